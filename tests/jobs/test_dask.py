import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import lifeframe as lf

CSO = lf.load("cso2017").life()
ASKED = {"measures": ["npx", "reserve"], "product": "term", "rate": 0.03, "errors": "coerce"}


@pytest.fixture
def policies():
    random = np.random.default_rng(0)
    columns = {"issue_age": random.integers(20, 99, 4000), "duration": random.uniform(0, 11, 4000), "term": 10}
    return pd.DataFrame(columns | {"sex": random.choice(["M", "F"], 4000)})


def test_scoring_is_lazy_with_the_right_metadata(policies):
    lazy = CSO.score(dd.from_pandas(policies, npartitions=4), **ASKED)
    assert lazy.dtypes.to_dict() == lazy.compute().dtypes.to_dict()
    refusing = CSO.score(dd.from_pandas(policies, npartitions=4), "npx")
    with pytest.raises(lf.LifeTableError, match="rows have no value"):
        refusing.compute()
    with pytest.raises(lf.ColumnError, match="needs rate"):
        CSO.score(lazy, "annuity")


def test_the_table_is_in_the_graph_once(policies):
    graph = dict(CSO.score(dd.from_pandas(policies[:40], npartitions=20), **ASKED).optimize().dask)
    table = len(pickle.dumps(CSO))
    assert sum(len(pickle.dumps(task)) > table for task in graph.values()) == 1


def test_no_partition_settles_the_order_of_day_and_month_for_itself():
    policies = dd.from_pandas(pd.DataFrame({"birth_date": ["13/01/1980", "01/13/1980"], "sex": "M"}), npartitions=2)
    with pytest.raises(lf.PolicyError, match="date_format="):
        CSO.score(policies, "npx", valuation_date="2020-01-01").compute()


@pytest.mark.slow
def test_a_cluster_scores_parquet_to_parquet(policies, tmp_path, on_a_cluster):
    dd.from_pandas(policies, npartitions=4).to_parquet(tmp_path / "in")
    CSO.score(dd.read_parquet(tmp_path / "in"), **ASKED).to_parquet(tmp_path / "out")
    got, expected = pd.read_parquet(tmp_path / "out"), CSO.score(policies, **ASKED)
    pd.testing.assert_frame_equal(got.reset_index(drop=True), expected, check_dtype=False)
