"""However Arrow encodes a column, a book gives the same answers, or an error of lifeframe's own."""

import datetime
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import lifeframe as lf

SULT = lf.load("sult").life()
BY_SEX = pd.DataFrame({"sex": ["F", "M"], "age": 50, "q_x": [0.1, 0.2]}).life()
YEAR = {"start": "2020-01-01", "end": "2020-12-31"}
TEXTS = [pa.string(), pa.large_string(), pa.string_view()]
DECIMALS = [getattr(pa, f"decimal{bits}")(5, 1) for bits in (32, 64, 128, 256) if hasattr(pa, f"decimal{bits}")]


def array(values, arrow_type):
    if arrow_type == pa.float16():
        return pa.array(np.array(values, np.float16), from_pandas=True, mask=pd.isna(values))
    return pa.array(values, arrow_type)


def dictionary(values, arrow_type, index=pa.int8(), ordered=False):  # noqa: B008
    """With every entry twice, and with the null as an entry."""
    return pa.DictionaryArray.from_arrays(
        pa.array([0, 4, 2, 3], index), array([*values, *values], arrow_type), ordered=ordered
    )


def runs(values, arrow_type):
    first, _, third, blank = values
    return pa.RunEndEncodedArray.from_arrays([1, 3, 4, 5], array([third, first, third, blank], arrow_type))[1:]


# Each encodes four values, of which the first two are equal and the last is null.
ENCODINGS = {
    "plain": array,
    "dictionary": dictionary,
    "ordered": lambda values, arrow_type: dictionary(values, arrow_type, pa.uint32(), ordered=True),
    "chunks": lambda values, arrow_type: pa.chunked_array(
        [
            dictionary(values, arrow_type)[:1],
            pa.DictionaryArray.from_arrays(pa.array([1, 0, None], pa.int8()), array(values[2:0:-1], arrow_type)),
        ]
    ),
    "runs": runs,
}


@pytest.fixture(params=ENCODINGS)
def encode(request):
    return lambda first, second, arrow_type: ENCODINGS[request.param]([first, first, second, None], arrow_type)


@pytest.fixture(params=["arrow", "pandas"])
def book(request):
    def of(**columns):
        table = pa.table(columns)
        if request.param == "arrow":
            return table
        return pd.DataFrame({name: pd.arrays.ArrowExtensionArray(table[name]) for name in columns})

    return of


def floats(column):
    return np.asarray(column, float)


@pytest.mark.parametrize("arrow_type", [pa.uint8(), pa.int64(), pa.float16(), pa.float64(), *DECIMALS, *TEXTS], ids=str)
def test_numbers(encode, book, arrow_type):
    convert = str if arrow_type in TEXTS else Decimal if arrow_type in DECIMALS else int
    column = encode(convert(50), convert(60), arrow_type)
    expected = [*SULT.annuity([50, 50, 60], rate=0.05), np.nan]
    np.testing.assert_allclose(SULT.annuity(column, rate=0.05, errors="coerce"), expected)
    policies = book(age=column, pension=column)
    scored = SULT.score(policies, "annuity", rate=0.05, columns={"amount": "pension"}, errors="coerce")
    np.testing.assert_allclose(floats(scored["annuity"]), np.multiply(expected, [50, 50, 60, 0]))
    with pytest.raises(lf.PolicyError, match="age is missing"):
        SULT.score(book(age=column), "npx")


@pytest.mark.parametrize("arrow_type", TEXTS, ids=str)
def test_keys(encode, book, arrow_type):
    column = encode("M", "F", arrow_type)
    np.testing.assert_allclose(BY_SEX.nqx(50, keys={"sex": column}, errors="coerce"), [0.2, 0.2, 0.1, np.nan])
    scored = BY_SEX.score(book(sex=column), "nqx", age=50, errors="coerce")
    np.testing.assert_allclose(floats(scored["nqx"]), [0.2, 0.2, 0.1, np.nan])


@pytest.mark.parametrize("arrow_type", [pa.date32(), pa.date64(), pa.timestamp("s"), *TEXTS], ids=str)
def test_dates(encode, book, arrow_type):
    dates = [
        str(day) if arrow_type in TEXTS else day
        for day in (datetime.datetime(1970, 1, 1), datetime.datetime(1960, 1, 1))
    ]
    scored = SULT.score(
        book(birth_date=encode(*dates, arrow_type)), "npx", valuation_date="2020-01-01", errors="coerce"
    )
    np.testing.assert_allclose(floats(scored["npx"]), [*SULT.npx([50, 50, 60]), np.nan])


LABELS = [
    (10**17 + 2, 10**17 + 1, pa.int64()),
    (2**64 - 1, 2**64 - 2, pa.uint64()),
    (2.5, 1.5, pa.float16()),
    (True, False, pa.bool_()),
    (b"b", b"a", pa.binary_view()),
    (b"b", b"a", pa.binary(1)),
    (datetime.date(9999, 12, 31), datetime.date(2020, 1, 1), pa.date32()),
    (datetime.time(2), datetime.time(1), pa.time32("s")),
    (datetime.timedelta(2), datetime.timedelta(1), pa.duration("s")),
    *((Decimal("2.5"), Decimal("1.5"), arrow_type) for arrow_type in DECIMALS),
    *(("b", "a", arrow_type) for arrow_type in TEXTS),
]


@pytest.mark.sampled
@pytest.mark.parametrize(("later", "earlier", "arrow_type"), LABELS, ids=str)
def test_group_labels(encode, book, later, earlier, arrow_type):
    census = book(
        g=encode(later, earlier, arrow_type), birth_date=["1950-01-01"] * 4, exit_date=[None] * 4, died=[False] * 4
    )
    study = lf.experience(census, by="g", **YEAR)
    assert dict(zip(study.g.tolist()[:2], study.exposure, strict=False)) == {earlier: 1, later: 2}
    assert study.g.isna().tolist() == [False, False, True]


NO_NUMBERS = [
    (None, pa.null()),
    (True, pa.bool_()),
    (b"x", pa.binary_view()),
    (datetime.time(1), pa.time64("us")),
    (datetime.timedelta(1), pa.duration("s")),
    ((1, 2, 3), pa.month_day_nano_interval()),
    ([1], pa.list_(pa.int8())),
    ({"a": 1}, pa.struct({"a": pa.int8()})),
]


@pytest.mark.parametrize(("value", "arrow_type"), NO_NUMBERS, ids=str)
def test_other_types_are_bad_rows(encode, book, value, arrow_type):
    uses = [("age", SULT, {}), ("sex", BY_SEX, {"age": 50}), ("birth_date", SULT, {"valuation_date": "2020-01-01"})]
    for name, table, others in uses:
        with pytest.raises(lf.PolicyError, match="4 of 4 rows"):
            table.score(book(**{name: encode(value, value, arrow_type)}), "nqx", **others)


@pytest.mark.parametrize("arrow_type", [pa.float16(), *DECIMALS, *TEXTS], ids=str)
@pytest.mark.parametrize("target", ["out.csv", "out.xlsx", "out.parquet"])
def test_files(tmp_path, arrow_type, target):
    convert = str if arrow_type in TEXTS else Decimal if arrow_type in DECIMALS else int
    try:
        pq.write_table(pa.table({"age": array([convert(50), convert(60)], arrow_type)}), tmp_path / "book.parquet")
    except pa.ArrowNotImplementedError:
        pytest.skip("This version of pyarrow cannot write the type to Parquet.")
    SULT.score_file(tmp_path / "book.parquet", tmp_path / target, "npx")
    read_excel = partial(pd.read_excel, engine="openpyxl")
    read = {"out.csv": pd.read_csv, "out.xlsx": read_excel, "out.parquet": pq.read_table}[target]
    np.testing.assert_allclose(floats(read(tmp_path / target)["npx"]), SULT.npx([50, 60]))


def test_a_date_past_the_calendar_is_a_bad_row():
    infinity = pa.array([2**31 - 1, 0], pa.date32())
    with pytest.raises(lf.PolicyError, match="birth_date is not a date"):
        SULT.score(pa.table({"birth_date": infinity}), "npx", valuation_date="2020-01-01")
    with pytest.raises(lf.PolicyError, match="age is not a number"):
        SULT.npx(infinity)


def test_a_scalar_is_a_number():
    assert SULT.npx(pa.scalar(50)) == SULT.npx(50)


@pytest.mark.parametrize("expression", [pc.field, *([pd.col] if hasattr(pd, "col") else [])])
def test_an_expression_is_refused(expression):
    with pytest.raises(lf.LifeTableError, match="age is an expression"):
        SULT.npx(expression("age"))
    with pytest.raises(lf.LifeTableError, match="n is an expression"):
        SULT.score(pd.DataFrame({"age": [50]}), "npx", n=expression("age"))


def test_polars_integers_of_128_bits():
    sult, ages = lf.load("sult"), pl.Series("age", [65, 70], pl.Int128)
    life, expected = sult.life, pytest.approx(sult.life.npx([65, 70]))
    book = pl.DataFrame([ages, pl.Series("office", [10**30, 10**30 + 1], pl.Int128)])
    assert life.score(book, "npx")["npx"].to_numpy() == expected
    assert life.score(book.lazy(), "npx").collect()["npx"].to_numpy() == expected
    assert life.npx(ages) == expected
    assert life.cashflows(book, product="annuity", by="office").office.nunique() == 2
    table = pl.from_pandas(sult[["age", "q_x"]]).cast({"age": pl.Int128})
    assert lf.LifeTable(table).npx([65, 70]) == expected


@pytest.mark.parametrize(("zone", "hours"), [("Z", 0), ("-08", -8), ("GMT+8", 8), ("UTC+05:30", 5.5), ("PST", -8)])
def test_time_zones_as_java_names_them(zone, hours):
    local = pd.to_datetime(["1980-01-01 00:10", "1980-01-01 23:50"])
    births = pa.array(local - pd.Timedelta(hours=hours)).cast(pa.timestamp("us", zone))
    life = lf.load("sult").life
    scored = life.score(pa.table({"birth_date": births}), "npx", valuation_date="2030-01-01")
    assert scored["npx"].to_pylist() == pytest.approx([life.npx(50)] * 2, rel=1e-12)
