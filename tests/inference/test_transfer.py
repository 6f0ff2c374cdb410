"""Transfer entropy on pairs with known values, on real ones, and on awkward input."""

import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

import bct_jax as bct
from bct_jax.inference.transfer import history, many_models
from examples.study.pairs import INFLUENCES, NO_INFLUENCES, coins, copies, echo
from tests.support import real_table

X, Y, DRIVER = NO_INFLUENCES["two echoes, given the driver"].draw(np.random.default_rng(0), 600)
NUMBERS = "mean", "std", "log_bayes_factor", "prob_influence", "lag_probs", "num_observations"


def numbers(result, at=()):
    return np.concatenate([np.ravel(np.asarray(getattr(result, name))[at]) for name in NUMBERS])


def runs(pair, count, length=2000):
    rng = np.random.default_rng(0)
    for _ in range(count):
        source, target, *given = pair.draw(rng, length)
        yield bct.transfer_entropy(source, target, given=given, unit="bits")


@pytest.mark.parametrize(
    "name", ["feedback", "a delay of 7", "a noisy echo of a chain", "only with the target's past"]
)
def test_known_values_and_delays(name):
    pair = INFLUENCES[name]
    for found in runs(pair, 2):
        lower, upper = found.interval(0.999)
        assert lower < pair.bits < upper and 0.008 < found.std < 0.02
        assert found.lag_probs[pair.lag - 1] > 0.99 and found.log_bayes_factor > 50


@pytest.mark.parametrize("name", NO_INFLUENCES)
def test_no_influence(name):
    for found in runs(NO_INFLUENCES[name], 2):
        lower, upper = found.interval()
        assert lower == 0 <= found.mean < min(0.003, upper) and found.log_bayes_factor < 3


def test_an_echo_would_fool_a_null_model_that_read_its_past_only_in_order(monkeypatch):
    monkeypatch.setattr(history, "_MOST_ROUNDS", 0)
    monkeypatch.setattr(history.HistorySearch, "_best_last_split", lambda *_: None)
    [found] = runs(NO_INFLUENCES["both of those"], 1)
    assert found.log_bayes_factor > 50


def test_two_echoes_of_a_driver_are_a_link_until_it_is_given():
    alone, given = bct.transfer_entropy(X, Y), bct.transfer_entropy(X, Y, given=[DRIVER])
    assert alone.log_bayes_factor > 50 and alone.lag_probs[4] > 0.99
    assert given.log_bayes_factor < 0 and given.mean < 0.002
    for same in DRIVER, list(DRIVER), [DRIVER, DRIVER, Y, 0 * Y], "".join(map(str, DRIVER)):
        assert numbers(bct.transfer_entropy(X, Y, given=same)) == approx(numbers(given))


def test_the_spread_is_that_of_the_log_ratios():
    rng = np.random.default_rng(0)
    x = coins(rng, 2000)
    found = bct.transfer_entropy(x, echo(rng, x, 1, 0.2))
    assert found.std == approx(0.4 * np.log(4) / found.num_observations**0.5, rel=0.15)
    assert found.interval() == approx(found.mean + 1.96 * found.std * np.array([-1, 1]), rel=1e-4)
    lower, upper = bct.transfer_entropy(x, np.roll(x, 1), unit="bits").interval()
    assert 0.99 < lower < upper == 1


def test_a_source_is_read_further_back_where_that_gains():
    rng = np.random.default_rng(0)
    x = coins(rng, 2000, 0.1)
    y = np.roll(x, 1) | np.roll(x, 6)
    assert bct.transfer_entropy(x, y).mean > bct.transfer_entropy(x, y, depth=4).mean + 0.03


def test_an_influence_in_one_context_of_a_long_history_is_found():
    rng = np.random.default_rng(0)
    x, y, chances = coins(rng, 2000), coins(rng, 2000), rng.choice([0.25, 0.75], (2,) * 5)
    for t in range(5, 2000):
        past = tuple(y[t - 5 : t])
        y[t] = x[t - 2] if past == (0, 1, 1, 0, 1) else rng.random() < chances[past]
    found = bct.transfer_entropy(x, y)
    assert found.log_bayes_factor > 10 and found.lag_probs[1] > 0.99


def test_trials_in_any_form_are_pooled_and_nothing_crosses_between_them():
    x, y = X.reshape(12, 50), Y.reshape(12, 50)
    expected = bct.transfer_entropy(x, y)
    assert expected.num_observations == 12 * (50 - 13)
    frame = pd.DataFrame({"x": X, "y": Y, "trial": np.arange(600) // 50}).groupby("trial")
    for source, target in [
        (x.tolist(), list(map(tuple, y))),
        (["".join(map(str, row)) for row in x], list(np.array(["up", "down"])[y])),
        (dict(enumerate(x)), dict(reversed(list(enumerate(y))))),
        (frame["x"], frame["y"]),
        (np.insert(1.0 * X, range(50, 600, 50), np.nan), np.insert(Y, range(50, 600, 50), -1)),
    ]:
        found = bct.transfer_entropy(source, target, missing=-1)
        assert numbers(found) == approx(numbers(expected))
    shuffled = bct.transfer_entropy(x[::-1], y[::-1])
    assert (shuffled.mean, shuffled.log_bayes_factor) == approx(numbers(expected)[[0, 2]])
    assert bct.transfer_entropy(x, y, given=list(DRIVER.reshape(12, 50))).log_bayes_factor < 0


def test_a_gap_is_no_symbol_and_hides_no_history():
    rng = np.random.default_rng(0)
    y = copies(rng, 2000, 1, 0.1)
    telling = np.where(
        np.roll(y ^ np.roll(y, 1), -1) & coins(rng, 2000, 0.3), np.nan, coins(rng, 2000)
    )
    assert bct.transfer_entropy(telling, y, max_lag=2).log_bayes_factor < 0
    holed = np.where(coins(rng, 2000, 0.1), np.nan, y)
    assert bct.transfer_entropy(echo(rng, y, 0, 0.01), holed, max_lag=2).log_bayes_factor < 3
    with pytest.warns(UserWarning, match=r"only \d+ of the 2,000 symbols .* lower max_lag"):
        bct.transfer_entropy(holed, np.roll(y, 1))


def test_short_trials_get_a_short_history():
    rng = np.random.default_rng(0)
    x = coins(rng, 2000)
    found = bct.transfer_entropy(x.reshape(-1, 2), echo(rng, x, 1, 0.1).reshape(-1, 2), max_lag=1)
    assert found.num_observations == 1000 and found.mean == approx(0.368, abs=0.05)


def test_the_matrix_holds_each_pairs_answer_and_fits_each_null_once(monkeypatch):
    holed = np.where(np.arange(600) == 300, np.nan, DRIVER)
    series, fitted = {"x": X, "y": Y, 3: holed}, []
    of = many_models.SourceFit.of
    with monkeypatch.context() as patch:
        patch.setattr(many_models.SourceFit, "of", lambda *a: fitted.extend(a[1]) or of(*a))
        bct.transfer_entropy_matrix({"x": X, "y": Y, "z": DRIVER}, depth=1)
    nulls = [each for each in fitted if each.source_level < 0 and each.scored.reach == 10]
    assert len(nulls) == 2 * 3  # For its evidence, and for its entropy.

    for given in (), (3,):
        matrix = bct.transfer_entropy_matrix(series, given=given, unit="bits")
        assert matrix.names == ("x", "y", 3) and matrix.lag_probs.shape == (3, 3, 10)
        assert np.isnan(np.diag(matrix.mean)).all() and matrix.unit == "bits"
        rows = pd.DataFrame(matrix.summary(0.8)).set_index(["source", "target"])
        for (s, source), (t, target) in itertools.permutations(enumerate(series), 2):
            others = [series[name] for name in given if name not in (source, target)]
            one = bct.transfer_entropy(series[source], series[target], given=others, unit="bits")
            assert numbers(matrix, (s, t)) == approx(numbers(one), rel=1e-6, abs=1e-12)
            assert tuple(rows.loc[(source, target), ["lower", "upper"]]) == approx(
                one.interval(0.8)
            )
        assert rows.lag[3, "y"] == 6 and np.isnan(rows.lag["y", "x"])


def test_frames_and_pairs_with_no_answer():
    series = {"x": X, "y": Y, "silent": 0 * X, "copy": X}
    for frame in pd.DataFrame(series), pl.DataFrame(series):
        with pytest.warns(UserWarning, match="8 of 12 pairs .* 'silent' is constant"):
            matrix = bct.transfer_entropy_matrix(frame)
        assert np.argwhere(np.isfinite(matrix.mean)).tolist() == [[0, 1], [1, 0], [1, 3], [3, 1]]
        assert matrix.mean[0, 1] == approx(bct.transfer_entropy(X, Y).mean)


@pytest.mark.parametrize(
    ("source", "target", "options", "message"),
    [
        (X, Y[1:], {}, "the source has 600 symbols, and the target has 599"),
        (X, Y, {"given": [DRIVER[1:]]}, r"given\[0\] has 599"),
        ([X, X], [Y, Y[1:]], {}, "differ in trial 1"),
        ([X, X], Y, {}, "2 trials, but the target has 1"),
        ({"a": X}, {"b": Y}, {}, "has the trial 'a'"),
        (0 * X, Y, {}, "the source is constant"),
        (X, [None] * 600, {}, "the target holds only gaps"),
        (X, X, {}, "the source is the same series as the target"),
        (X, Y, {"given": [X]}, "the same as a given series"),
        (X[:10], Y[:10], {}, "max_lag=10: it takes 11 in a row .* have 10"),
        (X.reshape(-1, 6), Y.reshape(-1, 6), {}, "the longest of 100 trials has 6"),
        (np.where(np.arange(600) % 5, X, np.nan), Y, {}, "the gaps in the source"),
        (X + 0.5, Y, {}, "the source: .* quantize"),
        (np.arange(2000), np.arange(2000) % 2, {}, "2,000 distinct values .* quantize"),
        ([], [], {}, "empty"),
        (X, Y, {"max_lag": 0}, "max_lag must be at least 1"),
        (X, Y, {"depth": 0}, "depth must be at least 1"),
        (X, Y, {"unit": "bytes"}, "unit must be"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause(source, target, options, message):
    with pytest.raises(ValueError, match=message):
        bct.transfer_entropy(source, target, **options)


def test_bad_matrices_and_doubtful_series():
    with pytest.raises(TypeError, match="a dict of series or a frame"):
        bct.transfer_entropy_matrix([X, Y])
    with pytest.raises(ValueError, match="'z', which is not one of the series"):
        bct.transfer_entropy_matrix({"x": X, "y": Y}, given="z")
    with pytest.raises(TypeError, match="given takes names"):
        bct.transfer_entropy_matrix({"x": X, "y": Y}, given=[DRIVER])
    with pytest.warns(UserWarning, match="different indices") as said:
        bct.transfer_entropy(pd.Series(X)[1:], pd.Series(Y)[:-1])
    assert said[0].filename == __file__
    with pytest.raises(UserWarning, match="do not run oldest first"):
        bct.transfer_entropy_matrix(
            pd.DataFrame({"x": X, "y": Y}, pd.date_range("2000", periods=600))[::-1]
        )
    with pytest.raises(UserWarning, match="600 distinct values among 600"):
        bct.transfer_entropy(np.arange(600), Y)


@pytest.mark.long
def test_the_dow_leads_the_hang_seng():
    closes = bct.read(real_table("djia_hsi.csv"), column=["djia", "hsi"])
    bands = {n: bct.quantize(np.log(x), differences=True, quantiles=3) for n, x in closes.items()}
    found = bct.transfer_entropy_matrix(bands, unit="bits")
    lower, upper = found.interval()
    assert found.log_bayes_factor[0, 1] > 100 and found.lag_probs[0, 1, 0] > 0.999
    assert lower[0, 1] < 0.063 < upper[0, 1]  # A plug-in with one step of history.
    assert found.log_bayes_factor[1, 0] < 0 and found.mean[1, 0] < 0.002
