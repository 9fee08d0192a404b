import pytest

import lifeframe as lf
from lifeframe.readers.soa.search import _names
from lifeframe.readers.soa.tables import soa_folder
from lifeframe.readers.soa.xtbml import from_xml


def names(words):
    return lf.search_soa(words)["name"].tolist()


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("AM92", "AM92"),
        ("am 92", "AM92"),
        ("cso 2017", "2017 Loaded CSO Composite Male ANB"),
        ("2017CSO", "2017 Loaded CSO Composite Male ANB"),
        ("RP-2014", "RP-2014 Rates-Blue Collar"),
        ("rp2014", "RP-2014 Rates-Blue Collar"),
        ("Pub-2010", "PubG-2010(A) Male Retiree"),
        ("pubg-2010", "PubG-2010(A) Male Retiree"),
        ("a(55)", "a(55) Table for Annuitants - Female"),
        ("s1pma", "S1PMA_H"),
        ("australia male", "Australian Life Tables 1901-10 Male"),
        ("US life tables", "U.S. Life Tables 1949-51 – White Males, ANB"),
        ("avo 2005", "AVÖ 2005 R Gruppen - 2001 Base Year Mortality - Frauen"),
        ("vbt nonsmoker", "2015 VBT Male Non-Smoker RR80 ANB"),
        ("vbt non smoker", "2001 VBT Preferred Select and Ultimate - Female Nonsmoker, ANB"),
    ],
)
def test_a_table_is_found_as_people_type_its_name(words, name):
    assert name in names(words)


def test_a_word_is_not_found_inside_another():
    assert names("mp-2020 male") == ["Scale MP-2020 Male"]
    assert "2015 VBT Male Non-Smoker RR80 ANB" not in names("2015 vbt smoker")
    assert names("cso 201") == []


def test_the_result_has_the_same_columns_when_nothing_is_found():
    found, nothing = lf.search_soa("AM92"), lf.search_soa("no such table")
    assert found.columns.tolist() == ["identity", "name"]
    assert nothing.empty and nothing.dtypes.equals(found.dtypes)
    assert lf.read_soa(found["identity"][0]).attrs["name"] == found["name"][0]


def test_changing_a_result_does_not_change_the_next():
    found = lf.search_soa("AM92")
    found.loc[0, "name"] = "changed"
    assert "changed" not in names("AM92")


@pytest.mark.parametrize("words", ["", " - ", 2017, None, ["cso"]])
def test_a_search_needs_words(words):
    with pytest.raises(lf.LifeTableError, match="must be text with a word"):
        lf.search_soa(words)


def test_every_file_has_the_name_that_parsing_it_gives():
    table = _names(soa_folder())
    assert (table["name"] != "").all()
    for identity, name in table[["identity", "name"]].to_numpy()[::97]:
        assert from_xml("", (soa_folder() / f"t{identity}.xml").read_text(encoding="utf-8-sig")).name == name


@pytest.mark.parametrize(
    ("joined", "apart"), [("ELT15", "ELT 15"), ("am92", "AM 92"), ("1980CSO", "1980 cso"), ("S1PMA", "s 1 pma")]
)
def test_a_space_between_letters_and_digits_does_not_matter(joined, apart):
    assert names(joined) == names(apart) != []


def test_letters_and_digits_stay_together_if_a_name_has_them_so():
    assert {"RR110" in name for name in names("RR110")} == {True}
