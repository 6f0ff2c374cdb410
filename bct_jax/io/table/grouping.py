"""A long table's rows, sequence by sequence and in the order of time."""

import re

import numpy as np

from bct_jax.io.parsed import factor_list
from bct_jax.io.table.asked_order import asked_order
from bct_jax.io.table.columns import distinct_rows
from bct_jax.io.table.found_order import Disorder, doubt_disorder, found_order
from bct_jax.io.table.joining import doubt_empty_rows, doubt_pairs, doubt_parts, doubt_restarts
from bct_jax.io.table.regular import on_steps
from bct_jax.io.table.table import Table
from bct_jax.io.table.timeline import Grouping
from bct_jax.io.tokens import case_doubts, clean, natural_order, plain_word
from bct_jax.runtime.blocks import gathered


def _ids(table: Table, number: int) -> tuple[np.ndarray, list[str]]:
    """Each row's id, numbered in the order of the file, and those ids."""
    column = table.column(number)
    codes, firsts = column.distinct()
    by_appearance = np.argsort(firsts)
    spelled = column.take(firsts[by_appearance]).texts()
    if re.search(r"[^\w-]", "".join(spelled), re.ASCII):
        spelled = [plain_word(clean(text)) for text in spelled]
    if "" in spelled:
        raise ValueError(
            f"{table.where_is(firsts[by_appearance[spelled.index('')]])} has no "
            f"{table.name(number)!r}; fill it in on every row"
        )
    merged, names = factor_list(spelled)
    table.options.doubts.extend(case_doubts(names, f"ids in {table.name(number)!r}"))
    numbers = np.empty_like(merged)
    numbers[by_appearance] = merged
    return gathered(numbers, codes), names


def _renumbered(groups: np.ndarray, order: np.ndarray) -> np.ndarray:
    return gathered(np.argsort(order).astype(groups.dtype), groups)


def groups_of(table: Table, columns: tuple[int, ...]) -> tuple[np.ndarray, list[str]]:
    """Each row's sequence, numbered in the order of the file, and their names."""
    ids = [_ids(table, number) for number in columns]
    groups, names = ids[0]
    if len(ids) > 1:
        groups, firsts = distinct_rows(*(codes for codes, _ in ids))
        groups, firsts = _renumbered(groups, np.argsort(firsts)), np.sort(firsts)
        parts = (np.array(own, object)[codes[firsts]] for codes, own in ids)
        names = list(map(", ".join, zip(*parts, strict=True)))
    if table.options.is_binned:
        # Which neuron fires first is chance.
        ranked = sorted(range(len(names)), key=lambda number: natural_order(names[number]))
        groups, names = _renumbered(groups, np.array(ranked)), [names[n] for n in ranked]
    return groups, names


def arranged(
    table: Table, grouping: Grouping, symbols: list[int], may_step: bool = True
) -> Grouping:
    """Each sequence oldest first, and on its clock. Warns of rows that seem to belong apart."""
    options, line, order, is_said = table.options, None, None, False
    taken = {*symbols, *map(table.find, options.id_columns)}
    doubt_empty_rows(table, taken)
    if options.time_columns and not options.is_binned:
        line, order = asked_order(table, grouping)
        clock = list(map(table.find, options.time_columns))
        is_said = doubt_restarts(table, grouping, line, clock, symbols)
    elif options.time_columns is None and not options.is_binned:
        if isinstance(found := found_order(table, grouping, taken), Disorder):
            is_said = doubt_restarts(table, grouping, found.lines[0], found.columns, symbols)
            if not (is_said or found.may_go_round):
                doubt_disorder(table, grouping, found)
        else:
            order = found
    has_moved = order is not None and not (line and line.is_oldest_first)
    ordered = grouping.reordered(order) if order is not None and has_moved else grouping

    taken.update(map(table.find, (*options.about_times, *options.beside)))
    if not options.layout:
        # Ids may lie in blocks in the file, or only in the order of time.
        if not (is_said or doubt_parts(table, grouping, taken)) and has_moved:
            doubt_parts(table, ordered, taken)
        if len(symbols) == 1 and not (options.is_binned or options.collapse):
            doubt_pairs(table, ordered, symbols[0], taken)
    if options.time_step and line and order is not None and may_step:
        options.use("time_step", "end_column")
        return on_steps(table, grouping, line, order)
    return ordered
