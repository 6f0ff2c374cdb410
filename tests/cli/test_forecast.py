"""The command `forecast`, and the plots and cards of real series."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot
from pytest import approx

import bct_jax as bct
from bct_jax.cli.commands import cli
from bct_jax.display import ar_wording
from tests.display.test_cards import MARKUP, words
from tests.inference.test_ar import AR, X
from tests.inference.test_ar_enumeration import STATED, changed
from tests.support import drawn, words_in

DAYS = pd.date_range("2020", periods=230)
NAME = r"=$\broken$"


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    columns = {"day": DAYS[:220], "rate": X, NAME: changed(AR[:220], -1, np.nan)}
    pd.DataFrame(columns).to_csv("t.csv", index=False)

    def call(*arguments, style="json"):
        given = ["forecast", *map(str, arguments), "--samples", "500", "--format", style]
        cli.main(given, standalone_mode=False)
        out = capsys.readouterr().out
        return json.loads(out) if style == "json" else out

    yield call
    pyplot.close("all")


def test_one_series_gives_the_librarys_forecast_its_regimes_and_the_baselines(call):
    rows = call("t.csv", "--column", "rate", "--steps", 3, "--level", 0.8, "--train-size", 200)
    post, tested = bct.fit_ar(X), bct.fit_ar(X[:200]).backtest(X[200:]).summary()
    assert [row["upper"] for row in rows] == approx(
        post.forecast(3, num_samples=500).interval(0.8)[1]
    )
    assert [rows[0][f"{own}mse"] for own in ("", "linear_", "no_change_")] == approx(tested["mse"])
    text = " ".join(call("t.csv", "--column", "rate", style="table").split())
    assert "has regimes with probability over 0.99" in text and post.regimes()["when"][0] in text
    assert ar_wording.backtest(bct.fit_ar(X[:165]).backtest(X[165:]).summary()) in text


def test_a_loss_to_a_baseline_is_said():
    found = {"n": [9], "mse": np.array([1, 1.01, 0.9]), "log_density": np.array([-1, -1.1, -0.9])}
    text = ar_wording.backtest(found)
    assert 'forecast was level with a linear AR and worse than "no change"' in text
    assert 'density, it was better than a linear AR and worse than "no change"' in text


def test_the_models_flags(call):
    flags = "--depth 2 --order 2 --edges -0.4,0.3 --no-differences --prior 1.5,0.1,4 --beta 0.3"
    [row] = call(
        "t.csv", "--column", "rate", "--steps", 1, "--no-intercept", "--seed", 4, *flags.split()
    )
    post = bct.fit_ar(X, **STATED, beta=0.3, intercept=False)
    assert row["mean"] == approx(post.forecast(1, key=4, num_samples=500).mean[0])


def test_columns_share_a_clock_and_their_names_stay_text(call):
    given = "t.csv", "--column", "rate", "--column", NAME, "--steps", 1
    rows = call(*given, "--plot", "p.svg")
    assert rows[1]["mean"] == approx(bct.fit_ar(AR[:219]).forecast(2, num_samples=500).mean[1])
    assert NAME in words_in("p.svg") and f"\n'{NAME},1," in call(*given, style="csv")
    Path("flat.txt").write_text("1.5\n" * 20)
    Path("rate.txt").write_text("\n".join(map(str, X)))
    with pytest.warns(UserWarning, match="1 of 2 series have no fit"):
        rows = call("flat.txt", "rate.txt", "--steps", 1, "--plot", "p.png")
    assert rows[0]["mean"] is None and [len(ax.lines) for ax in drawn("p.png")] == [0, 2]


@pytest.mark.parametrize(
    ("lines", "flags", "says"),
    [
        ([*X[:30], "oops"], [], "line 32 has 'oops'"),
        ([5] * 30, [], "bad.csv.*the series is constant"),
        (X, ["--train-size", 220], "leaves none of the 220 values"),
        (X, ["--train-size", 5], "the first 5 values: there are only 5"),
    ],
)
def test_bad_input(call, lines, flags, says):
    Path("bad.csv").write_text("".join(f"{n},{own}\n" for n, own in enumerate(["x", *lines])))
    with pytest.raises(ValueError, match=says):
        call("bad.csv", "--column", "x", *flags)


def test_the_plots_keep_the_dates_and_colour_each_value_by_its_regime(call):
    post = bct.fit_ar(pd.Series(X, DAYS[:220]))
    found, ax = post.forecast(10), bct.plot.forecast(post, level=0.9)
    past, ahead = ax.lines
    assert list(past.get_ydata()) == list(X[-60:]) and list(ahead.get_ydata()[1:]) == list(
        found.median
    )
    assert list(ahead.get_xdata()[1:]) == list(DAYS[220:].to_numpy())
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == found.interval(0.9)[1].max()
    with pytest.raises(TypeError, match="the result of fit_ar"):
        bct.plot.forecast(bct.Estimate(found.samples))

    ax, edge = bct.plot.regimes(post), post.summary()["edges"][0]
    for points, text in zip(ax.collections, ax.get_legend().get_texts(), strict=True):
        times = (points.get_offsets()[:, 0] - dates.date2num(DAYS[0])).astype(int)
        assert set(X[times - 1] > edge) == {"above" in text.get_text()}
    assert sum(len(own.get_offsets()) for own in ax.collections) == 214


def test_the_cards():
    post = bct.fit_ar(pd.Series(1e9 + X, DAYS[:220]))
    assert post.regimes()["when"][0] in words(post) and "Warning" not in words(post)
    assert f"2020-08-08 1 {post.forecast(2).mean[0]:,.2f} " in words(post.forecast(2))
    assert "Warning: a few extreme steps" in words(bct.fit_ar(changed(X, 9, 1e5)))
    assert "No value could be tested" in words(post.backtest([np.nan]))
    with pytest.warns(UserWarning, match="no fit"):
        batch = bct.fit_ar_batch(dict(zip(MARKUP, [X, AR, []], strict=True)))
    for result in batch, batch.forecast(2, num_samples=9), batch.backtest([[0.0]] * 3):
        assert "<img" in words(result) and "\x1b" not in words(result) + repr(result)
