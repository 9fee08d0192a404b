"""Run the benchmarks, check that the answers agree, and print the tables of docs/speed.md.

python benchmarks/run.py [PART ...], where the parts are the keys of PARTS.
"""

import platform
import sys
from importlib.metadata import version

import decrements
import extract
import forecasts
import health
import imports
import in_memory
import on_disk
import pensions
import products
import projections
import rated
import small_areas
import streams
import stresses
import studies
from timing import print_table

from lifeframe.engine.blocks import thread_count

PARTS = {
    "extract": ("An extract of 5 million policies, beside the same job by hand", extract.whole_jobs),
    "streams": ("Lazy books: a Polars query, and a stream of 40 million rows", streams.lazy_books),
    "pensions": ("200,000 monthly pensions with increases, at exact ages, on a curve", pensions.schemes),
    "rated": ("Annuities for rated lives", rated.rated_lives),
    "health": ("A million weighted expectations of life", health.expectancies),
    "products": ("Reserves of a million policies of a product with a schedule", products.own_products),
    "decrements": ("One cause of a decrement table, 10 million lives", decrements.one_cause),
    "cashflows": ("The cash flows of 200,000 term policies, by month", projections.cash_flows),
    "stresses": ("Stresses of a million term policies, by month, from a CSV file with dates", stresses.ten_scenarios),
    "experience": ("A study of a million policies over 15 years", studies.experience),
    "areas": ("Life expectancy with limits, for 10,000 areas", small_areas.life_expectancies),
    "forecasts": ("A Lee-Carter model of 101 ages by 51 years", forecasts.lee_carter),
    "peers": ("10 million rows, beside NumPy and the fastest peer", in_memory.beside_peers),
    "measures": ("Other keys and measures, 10 million rows", in_memory.other_measures),
    "sizes": ("Other sizes", in_memory.other_sizes),
    "tables": ("Tables and single calls", in_memory.tables_and_calls),
    "imports": ("Starting up", imports.starting),
    "files": ("Files", on_disk.files),
}

if __name__ == "__main__":
    packages = ("pandas", "numpy", "pyarrow", "pyliferisk", "actuarialmath", "polars", "duckdb")
    print(f"{thread_count()} threads on {platform.machine()} {platform.system()}; Python {platform.python_version()};")
    print(", ".join(f"{name} {version(name)}" for name in packages) + ".")
    for part in sys.argv[1:] or PARTS:
        title, results = PARTS[part]
        print_table(title, results())
