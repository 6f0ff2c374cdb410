"""Passes that learn as they go: sequential prediction and change-points; and the baselines."""

import functools
import warnings
from collections.abc import Callable

import numpy as np

import bct_jax as bct
from benchmarks import datasets
from benchmarks.measuring import Result, measure, race
from benchmarks.peers import bayesml_learn

_LENGTH, _PEER_LENGTH = 1_000_000, 20_000


def _sequential() -> Result:
    x = datasets.ternary(_LENGTH)
    result, run, seconds, probs = race(
        "`sequential`, 1M ternary, D = 10",
        lambda: bct.sequential(x),
        lambda: bayesml_learn(x[:_PEER_LENGTH], 3, 10)[:2],
    )
    agrees = np.allclose(run.probs[10:_PEER_LENGTH], probs, atol=1e-8)
    return result.faster_than("BayesML", seconds * _LENGTH, 100).agreeing(agrees)


def _sequential_growth() -> Result:
    x = datasets.ternary(10 * _LENGTH)
    result, _ = measure("`sequential`, 10M ternary, D = 10", lambda: bct.sequential(x))
    tenth, _ = measure("", lambda: bct.sequential(x[:_LENGTH]))
    return result.relative_to("1M", tenth.seconds, 13)


def _changes(x: np.ndarray, depth: int, max_changes: int) -> tuple[np.ndarray, np.ndarray]:
    with warnings.catch_warnings(action="ignore"):
        found = bct.changepoints(x, depth, max_changes=max_changes)
    return found.location_probs(), found.map_locations()


def _one_change() -> Result:
    name, x = datasets.real("simian_40")
    result, _ = measure(f"one change, {name}, D = 5", lambda: _changes(x, 5, 1))
    one_pass, _ = measure("", lambda: bct.sequential(x, 5))
    return result.relative_to("`sequential`", one_pass.seconds, 3)


def _several_changes(data: str, depth: int) -> Result:
    name, x = datasets.real(data)
    result, _ = measure(f"up to 5 changes, {name}, D = {depth}", lambda: _changes(x, depth, 5))
    return result.under(2)


def _baseline(name: str, estimator: Callable[..., float]) -> Result:
    x, constant = datasets.ternary(_LENGTH), np.zeros(_LENGTH, int)
    result, _ = measure(f"{name}, 1M ternary", lambda: estimator(x))
    silent, _ = measure("", lambda: estimator(constant, alphabet=3))
    return result.relative_to("1M equal symbols", silent.seconds)


WORKLOADS = {
    "sequential": _sequential,
    "grow-sequential": _sequential_growth,
    "changes-one": _one_change,
    "changes-exact": lambda: _several_changes("three_changes", 5),
    "changes-grid": lambda: _several_changes("enterophage", 10),
    "baseline-plugin": lambda: _baseline(
        "plug-in, k = 10", functools.partial(bct.baselines.plugin, block_length=10)
    ),
    "baseline-lz": lambda: _baseline("Lempel-Ziv", bct.baselines.lempel_ziv),
    "baseline-ctw": lambda: _baseline("CTW, D = 10", bct.baselines.ctw),
    "baseline-ppm": lambda: _baseline("PPM, D = 10", bct.baselines.ppm),
}
