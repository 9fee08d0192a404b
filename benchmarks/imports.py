"""The time that importing lifeframe, and then its first call, add to the import of pandas."""

import os
import subprocess
import sys
import tempfile

from timing import faster

SCRIPT = """
from time import perf_counter
start = perf_counter()
import pandas as pd
with_pandas = perf_counter()
import lifeframe
with_lifeframe = perf_counter()
pd.DataFrame({"age": [0, 1, 2], "q_x": [0.1, 0.2, 1]}).life.npx(0)
print(with_pandas - start, with_lifeframe - with_pandas, perf_counter() - with_pandas)
"""


def starting(repeats=7):
    """The best of several new interpreters, after one that writes the bytecode, as an installation does."""
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        runs = [subprocess.check_output([sys.executable, "-c", SCRIPT], env=env).split() for _ in range(repeats + 1)]
    pandas, imported, called = (min(map(float, seconds)) for seconds in zip(*runs[1:], strict=True))
    yield faster("`import lifeframe`, after pandas", imported, "`import pandas`", pandas)
    yield faster("the same, and a frame's first `npx`", called, "`import pandas`", pandas)
