"""From a table to its sequences: filter, group, order and split."""

import unicodedata
from dataclasses import replace

import numpy as np

from bct_jax.io.lists import LIST_MARK, holds_lists
from bct_jax.io.parsed import Beside, Parsed, starts_of
from bct_jax.io.splitting import find_separator, split_texts
from bct_jax.io.table.cells import Grid
from bct_jax.io.table.clocks import with_time_column
from bct_jax.io.table.columns import factored
from bct_jax.io.table.covariates import MOST_COMPARED
from bct_jax.io.table.found_order import columns_in_time_order
from bct_jax.io.table.grouping import arranged, groups_of
from bct_jax.io.table.kinds import Kind, kind_of, known_tokens
from bct_jax.io.table.roles import Roles, is_unique, roles_of
from bct_jax.io.table.sequence_labels import label_columns, labels_in
from bct_jax.io.table.table import Table
from bct_jax.io.table.timeline import Grouping
from bct_jax.io.tokens import are_bare_numbers, clean, is_number, listing, plain_word, spelling
from bct_jax.runtime.printable import counted

_LONGEST_SYMBOL, _MOST_ODD = 60, 10_000


def _likeness(word: str) -> str:
    """What is left of a word without its case, the width of its letters and closing punctuation."""
    folded = unicodedata.normalize("NFKC", word).casefold()
    return folded.rstrip(".,;:!? ") or folded


def _filtered(table: Table) -> Table:
    options, before = table.options, len(table)
    for wanted, values in options.where.items():
        number = table.find(wanted)
        codes, tokens = factored(table.column(number))
        spell = clean if options.keeps_spelling else spelling
        spellings = set(map(spell, values))
        if wanted in options.columns:
            tokens = options.rewritten(tokens)
        found = list(map(spell, tokens))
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
        written = {
            plain_word(clean(t)) for t, w in zip(tokens, found, strict=True) if w in spellings
        }
        if len({word for word in written if is_number(word)}) > len(values):
            options.doubts.append(
                f"rows with {listing(sorted(written))} for {table.name(number)!r} were all kept, "
                'as equal numbers; symbols="strings" tells them apart'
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


def _row_names(table: Table, index: tuple[int, ...]) -> list[str]:
    names = [f"{table.place} {line}" for line in table.lines.tolist()]
    if not index:
        return names
    columns = (map(clean, table.column(number).texts()) for number in index)
    own = map(", ".join, zip(*columns, strict=True))
    return [given or name for given, name in zip(own, names, strict=True)]


def _labelled(table: Table, parsed: Parsed, owners: np.ndarray | None = None) -> Parsed:
    """`owners` has each row's sequence. With none, every sequence takes in all the rows."""

    def of_each(number: int, noun: str) -> list[str | None]:
        if owners is not None:
            return labels_in(table, number, owners, parsed.names, noun)
        whole = labels_in(table, number, np.zeros(len(table), int), None, noun)
        return whole * (len(parsed.starts) - 1)

    if (weights := table.options.weight_column) is not None:
        table.options.use("weight_column")
        parsed = replace(parsed, weights=of_each(table.find(weights), "weight"))
    return replace(parsed, labels=[of_each(number, "label") for number in label_columns(table)])


def _with_covariates(
    table: Table, parsed: Parsed, places: tuple[Grouping, np.ndarray] | None = None
) -> Parsed:
    """With a row for each sequence, or else the `places` of its steps and where each starts."""

    def beside(number: int) -> Beside:
        if places is None:
            return Beside(table.name(number), None, *factored(table.column(number)))
        return Beside(table.name(number), places[1], *_symbols(table, number, places[0]))

    table.options.use("covariate_columns")
    numbers = map(table.find, table.options.covariate_columns)
    return replace(parsed, covariates=list(map(beside, numbers)))


def _with_numbered_covariates(table: Table) -> Table:
    """Any ranges of them are spelled out."""
    if not (wanted := table.options.covariate_columns):
        return table
    numbers = dict.fromkeys(n for own in wanted for n in table.find_range(own) or [table.find(own)])
    if len(set(names := list(map(table.name, numbers)))) < len(names):
        raise ValueError(f"two covariates have one heading, among {table.listing(numbers)}")
    columns = tuple(number + 1 for number in numbers)
    return replace(table, options=replace(table.options, covariate_columns=columns))


def _ordered(table: Table, symbols: list[int]) -> Table:
    rows = arranged(table, Grouping.single(len(table)), symbols, may_step=False).rows
    return table if rows is None else table.take(rows)


def _symbols(table: Table, number: int, grouping: Grouping) -> tuple[np.ndarray, list[str]]:
    """A column's cells at each place, as indices into its tokens."""
    codes, tokens = factored(table.column(number))
    if table.options.time_step is not None:
        missed = np.array([len(tokens)], np.min_scalar_type(len(tokens)))
        codes, tokens = np.append(codes, missed), [*tokens, ""]
    return grouping.arranged(codes), tokens


def _by_id(table: Table, ids: tuple[int, ...], number: int) -> Parsed:
    groups, names = groups_of(table, ids)
    grouping = arranged(table, Grouping.of(groups), [number])
    starts = np.searchsorted(grouping.groups, np.arange(len(names), dtype=groups.dtype))
    starts = np.append(starts, len(grouping.groups))
    form = f"{table.title(number)} grouped by {' and '.join(map(table.title, ids))}"
    parsed = Parsed(names, starts, *_symbols(table, number, grouping), form)
    return _labelled(table, _with_covariates(table, parsed, (grouping, starts[:-1])), groups)


def _by_row(table: Table, roles: Roles) -> Parsed:
    starts, indices, tokens = table.cells.by_row(columns_in_time_order(table, roles.symbols))
    names = None if not roles.index and len(table) == 1 else _row_names(table, roles.index)
    return Parsed(names, starts, indices, tokens, "one sequence a row", is_padded=True)


def _by_column(table: Table, columns: list[int], grouping: Grouping) -> Parsed:
    names, parts = list(map(table.name, columns)), [_symbols(table, n, grouping) for n in columns]
    starts = np.arange(len(columns) + 1) * len(grouping.groups)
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
    is_padded = not table.options.keeps_last_gaps
    return Parsed(names, starts, indices, tokens, "one sequence a column", is_padded)


def _by_cell(table: Table, roles: Roles, separator: str | None) -> Parsed:
    if len(roles.symbols) > 1:
        raise ValueError(f"with split=, pick one column with column=: {table.listing()}")
    table.options.use("split")
    if roles.layout == "single":
        table = _ordered(table, roles.symbols)
    texts, name = table.column(roles.symbols[0]).texts(), table.title(roles.symbols[0])
    names, form = _row_names(table, roles.index), f"each cell of {name}"
    parsed = split_texts(names, texts, separator, form, table.where_is)
    return parsed.joined() if roles.layout == "single" else parsed


def _has_a_row_each(table: Table, roles: Roles) -> bool:
    options = table.options
    return not options.time_columns and (not options.id_columns or is_unique(table, *roles.index))


def _cutting(table: Table, roles: Roles) -> tuple[bool, str | None]:
    """Whether each cell is a whole sequence, and the mark that cuts it, unless it is a list."""
    options, number = table.options, roles.symbols[0]
    if options.split is not None:
        return True, options.split
    if len(roles.symbols) > 1 or table.profile(number).kind not in (Kind.LABEL, Kind.LIST):
        return False, None
    cells = [cell for cell in table.sample(number) if cell.strip()]
    are_lists = holds_lists(cells, options.is_binned)
    if are_lists and cells[0].startswith(LIST_MARK):
        return True, None
    if options.symbols == "tokens" and not options.keeps_spelling:
        return False, None
    # Where a sequence has many rows, a list such as a chord is as likely one symbol.
    if are_lists and (options.is_binned or _has_a_row_each(table, roles)):
        return True, None
    mark = find_separator(cells) if are_lists is False else ","
    if mark and table.width == 1 and are_lists is False:
        return True, mark
    is_long = np.median(list(map(len, cells))) > _LONGEST_SYMBOL
    if mark or (is_long and table.profile(number).novelty > 0.5):
        options.doubts.append(
            f'each cell of {table.name(number)!r} was read as one symbol; split="{mark or ""}" '
            'reads it as a whole sequence, and symbols="tokens" confirms this'
        )
    return False, None


def _select(table: Table, roles: Roles) -> Parsed:
    options, symbols = table.options, roles.symbols
    is_cut, separator = _cutting(table, roles)
    if roles.layout == "columns" or options.columns or is_cut:
        _check_alignment(table, symbols)
    if not (is_cut and options.layout == "columns"):
        options.use("layout")
    if roles.layout != "single" or not options.columns:
        options.use("id_column")
    owners = None if roles.layout == "single" else np.arange(len(table))
    if is_cut:
        parsed = _by_cell(table, roles, separator)
        return _labelled(
            table, parsed if owners is None else _with_covariates(table, parsed), owners
        )
    if roles.layout == "rows":
        return _labelled(table, _with_covariates(table, _by_row(table, roles)), owners)
    if roles.layout == "single" and len(symbols) > 1:
        starts, indices, tokens = _ordered(table, symbols).cells.by_row(symbols)
        whole = Parsed(None, starts[[0, -1]], indices, tokens, "all cells as one sequence")
        return _labelled(table, whole)
    if roles.layout == "single" or not options.id_columns:
        grouping = arranged(table, Grouping.single(len(table)), symbols)
        parsed = _by_column(table, symbols, grouping)
        parsed = _with_covariates(table, parsed, (grouping, np.zeros(len(symbols), int)))
        return _labelled(table, parsed)
    if len(symbols) > 1:
        raise ValueError(
            f"with id_column=, pick one column of symbols with column=: {table.listing()}"
        )
    return _by_id(table, roles.index, symbols[0])


def _word_among_numbers(table: Table, columns: list[int], tokens: list[str]) -> str:
    """Where there is one, in a column of numbers, and how it is spelled."""
    numeric = [n for n in columns[:MOST_COMPARED] if table.profile(n).kind is Kind.NUMBER]
    if not numeric or are_bare_numbers(tokens):
        return ""
    odd = [token for token in tokens if not are_bare_numbers([token])]
    pairs = zip(odd, known_tokens(odd[:_MOST_ODD], table.options), strict=False)
    words = {cell for cell, word in pairs if word and kind_of(word) is not Kind.NUMBER}
    for number in numeric if words else ():
        codes, cells = factored(table.column(number))
        if len(rows := np.flatnonzero(np.array([cell in words for cell in cells])[codes])):
            cell = listing([cells[codes[rows[0]]]])
            return f"{table.where_is(rows[0])} has {cell} in {table.title(number)}"
    return ""


def sequences_of(table: Table) -> Parsed:
    """The sequences that the arguments ask for, or that the columns' types suggest."""
    label_columns(table)  # A file without them is read again, so it had best fail early.
    table = _filtered(with_time_column(_with_numbered_covariates(table)))
    options, roles = table.options, roles_of(table)
    parsed = _select(table, roles)
    options.use("column", "where", "decimal", *["label_column"] * bool(options.label_columns))
    if options.is_binned and set(map(table.find, options.time_columns or ())) <= {*roles.symbols}:
        options.use("time_column")
    naming = roles.index if len(parsed.names or ()) == len(table) else ()
    used = {*roles.symbols, *naming, *map(table.find, options.about_rows)}
    unused = [n for n in range(table.width) if n not in used]
    if names := [table.name(n) for n in unused if table.heading(n) or table.profile(n).kind]:
        options.notes.append(f"left out {listing(names)}")
    if table.place == "line":
        parsed = parsed.unguarded()
    return replace(
        parsed,
        form=f"{table.form}, {parsed.form}",
        decimal_hint=table.decimal_hint,
        stray=_word_among_numbers(table, roles.symbols, parsed.tokens),
    )
