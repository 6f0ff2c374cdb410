"""The label of each of a table's sequences, from the columns that `label_column=` names."""

from collections.abc import Sequence

import numpy as np

from bct_jax.io.options import NoLabelsError
from bct_jax.io.parsed import factor_list
from bct_jax.io.table.columns import factored
from bct_jax.io.table.table import Table
from bct_jax.io.tokens import GAP_WORDS, clean, plain_word

HOW_TO_SEPARATE = (
    'id_column= says which rows belong together, and split= or layout="rows" that each row is one'
)


def label_columns(table: Table) -> list[int]:
    """Their numbers."""
    try:
        return list(map(table.find, table.options.label_columns))
    except ValueError as error:
        raise NoLabelsError(str(error)) from None


def labels_in(
    table: Table, number: int, owners: np.ndarray, names: Sequence[str] | None, noun: str = "label"
) -> list[str | None]:
    """Given each row's sequence. One of its rows is enough to label it, but none may differ."""
    codes, tokens = factored(table.column(number))
    # `missing=` is about symbols, where N or 0 may be a gap though it is a fine label.
    gaps = GAP_WORDS - table.options.alphabet
    words = [None, *(plain_word(clean(token)) or None for token in tokens)]
    merged, labels = factor_list([None if word in gaps else word for word in words])  # type: ignore[misc]
    of_row = merged[1:][codes]
    rows = np.flatnonzero(of_row)
    first = np.full(owners.max() + 1, len(table))
    np.minimum.at(first, owners[rows], rows)
    chosen = np.append(of_row, 0)[first]
    if len(odd := rows[of_row[rows] != chosen[owners[rows]]]):
        owner = owners[odd[0]]
        within = "one sequence" if names is None else f"the sequence {names[owner]!r}"
        raise ValueError(
            f"the {noun} in {table.title(number)} changes within {within}, from "
            f"{labels[chosen[owner]]!r} on {table.where_is(first[owner])} to "
            f"{labels[of_row[odd[0]]]!r} on {table.where_is(odd[0])}; a sequence has one {noun}, "
            f"so {HOW_TO_SEPARATE if names is None else 'give each part an id of its own'}"
        )
    return [labels[code] for code in chosen.tolist()]
