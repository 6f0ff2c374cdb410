"""The JSON form of a predictor: its settings, and then a line for each column of its table."""

from typing import Any

import numpy as np

from bct_jax.data.intake import Missing
from bct_jax.model.alphabet import Alphabet
from bct_jax.runtime.limits import (
    MAX_DEPTH,
    MAX_PREDICTOR_BYTES,
)
from bct_jax.serving.table import (
    DIGITS,
    ENDED,
    NO_PARENT,
    OWN,
    UNSEEN,
    ContextTable,
    check_table_size,
)
from bct_jax.storage.json_formats import JsonFormat

FORMAT = JsonFormat("predictor", 1)
_WEIGHTS = "own", "ended", "unseen"
_ROUNDING = 1e-3


def check_size(size: int) -> None:
    """Refuse a text or a file of so many bytes, before it is parsed."""
    if size > MAX_PREDICTOR_BYTES:
        raise ValueError(
            f"the predictor's JSON is too large: it has {size:,} bytes, and the limit is "
            f"{MAX_PREDICTOR_BYTES:,}; make one with a higher min_count"
        )


def write_predictor(
    alphabet: Alphabet,
    missing: Missing,
    depth: int,
    auto: bool,
    min_count: int,
    table: ContextTable,
    endings: tuple[int, ...],
) -> str:
    """Every number reads back exactly."""
    gaps: Any = missing
    gaps = gaps if isinstance(gaps, str) else [label for label in gaps if label is not None]
    settings = {"missing": gaps, "depth": depth, "auto": auto, "min_count": min_count}
    settings |= {"endings": endings} if endings else {}
    lines = [FORMAT.head([*alphabet.labels, *gaps], alphabet=alphabet.labels, **settings)]
    columns = table._stored()
    columns |= dict(zip(_WEIGHTS, columns.pop("weights"), strict=True))
    for name, column in columns.items():
        spell = str if column.dtype.kind == "i" else f"{{:.{DIGITS}g}}".format
        lines.append(f'"{name}": [{",".join(map(spell, column.ravel().tolist()))}]')
    text = ",\n".join(lines) + "}\n"
    check_size(len(text))
    return text


def _column(
    record: dict[str, Any], field: str, size: int, kind: type, least: int, most: float
) -> Any:
    try:
        column: Any = np.array(FORMAT.listed(record, field, int | kind), kind)
    except OverflowError:
        raise FORMAT.malformed(field) from None
    if len(column) != size:
        raise FORMAT.damaged(f'"{field}" has {len(column):,} numbers in place of {size:,}')
    if not ((column >= least) & (column <= most)).all():
        raise FORMAT.damaged(f'"{field}" has a number that is not from {least} to {most:.0f}')
    return column


def _table(record: dict[str, Any], m: int) -> ContextTable:
    size, entries = (len(FORMAT.listed(record, field, int)) for field in ("parent", "symbols"))
    check_table_size(size, entries)
    weights = [_column(record, field, 3 * size, float, 0, 1 + _ROUNDING) for field in _WEIGHTS]
    return ContextTable(
        _column(record, "parent", size, int, NO_PARENT, size),
        _column(record, "older", size, int, 0, m + 1),
        _column(record, "sizes", size, int, 0, m),
        _column(record, "symbols", entries, int, 0, m - 1),
        _column(record, "probs", entries, float, 0, 1),
        np.reshape(weights, (3, size, 3)),
        _column(record, "shared", 2 * m, float, 0, 1).reshape(2, m),
    )


def _check_sums(table: ContextTable) -> None:
    """Each way through the table must give a distribution."""
    contexts, above = np.arange(len(table)), table.parent[1:]
    if (
        not len(table)
        or table.parent[0] != NO_PARENT
        or ((above < 0) | (above > contexts[:-1])).any()
    ):
        raise FORMAT.damaged("a context does not come after its parent")
    if len(np.unique(table.keys)) < len(table) or (table.older[above] >= table.m).any():
        raise FORMAT.damaged("a context is listed twice, or goes back beyond a start or a gap")
    if table.sizes.sum() != len(table.symbols):
        raise FORMAT.damaged('"sizes" does not add up to the number of "symbols"')
    owners = np.repeat(contexts, table.sizes)
    if (np.diff(owners * table.m + table.symbols) <= 0).any():
        raise FORMAT.damaged("a context's symbols are out of order")
    shared = np.tile(table.shared.sum(1), (len(table), 1))
    sums = (table.weights * np.c_[np.bincount(owners, table.probs, len(table)), shared]).sum(2)
    comes = np.r_[1, sums[ENDED, above]]
    for rest in ENDED, UNSEEN:
        total = sums[OWN] + sums[rest]
        if not ((np.abs(total - comes) <= _ROUNDING * comes) & (total > 0)).all():
            raise FORMAT.damaged("its probabilities do not add up to 1")


def read_predictor(text: str | bytes) -> tuple[Any, ...]:
    """The fields of a `Predictor`."""
    check_size(len(text) if isinstance(text, str | bytes) else 0)
    record = FORMAT.record(text)
    labels, missing = FORMAT.listed(record, "alphabet", str | int), record.get("missing")
    if not isinstance(missing, str):
        missing = tuple(FORMAT.listed(record, "missing", str | int))
    try:
        alphabet = Alphabet.of(labels)
    except ValueError as error:
        raise FORMAT.damaged(error) from None
    for field, kind, least, most in (
        ("depth", int, 0, MAX_DEPTH),
        ("auto", bool, False, True),
        ("min_count", int, 1, np.inf),
    ):
        if type(value := record.get(field)) is not kind or not least <= value <= most:
            raise FORMAT.malformed(field)
    _check_sums(table := _table(record, len(alphabet)))
    endings = FORMAT.listed({"endings": []} | record, "endings", int)
    if not set(endings) <= set(range(len(alphabet))):
        raise FORMAT.malformed("endings")
    settings = alphabet, missing, record["depth"], record["auto"], record["min_count"]
    return *settings, table, tuple(endings)
