"""Arithmetic on draws."""

import math

import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from examples.study import models

RNG = np.random.default_rng(0)
A, B = bct.Estimate(RNG.random(50), "nats", 1), bct.Estimate(RNG.random(50), "nats", 2)
ROWS = bct.Estimate(RNG.random((3, 50)), "nats")


@pytest.mark.parametrize(
    ("formula", "unit"),
    [
        (lambda a, b: a - b, "nats"),
        (lambda a, b: (a + b) / 2, "nats"),
        (lambda a, b: 3 * a - b * 0.5 + 1, None),
        (lambda a, b: math.log(3) - a + -b * np.float32(2), None),
        (lambda a, b: sum([a, b, a]), "nats"),
        (lambda a, b: sum([a, b, a]) / 3, "nats"),
        (lambda a, b: (a - b) / 0.005, None),
        (lambda a, b: (a / 0.005 + b / 0.005) / 2, None),
    ],
)
def test_arithmetic_goes_draw_by_draw(formula, unit):
    for first in A, ROWS:
        found = formula(first, B)
        assert found.samples == approx(formula(first.samples, B.samples)) and found.unit == unit


def test_arrays_go_by_rows_and_on_the_left_still_meet_the_draws():
    assert (ROWS * [1, 2, 3]).mean == approx(ROWS.mean * [1, 2, 3])
    assert (ROWS[2] - ROWS[0]).samples == approx(ROWS.samples[2] - ROWS.samples[0])
    assert ROWS[1:].samples.shape == (2, 50) and (A - B).num_simulated == 3
    assert type(B.samples - A) is np.ndarray and np.array([A, B]).shape == (2, 50)
    assert (np.log(3) - A).mean() == approx(np.log(3) - A.mean) and (np.log(3) > A).all()


def test_the_share_above():
    steps = bct.Estimate(np.array([[-1.0, 0, 1, 2], [1, 1, np.nan, 1]]))
    assert (steps[0].prob_above(), steps[0].prob_above(1)) == (0.5, 0.25)
    assert steps.prob_above([-1, 0]) == approx([0.75, np.nan], nan_ok=True)
    assert A.prob_above(B) == (A - B).prob_above() == np.mean(A.samples > B.samples)


def test_dividing_by_log_2_gives_bits():
    assert ((A / np.log(2)).unit, (A / np.log(2) * np.log(2)).unit) == ("bits", "nats")


@pytest.mark.parametrize(
    ("mistake", "error", "message"),
    [
        (
            lambda: A - bct.Estimate(B.samples, "bits"),
            ValueError,
            "in nats and the other is in bits",
        ),
        (lambda: 2 * A - bct.Estimate(B.samples), ValueError, "has no unit"),
        (lambda: A + bct.Estimate(B.samples[:9], "nats"), ValueError, "50 draws and the other 9"),
        (lambda: ROWS - ROWS[:2], ValueError, "the same rows"),
        (lambda: A - B.samples, ValueError, "make an Estimate of them"),
        (lambda: A / 0, ZeroDivisionError, "by 0"),
        (lambda: A * B, TypeError, "unsupported"),
        (lambda: A - "1", TypeError, "unsupported"),
        (lambda: A.prob_above("1"), TypeError, "must be a number"),
        (lambda: A[0], TypeError, "one quantity"),
    ],
)
def test_unlike_things_are_refused(mistake, error, message):
    with pytest.raises(error, match=message):
        mistake()


def test_two_posteriors_under_one_key_subtract_as_independent_unless_they_are_twins():
    x, y = models.ternary().simulate(0, 1000, num_sequences=2)
    a, b, twin = (bct.fit(each).entropy(0, 4000) for each in (x, y, x))
    assert (a - b).std == approx(np.hypot(a.std, b.std), rel=0.05)
    assert (a - a).std == 0
    with pytest.warns(UserWarning, match="different keys"):
        a - twin


def test_a_scaled_rate_still_sets_the_unit_of_a_summary():
    post = bct.fit(models.ternary().simulate(0, 1000))
    found = post.summary(200 * post.entropy(0, 4000, unit="bits"))
    assert found["conditional_entropy"] == post.conditional_entropy(unit="bits")
