"""`bct-jax compare`."""

import functools
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

import bct_jax as bct
from bct_jax.cli.dataset import Data
from bct_jax.cli.entropy import estimate_entropy
from bct_jax.cli.loading import load
from bct_jax.cli.messages import say
from bct_jax.cli.plain_words import how_far_back, how_predictable, paragraph
from bct_jax.cli.report import Report, Row, table
from bct_jax.model.hyperparameters import DEFAULT_DEPTH

_MARKERS = "sD^vP*X<>"


def _estimators(data: Data, blocks: list[float]) -> dict[str, Callable[..., float]]:
    if not all(block >= 1 and block.is_integer() for block in blocks):
        raise ValueError("--blocks must be whole numbers from 1, as in 2,5,10")
    baselines = bct.baselines
    # The rivals are as published, so --auto is not theirs.
    model = data.without_auto
    return {
        "ctw": functools.partial(baselines.ctw, **model),
        "ppm": functools.partial(baselines.ppm, depth=model.get("depth", DEFAULT_DEPTH)),
        "lempel_ziv": baselines.lempel_ziv,
        **{
            f"plugin_{k:.0f}": functools.partial(baselines.plugin, block_length=int(k))
            for k in blocks
        },
    }


def _draw(estimate: Any, rows: list[Row], rivals: list[str], level: float) -> Any:
    ax = bct.plot.entropy(estimate, names=[row["name"] for row in rows], level=level)
    heights = np.arange(len(rows), dtype=float)
    if len(rows) == 1:
        heights += 0.05 * ax.get_ylim()[1]
    elif ax.get_ylabel():
        heights = np.argsort(np.argsort(estimate.mean))
    for number, name in enumerate(rivals):
        values = np.array([row[name] for row in rows], float)
        ax.plot(
            values, heights, _MARKERS[number % len(_MARKERS)], color=f"C{number + 1}", label=name
        )
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    return ax


def _one_under_another(row: Row, rivals: list[str], options: SimpleNamespace) -> list[Row]:
    interval = f"[{row['lower']:.4f}, {row['upper']:.4f}]"
    spread = f"sd {row['std']:.4f}, {100 * options.level:g}% in {interval}"
    return [{"estimator": "bct", options.unit: row["mean"], "posterior": spread}] + [
        {"estimator": name, options.unit: row[name], "posterior": ""} for name in rivals
    ]


def run(options: SimpleNamespace) -> Report:
    """The BCT posterior, and each rival's estimate."""
    data = load(options)
    estimators = _estimators(data, options.blocks)
    posterior = data.fit()
    estimate, rows = estimate_entropy(data, posterior, options)
    for name, estimator in estimators.items():
        try:
            values = data.each(functools.partial(estimator, unit=options.unit), name)
        except ValueError as error:
            say(f"warning: {name} is missing: {error}")
            values = [None] * len(rows)
        for row, value in zip(rows, values, strict=True):
            row[name] = value

    def describe() -> str:
        shown = _one_under_another(rows[0], list(estimators), options) if data.is_single else rows
        return table(shown) + paragraph(
            how_predictable([posterior], [estimate], options.level), how_far_back([posterior])
        )

    return Report(rows, lambda: _draw(estimate, rows, list(estimators), options.level), describe)
