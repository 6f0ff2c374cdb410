"""A caller's label for each sequence, as group numbers."""

from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.model.alphabet import plain_labels, sort_labels


class Groups(NamedTuple):
    """The distinct labels in order, and the place among them of each sequence's."""

    names: tuple[Hashable, ...]
    numbers: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        """The sequences in each group."""
        return np.bincount(self.numbers, minlength=len(self.names))


def _in_order(labels: Any, data: Encoded) -> list[Any]:
    """A dict goes by the sequences' names, and so does a Series that has them all once."""
    names = data.names or range(len(data))
    if hasattr(labels, "iloc") and labels.ndim == 1 and data.names and labels.index.is_unique:
        by_name = dict(labels.items())
        labels = by_name if all(name in by_name for name in names) else labels
    if isinstance(labels, Mapping):
        if absent := [name for name in names if name not in labels]:
            raise ValueError(f"labels has no entry for the sequence named {absent[0]!r}")
        return [labels[name] for name in names]
    if isinstance(labels, str | bytes | Set) or not isinstance(labels, Iterable):
        raise TypeError(
            "labels must be a list, an array or a dict with one label for each sequence, not "
            + (repr(labels) if isinstance(labels, str | int) else f"a {type(labels).__name__}")
        )
    if len(shape := getattr(labels, "shape", ())) > 1:
        raise ValueError(f"labels must be one column, but has shape {shape}")
    return labels.tolist() if hasattr(labels, "tolist") else list(labels)


def groups_of(labels: Any, data: Encoded) -> Groups:
    """Check that each sequence has one label."""
    values = [
        None if isinstance(label, tuple) and None in plain_labels(label) else label
        for label in plain_labels(_in_order(labels, data))
    ]
    if len(values) != len(data):
        raise ValueError(
            f"there are {len(values):,} labels for {len(data):,} sequences; give one label for "
            "each sequence, in the same order"
        )
    try:
        distinct = set(values)
    except TypeError as error:
        raise TypeError(f"each label must be one name or number ({error})") from None
    if None in distinct:
        row = values.index(None)
        name = f" ({data.names[row]!r})" if data.names else ""
        raise ValueError(
            f"the label is missing for {values.count(None):,} of {len(data):,} sequences, first "
            f"for row {row}{name}; leave those sequences out, or give them a label"
        )
    number = {label: place for place, label in enumerate(sort_labels(distinct))}
    return Groups(tuple(number), np.fromiter(map(number.__getitem__, values), int, len(values)))
