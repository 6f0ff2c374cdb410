"""`fit_ar` and `fit_ar_batch` with nothing stated: units, dates, bad input and warnings."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

import bct_jax as bct
from bct_jax.inference.autoregression import fit, paths
from bct_jax.kernels.autoregression import learning
from examples.study.autoregression import LINEAR, PROCESSES, simulate
from tests.inference.test_ar_enumeration import STATED, changed
from tests.support import MISFIT_EXPECTED

[X] = simulate(PROCESSES["two regimes"], 0, 1, 220)
[AR] = simulate(LINEAR["AR(2)"], 0, 1, 300)
RNG = np.random.default_rng


def answers(x):
    """Those in the data's units, and those with none."""
    post = bct.fit_ar(x[:200])
    test, sd = post.backtest(x[200:]), post.regimes()["noise_sd"]
    located = np.r_[test.mean, *test.interval(), post.forecast(3, num_samples=50).samples.ravel()]
    return located, sd, post.log_evidence, [post.prob_regimes, *post.regimes()["n"]]


@pytest.mark.parametrize("x", [X, X.round(1).cumsum()], ids=["distinct", "tied changes"])
@pytest.mark.parametrize(("shift", "scale"), [(7.3, 0.3), (1e9, 1), (0, 1e-200), (-1e150, 3e150)])
def test_a_change_of_units_changes_only_the_units(x, shift, scale):
    (located, sd, log_evidence, plain), found = answers(x), answers(shift + scale * x)
    slack = 1e-5 if shift == 1e9 else 1e-8
    assert (found[0] - shift) / scale == approx(located, abs=slack)
    assert found[1] / scale == approx(sd, rel=slack) and found[3] == approx(plain, abs=slack)
    assert found[2] + 194 * np.log(scale) == approx(log_evidence, abs=10 * slack)


def test_a_backtest_never_looks_ahead_and_multiplies_to_the_evidence():
    post, y = bct.fit_ar(X[:200]), X[200:]
    test, other = post.backtest(y), post.backtest(changed(y, slice(12, None), 1e6))
    for ours, theirs in zip(
        [test.mean, *test.interval()], [other.mean, *other.interval()], strict=True
    ):
        assert np.array_equal(ours[:13], theirs[:13]) and ours[13] != theirs[13]
    assert post.update(y).log_evidence == approx(
        post.log_evidence + test.log_density.sum(), abs=1e-9
    )
    assert post.update(y[:5]).update(y[5]).backtest(y[6:]).mean == approx(test.mean[6:], abs=1e-9)


def test_rotations_give_what_sums_do(monkeypatch):
    expected = bct.fit_ar(X).candidates()["log_evidence"]
    for greatest in 0, 500:  # All the values, and then only some.
        monkeypatch.setattr(fit, "_GREATEST_SUMMED", greatest)
        assert bct.fit_ar(X).candidates()["log_evidence"] == approx(expected, abs=1e-9)


def test_the_baselines_are_the_root_alone_and_the_last_value():
    y = changed(X[200:], 8, np.nan)
    test = (post := bct.fit_ar(X[:200])).backtest(y)
    found, is_scored = test.summary(), ~np.isnan(test.log_density)
    assert list(np.flatnonzero(~is_scored)) == list(range(8, 15)) and list(found["n"]) == [13] * 3
    assert np.isfinite(test.mean[8]) and np.isnan([test.mean[9], test.interval()[0][9]]).all()
    linear = bct.fit_ar(X[:200], beta=1 - 1e-15).backtest(y)
    assert post.prob_regimes > 0.99 and found["mse"][0] == test.mse != approx(linear.mse, rel=0.01)
    changes = np.diff(np.r_[X[:200], y])
    variances = [np.nanmean(changes[:t] ** 2) for t in range(199, 219)]
    densities = -(np.log(2 * np.pi * np.array(variances)) + changes[199:] ** 2 / variances) / 2
    assert found["mse"][2] == approx(np.mean(changes[199:][is_scored] ** 2))
    assert found["log_density"][2] == approx(densities[is_scored].mean())
    root = bct.fit_ar(AR[:200], beta=1 - 1e-15).backtest(AR[200:220])
    found = bct.fit_ar(AR[:200], beta=0.01).backtest(AR[200:220]).summary()
    assert [found["mse"][1], found["log_density"][1]] == approx([root.mse, root.log_density.mean()])


def test_regimes_read_in_the_datas_units():
    prices = 5000 + 40 * X.cumsum()
    found = bct.fit_ar(prices).regimes()
    edge = float(found["when"][0].split()[-1])
    assert found["when"] == [f"last change below {edge:g}", f"last change above {edge:g}"]
    assert abs(edge) < 8 and found["noise_sd"] == approx([48, 20], rel=0.2)
    assert np.ravel(found["coefficients"]) == approx([0.8, -0.5], abs=0.25)
    assert list(pd.DataFrame(found)) == ["when", "n", "intercept", "coefficients", "noise_sd"]
    assert bct.fit_ar(AR).regimes()["when"] == ["any last value"]
    when = bct.fit_ar(X.round(1), **STATED | {"beta": 1e-30}).regimes()["when"]
    assert when[0] == "last 2 values below -0.4" and when[-1] == "last 2 values at or above 0.3"
    assert when[3] == "last value between -0.4 and 0.3, value 2 back below -0.4"


@MISFIT_EXPECTED
def test_a_regime_may_be_of_one_tied_change():
    """A price that stood still tends to stay so, and one that moved to move on in the same way."""
    rng, changes = RNG(0), [0.0]
    for noise, chance in zip(rng.normal(size=499), rng.random(499), strict=True):
        last = changes[-1]
        moved = round(0.3 * noise if last == 0 else np.sign(last) * 2 + 0.5 * noise, 1)
        changes.append(0 if chance < (0.8 if last == 0 else 0.1) else moved)
    when = bct.fit_ar(np.cumsum(changes)).regimes()["when"]
    assert "last change exactly 0" in [own.split(",")[0] for own in when]


@MISFIT_EXPECTED
def test_ties_are_parted_from_both_sides_and_no_banding_comes_twice():
    x = np.where(RNG(0).random(300) < 0.6, 0, AR)
    post = bct.fit_ar(x)
    cuts = post._problem.grid.cuts[0, 0]
    assert list(np.sign(cuts[np.abs(cuts) < 1e-6])) == [-1, 1] and np.isnan(cuts).sum() >= 3
    assert len(post.candidates()["weight"]) < 1080 and post.candidates()["weight"].sum() == approx(
        1
    )


@MISFIT_EXPECTED
@pytest.mark.parametrize(
    "x",
    [np.arange(203.0) ** 2, np.sin(np.arange(203) / 5), 1.05 ** np.arange(203), np.arange(203) % 3],
)
def test_a_series_with_no_noise_is_carried_on(x):
    assert bct.fit_ar(x[:200]).forecast(3).mean == approx(x[200:], rel=1e-8, abs=1e-8)


@pytest.mark.parametrize(
    ("x", "settings", "error", "says"),
    [
        ([3.0] * 40, {}, ValueError, "constant, at 3"),
        (5 + 0.1 * np.arange(40), {}, ValueError, "exact ramp, which changes by 0.1 "),
        (X[:11], {}, ValueError, "only 11 known values, and the model needs 12"),
        ([], {}, ValueError, "only 0 known values"),
        (changed(X, slice(0, None, 5), np.nan), {}, ValueError, "gaps leave 0 values with 6 known"),
        (changed(X, 7, np.inf), {}, ValueError, r"\[7\] is infinite"),
        (changed(X, 7, 1e200), {}, ValueError, r"\[7\], 1e\+200, is too large"),
        ([1.0, 2, "n/k"], {}, TypeError, r"\[2\] is 'n/k'"),
        ("rates.csv", {}, TypeError, "a series of numbers, not 'rates.csv'"),
        (np.arange(40).astype("M8[D]"), {}, TypeError, "these are times"),
        (X.reshape(2, -1), {}, ValueError, "use fit_ar_batch"),
        (pd.DataFrame({"x": X}), {}, ValueError, "not a DataFrame"),
        (X, {"edges": [1, 0]}, ValueError, "increasing order"),
        (X, {"edges": [0, 0]}, ValueError, "differ from each other"),
        (X, {"order": 33}, ValueError, "the limit is 32"),
        (X, {"differences": 2}, TypeError, "True or False"),
        (X, {"prior": (1, 1)}, TypeError, "three numbers"),
        (X, {"prior": (1, 0, 1)}, ValueError, "positive"),
        (X, {"beta": 1}, ValueError, "strictly between"),
        (np.tile(X, 1000), {"depth": 20}, ValueError, "over the limit of 134,217,728; lower depth"),
    ],
)
def test_bad_input_is_refused_with_its_cause(x, settings, error, says):
    with pytest.raises(error, match=says):
        bct.fit_ar(x, **settings)


def test_bad_questions_are_refused(monkeypatch):
    post = bct.fit_ar(X)
    for ask, says in [
        (lambda: post.backtest([]), "y is empty"),
        (lambda: post.update([1, np.inf]), "is infinite"),
        (lambda: post.backtest([1, 1e200]), r"\[1\], 1e\+200, is too large"),
        (lambda: bct.fit_ar(X, **STATED | {"differences": True}).update(1e200), "too large"),
        (lambda: post.forecast(0), "steps must be at least 1"),
        (lambda: post.forecast(10**6), "lower steps or num_samples"),
        (lambda: post.backtest([1.0]).interval(95), "level"),
        (lambda: bct.fit(X), "with quantize first, or keep their sizes with fit_ar"),
        (lambda: bct.fit(np.arange(2000)), "with quantize, or keep their sizes with fit_ar"),
    ]:
        with pytest.raises(ValueError, match=says):
            ask()
    monkeypatch.setattr(paths, "MAX_AR_GAP", 20)
    with pytest.raises(ValueError, match="no 6 known ones in a row to start from"):
        post.update([np.nan] * 21).forecast(1)


def test_any_container_gives_the_same_fit_and_is_not_kept():
    x = changed(X, 50, np.nan)
    post, listed = bct.fit_ar(x), [None if np.isnan(own) else own for own in x.tolist()]
    for same in (
        listed,
        iter(listed),
        pl.Series(listed),
        pd.Series(listed, dtype="Float64"),
        np.ma.masked_invalid(x),
    ):
        assert bct.fit_ar(same).log_evidence == post.log_evidence
    x[:] = 0
    assert pickle.loads(pickle.dumps(post)).log_evidence == post.log_evidence


SEASON = np.tile(5 * RNG(1).normal(size=12), 25)


@pytest.mark.parametrize(
    ("x", "says"),
    [
        (changed(AR, 100, -9999), r"extreme steps, such as that to -9999 at \[100\]"),
        (np.maximum(AR, 0), r"\d\d% of the values are exactly 0"),
        (np.where(RNG(0).random(300) < 0.2, np.nan, AR), "gaps leave only"),
        (AR + SEASON, "repeat at lag 12, which the model misses: give order=13"),
    ],
)
def test_values_that_would_mislead_get_a_warning_from_the_callers_line(x, says):
    post = bct.fit_ar(x)
    for ask in post.summary, post.regimes, lambda: post.forecast(1), lambda: post.prob_regimes:
        with pytest.warns(bct.ModelWarning, match=says) as caught:
            ask()
        assert caught[0].filename == __file__


def test_heavy_tails_are_told_from_regimes():
    with pytest.warns(bct.ModelWarning, match="regimes may be no more than a few extreme values"):
        assert bct.fit_ar(RNG(2).standard_t(3, 500)).prob_regimes > 0.9
    assert bct.fit_ar(X).prob_regimes > 0.99


@MISFIT_EXPECTED
def test_a_wild_outlier_spoils_no_other_regime():
    clean, wild = (bct.fit_ar(x).forecast(1) for x in (AR, changed(AR, 100, 1e12)))
    assert np.ptp(wild.interval(0.8)) < 1.25 * np.ptp(clean.interval(0.8))
    assert wild.mean == approx(clean.mean, abs=0.3)


def test_a_few_explosive_paths_do_not_move_the_mean_and_many_get_a_warning():
    found = bct.fit_ar(X).forecast(60, num_samples=2000)
    assert np.abs(found.mean[5:] - X.mean()).max() < 0.3 and found.std.max() < 1.5 * X.std()
    with pytest.warns(bct.ModelWarning, match="of the paths run away"):
        assert np.abs(bct.fit_ar(X[:14].cumsum()).forecast(60, num_samples=9).samples).max() < 1e4


@MISFIT_EXPECTED
def test_rare_excursions_that_the_data_show_are_not_held():
    """It rests, but after a high value it climbs to about 40 and drops."""
    x = 0.1 * RNG(0).normal(size=500)
    for t in range(1, 500):
        x[t] += x[t - 1] + 5 if 0.22 < x[t - 1] < 38 else 0
    x = x[: np.flatnonzero(np.abs(x) < 0.1)[-1] + 1]
    ends = bct.fit_ar(x, edges=[0.22, 38], differences=False).forecast(12).samples[-1]
    assert np.mean(ends > 25) == approx(3 * 0.014, rel=0.5)  # Three steps of a 1.4% event.


def test_draws_follow_the_key_and_the_data_and_not_their_number():
    post = bct.fit_ar(AR)
    draws = post.forecast(2, key=5, num_samples=3000).samples
    assert np.array_equal(post.forecast(3, key=5, num_samples=7).samples[:2], draws[:, :7])
    for other in (
        post.forecast(2, num_samples=3000),
        bct.fit_ar(AR[::-1]).forecast(2, key=5, num_samples=3000),
    ):
        assert abs(np.corrcoef(other.samples[0], draws[0])[0, 1]) < 0.07


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("1990", periods=223, freq="QS"),
        pd.date_range("1990", periods=223, freq="ME"),
        pd.date_range("2020-03-18", periods=223, freq="D", tz="Europe/London"),
        pd.date_range("2020-03-18", periods=223, freq="10min", tz="+05:30"),
        pd.bdate_range("2020", periods=225).delete([200, 210]),
        pd.date_range("1990", periods=224, freq="MS").delete(210),
        pd.period_range("1950", periods=223, freq="Q"),
        pd.Index(range(1700, 2146, 2)),
        pd.to_timedelta(np.arange(223), "ms"),
    ],
)
def test_a_series_keeps_its_dates(index):
    series = pd.Series(X, index[:220])
    whole, start = bct.fit_ar(series), bct.fit_ar(series.iloc[:218])
    for post in whole, start.update(series.iloc[218:]), start.update(X[218:]):
        found = pickle.loads(pickle.dumps(post.forecast(3, num_samples=9)))
        assert list(found.index) == list(index[220:]) == list(pd.DataFrame(found.summary())["time"])
    assert b"pandas" not in pickle.dumps(whole)


def test_dates_as_text_in_reverse_or_out_of_place():
    dates = pd.date_range("1990", periods=221, freq="W")
    series = pd.Series(X, dates[:-1].strftime("%Y-%m-%d"))
    with pytest.warns(UserWarning, match="newest first"):
        post = bct.fit_ar(series[::-1])
    assert (
        post.log_evidence == bct.fit_ar(X).log_evidence and post.forecast(1).index[0] == dates[-1]
    )
    with pytest.raises(ValueError, match="give only the values that follow it"):
        post.backtest(series[100:])
    assert list(bct.fit_ar(pd.Series(X, [f"k{n}" for n in range(220)])).forecast(2).index) == [
        220,
        221,
    ]


ROWS = {"a": X, "flat": np.ones(50), "b": AR[:90], "text": ["x"] * 20, "c": [1, np.inf], "d": AR}


@pytest.fixture(scope="module")
def batch():
    with pytest.warns(UserWarning, match=r"3 of 6 series have no fit, and get NaN \('flat': the"):
        return bct.fit_ar_batch(ROWS)


def test_a_batch_gives_what_each_series_does_alone_and_a_bad_row_spoils_none(batch):
    later = {name: X[: 3 + row] for row, name in reversed(list(enumerate(ROWS)))}
    found, test, summary = batch.forecast(2, num_samples=50), batch.backtest(later), batch.summary()
    updated, ends, candidates = batch.update(later), test.interval(), batch.candidates()
    assert list(batch.failed) == ["flat", "text", "c"] and "is infinite" in batch.failed["c"]
    for row, (name, post, regimes) in enumerate(zip(ROWS, batch, batch.regimes(), strict=True)):
        if name in batch.failed:
            numbers = [*found.mean[row], *test.mean[row], batch.log_evidence[row], test.mse[row]]
            assert np.isnan(numbers).all() and summary["n"][row] == 0 and post is regimes is None
            continue
        alone, size = bct.fit_ar(ROWS[name]), len(later[name])
        own = alone.backtest(later[name])
        assert batch.log_evidence[row] == approx(alone.log_evidence) == post.log_evidence
        assert summary["prob_regimes"][row] == approx(alone.prob_regimes, abs=1e-9)
        assert found[row].samples == approx(alone.forecast(2, num_samples=50).samples)
        assert list(found[row].index) == [len(ROWS[name]), len(ROWS[name]) + 1]
        assert test.mean[row, :size] == approx(own.mean) and test.mse[row] == approx(own.mse)
        assert ends[1][row, :size] == approx(own.interval()[1])
        assert test.summary()["log_density"][3 * row :][:3] == approx(own.summary()["log_density"])
        assert updated.log_evidence[row] == approx(alone.update(later[name]).log_evidence)
        assert candidates["weight"][row] == approx(alone.candidates()["weight"])
        assert regimes["when"] == alone.regimes()["when"]
    assert len(pd.DataFrame(found.summary())) == 12
    with pytest.raises(ValueError, match="'flat' has no fit: the series is constant"):
        batch["flat"]
    with pytest.raises(ValueError, match="y has 1 series, and the batch has 6"):
        batch.update([X])


def test_a_batch_takes_rows_frames_and_groups():
    x, dates = AR.reshape(3, 100), pd.date_range("2001", periods=101, freq="MS")
    expected, frame = bct.fit_ar_batch(x).log_evidence, pd.DataFrame(x.T, dates[:-1], list("pqr"))
    groups = frame.melt(ignore_index=False).groupby("variable")["value"]
    for series in frame, groups, pl.from_numpy(x.T, list("pqr")):
        batch = bct.fit_ar_batch(series)
        assert batch.names == tuple("pqr") and np.array_equal(batch.log_evidence, expected)
    assert set(bct.fit_ar_batch(groups).forecast(1, num_samples=9).summary()["time"]) == {dates[-1]}
    with pytest.warns(
        bct.ModelWarning, match=r"1 of 3 series may mislead \(1\); in the first, a few"
    ):
        bct.fit_ar_batch(changed(x, (1, 50), 1e4)).forecast(1, num_samples=9)
    with pytest.warns(UserWarning, match="no fit"):
        batch = bct.fit_ar_batch([frame["p"], frame["p"].iloc[:1], frame["p"].iloc[:0]])
    assert batch.update([[0.0]] * 3).forecast(1).index[0][0] == dates[-1] + pd.DateOffset(months=1)
    for series, error, says in [
        (AR, TypeError, "use fit_ar for one"),
        ([], ValueError, "no series"),
        (np.ones((2, 30)), ValueError, "no series has a fit .0: the series is constant"),
    ]:
        with pytest.raises(error, match=says):
            bct.fit_ar_batch(series)


@pytest.mark.long
def test_an_interval_from_the_laws_kept_is_near_that_from_all(monkeypatch):
    def ends():
        return np.array(bct.fit_ar(X[:25]).backtest(X[25:120]).interval(0.9))

    found = ends()
    monkeypatch.setattr(learning, "LAWS_KEPT", 4320)
    monkeypatch.setattr("bct_jax.inference.autoregression.backtest._BLOCK", 95)  # A new program.
    assert (np.abs(found - (exact := ends())) / np.diff(exact, axis=0)).max() < 0.01
