"""What stands around a table's data, and which columns hold its symbols, go by their types."""

import csv
import datetime
import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bct_jax as bct
from bct_jax.io.formats import delimited, unpacking
from bct_jax.io.table import columns
from tests.support import random_symbols

DAYS = [datetime.date(2019, 12, 20) + datetime.timedelta(n) for n in range(30)]
PRICES = [round(50 + n * 0.37 + code, 2) for n, code in enumerate(random_symbols(1, 5, 30))]
STAGES = [("wake", "nrem", "rem")[code] for code in random_symbols(2, 3, 30)]
BODY = "".join(f"{day},{price}\n" for day, price in zip(DAYS, PRICES, strict=True))
PANEL = [[("work", "study", "idle")[c] for c in random_symbols(n, 3, 6)] for n in range(14)]
MONTHS = "Jan,Feb,Mar,Apr,May,Jun"


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


AROUND_THE_DATA = {
    "nothing": (BODY, ""),
    "a header": ("day,close\n" + BODY, "left out 'day'"),
    "units": ("day,close\n[d],[USD]\n" + BODY, "line 2 under the header"),
    "bare units": ("day,close\n,mm\n" + BODY, "line 2 under the header"),
    "three headers": ("Field,close\nTicker,XYZ\nDay,\n" + BODY, "lines 2 to 3 under"),
    "comments": ('# a "note, here\n' * 300 + "day,close\n" + BODY, "300 comment lines"),
    "a commented header": ("# made by savetxt\n# day,close\n" + BODY, "2 comment lines"),
    "a later comment": ("day,close\n" + BODY.replace("\n", "\n# paused\n", 1), "1 comment line"),
    "long prose": ("Free text about it\n" * 250 + "day,close\n" + BODY, "lines 1 to 250 above"),
    "metadata": ("Site,Oslo\nHeight,94.5\nFrom,2019-12-20\n\nday,close\n" + BODY, "1 to 3 above"),
    "notes below": ("day,close\n" + BODY + "\nSource: the exchange\n", "line 33 under the table"),
    "a mean": ("day,close\n" + BODY + "Mean,55.5\n", "line 32 under the table"),
    "files joined": (
        "day,close\n" + BODY.replace("\n2020-01-05", "\nday,close\n2020-01-05"),
        "1 repeat",
    ),
}


@pytest.mark.parametrize("name", AROUND_THE_DATA)
@pytest.mark.parametrize("suffix", ["csv", "txt"])
def test_only_the_data_is_read_and_the_rest_is_reported(only, read, name, suffix):
    text, report = AROUND_THE_DATA[name]
    for column in (2, None, "close")[: 2 + ("close" in text)]:
        assert only(text, f"t.{suffix}", column=column) == PRICES
        assert report in read.report


def test_a_column_can_be_named_by_any_row_of_the_header(only):
    text = "Field,close\nTicker,XYZ\nDay,\n" + "".join(reversed(BODY.splitlines(True)))
    assert only(text, column="close", time_column="Day") == PRICES
    assert only(text, column="XYZ", time_column="Day") == PRICES


def test_a_first_row_with_a_rare_value_is_data(only):
    assert only("n,stage\n1,intro\n2,a\n3,b\n4,a\n", column="stage") == ["intro", *"aba"]
    assert only("1,2,3\n2,3,3\n3,1,2\n4,5,3\n", column=3) == [3, 3, 2, 3]
    warming_up = "n,x,y\n1,off,off\n2,0.5,1.5\n3,0.7,1.1\n4,0.2,1.9\n"
    assert only(warming_up, column="n") == only(warming_up, column=1) == [1, 2, 3, 4]
    assert only("1,intro\n2,a\n3,b\n4,a\n", column=2) == ["intro", *"aba"]
    assert only("stage\nintro\n" + "\n".join(STAGES)) == ["intro", *STAGES]
    assert only("2020-01-01,T\n" + BODY[-85:], column=2, replace={"T": 0}) == [0, *PRICES[-5:]]


def test_a_header_that_may_be_a_symbol_is_doubted(read, only):
    text = "intro\n" + "\n".join(STAGES)
    assert read(text) == {"data.txt": STAGES} and "header=False" in read.said
    assert only(text, header=True) == STAGES
    assert only(text, header=False) == ["intro", *STAGES]


@pytest.mark.parametrize("headings", [MONTHS, "t1,t2,t3,t4,t5,t6", "2001,2002,2003,2004,2005,2006"])
def test_a_panel_has_a_sequence_in_each_row(read, headings):
    text = f"id,{headings}\n" + lines([n, *row] for n, row in enumerate(PANEL, 101))
    assert read(text, "t.csv") == {str(n): row for n, row in enumerate(PANEL, 101)}
    assert not read.said


def test_numbered_columns_without_subjects_may_run_down(read):
    for corner, labels in ("date", DAYS), ("", range(14)):
        text = f"{corner},t1,t2,t3\n" + lines(
            [n, *r[:3]] for n, r in zip(labels, PANEL, strict=False)
        )
        assert read(text, "t.csv")["t2"] == [row[1] for row in PANEL]
        assert 'layout="rows"' in read.said


def test_a_short_row_is_not_a_gap_in_silence(read):
    text = "day,close\n" + BODY.replace("2020-01-05,", "2020-01-05 ")
    read(text, "t.csv", column="close")
    assert "line 18 has 1 cell, but the header has 2" in read.said


def test_covariates_are_not_states(read):
    rows = ([f"p{n}", 0.5 + n / 8, "fm"[n % 2], *row, n % 4] for n, row in enumerate(PANEL))
    text = f"id,weight,sex,{MONTHS},score\n" + lines(rows)
    expected = {f"p{n}": row for n, row in enumerate(PANEL)}
    for options in {}, {"layout": "rows"}:
        assert read(text, "t.csv", **options) == expected
        assert 'column="Jan:Jun"' in read.said
    for options in {"column": "Jan:Jun"}, {"column": "4:9", "id_column": "id"}:
        assert read(text, "t.csv", **options) == expected
        assert not read.said and "left out 'weight', 'sex', 'score'" in read.report


def test_a_covariate_on_the_states_own_alphabet_is_doubted(read):
    text = f"id,male,{MONTHS}\n" + lines([n, n % 2, *random_symbols(n, 3, 6)] for n in range(14))
    read(text, "t.csv", layout="rows")
    assert "'male' were read as states" in read.said and 'column="Jan:Jun"' in read.said


def test_ranges_of_columns(read, only):
    text = "a,b,a:b,9:00,9:30\n0,1,2,3,4\n5,6,7,8,9\n"
    assert only(text, column="a:b") == [2, 7]
    assert read(text, column="9:00:9:30", layout="columns") == {"9:00": [3, 8], "9:30": [4, 9]}
    assert read(text, column=["4:", "a"], layout="rows") == {
        "line 2": [3, 4, 0],
        "line 3": [8, 9, 5],
    }
    with pytest.raises(ValueError, match="runs backwards"):
        read(text, column="2:1")
    with pytest.raises(ValueError, match="no column 'c'"):
        read(text, column="a:c")


LOG = "t,who,act,status\n" + lines(
    [2 * n + (status == "STOP"), "ab"[n % 2], stage, status]
    for n, stage in enumerate(STAGES)
    for status in ("START", "STOP")
)


def test_where(read, only):
    assert only(LOG, column="act", where={"status": "START"}) == STAGES
    assert "kept 30 of 60 rows" in read.report
    assert only(LOG, column="act", where={"status": "STOP", 2: "b"}) == STAGES[1::2]
    assert only(LOG, column="act", where={"t": [0.0, "2.00"]}) == STAGES[:2]
    with pytest.raises(ValueError, match=r"no row has 'start'.*values there are 'START', 'STOP'"):
        read(LOG, column="act", where={"status": "start"})
    for slip in ("Start", "START.", "\uff33TART"):
        text = LOG.replace("START", slip, 1)
        read(text, column="act", where={"status": "START"})
        assert f"rows with {slip!r}" in read.said
        assert only(text, column="act", where={"status": ["START", slip]}) == STAGES


def test_subjects_are_not_joined_in_silence(read, only):
    text = LOG.replace("who", "Subject")
    read(text, column="act")
    assert "'Subject' has 2 values" in read.said and "id_column=" in read.said
    assert len(only(text, column="act", layout="single")) == 60


def test_replace_rewrites_symbols_once_and_leaves_ids_alone(read, only):
    text = "id,s\n1,1\n1,2.0\n2,1\n2,3\n"
    found = read(text, column="s", id_column="id", replace={1: 2, 2: 1, 3: None})
    assert found == {"1": [2, 1], "2": [2, None]}
    assert only("abcab", "t.txt", replace={"c": "a"}) == list("abaab")
    assert only(">r\nACGU\n", "t.fa", replace={"u": "t"}) == list("ACGT")


PATHS = [["paid search", "mail", "mail"], ["direct"], ["mail", "direct", "paid search", "direct"]]


@pytest.mark.parametrize("arrow", [" > ", " -> ", " → "])
def test_paths(read, arrow):
    cells = [arrow.join(path) for path in PATHS]
    for text, name, options in [
        ("\n".join(cells), "t.txt", {}),
        ("\n".join(["path", *cells]), "t.csv", {}),
        ("\n".join(cells), "t.csv", {"split": arrow}),
        (
            lines([["path", "n"], *zip(cells, "123", strict=True)], ";"),
            "t.csv",
            {"column": "path", "split": arrow.strip()},
        ),
    ]:
        assert list(read(text, name, **options).values()) == PATHS and not read.said
    read(text, name, column="path")
    assert f'split="{arrow.strip()}"' in read.said


def test_an_arrow_may_be_a_symbol_or_part_of_one(only):
    assert only("A>G\nC>T\nA>G\nA>G\n", "t.txt") == ["A>G", "C>T", "A>G", "A>G"]
    assert only("a > > b < a", "t.txt") == list("a>>b<a")


def test_a_cell_may_hold_a_genome(read):
    genome = "".join(np.random.default_rng(0).choice(list("ACGT"), 300_000))
    text = f'name,seq\nlong,"{genome}"\nshort,AC T\nnone,\n'
    found = read(text, "t.csv", column="seq", id_column="name", split="")
    assert found == {"long": list(genome), "short": list("AC T"), "none": []}
    with pytest.raises(ValueError, match="split="):
        read(text + "x,A\n" * 2000, "t.csv", column="seq")


def test_comments(read, only):
    rows = "a b b a c\nb a\nc c a b b a c a b b a a b c a c b a a a b c\n"
    expected = [row.split() for row in rows.splitlines()]
    for text, options in [
        ("% two words\n%\n\n" + rows, {}),
        ("// a note\n" + rows, {}),
        ("REM first\n" + rows.replace("\n", " REM why\n", 1), {"comment": "REM"}),
    ]:
        assert list(read(text, **options).values()) == expected and not read.said
    assert only("# a b # a", "t.txt") == list("#ab#a")
    assert only("#tag,1\nother,2\n", column=1, header=False, comment="") == ["#tag", "other"]
    assert only("#1,a\n#2,b\n#3,a\n#4,b\n", column=2) == list("abab")


@pytest.mark.parametrize(
    ("first", "rest", "kept"),
    [
        ("#ff0000,3", "blue,1\nred,2\n", 3),
        ("# of pecks,3", "steps,1\nhops,2\n", 3),
        ("%fat,up", "mass,up\nsize,down\n", "up"),
    ],
)
def test_a_first_row_that_opens_like_a_comment_is_not_dropped_in_silence(
    read, only, first, rest, kept
):
    text = f"{first}\n{rest * 4}"
    [skipped] = read(text, "t.csv", column=2).values()
    assert f"{first!r} was skipped as a comment" in read.said and len(skipped) == 8
    assert only(text, column=2, comment=first[0]) == skipped
    assert only(text, column=2, comment="", header=False) == [kept, *skipped]
    assert only(f"{first}\nname,value\n{rest * 4}", column="value") == skipped


@pytest.mark.parametrize(
    ("first", "rest"), [("#ff,3,NA", "aa,3,1\nbb,4,2\n"), ("#aa,3.0", "b,up\nc,3\nd,down\ne,up\n")]
)
def test_a_gap_or_a_spelling_does_not_hide_such_a_first_row(read, first, rest):
    read(f"{first}\n{rest * 4}", "t.csv", column=2, header=False)
    assert f"{first!r} was skipped as a comment" in read.said


def test_a_filter_or_an_order_does_not_cut_one_column_at_its_spaces(only):
    rows, wanted = "sit down\nwalk on\nrun off\nsit down\n", ["walk on", "sit down"]
    expected = ["sit down", "walk on", "sit down"]
    for heading in ("state", "my state"):
        for column in (None, 1, heading):
            assert only(f"{heading}\n{rows}", column=column, where={heading: wanted}) == expected
    assert only(rows, column=1, where={1: wanted}, header=False) == expected
    spaced = "t act\n2 b\n1 a\n3 c\n"
    assert only(spaced, column="act", time_column="t") == list("abc")
    assert only(spaced, column=2, time_column=1, where={2: ["a", "b"]}) == list("ab")
    assert only("a x\nb y\nc x\n", column=1, where={2: "x"}, header=False) == list("ac")
    times = only("spike time\n0.3\n0.1\n", time_column="spike time", bin_width=0.1)
    assert times == [0, 1, 0, 1]
    with pytest.raises(ValueError, match="holds no symbols"):
        only("spike time\n0.3\n0.1\n", time_column="spike time")


@pytest.mark.parametrize(("first", "second"), [('"oops', '"oops'), ('"oops', 'done"'), ('"', '"')])
@pytest.mark.parametrize("apart", [1, 12])
def test_stray_quotes_swallow_no_rows(read, first, second, apart):
    notes = ["ok"] * 30
    notes[4], notes[4 + apart] = first, second
    with pytest.raises(ValueError, match=r"quotes? on lines? 6"):
        read("note,stage\n" + lines(zip(notes, STAGES, strict=True)), column="stage")


def test_quoted_cells_may_hold_anything(only):
    notes = ['"one, two\nthree"', '"say ""hi"""', '5" nail', '"Big" bird', ' "spaced" ']
    text = "note,stage\n" + lines(zip(notes, STAGES, strict=False))
    assert only(text, column="stage") == STAGES[:5]
    assert only(text, column="note") == [
        "one, two\nthree",
        'say "hi"',
        '5" nail',
        "Big bird",
        "spaced",
    ]


def test_columns_between_spaces(only):
    text = "  t   stage\n" + "".join(f"{n / 2:5}  {s}\n" for n, s in enumerate(STAGES))
    for column in None, "stage", 2:
        assert only(text, "t.txt", column=column) == STAGES


CELLS = st.text('ab ,"\né\t', max_size=12) | st.text("ab", min_size=60, max_size=70)


@settings(max_examples=150)
@given(
    st.lists(st.lists(CELLS, min_size=2, max_size=4), min_size=1, max_size=8), st.integers(1, 40)
)
def test_the_grid_is_that_of_the_csv_module(rows, block):
    file = io.StringIO()
    csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(rows)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_BYTES_AT_ONCE", block)
        patch.setattr(delimited, "_check_swallowed_rows", lambda *_: None)
        grid, _ = delimited.read_grid(file.getvalue().encode(), ",")
    assert grid.rows(4) == rows
    codes, tokens = columns.factored(grid.column(1))
    assert [tokens[code] for code in codes] == [row[1] for row in rows]


def test_cells_with_one_hash_stay_apart(monkeypatch):
    monkeypatch.setattr(columns, "hashed", lambda words: words[:, 0])
    cells = ["eight by one", "eight by two", "eight by one"]
    codes, tokens = columns.factored(columns.Spans.of(cells))
    assert [tokens[code] for code in codes] == cells


def test_a_table_of_many_blocks(read, monkeypatch):
    monkeypatch.setattr(unpacking, "_UNPACKED_PIECE", 2**20)
    monkeypatch.setattr(unpacking, "_READ_PIECE", 2**18)
    rng = np.random.default_rng(0)
    ids, states = rng.integers(3000, size=200_000), rng.integers(30, size=200_000)
    times = rng.permutation(200_000) / 8
    rows = (f'"subject number {i}",{t},{s}\n' for i, t, s in zip(ids, times, states, strict=True))
    found = read("id,time,s\n" + "".join(rows), column="s", id_column="id", time_column="time")
    expected = {f"subject number {i}": [] for i in ids}
    for row in np.argsort(times):
        expected[f"subject number {ids[row]}"].append(states[row])
    assert list(found.items()) == list(expected.items())


@st.composite
def typed_tables(draw):
    """A table's text, the number and heading of one column, and that column's values."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    length, delimiter = draw(st.integers(6, 60)), draw(st.sampled_from(",;\t|"))
    spelling = draw(st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%d-%b-%y"]))
    days = [datetime.date(1999, 12, 13) + datetime.timedelta(n) for n in range(length)]
    kinds = {
        "day": [day.strftime(spelling) for day in days],
        "clock": [f"{8 + n // 60:02}:{n % 60:02}:30" for n in range(length)],
        "count": rng.integers(-5, 500, length).tolist(),
        "level": np.round(rng.normal(size=length) * 40 + 0.005, 3).tolist(),
        "song": [f"phrase {n}" for n in rng.integers(draw(st.sampled_from([2, 30])), size=length)],
    }
    wanted = draw(st.sampled_from(["count", "level", "song"]))
    others = st.lists(st.sampled_from(sorted(set(kinds) - {wanted})), min_size=1, unique=True)
    names = draw(st.permutations([wanted, *draw(others)]))
    rows = list(zip(*map(kinds.get, names), strict=True))
    is_reversed = "day" in names and draw(st.booleans())
    has_header = draw(st.booleans())
    remarks = ["# a remark, with a comma", "# more", "Field notes", ""]
    remarks += [f"Site{delimiter}North ridge", f"Observer{delimiter}AB"] * has_header
    preamble = draw(st.lists(st.sampled_from(remarks), max_size=25))
    head = [names, *[[f"({name[0]})" for name in names]] * draw(st.booleans())] * has_header
    file = io.StringIO()
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer = csv.writer(file, delimiter=delimiter, quoting=quoting)
    writer.writerows([*head, *(rows[::-1] if is_reversed else rows)])
    text = "".join(f"{line}\r\n" for line in preamble) + file.getvalue()
    column = wanted if has_header and draw(st.booleans()) else names.index(wanted) + 1
    return text, column, kinds[wanted], is_reversed


@settings(max_examples=400)
@given(typed_tables())
def test_random_typed_tables_read_back(table):
    text, column, values, is_reversed = table
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert bct.read(text.encode(), column=column)["data"].tolist() == values
    assert ["newest first" in str(warning.message) for warning in caught] == [True] * is_reversed
