"""What is said of a column of times, whether it was named or found."""

import numpy as np

from bct_jax.io.table.table import Table
from bct_jax.io.table.timeline import Grouping, Timeline, timelines
from bct_jax.io.table.times import readings_of
from bct_jax.io.tokens import listing
from bct_jax.runtime.printable import counted

KEEP = 'time_column="" keeps the order as it is'


def cells_at(table: Table, row: int, columns: list[int]) -> str:
    """Some cells of a row, for a message."""
    own = table.cells.take(slice(row, row + 1))
    return listing([own.column(number).texts()[0] for number in columns])


def unclear_zones(table: Table, columns: list[int], line: Timeline, grouping: Grouping) -> str:
    """A complaint if, within a sequence, times cannot be compared."""
    for number, part in zip(columns, line.parts, strict=False):
        if part.zones is not None:
            zones, groups = grouping.arranged(part.zones), grouping.groups
            if len(odd := np.flatnonzero((zones[1:] != zones[:-1]) & (groups[1:] == groups[:-1]))):
                before, after = grouping.row(odd[0]), grouping.row(odd[0] + 1)
                return (
                    f"{table.where_is(after)} has {cells_at(table, after, [number])} after "
                    f"{cells_at(table, before, [number])}, and the names do not say how far apart "
                    f"those zones are; write offsets such as +02:00, or {KEEP}"
                )
    return ""


def timelines_of(table: Table, columns: list[int], grouping: Grouping) -> list[Timeline]:
    """One for each likely way to read some columns."""
    return timelines([readings_of(table, number) for number in columns], grouping)


def ties(line: Timeline) -> str:
    """A clause about rows with equal times, if there are any."""
    rows = counted(line.count(0), "row")
    return f"; the order is kept in {rows} with the time of the row before" * bool(line.count(0))
