"""The Lempel-Ziv estimate, from the lengths of matches."""

from typing import Any

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.data.encoding import encode
from bct_jax.data.intake import Missing
from bct_jax.model.alphabet import AlphabetLike
from bct_jax.model.units import nats_per


def match_lengths(data: Encoded) -> np.ndarray:
    """At each known symbol, 1 + the longest match that starts earlier and meets no gap."""
    from pydivsufsort import longest_previous_factor

    is_gap, positions = data.codes == data.alphabet.gap, np.arange(len(data.codes))
    next_gap = np.minimum.accumulate(np.where(is_gap, positions, len(positions))[::-1])[::-1]
    return 1 + np.minimum(longest_previous_factor(data.codes), next_gap - positions)[~is_gap]


def lempel_ziv(
    x: Any,
    *,
    whole: bool = False,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
    unit: str = "nats",
) -> float:
    """The increasing-window estimate: the mean of log(i) / L_i, with L_i 1 + the longest match.

    The mean is over 2 ≤ i < n // 2, where the end of the data rarely cuts a match short. With
    `whole`, it is the sum over 2 ≤ i < n, divided by n. Gaps do not count towards i or n.
    """
    size, data = nats_per(unit), encode(x, alphabet, missing)
    known, least = int((data.codes != data.alphabet.gap).sum()), 3 if whole else 6
    if known < least:
        raise ValueError(f"the data is too short: Lempel-Ziv needs {least} symbols, not {known}")
    times = np.arange(2, known if whole else known // 2)
    terms = np.log(times) / match_lengths(data)[times]
    return float(terms.sum() / (known if whole else len(terms))) / size
