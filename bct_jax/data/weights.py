"""A caller's survey weight for each sequence."""

from dataclasses import replace
from typing import Any

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.data.labels import for_each_sequence
from bct_jax.model.alphabet import as_number, plain_labels

_LEAST_SHARE = 1e-30
"""Of the greatest weight, so that no weighted count rounds to 0."""


def checked_weights(weights: Any, data: Encoded) -> np.ndarray:
    """One finite number from 0 up for each sequence; all 1 for None."""
    if weights is None:
        return np.ones(len(data))
    given = for_each_sequence(weights, data, "weights", "weight")
    if len(given) != len(data):
        raise ValueError(
            f"there are {len(given):,} weights for {len(data):,} sequences; give one weight for "
            "each sequence, in the same order"
        )
    values = np.fromiter(map(as_number, given), float, len(given))
    if len(bad := np.flatnonzero(~np.isfinite(values) | (values < 0))):
        [value], row = plain_labels(given[bad[0] :][:1]), int(bad[0])
        fault = "missing (NaN)" if value is None else repr(value)
        raise ValueError(
            f"the weight of {data.describe(row)} is {fault}; weights must be finite numbers and "
            "not negative, and 0 leaves a sequence out"
        )
    if not values.any():
        raise ValueError("all the weights are 0, which leaves no sequence to fit")
    return values


def with_weights(pooled: Encoded, weights: np.ndarray) -> Encoded:
    """Only their ratios count, so equal ones are none at all."""
    if weights.min() == weights.max():
        return pooled
    return replace(pooled, weights=np.maximum(weights / weights.max(), _LEAST_SHARE))


def weighted_pool(data: Encoded, weights: np.ndarray) -> Encoded:
    """One pooled sequence, without those of weight 0."""
    kept = np.flatnonzero(weights)
    return with_weights((data if weights.all() else data.picked(kept)).pooled(), weights[kept])


def weighted_groups(
    data: Encoded, names: tuple[Any, ...], groups: np.ndarray, weights: np.ndarray
) -> Encoded:
    """The same for each group, as in `Encoded.pooled_by`."""
    if not weights.all():
        if not (totals := np.bincount(groups, weights)).all():
            raise ValueError(f"all the weights in the group {names[totals.argmin()]!r} are 0")
        kept = np.flatnonzero(weights)
        data, groups, weights = data.picked(kept), groups[kept], weights[kept]
    return with_weights(data.pooled_by(names, groups), weights[np.argsort(groups, kind="stable")])
