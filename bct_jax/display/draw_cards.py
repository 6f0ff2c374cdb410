"""Cards of draws."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bct_jax.display import wording
from bct_jax.display.figures import chance
from bct_jax.display.markup import MOST_ROWS, Markup, card, note, row, table
from bct_jax.display.sketches import curve, histogram, span
from bct_jax.runtime.printable import counted

if TYPE_CHECKING:
    from bct_jax.baselines.metropolis import Walk
    from bct_jax.inference.estimate import Estimate
    from bct_jax.inference.samples import Samples

_MOST_MEANS = 2000


def _one(found: Estimate) -> Markup:
    draws, (lower, upper) = found.samples, found.interval()
    value = wording.with_interval(found, found._unit_shown)
    numbers = {"mean": found.mean, "std": found.std, "lower": lower, "upper": upper}
    side = f"It is above 0 with probability {chance(found.prob_above())}."
    return card(
        f"The {found._label} is {value}.",
        side * bool(found._made_by and np.isfinite(found.mean)),
        row(numbers | {"draws": len(draws)}),
        histogram(draws, found._axis_label, (lower, upper)),
    )


def _rows(found: Estimate) -> Markup:
    *shape, size = found.samples.shape
    draws = found.samples.reshape(-1, size)
    first, step = type(found)(draws[:MOST_ROWS]), len(draws) // _MOST_MEANS + 1
    mean, (lower, upper) = first.mean, first.interval()
    ends = np.r_[lower, mean, upper]
    ends = ends[np.isfinite(ends)]
    low, width = (ends.min(), np.ptp(ends) or 1) if len(ends) else (0, 1)
    places = np.transpose(np.unravel_index(np.arange(len(mean)), shape))
    columns = {
        "row": [", ".join(map(str, place)) for place in places],
        "mean": mean,
        "std": first.std,
        "lower": lower,
        "upper": upper,
        "95% interval": [span(*each) for each in (np.c_[lower, upper, mean] - low) / width],
    }
    caption = "the rows' means" if step == 1 else f"the means of one row in {step:,}"
    return card(
        f"{counted(len(draws), 'row')} of {counted(size, 'draw')}: {found._axis_label}.",
        table(columns, len(draws)),
        histogram(draws[::step].mean(1), caption).only_if(len(draws) > MOST_ROWS),
    )


def estimate(found: Estimate) -> Markup:
    """One quantity and its histogram, or the first rows of a batch."""
    with np.errstate(invalid="ignore"):  # A caller's function may give draws that are not finite.
        return _one(found) if found.samples.ndim == 1 else _rows(found)


def _sizes(leaves: np.ndarray, depth: np.ndarray) -> Markup:
    return table(
        {
            "of a tree": ["leaves", "depth"],
            "least": [leaves.min(), depth.min()],
            "mean": [leaves.mean(), depth.mean()],
            "most": [leaves.max(), depth.max()],
        }
    )


def samples(draws: Samples) -> Markup:
    """The sizes of the trees drawn."""
    return card(
        f"{counted(len(draws), 'independent draw')} of a chain from the posterior.",
        _sizes(draws.num_leaves, draws.depth),
        histogram(draws.num_leaves, "leaves in a tree"),
    )


def walk(steps: Walk) -> Markup:
    """How the sampler moved."""
    chains, length = steps.log_prob.shape
    return card(
        f"{counted(chains, 'random walk')} of {counted(length, 'step')} over trees, which took "
        f"{steps.acceptance_rate:.1%} of the moves proposed.",
        _sizes(steps.num_leaves, steps.depth),
        curve(steps.log_prob[0], "log probability of the first walk's tree"),
        note("Steps depend on each other; Posterior.sample gives independent draws."),
    )
