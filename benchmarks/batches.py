"""Many sequences of the ternary chain: the whole call, to the evidence and the MAP trees."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import bct_jax as bct
from benchmarks import datasets
from benchmarks.measuring import Result, measure, race
from benchmarks.peers import vlmc_trees


def evidence_and_trees(
    rows: Any, depth: int, auto: bool = False
) -> tuple[np.ndarray, Sequence[bct.Tree]]:
    """What every batch workload asks for."""
    batch = bct.fit_batch(rows, depth, auto=auto)
    return batch.log_evidence, batch.map_tree()


def _even(depth: int, target: float) -> Result:
    rows = datasets.ternary(1000, 10_000)
    result, (_, trees), seconds, theirs = race(
        f"10,000 x 1,000, D = {depth}",
        lambda: evidence_and_trees(rows, depth),
        lambda: vlmc_trees(rows, 3, depth),
    )
    return result.faster_than("vlmc", seconds, target).agreeing(list(trees) == theirs)


def _ragged() -> Result:
    lengths = np.random.default_rng(0).integers(100, 5001, 10_000)
    paths = datasets.ternary(5000, 10_000)
    rows = [path[:length] for path, length in zip(paths, lengths, strict=True)]
    result, _ = measure("10,000 rows of 100 to 5,000, D = 10", lambda: evidence_and_trees(rows, 10))
    even = paths[:, :1000].copy()
    per_symbol = measure("", lambda: evidence_and_trees(even, 10))[0].seconds / even.size
    return result.relative_to("even rows, a symbol", per_symbol * lengths.sum(), 1.5)


def _large() -> Result:
    rows = datasets.ternary(1000, 100_000)
    result, _ = measure("100,000 x 1,000, D = 10", lambda: evidence_and_trees(rows, 10))
    tenth, _ = measure("", lambda: evidence_and_trees(rows[:10_000], 10))
    return result.relative_to("10,000 rows", tenth.seconds, 12).under(3)


def _entropy() -> Result:
    rows = datasets.ternary(1000, 1000)
    name = "entropy rates, 1,000 rows x 1,000 draws"
    result, _ = measure(name, lambda: bct.fit_batch(rows).entropy(0, 1000))
    # Rows differ in the size of their trees, so the single sequences are a sample of them.
    singles, _ = measure("", lambda: [bct.fit(row).entropy(0, 50_000) for row in rows[:20]])
    return result.relative_to("single sequences, a draw", singles.seconds, 1.5)


WORKLOADS = {
    "batch-shallow": lambda: _even(5, 30),
    "batch-deep": lambda: _even(10, 16),
    "batch-ragged": _ragged,
    "batch-large": _large,
    "batch-entropy": _entropy,
}
