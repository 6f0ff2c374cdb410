"""Fits with covariates, beside logistic regression and beside fits without them."""

from typing import Any

import numpy as np

import bct_jax as bct
from benchmarks import datasets
from benchmarks.measuring import Result, measure, once, race, warmed
from examples.school_leavers import read_lives, regression_inputs


def _lives() -> tuple[str, np.ndarray, dict[str, np.ndarray]]:
    if (path := datasets.folder / "mvad.csv.gz").exists():
        return "mvad", *read_lives(path)
    name, states, _ = datasets.mvad()
    known = dict(enumerate(np.random.default_rng(0).integers(2, size=(12, len(states), 1))))
    known |= {"month": (np.arange(72) % 12).astype(str), "year": np.arange(6, 78) // 12}
    return name, states.astype(str), {n: np.broadcast_to(k, states.shape) for n, k in known.items()}


def _beside_regression() -> Result:
    name, states, known = _lives()

    def peer() -> tuple[float, Any]:
        from sklearn.linear_model import LogisticRegression

        inputs = regression_inputs(states, known, crossed=True)
        return once(lambda: LogisticRegression().fit(inputs, states.ravel()))

    result, _, seconds, _ = race(
        f"{name}, 14 covariates", lambda: bct.fit_pooled(states, covariates=known), peer
    )
    return result.faster_than("logistic regression", seconds, 1)


def _effects() -> Result:
    name, states, known = _lives()
    return measure(
        f"{name}, and its 14 effects", lambda: bct.fit_pooled(states, covariates=known).effects()
    )[0]


def _driven(length: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Bases that repeat more often by a coin, by the hour and by a measurement."""
    rng = np.random.default_rng(0)
    coin, hour, level = (
        rng.integers(2, size=length),
        np.arange(length) % 24,
        rng.normal(size=length),
    )
    repeats = rng.random(length) < 0.3 + 0.3 * coin + 0.1 * (hour < 8) + 0.1 * (level > 0)
    x = np.where(repeats, 0, rng.integers(4, size=length)).cumsum() % 4
    return x, {"coin": coin, "hour": hour, "level": level}


def _long() -> Result:
    x, known = _driven(10**6)
    result, post, seconds, _ = race(
        "1M bases, three covariates",
        lambda: bct.fit(x, covariates=known),
        warmed(lambda: bct.fit(x, auto=True)),
    )
    are_found = (post.effects()["log_bayes_factor"] > 3).all()
    return result.relative_to("auto without them", seconds, 20).under(2).agreeing(are_found)


def _growth() -> Result:
    (x, known), (short, fewer) = _driven(4 * 10**6), _driven(10**6)
    result, _, seconds, _ = race(
        "4M bases, three covariates",
        lambda: bct.fit(x, covariates=known),
        warmed(lambda: bct.fit(short, covariates=fewer)),
    )
    return result.relative_to("1M", seconds, 5)


WORKLOADS = {
    "covariates-mvad": _beside_regression,
    "covariates-effects": _effects,
    "covariates-long": _long,
    "covariates-growth": _growth,
}
