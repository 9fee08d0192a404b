import re
import warnings
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

import lifeframe as lf
from lifeframe.readers.soa.errata import ERRATA, Erratum
from lifeframe.readers.soa.tables import soa_folder

ADULT = 40  # before this age, true rates may fall or stand still


def oddities(frame):
    """Where a select table's rates jump as they meet the ultimate ones, fall with issue age, or stand out."""
    grid = frame.dropna(subset="duration").pivot(index="issue_age", columns="duration", values="q_x")
    ultimate = frame[frame.duration.isna()].set_index("age").q_x
    rates, ages = grid.to_numpy(), np.add.outer(grid.index.to_numpy(int), grid.columns.to_numpy(int))
    after = ultimate.reindex(ages[:, -1] + 1).to_numpy()
    is_adult = ages >= ADULT
    # Correct tables stay within these bounds: TM80 and similar tables nearly treble, and those of disabled lives fall.
    jumps = (after > 3 * rates[:, -1]) | (after < 0.75 * rates[:, -1])
    falls = rates[1:] < 0.85 * rates[:-1]
    repeats = (rates[2:] == rates[1:-1]) & (rates[1:-1] > 1.05 * rates[:-2]) & (rates[2:] < 0.4)
    flat_ages = ultimate.index[ultimate.diff() == 0]  # where the whole table stands still, as 1056 does at 90
    spikes = ultimate > 2 * np.maximum(ultimate.shift(1), ultimate.shift(-1))
    found = {
        "jump": jumps & is_adult[:, -1],
        "fall": falls & is_adult[:-1],
        "repeat": repeats & (ages[2:] >= 2 * ADULT) & ~np.isin(ages[2:], flat_ages),
        "spike": spikes,
    }
    return [kind for kind, cells in found.items() if cells.any()]


def with_corrections(printed, erratum, frame):
    """Count the file's values as they should be read: each one as printed, except for the listed cells."""
    expected = Counter(printed)
    for cell, correct in erratum.misprints:
        expected.update({cell.filed: -1, correct: 1})
    if erratum.last_age is not None:
        ones_at_the_end = ((frame.age >= erratum.last_age) & (frame.q_x == 1)).sum()
        padding = min(expected[0], ones_at_the_end)
        expected.update({0: -padding, 1: padding})
    return expected


def kind_of(identity):
    erratum = ERRATA.get(identity, Erratum())
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            frame = lf.read_soa(identity)
    except lf.FileFormatError as error:
        return "other decrements" if "not of mortality" in str(error) else "refused"
    assert bool(caught) == bool(erratum.suspects) == bool("issue_age" in frame and oddities(frame)), identity
    if "improvement" in frame:
        return "scales"
    values = frame["q_x" if "q_x" in frame else "l_x"].dropna()
    printed = [
        float(y.text)
        for y in ElementTree.parse(soa_folder() / f"t{identity}.xml").iter("Y")
        if y.text and y.text.strip()
    ]
    assert Counter(values) == with_corrections(printed, erratum, frame), identity
    assert frame.life.check().empty or identity == 2829, identity  # its survivors rise, as check() says
    kinds = {"issue_age": "select", "width": "abridged", "year": "by year", "l_x": "survivors"}
    return next((kind for column, kind in kinds.items() if column in frame), "aggregate")


@pytest.mark.parametrize("identity", [key for key, erratum in ERRATA.items() if erratum.misprints or erratum.last_age])
def test_a_corrected_table_differs_from_its_file_only_in_the_listed_cells(identity):
    assert kind_of(identity) in {"select", "aggregate", "survivors"}


@pytest.mark.slow
def test_every_file_of_the_database_reads_with_its_own_numbers_or_is_refused():
    counts = Counter(kind_of(int(path.stem[1:])) for path in soa_folder().glob("t*.xml"))
    manual = (Path(__file__).parents[3] / "docs" / "formats.md").read_text(encoding="utf-8")
    documented = [int(count.replace(",", "")) for count in re.findall(r"\| ([\d,]+) \|$", manual, re.MULTILINE)]
    assert sorted(counts.values()) == sorted(documented)


def test_rows_that_are_attained_ages_are_put_right():
    table = lf.read_soa(2360)
    select = table.dropna(subset="duration").pivot(index="age", columns="duration", values="q_x")
    assert (select.loc[20:90, 0] < select.loc[20:90, 1]).all() and table.issue_age.min() == 16


@pytest.mark.parametrize(("identity", "extended"), [(3601, 363), (3602, 361), (3603, 362), (3604, 360)])
def test_ultimate_rates_filed_by_issue_age_are_those_of_the_table_extended(identity, extended):
    ages = np.arange(15, 100)
    assert lf.read_soa(identity).life.nqx(ages) == approx(lf.read_soa(extended).life.nqx(ages), abs=1e-7)


@pytest.mark.parametrize(
    ("identity", "issue_age", "duration", "rate"),
    [(359, 42, 14, 0.01041), (359, 62, 2, 0.01192), (1601, 48, 2, 0.00897), (1057, 90, 24, 0.45), (364, 99, 13, 1)],
)
def test_proven_misprints_are_put_right(identity, issue_age, duration, rate):
    table = lf.read_soa(identity)
    assert table.q_x[(table.issue_age == issue_age) & (table.duration == duration)].item() == rate


@pytest.mark.parametrize(
    ("identity", "cells", "filed"),
    [(210, "q_16 is", 0.00816), (2319, r"q\[90\] is.*q\[89\]\+1 is", 0.104053), (2328, r"q\[90\]\+4 is", 0.09341)],
)
def test_a_suspect_rate_is_kept_with_one_warning(identity, cells, filed):
    with pytest.warns(lf.LifeTableWarning, match=cells) as caught:
        assert filed in lf.read_soa(identity).q_x.tolist()
    assert len(caught) == 1 and caught[0].filename == __file__


def test_a_file_that_has_been_put_right_is_left_alone():
    mended = (soa_folder() / "t2328.xml").read_bytes().replace(b">0.09341", b">0.15609")
    assert 0.15609 in lf.read_table(mended).q_x.tolist()
    by_attained_age = (soa_folder() / "t363.xml").read_bytes().replace(b">363<", b">3601<")
    assert lf.read_table(by_attained_age).life.nqx(60) == lf.read_soa(363).life.nqx(60)


def test_parts_of_a_document():
    assert lf.read_soa(2371).duration.max() == 0
    assert lf.read_soa(3125).table.unique().tolist() == ["Employee-Male", "Healthy Annuitant-Male"]
    assert lf.read_soa(2965).width.tolist()[:3] == [1, 4, 5]
    assert lf.read_soa(2718).life.lx([13, 14, 15]) == approx([640, 634, 628])


@pytest.mark.parametrize(
    ("identity", "reason"), [(3139, "factors"), (950, "remarriage"), (750, "Termination"), (0, "no table")]
)
def test_an_error_gives_the_reason(identity, reason):
    with pytest.raises(lf.LifeTableError, match=reason):
        lf.read_soa(identity)
