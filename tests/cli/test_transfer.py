"""`transfer`, in this process."""

import io
import json
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pytest import approx

import bct_jax as bct
from bct_jax.cli.commands import cli
from examples.study.pairs import NO_INFLUENCES
from tests.support import drawn, words_in

X, Y, Z = NO_INFLUENCES["two echoes, given the driver"].draw(np.random.default_rng(0), 600)
FRAME = pd.DataFrame({"t": range(600), "x": X, "y": Y, "z": Z})
TRIALS = FRAME.assign(trial=np.arange(600) // 50)
PAIR = "--source", "x", "--target", "y"


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(frame, *arguments, style="json"):
        frame.to_csv("in.csv", index=False)
        cli.main(["transfer", "in.csv", *map(str, arguments), "--format", style], None, None, False)
        out, call.said = capsys.readouterr()
        return json.loads(out, parse_constant=pytest.fail) if style == "json" else out

    yield call
    pyplot.close("all")


def is_like(row, result):
    found = row["mean"], row["upper"], row["log_bayes_factor"], row["n"], *row["lag_probs"]
    expected = result.mean, result.interval()[1], result.log_bayes_factor, result.num_observations
    return found == approx((*expected, *result.lag_probs))


def events(frame, width):
    long = frame.melt(["t", "trial"], ["x", "y"], "neuron")
    spikes = long[long.value == 1].sample(frac=1, random_state=0)
    return spikes.assign(time=(spikes.t % 50 + 0.5) * width)[["neuron", "trial", "time"]]


def test_columns_of_a_table(call):
    [row] = call(FRAME, *PAIR, "--unit", "bits", "--plot", "pair.png")
    assert is_like(row, bct.transfer_entropy(X, Y, unit="bits")) and row["lag"] == 5
    assert "2 series ('x', 'y') of length 600" in call.said
    heights = [bar.get_height() for bar in drawn("pair.png")[0].patches]
    assert heights == approx(row["prob_influence"] * np.array(row["lag_probs"]))
    [row] = call(FRAME, *PAIR, "--given", "z", "--max-lag", 7, "--depth", 2)
    assert is_like(row, bct.transfer_entropy(X, Y, given=[Z], max_lag=7, depth=2))
    assert row["lag"] is None
    [row] = call(FRAME, "--source", "z", "--target", 2)
    assert is_like(row, bct.transfer_entropy(Z, X))
    assert [row["source"] for row in call(FRAME, "--target", "y")] == ["x", "z"]


def test_every_pair_with_names_kept_as_text(call):
    odd = FRAME.rename(columns={"x": "=1+1", "y": r"$\broken$"})
    rows = pd.read_csv(io.StringIO(call(odd, "--plot", "all.svg", style="csv")))
    expected = bct.transfer_entropy_matrix(FRAME[["x", "y", "z"]]).summary()
    assert rows["mean"].tolist() == approx(expected["mean"]) and rows.source[0] == "'=1+1"
    assert {"=1+1", r"$\broken$", "z"} <= set(words_in("all.svg"))
    assert "not causation" in call(FRAME, *PAIR, style="table")


def test_words_prices_and_empty_last_cells_side_by_side(call):
    prices = 100 + np.cumsum(X - 0.5).astype(object)
    prices[-2:] = None
    mixed = FRAME.assign(x=prices, y=np.array(["low", "high"])[Y])
    [row] = call(mixed, *PAIR, "--differences")
    assert is_like(row, bct.transfer_entropy([*X[1:-2], None, None], Y[1:]))
    with pytest.warns(UserWarning, match="numbers but for 'oops'"):
        call(
            FRAME.assign(x=["oops", *X[1:]]), *PAIR, "--missing", "?", "--max-lag", 1, "--depth", 1
        )


def test_trials_as_columns_as_rows_and_as_event_times(call):
    expected, flags = bct.transfer_entropy(X.reshape(12, 50), Y.reshape(12, 50)), [*PAIR]
    flags += ["--trial-column", "trial"]
    long = TRIALS.melt(["t", "trial"], ["x", "y"], "who", "state")
    for frame, more in [
        (TRIALS, []),
        (long, ["--id-column", "who", "--column", "state"]),
        (long[::-1], ["--id-column", "who", "--column", "state", "--time-column", "t"]),
        (events(TRIALS, 0.01), ["--id-column", "neuron", "--column", "time", "--bin-width", 0.01]),
    ]:
        [row] = call(frame, *flags, *more)
        assert row["log_bayes_factor"] == approx(expected.log_bayes_factor)
        assert (row["mean"], row["n"]) == (approx(expected.mean), 444) and "12 trials" in call.said

    silent = TRIALS.assign(x=X * (TRIALS.trial != 3))
    [row] = call(events(silent, 0.01), *flags, *more)
    assert is_like(row, bct.transfer_entropy(np.reshape(silent.x, (12, 50)), Y.reshape(12, 50)))


def test_steps_are_not_taken_across_trials(call):
    prices = TRIALS.assign(x=np.cumsum(X - 0.5) + 99 * TRIALS.trial, y=np.cumsum(Y - 0.5))
    [row] = call(prices, *PAIR, "--trial-column", "trial", "--differences")
    assert is_like(row, bct.transfer_entropy(X.reshape(12, 50)[:, 1:], Y.reshape(12, 50)[:, 1:]))


def test_files_and_standard_input(tmp_path, monkeypatch, capsys):
    (tmp_path / "y.txt").write_text("".join(map(str, Y)))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("".join(map(str, X)).encode())))
    cli.main(["transfer", "-", str(tmp_path / "y.txt"), "--format", "json"], standalone_mode=False)
    assert is_like(json.loads(capsys.readouterr().out)[0], bct.transfer_entropy(X, Y))


@pytest.mark.parametrize(
    ("frame", "arguments", "message"),
    [
        (FRAME[["x"]], [], "an influence needs two"),
        (FRAME, ["--given", "q"], "--given q: no such series; they are 'x', 'y', 'z'"),
        (FRAME, ["--source", "x", "--target", "x"], "the same series"),
        (FRAME.assign(x=X + 0.5), PAIR, "the series 'x': .* quantize"),
        (TRIALS, ["--trial-column", "trial"], "name the series"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_input(call, frame, arguments, message):
    with pytest.raises(ValueError, match=message):
        call(frame, *arguments)
