"""A printed list is a list, and states between dashes are a sequence."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.io.support import csv

PATHS = [["paid search", "mail"], ["paid search"], [], ["it's", None, 'a, "b"', "é\\"]]
PRINTERS = {
    "Python": repr,
    "JSON": json.dumps,
    "NumPy": lambda items: str(np.array(items)),
    "NumPy's repr": lambda items: repr(np.array(items)),
    "NumPy's scalars": lambda items: repr([item and np.str_(item) for item in items]),
}


@pytest.mark.parametrize("printer", PRINTERS)
@pytest.mark.parametrize("options", [{}, {"column": "s"}, {"column": "s", "split": ","}])
def test_lists_in_cells(read, printer, options):
    cells = list(map(PRINTERS[printer], PATHS))
    found = read(csv(id=list("wxyz"), s=cells), "t.csv", **options)
    assert found == dict(zip("wxyz", PATHS, strict=True)) and not read.said
    assert list(read(csv(s=cells), "t.csv", **options).values()) == PATHS and not read.said


def test_a_first_list_is_never_a_header(read):
    text = pd.Series(map(json.dumps, PATHS)).to_csv(index=False, header=False)
    assert list(read(text, "t.csv").values()) == PATHS and not read.said


@pytest.mark.parametrize("kind", [int, float])
def test_numpy_wraps_long_arrays(read, kind):
    rows = [np.arange(length, dtype=kind) % 3 for length in (90, 70)]
    for split in None, " ", ",":
        found = read(csv(n=[0, 1], s=list(map(str, rows))), column="s", split=split)
        assert list(found.values()) == [row.tolist() for row in rows] and not read.said


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[0, 1, 1, null]", [[0, 1, 1, None]]),
        ("['a', 'b b', 'a']\n", [["a", "b b", "a"]]),
        ("(1, 2, 1, 1)", [[1, 2, 1, 1]]),
        ("[0 1 1 1]\n[1 0]\n", [[0, 1, 1, 1], [1, 0]]),
        ("steps\n[0, 1, 1, 1]\n[1, 0]\n", [[0, 1, 1, 1], [1, 0]]),
        (json.dumps([[1, 2, 1, 1], [2]], indent=2), [[1, 2, 1, 1], [2]]),
        (repr(np.eye(4, dtype=np.int8)), np.eye(4).tolist()),
    ],
)
def test_a_file_of_lists(read, text, expected):
    assert list(read(text).values()) == expected and not read.said


def test_lists_of_event_times(read):
    trains = [np.array([0.1, 0.35]), np.array([2e-5, 0.2]), np.array([])]
    expected = [[0, 1, 0, 1], [1, 0, 1, 0], [0, 0, 0, 0]]
    for cells in trains, list(map(str, trains)), [str(train.tolist()) for train in trains]:
        frame = pd.DataFrame({"unit": [4, 5, 6], "t": cells})
        found = read(frame, column="t", id_column="unit", bin_width=0.1)
        assert found == dict(zip("456", expected, strict=True)) and not read.said
    assert list(read("\n".join(map(str, trains)), bin_width=0.1).values()) == expected


@pytest.mark.parametrize(
    "printed", [str(np.arange(2000)), repr(np.zeros(2000)), "['a', 'b', 'c...", "['a', ...]"]
)
def test_an_abridged_list_is_refused(read, printed):
    for split in None, ",", " ":
        with pytest.raises(ValueError, match="line 3 is abridged"):
            read(csv(n=[1, 2], s=["[1, 2, 2, 1]", printed]), column="s", split=split)
    for text in printed, str(np.zeros((99, 99))):
        with pytest.raises(ValueError, match="abridged"):
            read(text)


def test_brackets_may_belong_to_symbols(read, only):
    for pair in ["[door slams]", "[laugh]"], ["(0, 5]", "(5, 9]"], ["(1, 2)", "(2, 2)"]:
        assert only(csv(n=range(8), s=pair * 4), column="s") == pair * 4
    points = ["[1, 2]", "[2, 2]"] * 4
    assert read(csv(n=range(8), s=points), column="s") == {"data.txt": points}
    assert 'split=","' in read.said
    assert only(csv(n=range(8), s=points), column="s", symbols="tokens") == points
    with pytest.raises(ValueError, match="'oops' on line 4 is no list"):
        read(csv(n=range(3), s=["['a']", "['a', 'b']", "oops"]), column="s")


def test_states_between_dashes(read, only):
    lives = [["S", "S", "U", "W", "W"], ["S", "W", "W"], ["U", "U", "W", "U", "W", "W"]]
    cells = list(map("-".join, lives))
    assert list(read("\n".join(cells)).values()) == lives and not read.said
    read(csv(id=list("xyz"), life=cells), column="life")
    assert 'split="-"' in read.said
    names = ["left-arm-up", "left-arm-down", "left-arm-up"] * 4
    assert only("\n".join(["state", *names])) == names
