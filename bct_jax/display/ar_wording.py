"""What a fit of a real series says, for its cards and for the command."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from bct_jax.display.figures import chance
from bct_jax.runtime.printable import counted

if TYPE_CHECKING:
    from bct_jax.inference.autoregression.posterior import ARPosterior

_LEVEL_WITH = 0.02
"""A smaller gap in mean squared error, as a share, or in mean log density, counts as none."""


def numbers(values: Any, spread: float) -> list[str]:
    """Down to the third digit of `spread`, which a large offset would otherwise hide."""
    if not 1e-6 < spread < 1e12:
        return [f"{value:.6g}" if np.isfinite(value) else "-" for value in values]
    digits = max(2 - math.floor(math.log10(spread)), 0)
    return [f"{value:z,.{digits}f}" if np.isfinite(value) else "-" for value in values]


def regimes(post: ARPosterior) -> list[str]:
    """Whether there are any, and what the most probable model is."""
    best, prob = post._best, float(post._headlines["prob_regimes"][0])
    noun = "change" if best.is_change else "value"
    means = (
        f"from the {noun}s before it, back to lag {best.order}" if best.order else "by a mean alone"
    )
    size = counted(len(best.leaves), "regime") if best.depth else "no regimes"
    return [
        f"The series has regimes with probability {chance(prob)}.",
        f"The most probable model (probability {chance(best.prob)}) has {size}, and predicts "
        f"each {noun} {means}.",
    ]


def regime_columns(post: ARPosterior) -> dict[str, Any]:
    """The table of regimes, as text."""
    found = post._best.table()
    spread = float(np.median(found["noise_sd"]))
    slopes = [" ".join(f"{slope:z5.2f}" for slope in own) for own in found["coefficients"]]
    return {
        "when": found["when"],
        "n": found["n"],
        "intercept": numbers(found["intercept"], spread),
        **({"coefficients": slopes} if any(slopes) else {}),
        "noise sd": numbers(found["noise_sd"], spread),
    }


def forecast_columns(found: dict[str, Any]) -> dict[str, Any]:
    """`Forecast.summary` of one series, as text."""
    spread, names = found["upper"][0] - found["lower"][0], ("mean", "median", "lower", "upper")
    return {"step": found["step"]} | {name: numbers(found[name], spread / 4) for name in names}


def _against(gain: float) -> str:
    if abs(gain) > _LEVEL_WITH:
        return "better than" if gain > 0 else "worse than"
    return "level with"


def backtest(found: dict[str, Any]) -> str:
    """From `Backtest.summary` of one series."""
    if not found["n"][0]:
        return "No value could be tested: each is a gap, or follows one."
    with np.errstate(all="ignore"):
        by_error = 1 - found["mse"][0] / found["mse"]
        by_density = found["log_density"][0] - found["log_density"]
    error, density = (
        f'{_against(gains[1])} a linear AR and {_against(gains[2])} "no change"'
        for gains in (by_error, by_density)
    )
    return (
        f"One step ahead, on {counted(int(found['n'][0]), 'value')} not yet learnt, the mean "
        f"forecast was {error}. With its spread too, by log density, it was {density}."
    )
