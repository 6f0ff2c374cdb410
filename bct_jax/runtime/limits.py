"""The stated limits, and checks on plain numeric arguments."""

import numbers
from typing import Any

MAX_ALPHABET = 1024
MAX_DEPTH = 10_000
MAX_LENGTH = 2_000_000_000
"""Symbols in one model. Counts and positions are 32-bit, and so cannot overflow."""
MAX_COMPACT_LENGTH = 2**28
"""Symbols in one model whose contexts are too many to list in full."""
MAX_TABLE_CELLS = 2**29
"""Contexts that occur twice or more, times m, wherever each has a row of m numbers."""
MAX_SPARSE_ROWS, MAX_SPARSE_ENTRIES = 2**27, 2**30
"""The same contexts, and their nonzero counts, where only those are kept."""
MAX_AVERAGED_ROWS = 2**25
"""Contexts that occur twice or more, under `auto=True`."""
MAX_TREE_CELLS = 2**26
"""Nodes in one tree, times m."""
MAX_LEAVES_SHOWN = 2000
MAX_DRAWS = 2**28
"""Draws in one call, over all sequences."""
MAX_RESULT_CELLS = 2**30
"""Numbers in one result."""
MAX_UNPACKED_BYTES, MAX_UNPACKED_RATIO = 2**30, 100
"""A packed file may unfold to this many bytes, or to this many times its size if that is more."""
MAX_STEPS, MAX_STEPS_PER_ROW = 2**26, 1000
"""What a regular clock may add to a table's rows: in all, and in gaps for each symbol."""
MAX_PREDICTOR_CONTEXTS, MAX_PREDICTOR_PROBS, MAX_PREDICTOR_BYTES = 2**21, 2**23, 2**28
MAX_TOP_TREES = 100_000
MAX_WINDOWS = 2**24
MAX_GROUPS, MAX_PERMUTATIONS = 1000, 10_000_000
MAX_CLUSTERS = 100
MAX_TRANSFER_LENGTH, MAX_SERIES, MAX_GIVEN, MAX_LAG = 2**25, 2000, 24, 1000
MAX_COVARIATES, MAX_COVARIATE_VALUES = 24, 1024
MAX_COMBINATIONS = 2**22
"""Of the values of one, two or three covariates, in all."""
MAX_CONDITIONAL_LENGTH, MAX_CONDITIONAL_CELLS = 2**26, 2**25
"""With covariates: symbols; and the nodes seen twice or more, each with its choices."""
MAX_AR_LENGTH, MAX_AR_LAGS, MAX_AR_EDGES = 2**25, 32, 31
"""Of a real series: its values; its order, or its depth; and the edges given."""
MAX_AR_CELLS = 2**27
"""Numbers that the contexts of one such series keep, over all its candidates."""
MAX_AR_GAP = 10_000
"""Values since the last stretch with no gap, which a forecast must first pass through."""
MAX_CHANGES = 100
MAX_EXACT_CHANGES_LENGTH = 6_000
MAX_SEVERAL_CHANGES_LENGTH = 1_000_000
MAX_ONE_CHANGE_LENGTH = 8_000_000
MIN_ALPHA, MAX_ALPHA = 1e-10, 1e6


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """`value` as an int, or an error that names the argument."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    if most is not None and int(value) > most:
        raise ValueError(f"{name} is {value:,}, but the limit is {most:,}; lower it")
    return int(value)


def check_result_size(cells: float, what: str, remedy: str) -> None:
    """Refuse a result of more than `MAX_RESULT_CELLS` numbers."""
    if cells > MAX_RESULT_CELLS:
        raise ValueError(
            f"{what} would hold about {cells:.3g} numbers, over the limit of "
            f"{MAX_RESULT_CELLS:,}; {remedy}"
        )


class LimitError(ValueError):
    """Some work met a limit that only its course could reveal."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Callers know it only as a ValueError, and a pickle must name no private class.
        return ValueError, self.args


def simulation_shape(num_sequences: int | None, length: int) -> tuple[int, int]:
    """Check how many sequences are asked for, and how long."""
    length = whole_number("length", length, 0)
    count = 1 if num_sequences is None else whole_number("num_sequences", num_sequences, 1)
    check_result_size(count * length, "the simulation", "lower length or num_sequences")
    return count, length
