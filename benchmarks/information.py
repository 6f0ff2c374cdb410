"""All the information measures, beside the entropy rates of the same draws."""

import warnings
from typing import Any

import numpy as np

import bct_jax as bct
from benchmarks import datasets
from benchmarks.measuring import Result, race, warmed


def _beside_rates(name: str, fitted: Any, draws: int) -> Result:
    def all_four() -> tuple[bct.Estimate, ...]:
        found = fitted.information(0, draws)
        return found.entropy_rate, found.storage, found.excess_entropy, found.by_depth

    warnings.simplefilter("ignore", bct.ModelWarning)
    result, found, seconds, rates = race(
        f"{draws:,} draws, {name}", all_four, warmed(lambda: fitted.entropy(0, draws))
    )
    agrees = np.array_equal(found[0].samples, rates.samples)
    return result.relative_to("`entropy`", seconds, 1.5).agreeing(agrees)


def _one(name: str, x: Any, draws: int, auto: bool = True) -> Result:
    return _beside_rates(f"{name}{', `auto`' * auto}", bct.fit(x, auto=auto), draws)


def _pooled(name: str, songs: Any) -> Result:
    return _beside_rates(f"{name}, `auto`", bct.fit_pooled(songs, auto=True), 400)


def _rows(length: int, count: int, draws: int, auto: bool) -> Result:
    batch = bct.fit_batch(datasets.ternary(length, count), auto=auto)
    return _beside_rates(f"{count:,} rows of {length:,}{', `auto`' * auto}", batch, draws)


WORKLOADS = {
    "information-pewee": lambda: _one(*datasets.real("pewee"), 10_000),
    "information-plain": lambda: _one(*datasets.real("pewee"), 100_000, False),
    "information-ternary": lambda: _one("1M ternary", datasets.ternary(10**6), 10_000),
    "information-coins": lambda: _one(
        "coin tosses", np.random.default_rng(0).integers(2, size=10_000), 100_000
    ),
    "information-canary": lambda: _pooled(*datasets.canary()),
    "information-batch": lambda: _rows(1000, 100, 4000, True),
    "information-rows": lambda: _rows(100, 10_000, 400, False),
}
