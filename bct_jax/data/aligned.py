"""Series that run side by side on one clock, each with its own alphabet."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bct_jax.data.encoding import number_symbols
from bct_jax.data.intake import Columns, Missing, is_pandas_groupby, many_sequences, one_sequence
from bct_jax.runtime.frame_checks import is_frame
from bct_jax.runtime.limits import MAX_ALPHABET, MAX_TRANSFER_LENGTH

_MOST_PLAIN_SYMBOLS, _VISITS_PER_SYMBOL = 20, 10
"""More symbols than the first, seen fewer times than the second on average, look like numbers."""


def holds_sequences(x: Any) -> bool:
    """Whether `x` holds sequences, not symbols, when there is no alphabet to say."""
    if isinstance(x, Mapping) or is_pandas_groupby(x) or getattr(x, "ndim", 1) > 1:
        return True
    if isinstance(x, str | bytes) or not hasattr(x, "__len__") or not getattr(x, "ndim", 1):
        return False
    first = next(iter(x), None) if len(x) else None
    if isinstance(first, str | tuple) and isinstance(x, list | tuple):
        # As symbols, strings or tuples that hardly ever repeat would be of no use.
        is_long = all(isinstance(each, str | tuple) and len(each) > 1 for each in x)
        return is_long and 2 * len(set(x)) > len(x)
    is_label = isinstance(first, str | bytes | tuple) or type(first).__name__.endswith("Scalar")
    return not is_label and isinstance(first, Iterable) and getattr(first, "ndim", 1) > 0


def _columns(x: Any) -> Columns:
    if is_frame(x) and not is_pandas_groupby(x):
        raise TypeError("this is a frame; pass one of its columns, or a list of trials")
    # Series are paired by position, so none may turn round by itself.
    return (many_sequences if holds_sequences(x) else one_sequence)(x, None, may_turn=False)


def _doubt_variety(name: str, size: int, known: int) -> Iterator[str]:
    found = f"{name} has {size:,} distinct values among {known:,}"
    advice = "symbols are discrete, so leave out times and ids, and bin measurements with quantize"
    if size > MAX_ALPHABET:
        raise ValueError(f"{found}, and the limit is {MAX_ALPHABET:,}; {advice}")
    if size > max(_MOST_PLAIN_SYMBOLS, known / _VISITS_PER_SYMBOL):
        yield f"{found}, too many for an influence to show; {advice}"


def _trials_in_order(name: str, own: Columns, first_name: str, first: Columns) -> np.ndarray:
    """The trials that match those of `first`: by name if both have names."""
    order = np.arange(len(own.starts) - 1)
    if len(own.starts) != len(first.starts):
        raise ValueError(
            f"{first_name} has {len(first.starts) - 1:,} trials, but {name} has {len(order):,}; "
            "every series needs the same trials"
        )
    if own.names is not None and first.names is not None and own.names != first.names:
        places = {trial: place for place, trial in enumerate(own.names)}
        if absent := [trial for trial in first.names if trial not in places]:
            raise ValueError(f"{first_name} has the trial {absent[0]!r}, but {name} does not")
        order = np.array([places[trial] for trial in first.names])
    lengths, wanted = np.diff(own.starts)[order], np.diff(first.starts)
    if len(odd := np.flatnonzero(lengths != wanted)):
        trial = odd[0] if first.names is None else repr(first.names[odd[0]])
        raise ValueError(
            f"the lengths differ{f' in trial {trial}' * (len(order) > 1)}: {first_name} has "
            f"{wanted[odd[0]]:,} symbols, and {name} has {lengths[odd[0]]:,}; series must share "
            "one clock, so cut them to the same times, or mark the absent ones as gaps"
        )
    return order


def _doubt_indices(names: Sequence[str], series: Sequence[Any]) -> Iterator[str]:
    indexed = [(name, x.index) for name, x in zip(names, series, strict=True) if hasattr(x, "iloc")]
    if odd := [name for name, index in indexed if not index.equals(indexed[0][1])]:
        yield (
            f"{indexed[0][0]} and {odd[0]} have different indices, and were paired by position; "
            "align them, or drop the indices with to_numpy()"
        )
    for name, index in indexed[:1]:
        if index.dtype.kind == "M" and not index.dropna().is_monotonic_increasing:
            yield (
                f"the dates of {name} do not run oldest first, which can reverse an influence; "
                "sort_index() orders them, and to_numpy() drops the index"
            )


@dataclass(frozen=True, eq=False)
class Aligned:
    """Series of one length, with their trials end to end and a gap between each two.

    Attributes:
        codes: Shape (series, times). The greatest value of its type is a gap.
        sizes: The symbols that occur in each series.
        elapsed: For each time, the steps since its trial began; -1 between trials.
        doubts: What the caller should be warned of.
    """

    codes: np.ndarray
    sizes: np.ndarray
    elapsed: np.ndarray
    doubts: list[str]

    @classmethod
    def of(cls, names: Sequence[str], series: Sequence[Any], missing: Missing) -> "Aligned":
        """Check and encode each series, or its trials. Messages call them by `names`."""
        rows, sizes, first, doubts = [], [], None, list(_doubt_indices(names, series))
        for name, x in zip(names, series, strict=True):
            try:
                columns = _columns(x)
                if columns.starts[-1] + len(columns.starts) - 2 > MAX_TRANSFER_LENGTH:
                    raise ValueError(f"it is longer than the limit of {MAX_TRANSFER_LENGTH:,}")
                codes, size = number_symbols(columns, missing)
            except (TypeError, ValueError) as error:
                raise type(error)(f"{name}: {error}") from None
            first = first or columns
            order = _trials_in_order(name, columns, names[0], first)
            doubts.extend(_doubt_variety(name, size, int(np.count_nonzero(codes < size))))
            if (np.diff(order) < 0).any():
                shifts = np.repeat(columns.starts[order] - first.starts[:-1], np.diff(first.starts))
                codes = codes[np.arange(len(codes)) + shifts]
            rows.append(np.insert(codes, first.starts[1:-1], size))
            sizes.append(size)
        assert first is not None
        if first.starts[-1] == 0:
            raise ValueError("the data is empty")
        table = np.stack(rows, dtype=np.min_scalar_type(max(sizes)))
        table[table == np.array(sizes, table.dtype)[:, None]] = np.iinfo(table.dtype).max
        opens = (first.starts + np.arange(len(first.starts))).astype(np.int32)
        elapsed = np.arange(opens[-1], dtype=np.int32) - np.repeat(opens[:-1], np.diff(opens))
        elapsed[opens[1:] - 1] = -1
        return cls(table, np.array(sizes), elapsed[:-1], doubts)

    @property
    def gap(self) -> int:
        """The code of a gap."""
        return int(np.iinfo(self.codes.dtype).max)

    @property
    def length(self) -> int:
        """The times, those between trials included."""
        return len(self.elapsed)

    def known(self, series: int) -> np.ndarray:
        """Where a series has a symbol."""
        return self.codes[series] != self.gap

    @cached_property
    def same_symbols(self) -> list[int]:
        """For each series, the first that is equal to it."""
        return _firsts(row.tobytes() for row in self.codes)

    @cached_property
    def same_gaps(self) -> list[int | None]:
        """For each series, the first with the same gaps; None if no trial of it has any."""
        masks = (self.known(series) for series in range(len(self.codes)))
        packed = (np.packbits(mask).tobytes() for mask in (self.elapsed >= 0, *masks))
        return [first - 1 if first else None for first in _firsts(packed)[1:]]


def _firsts(values: Iterable[bytes]) -> list[int]:
    seen: dict[bytes, int] = {}
    return [seen.setdefault(value, number) for number, value in enumerate(values)]
