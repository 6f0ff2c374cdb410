"""Cards of transfer entropy."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bct_jax.display.figures import chance
from bct_jax.display.markup import MOST_ROWS, Markup, card, note, row, table
from bct_jax.display.sketches import chances, span
from bct_jax.model.units import STRONG
from bct_jax.runtime.printable import clipped, counted

if TYPE_CHECKING:
    from bct_jax.inference.transfer.results import TransferEntropy, TransferMatrix

_CAUTION = "Prediction is not causation: a driver of both looks the same, unless it is given."


def pair(found: TransferEntropy) -> Markup:
    """Whether there is an influence, how large, and after what delay."""
    (lower, upper), unit, factor = found.interval(), found.unit, found.log_bayes_factor
    if factor > STRONG:
        headline = (
            f"The source helps to predict the target, by {found.mean:.2g} {unit} per symbol, after "
            f"a delay of {found.lag_probs.argmax() + 1} "
            f"(probability {chance(found.lag_probs.max())})."
        )
    else:
        headline = (
            f"No influence was found, though one of up to {upper:.2g} {unit} could be missed."
        )
    numbers = {"mean": found.mean, "lower": lower, "upper": upper, "log Bayes factor": factor}
    return card(
        headline,
        row(numbers | {"symbols scored": found.num_observations}),
        chances(found.prob_influence * found.lag_probs, 1, "chance of an influence, by delay"),
        note(_CAUTION).only_if(factor > STRONG),
    )


def matrix(found: TransferMatrix) -> Markup:
    """The largest of the links that were found."""
    factors, names, mean = found.log_bayes_factor, found.names, found.mean
    links = np.argwhere(factors > STRONG)
    sources, targets = first = tuple(links[np.argsort(-mean[tuple(links.T)])[:MOST_ROWS]].T)
    columns = {
        "source": [clipped(names[number]) for number in sources],
        "target": [clipped(names[number]) for number in targets],
        found.unit: mean[first],
        "": [span(0, size / mean[first].max()) for size in mean[first]],
        "delay": found.lag_probs[first].argmax(1) + 1,
        "log Bayes factor": factors[first],
    }
    return card(
        f"Among {len(names):,} series, {len(links):,} of "
        f"{counted(int(np.isfinite(factors).sum()), 'ordered pair')} show an influence "
        f"(a log Bayes factor above {STRONG}).",
        table(columns, len(links), "link").only_if(len(links)),
        note(_CAUTION if len(links) else "summary() says how large a one each pair could hide."),
    )
