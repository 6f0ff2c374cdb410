"""A column's values say whether it holds ids, trials, stages of an event or a clock."""

import numpy as np
import pandas as pd
import pytest

from tests.io.support import csv, words

S = words(60)
THIRDS = [S[:20], S[20:40], S[40:]]
RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "ids",
    [np.repeat([7, 3, 9], 20), np.repeat(["x", "k", "m"], 20), np.repeat(range(15), 4)],
    ids=["numbers", "words", "short"],
)
@pytest.mark.parametrize("clock", [{}, {"time": range(60)}])
def test_blocks_that_never_come_back_are_ids(read, only, ids, clock):
    text = csv(**clock, Akte=ids, s=S)
    assert read(text, column="s") == {"data.txt": S} and 'id_column="Akte"' in read.said
    assert len(read(text, column="s", id_column="Akte")) == len(set(ids)) and not read.said
    assert only(text, column="s", layout="single") == S


def test_ids_that_overlap_or_show_only_in_time_order(read):
    tickets = [f"T{n // 5 + step}" for n, step in enumerate(RNG.integers(3, size=300))]
    read(csv(ticket=tickets, s=words(300)), column="s")
    assert 'id_column="ticket"' in read.said
    log = pd.DataFrame({"t": range(60), "Akte": np.repeat([7, 3, 9], 20), "s": S})
    read(log.sample(frac=1, random_state=0), column="s", time_column="t")
    assert 'id_column="Akte"' in read.said


def test_blocks_within_a_subject(read):
    text = csv(who=np.repeat(["p", "q"], 30), item=np.repeat(list("uvwuvw"), 10), s=S)
    read(text, column="s", id_column="who")
    assert 'id_column=["who", "item"]' in read.said
    found = read(text, column="s", id_column=["who", "item"])
    assert list(found)[2:4] == ["p, w", "q, u"] and found["q, u"] == S[30:40] and not read.said


def test_several_ids_name_rows_too_and_never_run_together(read):
    wide = csv(who=["p", "p"], day=[1, 2], t1=["a", "b"], t2=["b", "b"], t3=["a", "a"])
    assert read(wide, id_column=["who", "day"]) == {"p, 1": list("aba"), "p, 2": list("bba")}
    alike = csv(a=["x, y", "x"], b=["z", "y, z"], s=["up", "down"])
    assert list(read(alike, column="s", id_column=["a", "b"]).values()) == [["up"], ["down"]]


@pytest.mark.parametrize(
    "other",
    [
        {"year": np.repeat([1, 2, 3], 20)},
        {"Jahr": np.repeat([2001, 2002, 2003], 20)},
        {"hour": np.arange(60) % 24},
        {"colour": RNG.choice(["red", "blue", "green"], 60)},
        {"half": ["am", "pm"] * 30},
        {"item": RNG.permutation(60)},
        {"reaction time": RNG.integers(200, 900, 60)},
        {"price": np.cumsum(RNG.normal(1, 1, 60)).round(2)},
        {"time": range(60), "drug": np.repeat(["before", "after"], 30)},
    ],
    ids=lambda other: list(other)[-1],
)
def test_calendars_and_covariates_draw_no_warning(only, other):
    for symbols in S, np.repeat(S[:12], 5).tolist():
        assert only(csv(**other, s=symbols), column="s") == symbols


def test_a_clock_that_restarts_marks_trials(read):
    text = csv(who="p", Durchgang=np.repeat([1, 2, 3], 20), onset=np.arange(60) % 20 * 50, s=S)
    for order in {}, {"time_column": "onset"}:
        read(text, column="s", id_column="who", **order)
        assert "with each 'Durchgang' (see line 22)" in read.said
        assert 'id_column=["who", "Durchgang"]' in read.said
        found = read(text, column="s", id_column=["who", "Durchgang"], **order)
        assert list(found.values()) == THIRDS and not read.said
    assert read(text, column="s", time_column=["Durchgang", "onset"]) == {"data.txt": S}
    assert not read.said
    for heading in "x", "step":
        read(csv(**{heading: np.arange(60) % 20 * 50}, s=S), column="s")
        assert "start again (see line 22)" in read.said


def test_other_disorder_is_sorted_in_silence(only):
    log = pd.DataFrame({"time": range(60), "s": S})
    late_row, late_batch = [0, *range(2, 40), 1, *range(40, 60)], np.roll(range(60), 25)
    for rows in log.sort_values("s", kind="stable"), log.iloc[late_row], log.iloc[late_batch]:
        assert only(rows, column="s", time_column="time") == S


def test_a_column_that_alternates_marks_two_rows_an_event(read, only):
    begins = np.cumsum(np.random.default_rng(1).random(60))
    # The longer they last, the more they overlap.
    for lasting, on, off in (1e-9, "an", "aus"), (0.4, "an", "aus"), (3, "START", "STOP"):
        times = [*begins, *(begins + lasting)]
        log = pd.DataFrame({"t": times, "s": S * 2, "k": [on] * 60 + [off] * 60})
        log = log.sort_values("t")
        read(log, column="s")
        assert f'where={{"k": "{on}"}}' in read.said
        assert only(log, column="s", where={"k": on}) == S
        assert len(only(log, column="s", where={"k": [on, off]})) == 120


def test_a_counter_outranks_a_time_of_day(read, only):
    falling, rising = ([f"{hour}:30" for hour in hours] for hours in (range(20, 12, -1), range(8)))
    for days in range(8), [f"Day {n}" for n in range(5, 13)]:
        assert only(csv(day=days, time=falling, s=S[:8]), column="s") == S[:8]
    assert only(csv(entry=range(8), time=RNG.permutation(rising), s=S[:8]), column="s") == S[:8]
    assert read(csv(entry=range(8), time=falling, s=S[:8]), column="s") == {"data.txt": S[:8]}
    assert "time_column=" in read.said
    for text in (
        csv(day=range(8, 0, -1), time=rising, s=S[:8]),
        csv(row=range(8), time=falling, s=S[:8]),
    ):
        assert read(text, column="s") == {"data.txt": S[:8][::-1]} and "newest first" in read.said


@pytest.mark.parametrize(
    "clock",
    [
        {"Eyetracker timestamp [μs]": RNG.integers(10**6, size=60)},
        {"Zeit": RNG.permutation(60) * 0.004 + 12},
        {"x": 1.6e12 + RNG.integers(10**7, size=60)},
        {"gazeTimeMs": np.cumsum(RNG.integers(1, 50, 60))[::-1]},
    ],
    ids=lambda clock: next(iter(clock)),
)
def test_a_clock_out_of_order_under_any_heading(read, clock):
    assert read(csv(**clock, s=S), column="s") == {"data.txt": S}
    assert f"not in order of {next(iter(clock))!r}" in read.said and "time_column=" in read.said
