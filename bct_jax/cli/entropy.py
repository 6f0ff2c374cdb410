"""`bct-jax entropy`."""

from types import SimpleNamespace
from typing import Any

import numpy as np

import bct_jax as bct
from bct_jax.cli.loading import Data, load
from bct_jax.cli.report import Report, Row, histogram, rows_of, table


def estimate_entropy(data: Data, posterior: Any, options: SimpleNamespace) -> tuple[Any, list[Row]]:
    """The `Estimate`, and a row of its summaries for each sequence."""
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
    posterior = data.fit()
    estimate, rows = estimate_entropy(data, posterior, options)
    more = {"conditional_entropy": np.atleast_1d(posterior.conditional_entropy(unit=options.unit))}
    if data.is_auto:
        depths = posterior.depth if data.is_single else posterior._prior.depths
        more["depth"] = np.full(len(rows), depths)
    rows = [row | own for row, own in zip(rows, rows_of(more), strict=True)]

    def describe() -> str:
        picture = "\n" + histogram(estimate.samples) if data.is_single else ""
        return (
            f"{table(rows)}{picture}\nEntropy rate in {options.unit} per symbol, with its "
            f"{100 * options.level:g}% credible interval, from {options.samples:,} draws.\n"
            "The conditional entropy weighs contexts as they occurred, and suits short sequences.\n"
        )

    return Report(
        rows, lambda: bct.plot.entropy(estimate, names=data.names, level=options.level), describe
    )
