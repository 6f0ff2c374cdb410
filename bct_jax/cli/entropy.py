"""`bct-jax entropy`."""

from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

import bct_jax as bct
from bct_jax.cli import conditional
from bct_jax.cli.dataset import Data, check_panels
from bct_jax.cli.loading import load
from bct_jax.cli.plain_words import how_far_back, how_predictable, paragraph
from bct_jax.cli.report import Report, Row, histogram, rows_of, table
from bct_jax.data.encoded import Encoded
from bct_jax.display.figures import measured
from bct_jax.inference.checking.interval import entropy_interval
from bct_jax.inference.posterior import Posterior
from bct_jax.model.units import nats_per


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


def _summaries(data: Data, posterior: Any, options: SimpleNamespace) -> tuple[Any, list[Row]]:
    estimate, rows = estimate_entropy(data, posterior, options)
    more = {"conditional_entropy": np.atleast_1d(posterior.conditional_entropy(unit=options.unit))}
    if data.is_auto:
        is_batch = isinstance(posterior, bct.PosteriorBatch)
        more["depth"] = np.full(len(rows), posterior._prior.depths if is_batch else posterior.depth)
    return estimate, [row | own for row, own in zip(rows, rows_of(more), strict=True)]


def _legend(estimates: Sequence[Any], options: SimpleNamespace) -> str:
    draws = sorted({estimate.samples.shape[-1] for estimate in estimates})
    count = f"{draws[0]:,}" + " or more" * (len(draws) > 1)
    return paragraph(
        f"mean, std, lower and upper are the entropy rate and its {100 * options.level:g}% "
        f"credible interval, from {count} draws. The conditional entropy weighs "
        "contexts as they occurred, and suits sequences that start and end."
    )


def _conditional(row: Row, post: Posterior, options: SimpleNamespace) -> str:
    ends = entropy_interval(post._fit, post._problem.data, options.level)[:, 0]
    ends, level = ends / nats_per(options.unit), f"{100 * options.level:g}%"
    mean, lower, upper = (
        measured(x, np.ptp(ends) / 4) for x in (row["conditional_entropy"], *ends)
    )
    text = f"The conditional entropy is {mean} ({level} interval {lower} to {upper})."
    if abs(row["conditional_entropy"] - row["mean"]) <= row["upper"] - row["lower"]:
        return text
    return (
        f"{text} That is far from the rate: these data are unlike their own long run, so it "
        "describes them better."
    )


def _along(data: Data, options: SimpleNamespace) -> Report:
    """A row for each window of each sequence."""
    check_panels(options, len(data.names))

    def work(sequence: Encoded) -> tuple[Any, Any, list[Row]]:
        batch = bct.fit_windows(sequence, options.window, options.step, **data.model)
        starts: list[Any] = list(batch.names)
        return batch, *_summaries(replace(data, names=starts), batch, options)

    results = zip(data.names, data.each(work, "the entropy"), strict=True)
    found = {name: own for name, own in results if own is not None}
    rows = [
        {"name": name, "start": row["name"], "stop": row["name"] + options.window}
        | row
        | {"name": name}
        for name, (_, _, own) in found.items()
        for row in own
    ]

    def draw() -> Any:
        from bct_jax.plot.canvas import panels

        for ax, (batch, estimate, _) in zip(panels(list(found)), found.values(), strict=True):
            bct.plot.windows(batch, estimate, ax, level=options.level)
        return ax

    def describe() -> str:
        batches, estimates, _ = zip(*found.values(), strict=True)
        rates = how_predictable(batches, estimates, options.level)
        return (
            table(rows)
            + _legend(estimates, options)
            + paragraph(rates, how_far_back(batches, "window"))
        )

    return Report(rows, draw, describe)


def run(options: SimpleNamespace) -> Report:
    """The posterior of each sequence's entropy rate."""
    data = load(options)
    if data.fit_given:
        return conditional.run(data, options, with_rules=False)
    if options.window:
        return _along(data, options)
    posterior = data.fit()
    estimate, rows = _summaries(data, posterior, options)

    def describe() -> str:
        picture = "\n" + histogram(estimate.samples) if data.is_single else ""
        reading = paragraph(
            how_predictable([posterior], [estimate], options.level),
            _conditional(rows[0], posterior, options) if data.is_single else "",
            how_far_back([posterior]),
        )
        return table(rows) + picture + _legend([estimate], options) + reading

    return Report(
        rows, lambda: bct.plot.entropy(estimate, names=data.names, level=options.level), describe
    )
