"""`fit_ar` on the published series, and its rates of cover and of false regimes."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bct_jax as bct
from examples.study.autoregression import LINEAR, PROCESSES, cover, loss_to_least_squares, simulate
from tests.support import MISFIT_EXPECTED, real_table

pytestmark = pytest.mark.long


def values(name):
    return pd.read_csv(real_table(f"{name}.csv"))["value"].to_numpy()


@pytest.mark.parametrize(
    ("name", "edge", "first", "log_evidence", "mse"),
    [("unemployment", 0.15, 144, -43.511727, 0.0345321), ("gnp", 0.2, 145, -372.522739, 0.319347)],
)
def test_the_authors_settings(name, edge, first, log_evidence, mse):
    """The figures are from an independent program in NumPy."""
    x, settings = (
        values(name),
        {"order": 2, "edges": edge, "differences": False, "prior": (1, 1, 1)},
    )
    assert bct.fit_ar(x, 10, **settings).log_evidence == approx(log_evidence, abs=5e-7)
    assert bct.fit_ar(x[:first], 10, **settings).backtest(x[first:]).mse == approx(mse, rel=2e-6)


@pytest.mark.parametrize(
    ("name", "first", "expected"),
    [("unemployment", 144, 0.202), ("gnp", 145, -1.128), ("ibm", 184, -3.606)],
)
def test_held_out_density_with_nothing_stated(name, first, expected):
    x = values(name)
    assert bct.fit_ar(x[:first]).backtest(x[first:]).log_density.mean() > expected - 0.03


@MISFIT_EXPECTED
def test_gaussian_noise_seldom_has_regimes():
    for n in 50, 300:
        assert (
            bct.fit_ar_batch(simulate(LINEAR["noise"], n, 100, n)).prob_regimes > 0.5
        ).sum() <= 5


def test_next_to_nothing_is_lost_on_a_linear_series():
    assert loss_to_least_squares(simulate(LINEAR["AR(2)"], 0, 30, 400)) < 0.01


@MISFIT_EXPECTED
def test_intervals_cover_one_step_and_ten_steps_on():
    x = np.concatenate([simulate(step, k, 200, 210) for k, step in enumerate(PROCESSES.values())])
    shares = cover(bct.fit_ar_batch(x[:, :200]), x[:, 200:])
    assert shares[[0, -1]] == approx([0.9, 0.9], abs=0.03)
    lower, upper = bct.fit_ar_batch(x[::40, :100]).backtest(x[::40, 100:]).interval(0.9)
    assert np.mean((lower < x[::40, 100:]) & (x[::40, 100:] < upper)) == approx(0.9, abs=0.03)


def test_regimes_in_heavy_tails_get_a_warning_and_true_ones_do_not():
    def unwarned(x):
        with warnings.catch_warnings(record=True, action="always") as caught:
            return bct.fit_ar(x).prob_regimes > 0.5 and not caught

    assert sum(map(unwarned, np.random.default_rng(0).standard_t(3, (50, 400)))) <= 2
    assert sum(map(unwarned, simulate(PROCESSES["two regimes"], 0, 50, 400))) >= 48
    assert unwarned(values("unemployment")) and unwarned(values("ibm"))
