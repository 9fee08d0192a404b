import re
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest
from pytest import approx

import lifeframe as lf
from lifeframe.readers.soa import ERRATA, soa_folder


def kind_of(identity):
    try:
        frame = lf.read_soa(identity)
    except lf.FileFormatError as error:
        return "other decrements" if "not of mortality" in str(error) else "refused"
    if "improvement" in frame:
        return "scales"
    values = frame["q_x" if "q_x" in frame else "l_x"].dropna()
    printed = [
        float(y.text)
        for y in ElementTree.parse(soa_folder() / f"t{identity}.xml").iter("Y")
        if y.text and y.text.strip()
    ]
    assert sorted(values) == sorted(printed) or ERRATA[identity].misprint, identity
    assert frame.life.check().empty or identity == 2829, identity  # its survivors rise, as check() says
    kinds = {"issue_age": "select", "width": "abridged", "year": "by year", "l_x": "survivors"}
    return next((kind for column, kind in kinds.items() if column in frame), "aggregate")


@pytest.mark.slow
def test_every_file_of_the_database_reads_with_its_own_figures_or_is_refused():
    counts = Counter(kind_of(int(path.stem[1:])) for path in soa_folder().glob("t*.xml"))
    manual = (Path(__file__).parents[2] / "docs" / "reading.md").read_text(encoding="utf-8")
    documented = [int(count.replace(",", "")) for count in re.findall(r"\| ([\d,]+) \|$", manual, re.MULTILINE)]
    assert sorted(counts.values()) == sorted(documented)


def test_rows_that_are_attained_ages_are_put_right():
    table = lf.read_soa(2360)
    select = table.dropna(subset="duration").pivot(index="age", columns="duration", values="q_x")
    assert (select.loc[20:90, 0] < select.loc[20:90, 1]).all() and table.issue_age.min() == 16


def test_parts_of_a_document():
    assert lf.read_soa(2371).duration.max() == 0
    assert lf.read_soa(3125).table.unique().tolist() == ["Employee-Male", "Healthy Annuitant-Male"]
    assert lf.read_soa(2965).width.tolist()[:3] == [1, 4, 5]
    assert lf.read_soa(2718).life.lx([13, 14, 15]) == approx([640, 634, 628])


@pytest.mark.parametrize(
    ("identity", "reason"), [(3139, "factors"), (950, "remarriage"), (750, "Termination"), (0, "no table")]
)
def test_a_refusal_gives_the_reason(identity, reason):
    with pytest.raises(lf.LifeTableError, match=reason):
        lf.read_soa(identity)
