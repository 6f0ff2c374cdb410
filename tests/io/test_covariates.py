"""`covariate_columns=` and `weight_column=` follow the symbols, however those are arranged."""

import numpy as np
import pandas as pd
import pytest

import bct_jax as bct

LONG = b"""who,t,w,sex,dose,state
ann,2,1.5,f,0.5,b
bob,1,2,m,NA,a
ann,1,,f,1,a
bob,2,2,m,3,a
ann,4,1.5,f,2,b
"""
ASKED = {"id_column": "who", "column": "state", "time_column": "t", "weight_column": "w"}


def plain(entries):
    return {name: np.ma.asarray(own).tolist() for name, own in entries.items()}


@pytest.mark.parametrize("as_frame", [False, True])
def test_a_long_table_has_a_value_for_each_step(tmp_path, as_frame):
    (path := tmp_path / "t.csv").write_bytes(LONG)
    found = bct.read(pd.read_csv(path) if as_frame else path, covariate_columns="sex:dose", **ASKED)
    assert found.weights == {"ann": 1.5, "bob": 2} and found.covariates["sex"] == {
        "ann": "f",
        "bob": "m",
    }
    assert plain(found.covariates["dose"]) == {"ann": [1, 0.5, 2], "bob": [None, 3]}


@pytest.mark.parametrize(
    ("options", "doses"),
    [
        ({"time_step": 1}, {"ann": [1, 0.5, None, 2], "bob": [None, 3]}),
        ({"collapse": True}, {"ann": [1, 0.5], "bob": [None]}),
        ({"where": {"t": [2, 4]}}, {"ann": [0.5, 2], "bob": [3]}),
    ],
)
def test_steps_that_are_added_or_dropped_take_their_values_along(options, doses):
    assert (
        plain(bct.read(LONG, covariate_columns="dose", **ASKED, **options).covariates["dose"])
        == doses
    )


def test_a_difference_has_the_values_of_its_later_step():
    found = bct.read(b"day,price\nmo,1\ntu,3\nwe,2\n", column="price", covariate_columns="day")
    assert plain(bct.quantize(found, differences=True).covariates["day"]) == {"data": ["tu", "we"]}
    assert plain(found.covariates["day"]) == {"data": ["mo", "tu", "we"]}


def test_a_row_for_each_sequence_has_one_value():
    wide = "id;w;age;t1;t2;t3\nann;0,5;31;a;b;a\nbob;2;;b;b;a\n".encode("utf-8-sig")
    cells = b"id,w,age,path\nann,0.5,31,a>b>a\nbob,2,,b>b>a\n"
    for source, options in (wide, {}), (cells, {"column": "path", "split": ">"}):
        found = bct.read(source, covariate_columns=["age"], weight_column="w", **options)
        assert plain(found) == {"ann": list("aba"), "bob": list("bba")}
        assert found.covariates == {"age": {"ann": 31, "bob": None}}
        assert found.weights == {"ann": 0.5, "bob": 2}


def test_values_are_typed_alike_in_all_files():
    files = b"c,s\n1,a\n2,b\n3,a\n", b"c,s\n1.0,a\n?,b\n"
    with pytest.warns(UserWarning, match=r"'c' is numbers but for '\?'"):
        found = bct.read(*files, column="s", covariate_columns="c")
    assert list(plain(found.covariates["c"]).values()) == [["1", "2", "3"], ["1", "?"]]
    found = bct.read(*files, column="s", covariate_columns="c", missing="?")
    assert list(plain(found.covariates["c"]).values()) == [[1, 2, 3], [1, None]]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (
            LONG.replace(b"4,1.5", b"4,7"),
            {},
            "weight in column 'w' changes within the sequence 'ann'",
        ),
        (LONG.replace(b",2,m", b",-2,m"), {}, "weight of the sequence 'bob' is '-2'"),
        (LONG.replace(b",2,m", b",,m"), {}, "weight of the sequence 'bob' is missing"),
        (LONG, {"covariate_columns": "state"}, "both as symbols and as a covariate"),
        (LONG, {"covariate_columns": "age"}, "no column 'age'"),
        (LONG, {"covariate_columns": "dose", "column": "t", "bin_width": 1}, "from event to event"),
    ],
)
def test_what_cannot_be_meant_is_refused(source, options, message):
    with pytest.raises(ValueError, match=message):
        bct.read(source, **ASKED | options)
