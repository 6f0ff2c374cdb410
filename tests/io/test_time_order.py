"""Each sequence is read oldest first, or the reader says why not."""

import datetime

import numpy as np
import pytest

from bct_jax.runtime.blocks import BLOCK

MOMENTS = [
    datetime.datetime(1998, 11, 27, 9, 5) + datetime.timedelta(37 * n, 4321 * n) for n in range(40)
]
ORDER = list(range(40))
SHUFFLED = np.random.default_rng(0).permutation(40).tolist()


def table(times, order, heading="when"):
    return f"{heading};value\n" + "".join(f"{times[n]};{n}\n" for n in order)


SPELLINGS = {
    form: [moment.strftime(form) for moment in MOMENTS]
    for form in (
        *("%Y-%m-%d", "%Y/%m/%d %H:%M", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y%m%dT%H%M%S", "%Y-%m"),
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y %I:%M %p", "%m/%Y", "%G-W%V"),
        *("%d %B %Y", "%b %d, %Y", "%d-%b-%y", "%b.%y", "%d%b%Y", "%Y年%m月%d日"),
        *("%a, %d %b %Y %H:%M:%S GMT", "%a %b %d %H:%M:%S %Y", "%A, %B %d, %Y"),
    )
} | {
    "unpadded": [f"{moment.month}/{moment.day}/{moment.year}" for moment in MOMENTS],
    "quarters": [f"{1990 + n // 4} Q{n % 4 + 1}" for n in ORDER],
    "centuries": [f"{1000 + 25 * n}-03-01" for n in ORDER],
    "elapsed": [f"{n * 7 // 60}:{n * 7 % 60:02}:00.5" for n in ORDER],
    "past an hour": [f"{3 * n}:10" if n < 20 else f"1:{3 * n - 60:02}:10" for n in ORDER],
    "zones": [f"2020-06-01 {n // 4 + 5 * (n % 2):02}:{n % 4}0+0{5 * (n % 2)}:00" for n in ORDER],
}
NUMBERS = {
    "whole": [7 * n - 50 for n in ORDER],
    "real": [round(n * n / 7 - 3, n % 4 + 1) for n in ORDER],
    "long": [n / 7 + 1e-5 for n in ORDER],
    "scientific": [f"{1.5**n:.3e}" for n in ORDER],
    "decimal commas": [f"{n * 0.75:.3f}".replace(".", ",") for n in ORDER],
    "nanoseconds": [1_700_000_000_000_000_000 + n for n in ORDER],
}


@pytest.mark.parametrize("name", SPELLINGS | NUMBERS)
def test_times_in_their_usual_spellings(read, only, name):
    times, heading = (SPELLINGS | NUMBERS)[name], "Time (s)" if name in NUMBERS else "when"
    assert only(table(times, ORDER, heading), column="value") == ORDER

    assert read(table(times, ORDER[::-1], heading), column="value") == {"data.txt": ORDER}
    assert "newest first" in read.said and "reversed to oldest first" in read.report

    shuffled = table(times, SHUFFLED, heading)
    assert read(shuffled, column="value") == {"data.txt": SHUFFLED} and "time_column=" in read.said
    assert only(shuffled, column="value", time_column=heading) == ORDER
    assert "sorted by" in read.report
    assert only(shuffled, column="value", time_column="") == SHUFFLED


def test_sorting_is_stable_and_within_each_sequence(read):
    text = "id,t,s\nb,2,p\na,9,q\nb,1,r\na,3,s\nb,2,t\nb,1,u\na,9,v\n"
    found = read(text, column="s", id_column="id", time_column="t")
    assert list(found.items()) == [("b", list("rupt")), ("a", list("sqv"))] and not read.said


def test_times_that_restart_with_each_sequence_are_in_order(read):
    text = "who,time,s\n" + "".join(f"{who},{t},{t % 2}\n" for who in "ab" for t in range(4))
    assert read(text, column="s", id_column="who") == {"a": [0, 1, 0, 1], "b": [0, 1, 0, 1]}
    assert not read.said
    read(text, column="s")
    assert "(see line 6)" in read.said and "id_column=" in read.said


def test_sequences_that_take_turns(read):
    rows = [f"{who},2021-03-0{day},{who}{day}\n" for day in "123" for who in "ab"]
    expected = {"a": ["a1", "a2", "a3"], "b": ["b1", "b2", "b3"]}
    options = {"column": "s", "id_column": "who"}
    assert read("who,day,s\n" + "".join(rows), **options) == expected and not read.said
    assert read("who,day,s\n" + "".join(rows[::-1]), **options) == expected
    rows[2], rows[4] = rows[4], rows[2]
    read("who,day,s\n" + "".join(rows), **options)
    assert "(see line 6)" in read.said


def test_day_first_or_month_first(read, only):
    unclear = ["03/01/2021", "01/02/2021", "02/03/2021", "01/04/2021"]
    with pytest.raises(ValueError, match="day first and month first"):
        read(table(unclear, [1, 0, 3, 2]), column="value", time_column="when")
    assert read(table(unclear, range(4)), column="value", time_column="when") == {
        "data.txt": [0, 1, 2, 3]
    }
    assert "they were read day first" in read.said
    read(table(unclear, [1, 0, 3, 2]), column="value")
    assert "day first or month first" in read.said
    read(table(["01/02/2021", "02/01/2021"], range(2)), column="value")
    assert "newest first if" in read.said
    firsts = [f"01/{month:02}/2021" for month in range(1, 7)]
    assert only(table(firsts, [3, 1, 0, 5, 4, 2]), column="value", time_column="when") == ORDER[:6]


def test_a_night_runs_through_midnight(only):
    times = [f"{(22 + n // 4) % 24:02}:{n % 4 * 15:02}" for n in ORDER]
    for time_column in None, "when":
        assert only(table(times, ORDER), column="value", time_column=time_column) == ORDER


def test_times_that_start_again_are_not_sorted_in_silence(read, only):
    days = ["Dec 30", "Dec 31", "Jan 1", "Jan 2"]
    assert only(table(days, range(4)), column="value", time_column="when") == ORDER[:4]
    for times in days, ["23:00", "23:30", "00:15", "01:00"]:
        read(table(times, [2, 0, 3, 1]), column="value", time_column="when")
        assert "run into the next" in read.said


def test_short_years_may_come_first(read, only):
    text = table(["21-03-31", "21-04-01", "21-04-02"], range(3))
    assert only(text, column="value") == [0, 1, 2]
    assert read(text, column="value", time_column="when") == {"data.txt": [0, 1, 2]}
    assert "year first" in read.said


def test_numbers_that_count_time(read, only):
    dates = [moment.strftime("%Y%m%d") for moment in MOMENTS]
    for times, heading in (dates, "x"), (ORDER, "trial"):
        assert read(table(times, ORDER[::-1], heading), column="value") == {"data.txt": ORDER}
        read(table(times, SHUFFLED, heading), column="value")
        assert "time_column=" in read.said
    assert only(table([n % 7 for n in ORDER], ORDER, "day"), column="value") == ORDER
    waves = table([f"wave {n}" for n in ORDER], SHUFFLED)
    assert only(waves, column="value", time_column="when") == ORDER


def test_a_date_and_a_time_of_day_in_two_columns(read, only):
    times = [f"2021-03-{1 + n // 4:02};{n % 4 * 5}:30" for n in ORDER]
    assert read(table(times, ORDER[::-1], "day;clock"), column="value") == {"data.txt": ORDER}
    shuffled = table(times, SHUFFLED, "day;clock")
    assert only(shuffled, column="value", time_column=["day", "clock"]) == ORDER
    read(shuffled, column="value", time_column="day")
    assert "each of 'day', 'clock'" in read.said


def test_other_dates_do_not_turn_rows_that_are_in_order(only):
    days = SPELLINGS["%Y-%m-%d"]
    times = [f"{expiry};{day}" for expiry, day in zip(days[::-1], days, strict=True)]
    assert only(table(times, ORDER, "due;visit"), column="value") == ORDER


@pytest.mark.parametrize("row", [1, BLOCK - 1, BLOCK, BLOCK + 1])
def test_one_step_back_is_found_anywhere(read, row):
    times = (np.datetime64("2020-01-01T00:00:00") + 2 * np.arange(BLOCK + 2)).astype(str).tolist()
    times[row - 1], times[row] = times[row], times[row - 1]
    read("when;value\n" + "".join(f"{time};1\n" for time in times), column="value")
    assert f"(see line {row + 2})" in read.said


def test_a_missing_time(read):
    days = [*SPELLINGS["%Y-%m-%d"][:20], "", *SPELLINGS["%Y-%m-%d"][21:]]
    assert read(table(days, ORDER[::-1]), column="value") == {"data.txt": ORDER}
    with pytest.raises(ValueError, match="line 22 has '' for 'when'"):
        read(table(days, ORDER), column="value", time_column="when")


def test_columns_that_run_newest_first(read):
    text = "id,2021,2020,2019\nx,a,b,b\ny,b,a,c\n"
    assert read(text, "t.csv") == {"x": list("bba"), "y": list("cab")}
    assert "newest first" in read.said


@pytest.mark.parametrize("options", [{"time_column": "t"}, {"where": {"t": 1}}])
def test_an_order_or_a_filter_is_never_ignored(read, options):
    with pytest.raises(ValueError, match="no columns for"):
        read(">r\nACGT\n", **options)


@pytest.mark.parametrize(
    "time", ["2021-02-29", "2020-04-31", "31/06/2020", "2021-W53", "2020-01-02 25:00", "2020 Q5"]
)
def test_a_time_that_does_not_exist_is_refused(read, time):
    with pytest.raises(ValueError, match=f"line 3 has {time!r}.*does not exist"):
        read(table(["2020-02-29", time, "2022-01-01"], range(3)), column=2, time_column="when")


@pytest.mark.parametrize(
    "form",
    [
        "1700000000.00000000{}",
        "1700000000,00000000{}",
        "170000000000000000{}.0",
        "1.70000000000000000{}e18",
        "2020-01-01T00:00:00.00000000{}",
    ],
)
def test_nanoseconds_never_tie(only, form):
    times = ["1700-01-01" if "T" in form else "5", *map(form.format, range(1, 5))]
    assert only(table(times, [3, 0, 4, 1, 2]), column=2, time_column="when") == ORDER[:5]


@pytest.mark.parametrize(
    ("summer", "winter"), [("PDT", "PST"), ("CDT", "CST"), ("BST", "GMT"), ("AEDT", "+10:00")]
)
def test_the_clocks_go_back(only, summer, winter):
    times = [f"2021-11-07 01:{minute} {summer}" for minute in (10, 50)]
    times += [f"2021-11-07 01:{minute} {winter}" for minute in (10, 30)]
    assert only(table(times, range(4)), column=2) == ORDER[:4]
    for form in None, *["%Y-%m-%d %H:%M %Z"] * winter.isalpha():
        shuffled = table(times, [2, 0, 3, 1])
        assert only(shuffled, column=2, time_column="when", time_format=form) == ORDER[:4]


@pytest.mark.parametrize("zones", [("IDT", "IST"), ("CST", "UTC")])
def test_zones_that_could_be_anywhere(read, zones):
    text = table([f"2021-10-31 01:{n}0 {zone}" for n, zone in enumerate(zones)], range(2))
    with pytest.raises(ValueError, match=f"line 3 has .* {zones[1]}.*write offsets"):
        read(text, column=2, time_column="when")
    assert read(text, column=2) == {"data.txt": [0, 1]} and zones[1] in read.said
    assert len(read(text, column=2, time_column="when", id_column=2)) == 2


@pytest.mark.parametrize(
    "form",
    ["%d-%m-%Y:%H.%M", "%m%d%y", "%Y%m%d%H%M%S", "%Ih%M%p, %A %d %B %Y", "%Y/%j", "%Y w%U", "%c"],
)
def test_a_stated_format(read, only, form):
    text = table([moment.strftime(form) for moment in MOMENTS], SHUFFLED)
    for column in "when", None:
        assert only(text, column="value", time_column=column, time_format=form) == ORDER
    with pytest.raises(ValueError, match=r"line 42 has 'soon'.*of the form"):
        read(text + "soon;40\n", column="value", time_column="when", time_format=form)


def test_a_stated_format_decides_and_may_span_columns(only):
    text = table(["01/02/2021", "02/01/2021"], range(2))
    assert only(text, column=2, time_format="%m/%d/%Y") == [0, 1]
    assert only(text, column=2, time_format="%d/%m/%Y") == [1, 0]
    text = table(["2.1.2020;930", "2.1.2020;1105"], [1, 0], "day;clock")
    assert only(text, time_column=["day", "clock"], time_format="%d.%m.%Y %H%M") == [0, 1]
