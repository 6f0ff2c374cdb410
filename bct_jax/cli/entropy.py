"""`bct-jax entropy`."""

from types import SimpleNamespace
from typing import Any

import numpy as np

import bct_jax as bct
from bct_jax.cli.loading import Data, load
from bct_jax.cli.report import Report, Row, histogram, rows_of, table


def estimate_entropy(data: Data, options: SimpleNamespace) -> tuple[Any, list[Row]]:
    """The `Estimate`, and a row of its summaries for each sequence."""
    posterior = data.fit()
    estimate = posterior.entropy(options.seed, options.samples, unit=options.unit)
    lower, upper = estimate.interval(options.level)
    columns = {
        "n": posterior.num_observations,
        "mean": estimate.mean,
        "std": estimate.std,
        "lower": lower,
        "upper": upper,
        "mode": estimate.mode,
    }
    numbers = {name: np.atleast_1d(values) for name, values in columns.items()}
    return estimate, rows_of(
        {"name": data.names, **numbers, "unit": [options.unit] * len(data.names)}
    )


def run(options: SimpleNamespace) -> Report:
    """The posterior of each sequence's entropy rate."""
    data = load(options)
    estimate, rows = estimate_entropy(data, options)

    def describe() -> str:
        picture = "\n" + histogram(estimate.samples) if data.is_single else ""
        return (
            f"{table(rows)}{picture}\nEntropy rate in {options.unit} per symbol, with its "
            f"{100 * options.level:g}% credible interval, from {options.samples:,} draws.\n"
        )

    return Report(
        rows, lambda: bct.plot.entropy(estimate, names=data.names, level=options.level), describe
    )
