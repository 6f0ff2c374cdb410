"""pandas, polars and pyarrow tables are read as their files are."""

import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import bct_jax as bct
from bct_jax.data.encoding import encode, encode_many
from bct_jax.data.labels import groups_of
from bct_jax.model.alphabet import Alphabet

DAY = datetime.datetime(2021, 3, 1, tzinfo=datetime.UTC)
LOG = {
    "id": [7, 3, 7, 3, 7, 7],
    "when": [DAY + datetime.timedelta(hours) for hours in (5, 1, 2, 0, 9, 1)],
    "state": ["a", "b", None, "a", "b", "NA"],
    "level": [1.0, float("nan"), 3.0, None, 2.0, 1.0],
    "count": [1, None, 3, 2, 2, 1],
    "is_kept": [True, True, True, True, False, True],
}
MAKERS = {
    "pandas": pd.DataFrame,
    "pandas, nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "pandas, objects": lambda columns: pd.DataFrame(columns, dtype=object),
    "pandas, categories": lambda columns: pd.DataFrame(columns).astype("category"),
    "polars": pl.DataFrame,
    "polars, lazy": pl.LazyFrame,
    "pyarrow": pa.table,
}


@pytest.mark.parametrize("kind", MAKERS)
def test_the_same_keywords_and_nulls_as_gaps(read, kind):
    frame, options = MAKERS[kind](LOG), {"id_column": "id", "time_column": "when"}
    expected = {"7": [None, None, "a", "b"], "3": ["a", "b"]}
    assert read(frame, column="state", **options) == expected and not read.said
    numbers = {"7": [1, 3, 1], "3": [None, None]}
    assert read(frame, column="level", where={"is_kept": True}, **options) == numbers
    assert read(frame, column=5, **options) == {"7": [1, 3, 1, 2], "3": [2, None]}
    read(frame, column="state", id_column="id")
    assert "time_column=" in read.said

    wide = MAKERS[kind]({"id": ["x", "y"], "t1": [0, 1], "t2": [1, 1], "t3": [0, None]})
    assert read(wide) == read(wide, column="t1:t3") == {"x": [0, 1, 0], "y": [1, 1]}


def test_a_pandas_index_names_or_times_the_rows(read, only):
    days = pd.date_range("2021-03-01", periods=4, name="day")
    prices = pd.Series([4.5, 3.5, 2.5, 1.5], days[::-1])
    assert read(prices) == {"frame": [1.5, 2.5, 3.5, 4.5]} and "newest first" in read.said
    assert only(prices.to_frame("close"), time_column="day") == [1.5, 2.5, 3.5, 4.5]
    wide = pd.DataFrame([[0, 1, 1], [1, 0, 0]], ["x", "y"])
    assert read(wide, layout="rows") == {"x": [0, 1, 1], "y": [1, 0, 0]}
    assert read(wide, column=1) == {"frame": [0, 1]} and "in quotes" in read.said
    assert only(wide, column="1") == [1, 0]


def test_what_is_no_source():
    with pytest.raises(ValueError, match=r"expected a path.*not dict"):
        bct.read({"a": [1]})


@pytest.mark.parametrize("dtype", [object, "str", "category"])
@pytest.mark.parametrize("sort", [True, False])
def test_a_groupby_is_its_groups(dtype, sort):
    frame = pd.DataFrame({"id": ["y", "x", None, "y", "x", "y"], "s": [*"abcb", None, "a"]})
    frame = frame.astype({"s": dtype, "id": dtype}).set_axis([5, 5, 3, 2, 1, 0])
    groups = frame.groupby("id", sort=sort)
    expected = encode_many(dict(list(groups["s"])))
    for grouped in groups["s"], groups[["s"]], groups:
        found = encode_many(grouped)
        assert (found.names, found.alphabet) == (expected.names, expected.alphabet)
        assert np.array_equal(found.codes, expected.codes)
        assert np.array_equal(found.starts, expected.starts)
    with pytest.raises(TypeError, match="2 columns"):
        bct.fit_batch(frame.assign(more=1).groupby("id"))


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("fit", [bct.fit, bct.fit_batch, bct.fit_pooled, bct.sequential])
def test_a_whole_frame_is_refused_with_the_call_to_make(make, fit):
    call = r"bct.read\(frame, column='state', id_column='id'\)"
    with pytest.raises((TypeError, ValueError), match=call):
        fit(make({"id": [1, 1, 2], "state": [0, 1, 0]}))


@pytest.mark.parametrize("kind", MAKERS)
def test_quantize_runs_down_a_frames_rows(kind):
    frame = MAKERS[kind]({"a": [1.0, 2.0, 2.0, 1.0], "b": [9, 8, None, 9]})
    assert bct.quantize(frame, differences=True).tolist() == [[2, 0], [1, None], [0, None]]
    assert bct.quantize(frame, edges=[2]).tolist() == [[0, 1], [1, 1], [1, None], [0, 1]]
    with pytest.raises(TypeError, match="leave out the column 'when'"):
        bct.quantize(MAKERS[kind]({"when": LOG["when"], "b": LOG["id"]}), differences=True)


def test_quantize_doubts_an_index_that_runs_backwards():
    prices = pd.Series([3.0, 2.0, 1.0], pd.date_range("2021-03-01", periods=3)[::-1])
    with pytest.warns(UserWarning, match="sort_index"):
        bct.quantize(prices, differences=True)


def test_reading_loads_neither_jax_nor_a_frame_library():
    program = """
import sys, bct_jax as bct
for data in b"0110", b">r\\nACGT", b"id,time,s\\n" + b"a,2020-01-01,1\\n" * 300_000:
    bct.read(data, column="s" if b"," in data else None)
bct.quantize([1, 2], differences=True)
print(sorted({"jax", "pandas", "polars", "pyarrow"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


STATES = ["b", "a", None, "b"]


def dictionary(values):
    return pa.chunked_array([pa.array(values).dictionary_encode()] * 2)


@pytest.mark.parametrize(
    ("column", "alphabet"),
    [
        (dictionary(STATES), ("a", "b")),
        (pl.Series(STATES * 2, dtype=pl.Categorical), ("a", "b")),
        (pl.Series(STATES * 2, dtype=pl.Enum(["b", "z", "a"])), ("b", "z", "a")),
    ],
)
def test_categories_of_other_libraries_keep_their_nulls(column, alphabet):
    found, expected = encode_many([column]), encode_many([STATES * 2], Alphabet.of(alphabet))
    assert found.alphabet == expected.alphabet and np.array_equal(found.codes, expected.codes)


def test_arrow_lists_labels_and_measurements():
    data = encode_many(pa.array([STATES] * 4))
    assert np.array_equal(data.codes, encode_many([STATES] * 4).codes)
    assert groups_of(dictionary(["y", "x"]), data).names == ("x", "y")
    assert bct.quantize(dictionary([1.0, None, 3.0]), edges=[2]).tolist() == [0, None, 1] * 2


DAYS = pd.date_range("2021-03-11", periods=5)


@pytest.mark.parametrize(
    "index",
    [DAYS, DAYS.to_period(), DAYS.date, DAYS.strftime("%d/%m/%Y"), pd.Index(range(5), name="year")],
)
def test_a_series_is_fitted_in_the_order_that_it_is_read(index):
    series = pd.Series([0, 0, 1, 2, 1], index)
    assert encode(series).codes.tolist() == series.tolist()
    with pytest.warns(UserWarning, match="newest first"):
        assert encode(series[::-1]).codes.tolist() == bct.read(series[::-1])["frame"].tolist()
    with pytest.warns(UserWarning, match="newest first"):
        groups = series[::-1].groupby(np.array(list("xyxyx")))
        assert encode_many(groups).codes.tolist() == [0, 1, 1, 0, 2]
    with pytest.warns(UserWarning, match="not in order of time"):
        assert encode(series.iloc[[3, 0, 1, 4, 2]]).codes.tolist() == [2, 0, 0, 1, 1]


def test_quantize_takes_what_read_gives():
    prices = b"id,kind,close\nx,a,1.5\nx,a,2.5\nx,a,2\ny,b,9\ny,b,NA\ny,b,8\ny,b,8\n"
    found = bct.read(prices, id_column="id", label_column="kind")
    moves = bct.quantize(found, differences=True)
    assert {name: own.tolist() for name, own in moves.items()} == {
        "x": [2, 0],
        "y": [None, None, 1],
    }
    assert moves.labels == found.labels and found["x"].tolist() == [1.5, 2.5, 2]
    assert bct.quantize(found, quantiles=2)["x"].tolist() == [0, 0, 0]
    with pytest.raises(TypeError, match=r"'x': .*at \[1\] is 'about 2'"):
        bct.quantize({"x": ["1", "about 2"]}, differences=True)
