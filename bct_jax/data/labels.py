"""A caller's label for each sequence, as group numbers."""

from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.data.intake import is_pandas_groupby
from bct_jax.model.alphabet import plain_label, plain_labels, sort_labels


class Groups(NamedTuple):
    """The distinct labels in order, and the place among them of each sequence's."""

    names: tuple[Hashable, ...]
    numbers: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        """The sequences in each group."""
        return np.bincount(self.numbers, minlength=len(self.names))


def _of_groupby(labels: Any, noun: str) -> dict[Hashable, Any]:
    if labels.obj.ndim != 1:
        raise TypeError(f"pick the {noun}s' column, as in frame.groupby('subject')['group']")
    if len(changing := (counts := labels.nunique()).index[counts > 1]):
        raise ValueError(
            f"the {noun} changes within the sequence {plain_label(changing[0])!r}; a sequence has "
            f"one {noun}, so give each part an id of its own"
        )
    return dict(labels.first().items())


def _by_name(labels: Mapping[Any, Any], names: Sequence[Hashable]) -> dict[Hashable, Any]:
    """For the names that have an entry. Numbers that came from a file as names are text."""
    by_text = {str(name): label for name, label in labels.items()}
    return {
        name: labels[name] if name in labels else by_text[str(name)]
        for name in names
        if name in labels or str(name) in by_text
    }


def _of_series(labels: Any, names: Sequence[Hashable], what: str) -> list[Any]:
    """By its index if that is just the names, and otherwise in order."""
    in_order, named = labels.tolist(), _by_name(dict(labels.items()), names)
    if not len(labels) == len(named) == len(names):
        return in_order
    only_counts_rows = type(labels.index).__name__ == "RangeIndex" and labels.index.name is None
    if only_counts_rows and list(map(str, labels.index)) != list(map(str, names)):
        raise ValueError(
            f"the index of {what} has the sequences' names in another order, but may only count "
            "rows; pass a list to go by order, or a dict to go by name"
        )
    return list(named.values())


def for_each_sequence(labels: Any, data: Encoded, what: str, noun: str) -> list[Any]:
    """An argument's entries in the order of the sequences, by name where it has their names."""
    if is_pandas_groupby(labels):
        labels = _of_groupby(labels, noun)
    if hasattr(labels, "iloc") and labels.ndim == 1 and data.names:
        return _of_series(labels, data.names, what)
    if isinstance(labels, Mapping):
        names = data.names or range(len(data))
        named = _by_name(labels, names) if data.names else labels
        if absent := [name for name in names if name not in named]:
            hint = "" if data.names else "; the sequences have no names, so pass a list"
            raise ValueError(f"{what} has no entry for the sequence named {absent[0]!r}{hint}")
        return [named[name] for name in names]
    if isinstance(labels, str | bytes | Set) or not isinstance(labels, Iterable):
        raise TypeError(
            f"{what} must be a list, an array or a dict with one {noun} for each sequence, not "
            + (repr(labels) if isinstance(labels, str | int) else f"a {type(labels).__name__}")
        )
    if len(shape := getattr(labels, "shape", ())) > 1:
        raise ValueError(f"{what} must be one column, but has shape {shape}")
    if hasattr(labels, "to_pylist"):
        return labels.to_pylist()
    return labels.tolist() if hasattr(labels, "tolist") else list(labels)


def groups_of(labels: Any, data: Encoded) -> Groups:
    """Check that each sequence has one label."""
    values = [
        None if isinstance(label, tuple) and None in plain_labels(label) else label
        for label in plain_labels(for_each_sequence(labels, data, "labels", "label"))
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
        raise ValueError(
            f"the label is missing for {values.count(None):,} of {len(data):,} sequences, first "
            f"for {data.describe(values.index(None))}; leave those sequences out, or give them a "
            "label"
        )
    number = {label: place for place, label in enumerate(sort_labels(distinct))}
    return Groups(tuple(number), np.fromiter(map(number.__getitem__, values), int, len(values)))
