"""`classify`, `groups`, `cluster`, `entropy --window` and `predict --steps`, in this process."""

import csv
import io
import json
import re
from pathlib import Path

import click
import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx

import bct_jax as bct
from bct_jax.cli.commands import cli
from tests.support import drawn, kinds

X, TRUTH = kinds((8, 6), 60)
NAMES = ["=1+1", r"$\broken$"]
LABELS = [NAMES[kind] for kind in TRUTH]
LONG = ["--id", "id", "--column", "state", "--label-column", "kind"]


def write_long(name, labels, rows=X):
    lines = (f"s{n},{label},{s},{n % 2}\n" for n, label in enumerate(labels) for s in rows[n])
    Path(name).write_text("id,kind,state,half\n" + "".join(lines))


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_long("long.csv", LABELS)
    lines = (f"s{n},{LABELS[n]},{','.join(map(str, row))}\n" for n, row in enumerate(X))
    Path("wide.csv").write_text(f"id,kind,{','.join(f't{t}' for t in range(60))}\n{''.join(lines)}")

    def call(*arguments, style="json"):
        cli.main([*map(str, arguments), "--format", style], standalone_mode=False)
        out, call.said = capsys.readouterr()
        return json.loads(out, parse_constant=pytest.fail) if style == "json" else out

    yield call
    pyplot.close("all")


def test_groups_are_the_same_in_wide_and_long_tables(call):
    expected, flags = bct.compare_groups(X, LABELS, key=3, permutations=19), ["--seed", 3]
    flags += ["--permutations", 19]
    [row] = call("groups", "long.csv", *LONG, *flags, "--plot", "groups.png")
    assert [row] == call("groups", "wide.csv", "--label-column", "kind", "--auto", *flags)
    assert (row["p_value"], row["log_bayes_factor"]) == (0.05, expected.log_bayes_factor)
    assert row["contexts"][0]["counts"] == expected.contexts["counts"][0].tolist()
    assert "After " in call("groups", "long.csv", *LONG, *flags, style="table")
    [ax] = drawn("groups.png")
    assert ax.lines[0].get_xdata()[0] == expected.log_bayes_factor
    assert [bar.get_height() for bar in ax.patches] == [*np.histogram(expected.permuted, 5)[0]]


def test_classify_takes_the_unlabelled_or_the_held_out_or_cross_validates(call):
    write_long("some.csv", [*LABELS[:-1], ""])
    [row] = call("classify", "some.csv", *LONG)
    expected = bct.fit_groups(X[:-1], LABELS[:-1]).classify(X[-1:])
    assert (row["name"], row["label"], row["prediction"]) == ("s13", None, NAMES[1])
    assert [row[f"p({name})"] for name in expected.classes] == approx(expected.probs[0], rel=1e-9)
    rows = call("classify", "long.csv", *LONG, "--test", "half=1", "--plot", "classes.png")
    assert [row["name"] for row in rows] == [f"s{n}" for n in range(1, 14, 2)]
    assert "Right: 7 of 7" in call.said
    [ax] = drawn("classes.png")
    assert [label.get_text() for label in ax.get_yticklabels()] == [NAMES[1], NAMES[0]]
    cells = {text.get_position(): text.get_text() for text in ax.texts}
    assert cells == {(0, 0): "3", (1, 1): "4"}
    rows = csv.DictReader(io.StringIO(call("classify", "long.csv", *LONG, style="csv")))
    assert [row["prediction"] for row in rows] == ["'=1+1"] * 8 + [NAMES[1]] * 6
    assert "5-fold cross-validation" in call.said


@pytest.mark.parametrize(("cell", "value"), [("TRUE", "true"), ("1.50", "1.5")])
def test_a_held_out_value_is_matched_as_where_would_match_it(call, cell, value):
    Path("long.csv").write_text(Path("long.csv").read_text().replace(",1\n", f",{cell}\n"))
    rows = call("classify", "long.csv", *LONG, "--test", f"half={value}")
    assert [row["name"] for row in rows] == [f"s{n}" for n in range(1, 14, 2)]


def test_cross_validation_does_not_see_the_answers(call):
    write_long("lone.csv", [*NAMES[:1] * 8, "lone"])
    assert call("classify", "lone.csv", *LONG)[-1]["p(lone)"] == 0
    assert "'lone': a label with only one sequence" in call.said


def test_cluster(call):
    rows = call("cluster", "long.csv", *LONG, "--plot", "clusters.png")
    assert [(row["label"], row["cluster"]) for row in rows] == list(zip(LABELS, TRUTH, strict=True))
    assert drawn("clusters.png")[0].images[0].get_array().shape == (*X.shape, 3)
    assert "=1+1 (100%)" in call("cluster", "long.csv", *LONG, "--clusters", 3, style="table")
    assert "2 clusters would fit better" in call.said


def test_a_clusters_shares_keep_apart_long_symbols_that_look_alike_when_clipped(call):
    write_long("alike.csv", LABELS, np.array([f"{'a' * 20}{s}{'z' * 20}" for s in range(3)])[X])
    shown, expected = (
        re.findall(r"\(\d+%\)", call("cluster", name, *LONG, style="table"))
        for name in ("alike.csv", "long.csv")
    )
    assert shown == expected and len(shown) == 8


@pytest.mark.parametrize(
    ("command", "labels", "message"),
    [
        ("groups", [*LABELS[:-1], "NA"], r"missing for 1 of 14 sequences, first for row 13 \('s13"),
        ("cluster", ["a"], "only one sequence.*id_column="),
        ("groups", ["a"] * 14, "only one group"),
        ("classify", ["a"] * 13 + [""], "all have the label 'a'"),
        ("classify", [""] * 14, "are none"),
        ("classify", range(14), "each label has only one sequence"),
    ],
)
def test_labels_that_will_not_do(call, command, labels, message):
    write_long("bad.csv", labels)
    with pytest.raises(ValueError, match=message):
        call(command, "bad.csv", *LONG)


def test_windows_of_each_sequence(call):
    write_long("two.csv", "abc", [X[0], X[1, :20], X[9]])
    flags = ["--window", 40, "--step", 20, "--auto", "--samples", 20, "--plot", "windows.png"]
    rows = call("entropy", "two.csv", *LONG[:4], *flags)
    spans = [(row["name"], row["start"], row["stop"]) for row in rows]
    assert spans == [("s0", 0, 40), ("s0", 20, 60), ("s2", 0, 40), ("s2", 20, 60)]
    assert "s1: a window of 40 symbols is longer than the data" in call.said
    expected = bct.fit_windows(X[9], 40, 20, auto=True, alphabet=3).entropy(0, 20)
    assert [row["mean"] for row in rows[2:]] == expected.mean.tolist()
    assert drawn("windows.png")[-1].lines[0].get_xydata() == approx(np.c_[[20, 40], expected.mean])
    with pytest.raises(ValueError, match="--window"):
        call("entropy", "two.csv", "--step", 5)
    with pytest.raises(ValueError, match="room for 12 of the 14"):
        call("entropy", "long.csv", *LONG[:4], *flags)


def test_a_forecast_has_a_row_for_each_step(call):
    flags = [*LONG[:4], "--pooled", "--auto", "--history", "01", "--samples", 400]
    rows = call("predict", "long.csv", *flags, "--steps", 3, "--plot", "forecast.png")
    probs = [[row[f"p({symbol})"] for symbol in range(3)] for row in rows]
    expected = bct.fit_pooled(X, auto=True).forecast(3, [0, 1], num_samples=400)
    assert np.array_equal(probs, expected) and [row["step"] for row in rows] == [1, 2, 3]
    [ax] = drawn("forecast.png")
    assert np.array_equal([line.get_ydata() for line in ax.lines], expected.T)
    assert "at most 0.025" in call("predict", "long.csv", *flags, "--steps", 3, style="table")


def test_labels_from_folders(call):
    for number, row in enumerate(X):
        Path(f"kind {TRUTH[number]}").mkdir(exist_ok=True)
        Path(f"kind {TRUTH[number]}/{number:02}.txt").write_text("".join(map(str, row)))
    files = sorted(Path().glob("*/*.txt"), key=lambda path: path.name)
    [found] = call("groups", *files, "--label-from", "folder", "--permutations", 19)
    [expected] = call("groups", "long.csv", *LONG, "--permutations", 19)
    assert found["log_bayes_factor"] == approx(expected["log_bayes_factor"])
    with pytest.raises(click.UsageError, match="one of --label-column and --label-from"):
        call("groups", *files)
