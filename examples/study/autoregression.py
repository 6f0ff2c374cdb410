"""`fit_ar` with nothing stated, on series whose law is known."""

from collections.abc import Callable
from typing import Any

import numpy as np

import bct_jax as bct
from examples.held_out_forecasts import least_squares
from examples.study.record import Study

_BURN_IN = 100

Step = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""The next values, from the last, those before the last, and standard normal noise."""

LINEAR: dict[str, Step] = {
    "noise": lambda a, b, e: e,
    "AR(2)": lambda a, b, e: 0.6 * a - 0.3 * b + e,
    "random walk": lambda a, b, e: a + e,
}
PROCESSES: dict[str, Step] = LINEAR | {
    "two regimes": lambda a, b, e: np.where(a > 0, 0.5 * (e - a), 0.2 + 0.8 * a + 1.2 * e),
    "three regimes": lambda a, b, e: np.where(
        a > 0, 0.7 * a - 0.3 * b + 0.4 * e, np.where(b > 0, -0.3 * a + 0.3 * e, 0.5 * a + e)
    ),
}


def simulate(step: Step, seed: int, rows: int, length: int) -> np.ndarray:
    """A series in each row."""
    x = np.random.default_rng(seed).normal(size=(_BURN_IN + length, rows))
    for t in range(2, len(x)):
        x[t] = step(x[t - 1], x[t - 2], x[t])
    return x[_BURN_IN:].T


def cover(batch: Any, later: np.ndarray) -> np.ndarray:
    """At each step, the share of rows whose 90% interval holds what came."""
    lower, upper = batch.forecast(later.shape[1], num_samples=1000).interval(0.9)
    return ((lower <= later) & (later <= upper)).mean(0)


def loss_to_least_squares(x: np.ndarray) -> float:
    """How much greater our mean squared error is on the rows' second halves, as a share."""
    first = x.shape[1] // 2
    theirs = [np.mean((least_squares(row, first)[0] - row[first:]) ** 2) for row in x]
    return bct.fit_ar_batch(x[:, :first]).backtest(x[:, first:]).mse.mean() / np.mean(theirs) - 1


def run(study: Study) -> None:
    """Regimes should be found only where they are, and cost nothing where they are not."""
    rows, size = [], study.size(2000, 2)
    for seed, (name, step) in enumerate(study.size(PROCESSES, {"noise": LINEAR["noise"]}).items()):
        for n in study.size((50, 300), (50,)):
            x = simulate(step, 1000 * n + seed, size, n + 10)
            batch, tested = bct.fit_ar_batch(x[:, :n]), simulate(step, seed, size // 20 + 2, 2 * n)
            shares = np.mean(batch.prob_regimes > 0.5), *cover(batch, x[:, n:])[[0, -1]]
            loss = loss_to_least_squares(tested)
            rows.append([name, n, *(f"{share:.1%}" for share in shares), f"{loss:+.1%}"])
    study.table(
        ["process", "n", "has regimes", "cover, 1 step", "10 steps", "MSE against a linear AR"],
        rows,
    )
