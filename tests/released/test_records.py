"""The record of a run that each release wrote still opens, and describes the same table in the same way."""

from pathlib import Path

import pandas as pd
import pytest

import lifeframe as lf


@pytest.mark.parametrize("release", ["1.2.0", "1.3.0"])
@pytest.mark.parametrize("suffix", ["json", "parquet"])
def test_a_releases_record(release, suffix, tmp_path):
    stored = lf.provenance(Path(__file__).parent / f"{release}-record.{suffix}")
    assert (stored["version"], stored["format_version"]) == (release, "1.0")
    pd.DataFrame({"age": [65]}).to_csv(tmp_path / "book.csv", index=False)
    lf.load("sult").life.scale(1.1).life.score_file(
        tmp_path / "book.csv", tmp_path / "new.parquet", "annuity", rate=0.04
    )
    today = lf.provenance(tmp_path / "new.parquet")
    assert (stored["tables"], stored["inputs"]) == (today["tables"], today["inputs"])
