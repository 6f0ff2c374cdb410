"""Cards of information measures."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bct_jax.display import wording
from bct_jax.display.markup import MOST_ROWS, Markup, card, note, row, table
from bct_jax.display.sketches import curve
from bct_jax.model.units import STRONG
from bct_jax.runtime.printable import clipped, counted

if TYPE_CHECKING:
    from bct_jax.chains.information import Information
    from bct_jax.inference.information import DrawnInformation
    from bct_jax.inference.transfer.mutual import MutualInformation

_BY_DEPTH = "entropy, by the symbols of the past that are known"


def _by_depth(values: np.ndarray) -> Markup:
    return curve(values, _BY_DEPTH, last=len(values) - 1)


def of_chain(found: Information) -> Markup:
    """A chain's exact measures."""
    return card(
        f"The past tells {found.storage:.3g} {found.unit} of each symbol, and leaves "
        f"{found.entropy_rate:.3g}. It tells {found.excess_entropy:.3g} of the whole future.",
        _by_depth(found.by_depth),
    )


def drawn(found: DrawnInformation) -> Markup:
    """The measures and their intervals; of a batch, those of its first rows."""
    if found._names is None:
        return card(
            wording.stored(found, 0.95),
            table(
                wording.measure_columns([found.entropy_rate, found.storage, found.excess_entropy])
            ),
            _by_depth(found._mean_by_depth),
        )
    rates, storage = found.entropy_rate[:MOST_ROWS], found.storage[:MOST_ROWS]
    lower, upper = storage.interval()
    columns = {
        "name": [clipped(name) for name in found._names[:MOST_ROWS]],
        "entropy rate": rates.mean,
        "stored": storage.mean,
        "lower": lower,
        "upper": upper,
        "excess entropy": found.excess_entropy[:MOST_ROWS].mean,
    }
    return card(
        f"The information in {counted(len(found._names), 'row')}, in{rates._unit_shown}.",
        table(columns, len(found._names)),
        note(f"The 95% interval is of what is stored. The excess entropy is in {found.unit}."),
    )


def mutual(found: MutualInformation) -> Markup:
    """Whether two series are linked, by how much, and in which parts."""
    (lower, upper), factor, unit = found.interval(), found.log_bayes_factor, found.unit
    headline = f"No link was found, though one of up to {upper:.2g} {unit} could be missed."
    if factor > STRONG:
        headline = f"The two series share {found.mean:.2g} {unit} per symbol."
    parts = {"x to y": found.forward, "y to x": found.backward, "same step": found.same_step}
    return card(
        headline,
        row(
            {"mean": found.mean, "lower": lower, "upper": upper, "log Bayes factor": factor} | parts
        ),
        note("A link is no cause: a driver of both looks the same.").only_if(factor > STRONG),
    )
