"""Event times in bins."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

SPIKES = "unit,time\nn10,0.004\nn2,0.011\nn2,0.019\nn10,0.03\nn2,0.045\nquiet,\n"


def test_all_sequences_share_one_clock(read):
    found = read(SPIKES, id_column="unit", column="time", bin_width=0.01)
    expected = [("n2", [0, 1, 0, 0, 1]), ("n10", [1, 0, 0, 1, 0]), ("quiet", [0] * 5)]
    assert list(found.items()) == expected
    assert "1 event shared a bin" in read.said and "1 event shared a bin" in read.report


def test_each_source_in_a_line_a_cell_or_a_column(read):
    expected = [[0, 1, 0, 1], [0, 0, 1, 0]]
    for text, name, options in [
        ("0.1 0.3\n0.2\n", "t.txt", {}),
        ("unit,times\na,0.1 0.3\nb,0.2\n", "t.csv", {"column": "times", "split": " "}),
        ("a,b\n0.1,0.2\n0.3,\n", "t.csv", {"layout": "columns"}),
    ]:
        assert list(read(text, name, bin_width=0.1, **options).values()) == expected
        assert not read.said
    read(SPIKES, bin_width=0.001)
    assert "'unit' has 3 values" in read.said


def test_start_and_stop(read):
    found = read(SPIKES, id_column="unit", bin_width=0.005, start=0.01, stop=0.045)
    assert found["n2"] == [1, 1, 0, 0, 0, 0, 0] and found["n10"] == [0, 0, 0, 0, 1, 0, 0]
    assert "left out 2 events" in read.report and not read.said


@pytest.mark.parametrize("width", ["0.1", "0.001", "0.005", "0.07", "2.5"])
@pytest.mark.parametrize("start", ["0", "-0.3", "1700000000.2"])
def test_a_time_on_an_edge_opens_the_later_bin(only, width, start):
    edges = [Decimal(start) + 3 * n * Decimal(width) for n in range(1, 400)]
    options = {"bin_width": float(width), "start": float(start)}
    assert only("\n".join(map(str, edges)), "t.txt", **options) == [0, *[0, 0, 1] * 399]
    before = " ".join(str(edge - Decimal("0.00001")) for edge in edges)
    assert only(before, "t.txt", **options) == [0, 0, 1] * 399


def test_edges_in_other_kinds_of_number(only):
    times = pd.DataFrame({"t": np.array([0.3, 0.7, 0.9], np.float32)})
    assert np.flatnonzero(only(times, bin_width=0.1)).tolist() == [3, 7, 9]
    assert np.flatnonzero(only("0.1 0.7 1.9", bin_width=1 / 30)).tolist() == [3, 21, 57]
    durations = pd.DataFrame({"t": pd.to_timedelta([300, 700], "ms")})
    assert np.flatnonzero(only(durations, bin_width=0.1)).tolist() == [3, 7]


def test_a_clock_that_misses_the_events_is_doubted(read):
    read("-0.5 0.2 0.9", bin_width=0.1)
    assert "from -0.5" in read.said and "start=" in read.said
    read(" ".join(str(5000 + n) for n in range(20)), bin_width=1)
    assert "events at 5000" in read.said


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1 1700000000", {"bin_width": 1e-3}, "10\\^12 bins.*limit"),
        ("1 2", {"bin_width": 1e-300}, "limit"),
        ("1 2", {"bin_width": 1, "stop": 1e15}, "limit"),
        ("1 2", {"bin_width": 0}, "positive"),
        ("1 2", {"bin_width": np.nan}, "finite"),
        ("1 2", {"bin_width": 1, "start": 3}, "no event"),
        ("1 2", {"bin_width": 1, "start": 3, "stop": 3}, "later than start"),
        ("1 2", {"stop": 3}, "bin_width="),
        ("1 2 x", {"bin_width": 1}, "has 'x'"),
    ],
)
def test_errors(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)
