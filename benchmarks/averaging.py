"""What `auto=True` costs beside vlmc and the plain calls, and the check behind `ModelWarning`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import bct_jax as bct
from bct_jax.inference.checking.misfit import find_misfit
from bct_jax.inference.fits.problem import Problem
from benchmarks import datasets
from benchmarks.batches import evidence_and_trees
from benchmarks.fitting import evidence_and_tree
from benchmarks.measuring import Result, measure, race, warmed
from benchmarks.peers import vlmc_trees


def _against_vlmc(name: str, x: np.ndarray, depth: int | None, target: float) -> Result:
    """The evidence and the most probable tree. With no depth, vlmc has 10."""
    fit = evidence_and_tree if x.ndim == 1 else evidence_and_trees
    result, _, seconds, _ = race(
        f"`auto`, {name}, " + (f"D = {depth}" if depth else "no depth given"),
        lambda: fit(x, depth, auto=True),
        lambda: vlmc_trees(np.atleast_2d(x), int(x.max()) + 1, depth or 10),
    )
    return result.faster_than("vlmc" if depth else "vlmc at D = 10", seconds, target)


def _rows(depth: int) -> Result:
    return _against_vlmc("10,000 x 1,000", datasets.ternary(1000, 10_000), depth, 2)


def _binary(depth: int | None, target: float) -> Result:
    return _against_vlmc("4M sparse binary", datasets.spikes(4_000_000), depth, target)


def _ternary(depth: int | None, target: float) -> Result:
    return _against_vlmc("1M ternary", datasets.ternary(1_000_000), depth, target)


def _dna(depth: int | None, target: float) -> Result:
    return _against_vlmc("5M random bases", datasets.dna(5_000_000), depth, target)


def _peak() -> Result:
    x = datasets.dna(10_000_000, np.uint8)

    def ask() -> None:
        post = bct.fit(x, auto=True)
        post.map_tree(), post.conditional_entropy(), post.order_probs(), post.predict()

    return measure("`auto`, 10M random bases, no depth given, four questions", ask)[0].under(1.5)


def _beside(name: str, call: Callable[[], Any], plain: Callable[[], Any]) -> tuple[Result, float]:
    result, _, seconds, _ = race(name, call, warmed(plain))
    return result, seconds


def _fit(name: str, fit: Callable[..., Any], data: Any) -> Result:
    depths = []
    result, seconds = _beside(
        f"`auto`, {name}",
        lambda: depths.append(fit(data, auto=True).depth),
        lambda: fit(data, depths[0]),
    )
    return result.relative_to(f"a plain fit at the depth chosen, {depths[0]}", seconds, 15)


def _draws(name: str, data: Any, draws: int, rates: bool) -> Result:
    """The plain fit has the heaviest candidate's prior, and so trees of about the same size."""
    auto = bct.fit_pooled(data, auto=True)
    plain = bct.fit_pooled(data, auto.depth, beta=auto.beta, alpha=auto.alpha)
    ours, theirs = (post.sample(0, draws).num_leaves.mean() for post in (auto, plain))
    method, what = ("entropy", "entropy rates") if rates else ("sample", "draws")
    result, seconds = _beside(
        f"`auto`, {draws:,} {what}, {name}, about {ours:,.0f} leaves",
        lambda: getattr(auto, method)(0, draws),
        lambda: getattr(plain, method)(0, draws),
    )
    return result.relative_to("plain ones, a leaf", seconds * ours / theirs, 1.5)


def _batch_rates() -> Result:
    rows = datasets.ternary(1000, 100)
    auto, plain = bct.fit_batch(rows, auto=True), bct.fit_batch(rows)
    ours, theirs = (
        np.mean([post.sample(0, 200).num_leaves.mean() for post in batch])
        for batch in (auto, plain)
    )
    result, seconds = _beside(
        "`auto`, entropy rates, 100 rows x 4,000 draws",
        lambda: auto.entropy(0, 4000),
        lambda: plain.entropy(0, 4000),
    )
    return result.relative_to("plain ones, a leaf", seconds * ours / theirs, 1.5)


def _check(name: str, x: Any, auto: bool = False, fit: Any = bct.fit) -> Result:
    post = fit(x, auto=auto)

    def afresh() -> Problem:
        """With the fit's sweeps, and nothing that an earlier check has cached."""
        old = post._problem
        return replace(old, data=replace(old.data), known_fit=replace(old.fit))

    result, seconds = _beside(
        f"the check for `ModelWarning`, {'`auto`, ' * auto}{name}",
        lambda: find_misfit(afresh()),
        lambda: post.entropy(0),
    )
    return result.relative_to("`entropy` without it", seconds, 1 / 3 if auto else 0.2)


def _songs(work: Callable[..., Result], *arguments: Any) -> Result:
    return work(*datasets.canary(), *arguments)


WORKLOADS = {
    "auto-vlmc-batch-shallow": lambda: _rows(5),
    "auto-vlmc-batch-deep": lambda: _rows(10),
    "auto-vlmc-binary": lambda: _binary(10, 40),
    "auto-vlmc-ternary": lambda: _ternary(10, 30),
    "auto-vlmc-dna": lambda: _dna(10, 30),
    "auto-vlmc-deep": lambda: _against_vlmc(*datasets.real("sp500"), 100, 8),
    "auto-vlmc-search-binary": lambda: _binary(None, 3),
    "auto-vlmc-search-ternary": lambda: _ternary(None, 3),
    "auto-vlmc-search-dna": lambda: _dna(None, 10),
    "auto-memory": _peak,
    "auto-ternary": lambda: _fit("1M ternary", bct.fit, datasets.ternary(10**6)),
    "auto-canary": lambda: _songs(lambda name, songs: _fit(name, bct.fit_pooled, songs)),
    "auto-batch": lambda: _fit("10,000 x 1,000", bct.fit_batch, datasets.ternary(1000, 10_000)),
    "auto-draws-ternary": lambda: _draws("1M ternary", [datasets.ternary(10**6)], 100_000, False),
    "auto-draws-canary": lambda: _songs(_draws, 200, False),
    "auto-rates-canary": lambda: _songs(_draws, 200, True),
    "auto-rates-batch": _batch_rates,
    "check-pewee": lambda: _check(*datasets.real("pewee")),
    "check-simian": lambda: _check(*datasets.real("simian_40")),
    "check-ternary": lambda: _check("1M ternary", datasets.ternary(10**6)),
    "check-auto-pewee": lambda: _check(*datasets.real("pewee"), True),
    "check-auto-simian": lambda: _check(*datasets.real("simian_40"), True),
    "check-auto-ternary": lambda: _check("1M ternary", datasets.ternary(10**6), True),
    "check-auto-pool": lambda: _check(
        "10,000 x 100 pooled", datasets.ternary(100, 10_000), True, bct.fit_pooled
    ),
}
