"""`time_step=`, `end_column=` and `collapse=`."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest

from tests.io.support import csv, saved


@pytest.mark.parametrize(
    ("times", "step"),
    [
        ([1990, 1992, 1998], 2),
        ([0.1, 0.2, 0.5], 0.1),
        ([0, 0.033, 0.133], 1 / 30),
        (["wave 1", "wave 2", "wave 5"], "1"),
        ([1_700_000_000_000_000_000 + n for n in (1, 2, 5)], 1),
        (["23:30", "23:45", "00:30"], "15min"),
        (["2021-10-31 02:30 CEST", "2021-10-31 02:30 CET", "2021-10-31 05:30 CET"], "h"),
        (["2020-01-01 00:00:00", "2020-01-01 00:00:30", "2020-01-01 00:02:00"], "30s"),
        (["2020-02-27 23:00", "2020-02-28 07:00", "2020-03-02 12:00"], "day"),
        (["2020-02-27", "2020-02-28", "2020-03-02"], datetime.timedelta(1)),
        ([20200130, 20200131, 20200203], "day"),
        (["2020-W52", "2020-W53", "2021-W03"], "week"),
        (["2020-01-31", "2020-02-29", "2020-05-01"], "month"),
        (["Nov.98", "Dec.98", "Mar.99"], "month"),
        (["2020 Q3", "2020 Q4", "2021 Q3"], "quarter"),
        (["1601-11-02", "1602-02-01", "1605-06-30"], "year"),
        ([2001, 2002, 2005], "year"),
    ],
)
def test_a_missed_step_is_a_gap(only, times, step):
    text = csv(when=times, s=list("abc"))
    assert only(text, time_column="when", time_step=step) == ["a", "b", None, None, "c"]


def test_each_sequence_has_its_own_clock_in_any_order(read):
    rng = np.random.default_rng(0)
    whole = pd.DataFrame({"id": np.repeat(range(30), 12), "year": np.tile(range(12), 30)})
    panel = whole.assign(s=rng.integers(3, size=360)).sample(frac=0.7, random_state=0)
    expected = {
        str(name): [own.get(year) for year in range(min(own), max(own) + 1)]
        for name, rows in panel.groupby("id")
        for own in [dict(zip(rows["year"], rows["s"], strict=True))]
    }
    for source in panel, panel.to_csv(index=False):
        assert read(source, id_column="id", time_step=1) == expected and not read.said


def test_times_in_several_columns_or_in_an_index(read, only):
    months = csv(year=[2020, 2020, 2021], month=[11, 12, 2], s=list("abc"))
    assert only(months, column="s", time_step="month") == ["a", "b", None, "c"]
    night = csv(date=["2020-01-01", "2020-01-02"], clock=["23:45", "00:15"], s=list("ab"))
    assert only(night, column="s", time_step="15min") == ["a", None, "b"]
    # In UTC, two of these midnights are on one day.
    days = pd.DatetimeIndex(["2021-03-28", "2021-03-29", "2021-03-31"], tz="Europe/London")
    frame = pd.DataFrame({"x": list("abc"), "y": list("cba")}, days)
    found = read(frame, column=["x", "y"], time_step="day")
    assert found == {"x": ["a", "b", None, "c"], "y": ["c", "b", None, "a"]}


def test_spells(read):
    expected = {"p": ["school", "school", None, "job"], "q": ["job", "job", "job"]}
    spells = {"id": list("ppq"), "s": ["job", "school", "job"]}
    dated = pd.DataFrame(
        spells
        | {"a": pd.to_datetime(["2020-02-01", "2019-11-15", "2020-01-01"])}
        | {"b": pd.to_datetime(["2020-02-10", "2019-12-31", "2020-03-01"])}
    )
    options = {"id_column": "id", "time_column": "a", "end_column": "b"}
    assert read(csv(**spells, a=[4, 1, 7], b=[4, 2, 9]), **options, time_step=1) == expected
    for source in dated, dated.to_csv(index=False), saved(lambda f: dated.to_excel(f, index=False)):
        assert read(source, **options, time_step="month") == expected and not read.said


@pytest.mark.parametrize(
    ("columns", "step", "message"),
    [
        ({"t": [1, 2, 2]}, 1, "line 3 and line 4 fall on the same step"),
        ({"t": [1, 2, 3.5]}, 1, "line 4 follows the row before by 1.5 steps"),
        ({"t": [1, 2, 10**15]}, 1, "1e+15 steps, and the limit.*line 4"),
        ({"t": ["2020-01-01", "2020-01-02", "2020-03-01"]}, "s", "5.18e+06 steps, and the limit"),
        ({"t": ["2020-01-01", "2020-01-02", "2020-03-01"]}, 1, "give time_step= a unit"),
        ({"t": [1, 2, 3]}, "day", "give time_step= as a number"),
        ({"t": ["01/01/2020", "01/02/2020", "01/04/2020"]}, "day", "day first or month first"),
        ({"t": ["27 Feb", "28 Feb", "1 Mar"]}, "day", "lack years"),
        ({"t": [1, 3, 6], "end": [3, 5, 6]}, 1, "line 2 and line 3.*includes its end"),
        ({"t": [1, 3, 6], "end": [2, 2, 6]}, 1, "line 3 ends before it begins"),
        ({"t": [1, 3, 6], "end": [2, 5, None]}, 1, "line 4 has '' for 'end'"),
        ({"t": [1, 3, 6], "end": [2, 5, 10**12]}, 1, "the limit.*line 4"),
        ({"t": [1, 3, 6], "end": [2, 5, 6]}, None, "give time_step= too"),
        *(({"t": [1, 2, 3]}, step, "must be a positive") for step in (0, "m", "1.5 months", True)),
    ],
)
def test_what_fits_no_clock_is_refused(read, columns, step, message):
    end = "end" if "end" in columns else None
    with pytest.raises(ValueError, match=re.escape(message).replace(r"\.\*", ".*")):
        read(csv(**columns, s=list("abc")), time_column="t", end_column=end, time_step=step)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (range(0, 16, 2), "they lie 2 steps apart"),
        ([*range(7), 7.2], "line 9 follows the row before by 1.2 steps, and was moved"),
        (range(202005, 202013), "looks like dates"),
    ],
)
def test_a_step_that_may_be_wrong_is_doubted(read, times, message):
    read(csv(t=times, s=list("abababab")), time_column="t", time_step=1)
    assert message in read.said


def test_collapse(read, only):
    assert only("a a NA NA a b b NA", "t.txt", collapse=True) == ["a", None, "a", "b", None]
    assert only("aabc", "t.txt", collapse=True, replace={"c": "b"}) == ["a", "b"]
    log = csv(id=list("pqpqp"), t=[1, 1, 3, 2, 2], s=list("aaabb"))
    found = read(log, id_column="id", time_column="t", collapse=True)
    assert found == {"p": list("aba"), "q": list("ab")}
