"""No spelling is lost in silence."""

import pytest

from tests.io.support import csv


@pytest.mark.parametrize("pair", [("2.1", "2.10"), ("007", "7"), ("1E3", "1000"), ("+1", "1")])
def test_two_spellings_of_one_number(read, only, pair):
    codes = [*pair, "3", *pair]
    for text, name in (csv(code=codes), "t.csv"), (" ".join(codes), "t.txt"):
        [merged] = read(text, name).values()
        assert merged[0] == merged[1] and all(repr(code) in read.said for code in pair)
        assert 'symbols="strings"' in read.said
        assert only(text, name, symbols="strings") == only(text, name, alphabet=codes) == codes


def test_numbers_may_be_spelled_loosely(only):
    assert only("1 1.0 2. 2", "t.txt") == [1, 1, 2, 2]
    assert only("2.1 2.10", "t.txt", replace={"2.10": "2.1"}) == [2.1, 2.1]
    prices = [f"{n}.5" for n in range(40)]
    assert only(csv(value=[*prices, "3.50"]))[-1] == 3.5


def test_a_filter_does_not_merge_codes_in_silence(read, only):
    text = csv(version=["1.1", "1.10", "1.1"], s=list("abc"))
    assert read(text, column="s", where={"version": "1.1"}) == {"data.txt": list("abc")}
    assert "'1.10'" in read.said
    assert only(text, column="s", where={"version": "1.1"}, symbols="strings") == list("ac")


@pytest.mark.parametrize("mark", ["*", "%", "?", "-", "."])
def test_a_lone_mark_among_words(read, only, mark):
    states = ["work", "rest", mark, "work"]
    text = csv(state=states)
    assert read(text, "t.csv") == {"t.csv": states} and f"{mark!r}; missing=" in read.said
    assert only(text, missing=mark) == ["work", "rest", None, "work"]
    assert only(text, alphabet=states) == states


def test_marks_among_other_marks_are_symbols(only):
    assert only("is it? it is.", "t.txt", symbols="characters") == list("is it? it is.")
    assert only("+ - * a b", "t.txt") == list("+-*ab")


def test_ids_that_differ_only_in_case(read):
    found = read(csv(id=["P1", "p1", "P1"], s=list("abc")), id_column="id", column="s")
    assert found == {"P1": ["a", "c"], "p1": ["b"]} and "'P1' and 'p1'" in read.said


def test_spreadsheet_errors_are_gaps(only):
    for error in "#SPILL!", "#CALC!", "Err:502", "#WERT!":
        assert only("state\n" + f"up\n{error}\ndown\n" * 4) == ["up", None, "down"] * 4


def test_a_word_among_numbers_is_located(read):
    text = csv(n=range(5), close=[1.5, 2.5, "about 3.5", 4.5, 5.5])
    read(text, column="close")
    assert "line 4 has 'about 3.5' in column 'close'" in read.said
    with pytest.raises(ValueError, match=r"line 4 has 'about 3\.5' in column 'close'"):
        read(text, column="close", bin_width=1)


@pytest.mark.parametrize("name", ["t.csv", "t.txt"])
@pytest.mark.parametrize("stray", ["about 1213.32", "closed", "1213.32 (est.)", "12l3.32"])
@pytest.mark.parametrize(("length", "row"), [(6, 2), (40, 10), (40, 38)])
def test_a_word_leaves_a_lone_column_of_numbers_a_column(read, name, stray, length, row):
    prices = [f"{1200.25 + step}" for step in range(length)]
    prices[row] = stray
    [found] = read(csv(price=prices), name).values()
    assert found == prices
    assert f"line {row + 2} has {stray!r} in column 'price'" in read.said


def test_a_remark_under_a_lone_column_of_numbers_is_skipped(read, only):
    prices = [1200.25 + step for step in range(40)]
    assert only(csv(price=[*prices, "Source: the exchange"]), "t.txt") == prices
    assert "skipped line 42 under the table" in read.report


def test_long_codes_beside_a_word_stay_symbols(read):
    codes = ["1000001", "1000002"] * 10 + ["unknown", "1000001", "1000002"]
    assert list(read("\n".join(codes)).values()) == [codes]


@pytest.mark.parametrize("spelling", ["${}", "{} €", "{}%"])
def test_a_lone_column_of_numbers_may_have_a_unit(read, spelling):
    prices = [1200.25 + step for step in range(40)]
    assert list(read(csv(price=map(spelling.format, prices)), "t.csv").values()) == [prices]
