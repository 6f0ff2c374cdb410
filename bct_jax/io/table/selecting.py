"""From a table to its sequences: filter, group, order and split."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from bct_jax.io.parsed import Parsed, factor_list, starts_of
from bct_jax.io.splitting import LIST_MARK, find_arrow, split_texts
from bct_jax.io.table.cells import Grid
from bct_jax.io.table.columns import factored
from bct_jax.io.table.heading_words import names_a_source, names_a_subject
from bct_jax.io.table.kinds import Kind
from bct_jax.io.table.ordering import columns_in_time_order, in_time_order, time_columns
from bct_jax.io.table.roles import Roles, roles_of
from bct_jax.io.table.sequence_labels import label_columns, labels_in
from bct_jax.io.table.table import Table
from bct_jax.io.table.timeline import Grouping
from bct_jax.io.tokens import clean, listing, natural_order, plain_word, spelling
from bct_jax.runtime.blocks import gathered
from bct_jax.runtime.printable import counted

_LONGEST_SYMBOL = 60
_MOST_COLUMNS_SEARCHED = 16


def _likeness(word: str) -> str:
    """What is left of a word without its case, the width of its letters and closing punctuation."""
    folded = unicodedata.normalize("NFKC", word).casefold()
    return folded.rstrip(".,;:!? ") or folded


def _filtered(table: Table) -> Table:
    options, before = table.options, len(table)
    for wanted, values in options.where.items():
        number = table.find(wanted)
        codes, tokens = factored(table.column(number))
        spellings = set(map(spelling, values))
        if wanted in options.columns:
            tokens = options.rewritten(tokens)
        found = list(map(spelling, tokens))
        is_kept = np.array([word in spellings for word in found])[codes]
        if not is_kept.any():
            raise ValueError(
                f"no row has {listing(sorted(values))} for {table.name(number)!r}; the values "
                f"there are {listing(sorted(set(found)), 8)}"
            )
        alike = set(map(_likeness, spellings))
        if near := sorted({word for word in found if _likeness(word) in alike} - spellings):
            options.doubts.append(
                f"rows with {listing(near)} for {table.name(number)!r} were left out, as they "
                "are spelled differently; list every spelling in where= to keep them"
            )
        table = table.take(is_kept)
    if options.where:
        names = listing([table.name(table.find(wanted)) for wanted in options.where])
        options.notes.append(f"kept {len(table):,} of {counted(before, 'row')} by {names}")
    return table


def _check_alignment(table: Table, columns: list[int]) -> None:
    """A stray or a lost delimiter would move a row's cells into the wrong columns."""
    grid, width = table.cells, len(table.header)
    if not isinstance(grid, Grid) or table.place != "line":
        return
    usual = width or int(np.median(grid.widths))
    is_rigid = np.count_nonzero(grid.widths == usual) >= 0.9 * len(grid)

    def complaint(row: int) -> str:
        rule = "the header has" if width else "most have"
        cells = counted(int(grid.widths[row]), "cell")
        return f"{table.where_is(row)} has {cells}, but {rule} {usual}"

    rows = np.flatnonzero(grid.widths > usual)
    rows = rows[~grid.take(rows).blank_rows(usual)]
    advice = f"quote any cell that holds {grid.delimiter.decode()!r}, or name another delimiter="
    if len(rows) and width:
        raise ValueError(f"{complaint(rows[0])}; {advice}")
    if len(rows) and is_rigid:
        table.options.doubts.append(f"{complaint(rows[0])}; {advice}")
    if is_rigid and len(columns) == 1 and grid.widths.min() <= columns[0]:
        table.options.doubts.append(
            f"{complaint(int(np.argmax(grid.widths <= columns[0])))}, so it was read as a gap; "
            "look there for a lost delimiter or a stray quote, or skip such lines with comment="
        )


def _row_names(table: Table, index: int | None) -> list[str]:
    names = [f"{table.place} {line}" for line in table.lines.tolist()]
    if index is None:
        return names
    return [
        clean(own) or name for own, name in zip(table.column(index).texts(), names, strict=True)
    ]


def _groups(table: Table, id_column: int) -> tuple[np.ndarray, list[str]]:
    """Each row's sequence, numbered in the order of the file, and their names."""
    column = table.column(id_column)
    codes, firsts = column.distinct()
    by_appearance = np.argsort(firsts)
    spelled = column.take(firsts[by_appearance]).texts()
    if re.search(r"[^\w-]", "".join(spelled), re.ASCII):
        spelled = [plain_word(clean(text)) for text in spelled]
    if "" in spelled:
        raise ValueError(
            f"{table.where_is(firsts[by_appearance[spelled.index('')]])} has no "
            f"{table.name(id_column)!r}; fill it in on every row"
        )
    merged, names = factor_list(spelled)
    if table.options.is_binned:
        # Which neuron fires first is chance.
        ranked = sorted(range(len(names)), key=lambda number: natural_order(names[number]))
        merged, names = np.argsort(ranked).astype(merged.dtype)[merged], [names[n] for n in ranked]
    numbers = np.empty_like(merged)
    numbers[by_appearance] = merged
    return gathered(numbers, codes), names


def _labelled(table: Table, parsed: Parsed, owners: np.ndarray | None = None) -> Parsed:
    """`owners` has each row's sequence. With none, every sequence takes in all the rows."""
    if not (numbers := label_columns(table)):
        return parsed
    if owners is not None:
        return replace(parsed, labels=[labels_in(table, n, owners, parsed.names) for n in numbers])
    count, owners = len(parsed.starts) - 1, np.zeros(len(table), int)
    return replace(parsed, labels=[labels_in(table, n, owners, None) * count for n in numbers])


def _ordered(table: Table, taken: set[int]) -> Table:
    rows = in_time_order(table, Grouping.single(len(table)), taken).rows
    return table if rows is None else table.take(rows)


def _by_id(table: Table, id_column: int, number: int) -> Parsed:
    groups, names = _groups(table, id_column)
    grouping = in_time_order(table, Grouping.of(groups), {id_column, number})
    starts = np.searchsorted(grouping.groups, np.arange(len(names) + 1, dtype=groups.dtype))
    indices, tokens = factored(table.column(number))
    form = f"{table.title(number)} grouped by {table.title(id_column)}"
    return _labelled(table, Parsed(names, starts, grouping.arranged(indices), tokens, form), groups)


def _by_row(table: Table, roles: Roles) -> Parsed:
    starts, indices, tokens = table.cells.by_row(columns_in_time_order(table, roles.symbols))
    names = None if roles.index is None and len(table) == 1 else _row_names(table, roles.index)
    return Parsed(names, starts, indices, tokens, "one sequence a row", is_padded=True)


def _by_column(table: Table, columns: list[int]) -> Parsed:
    table, names = _ordered(table, set(columns)), list(map(table.name, columns))
    parts = [factored(table.column(number)) for number in columns]
    starts = np.arange(len(columns) + 1) * len(table)
    if len(columns) == 1:
        is_plain = table.place == "line" and not table.header and table.width == 1
        return Parsed(
            None, starts, *parts[0], "one symbol a line" if is_plain else table.title(columns[0])
        )
    tokens = [token for _, own in parts for token in own]
    kind = np.min_scalar_type(len(tokens))
    offsets = starts_of([len(own) for _, own in parts]).astype(kind)
    indices = np.concatenate(
        [codes + offset for (codes, _), offset in zip(parts, offsets, strict=False)]
    )
    is_padded = not table.options.side_by_side
    return Parsed(names, starts, indices, tokens, "one sequence a column", is_padded)


def _by_cell(table: Table, roles: Roles, separator: str) -> Parsed:
    if len(roles.symbols) > 1:
        raise ValueError(f"with split=, pick one column with column=: {table.listing()}")
    if roles.layout == "single":
        table = _ordered(table, set(roles.symbols))
    texts, name = table.column(roles.symbols[0]).texts(), table.title(roles.symbols[0])
    parsed = split_texts(_row_names(table, roles.index), texts, separator, f"each cell of {name}")
    if roles.layout == "single":
        return replace(parsed, names=None, starts=parsed.starts[[0, -1]])
    return parsed


def _separator(table: Table, roles: Roles) -> str | None:
    """What cuts the cells, if each is a whole sequence."""
    options, number = table.options, roles.symbols[0]
    if len(roles.symbols) > 1 or table.profile(number).kind is not Kind.LABEL:
        return options.split
    cells = [cell for cell in table.sample(number) if cell.strip()]
    if all(cell.startswith(LIST_MARK) for cell in cells):
        return LIST_MARK
    if options.split is not None or options.symbols == "tokens":
        return options.split
    arrow = find_arrow(cells)
    if arrow and table.width == 1:
        return arrow
    is_long = np.median(list(map(len, cells))) > _LONGEST_SYMBOL
    if arrow or (is_long and table.profile(number).novelty > 0.5):
        options.doubts.append(
            f'each cell of {table.name(number)!r} was read as one symbol; split="{arrow or ""}" '
            'reads it as a whole sequence, and symbols="tokens" confirms this'
        )
    return None


def _doubt_joining(table: Table, roles: Roles) -> None:
    """Rows that were strung together, though something may lie between them."""
    options = table.options
    if options.id_column is not None:
        return
    if (
        table.empty_rows
        and not options.is_binned
        and options.empty_rows is None
        and not time_columns(table, set(roles.symbols))
    ):
        options.doubts.append(
            f'the empty rows ({table.empty_rows:,}) were skipped; empty_rows="gap" makes them '
            'gaps, and empty_rows="skip" confirms this'
        )
    for number in range(min(table.width, _MOST_COLUMNS_SEARCHED)):
        heading = table.heading(number)
        is_owner = names_a_subject(heading) or (options.is_binned and names_a_source(heading))
        if options.layout or number in roles.symbols or not is_owner:
            continue
        count = len(table.column(number).distinct().firsts)
        if 1 < count < (len(table) if options.is_binned else (len(table) + 1) / 2):
            options.doubts.append(
                f"{table.name(number)!r} has {count:,} values, but their rows were joined; "
                'id_column= gives each its own sequence, and layout="single" confirms this'
            )
            return


def _select(table: Table, roles: Roles) -> Parsed:
    options, symbols = table.options, roles.symbols
    separator = _separator(table, roles)
    if roles.layout == "columns" or options.columns or separator is not None:
        _check_alignment(table, symbols)
    if (
        options.time_columns
        and roles.layout != "single"
        and (roles.layout == "rows" or separator is not None)
    ):
        raise ValueError(
            "each row is a whole sequence, so there is nothing for time_column= to order"
        )
    owners = None if roles.layout == "single" else np.arange(len(table))
    if separator is not None:
        return _labelled(table, _by_cell(table, roles, separator), owners)
    if roles.layout == "rows":
        return _labelled(table, _by_row(table, roles), owners)
    _doubt_joining(table, roles)
    if roles.layout == "single":
        starts, indices, tokens = _ordered(table, set(symbols)).cells.by_row(symbols)
        whole = Parsed(None, starts[[0, -1]], indices, tokens, "all cells as one sequence")
        return _labelled(table, whole)
    if options.id_column is None or roles.index is None:
        return _labelled(table, _by_column(table, symbols))
    if len(symbols) > 1:
        raise ValueError(
            f"with id_column=, pick one column of symbols with column=: {table.listing()}"
        )
    return _by_id(table, roles.index, symbols[0])


def sequences_of(table: Table) -> Parsed:
    """The sequences that the arguments ask for, or that the columns' types suggest."""
    options = table.options
    labels, table = label_columns(table), _filtered(table)
    roles = roles_of(table)
    parsed = _select(table, roles)
    used = {*roles.symbols, *map(table.find, (*options.where, *(options.time_columns or ())))}
    used.update(labels)
    unused = [n for n in range(table.width) if n not in used and n != roles.index]
    if names := [table.name(n) for n in unused if table.heading(n) or table.profile(n).kind]:
        options.notes.append(f"left out {listing(names)}")
    return replace(parsed, form=f"{table.form}, {parsed.form}", decimal_hint=table.decimal_hint)
