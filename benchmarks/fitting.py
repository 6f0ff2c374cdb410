"""One sequence: the whole call from a NumPy array to the evidence and the MAP tree."""

import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import bct_jax as bct
from benchmarks import datasets
from benchmarks.measuring import Result, measure, race, typical
from benchmarks.peers import vlmc_trees


def evidence_and_tree(
    x: np.ndarray | str, depth: int | None, **options: Any
) -> tuple[float, bct.Tree]:
    """What every fitting workload asks for."""
    post = bct.fit(x, depth, **options)
    return post.log_evidence, post.map_tree()


def _against_vlmc(name: str, x: np.ndarray, depth: int, target: float | None) -> Result:
    result, (_, tree), seconds, trees = race(
        f"{name}, D = {depth}",
        lambda: evidence_and_tree(x, depth),
        lambda: vlmc_trees(x[None], int(x.max()) + 1, depth),
    )
    return result.faster_than("vlmc", seconds, target).agreeing(trees == [tree])


def _growth(name: str, make: Callable[[int], np.ndarray], length: int) -> Result:
    x = make(10 * length)
    result, _ = measure(f"{name}, D = 10", lambda: evidence_and_tree(x, 10))
    shorter = functools.partial(evidence_and_tree, x[:length], 10)
    shorter()
    return result.relative_to("a tenth of it", typical(shorter)[0])


def _memory_map() -> Result:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bases.npy")
        np.save(path, datasets.dna(100_000_000, np.uint8))
        x = np.load(path, mmap_mode="r")
        name = "100M bases from a memory map, D = 10"
        return measure(name, lambda: evidence_and_tree(x, 10))[0].under(2)


WORKLOADS = {
    "fit-binary": lambda: _against_vlmc("4M sparse binary", datasets.spikes(4_000_000), 10, 70),
    "fit-ternary": lambda: _against_vlmc("1M ternary", datasets.ternary(1_000_000), 10, 80),
    "fit-dna": lambda: _against_vlmc("5M random bases", datasets.dna(5_000_000), 10, 150),
    "fit-deep": lambda: _against_vlmc(*datasets.real("sp500"), 100, 20),
    "fit-small": lambda: _against_vlmc(*datasets.real("pewee"), 10, None),
    "grow-binary": lambda: _growth("40M sparse binary", datasets.spikes, 4_000_000),
    "grow-ternary": lambda: _growth("10M ternary", datasets.ternary, 1_000_000),
    "grow-dna": lambda: _growth("50M random bases", datasets.dna, 5_000_000),
    "long-dna": _memory_map,
}
