"""Warnings about rows that were strung together, though their columns say they belong apart."""

import json
import re

import numpy as np

from bct_jax.io.table.clocks import time_columns
from bct_jax.io.table.columns import distinct_keys, factored, paired
from bct_jax.io.table.heading_words import (
    hints_at_a_time,
    names_a_part,
    names_a_source,
    names_a_subject,
    names_a_time,
    names_an_id,
    names_the_calendar,
    opens_and_closes,
)
from bct_jax.io.table.kinds import TIMES, Kind
from bct_jax.io.table.table import Table
from bct_jax.io.table.timeline import Grouping, Timeline
from bct_jax.io.tokens import clean

_ODDS = np.log(50)
"""A pattern counts if chance would give it more rarely than this."""
_YEAR = re.compile(r"(?:19|20)\d\d")
_PLAIN_TRIAL = 5
_MOST_STAGES, _ROWS_FOR_PAIRS = 8, 2000


def _argument(table: Table, columns: list[int]) -> str:
    names = [table.heading(number) or number + 1 for number in columns]
    return json.dumps(names if len(names) > 1 else names[0], ensure_ascii=False)


def _how_to_part(table: Table, number: int | None) -> str:
    options = table.options
    if options.side_by_side:
        return "--trial-column keeps them apart"
    ids = list(map(table.find, options.id_columns))
    value = "" if number is None else _argument(table, [*ids, number])
    layout = "columns" if ids else "single"
    return f'id_column={value} gives each its own sequence, and layout="{layout}" confirms this'


def _codes(table: Table, number: int, grouping: Grouping, places: np.ndarray | None) -> np.ndarray:
    """At some places or all, a number for each pair of a sequence and a value in a column."""
    if places is None:
        codes, groups = grouping.arranged(table.column(number).distinct().codes), grouping.groups
    else:
        codes = table.cells.take(grouping.rows_at(places)).column(number).distinct().codes
        groups = grouping.groups[places]
    return paired(groups, codes)


def _changes(values: np.ndarray) -> np.ndarray:
    return np.flatnonzero(values[1:] != values[:-1]) + 1


def doubt_restarts(
    table: Table, grouping: Grouping, line: Timeline, clock: list[int], symbols: list[int]
) -> bool:
    """A clock that starts again marks trials. Gives whether that was said."""
    options = table.options
    if (options.layout and not options.side_by_side) or not len(places := line.restarts()):
        return False
    around = np.stack([places - 1, places], 1)[:_ROWS_FOR_PAIRS].reshape(-1)
    counts = {
        number: len(_changes(_codes(table, number, grouping, None)))
        for number in table.others(set(clock))
        if np.diff(_codes(table, number, grouping, around))[::2].all()
    }
    breaks = len(places) + line.count(2)
    number = min(counts, key=counts.__getitem__, default=None)
    if number is None or counts[number] > min(2 * breaks, len(table) / 2):
        number = None
    # A table that was sorted by its symbols is only being put back in order.
    if number in symbols or (number is None and len(table) < _PLAIN_TRIAL * (breaks + 1)):
        return False
    when = "" if number is None else f" with each {table.name(number)!r}"
    verdict = "shuffled together by the sort" if options.time_columns else "joined"
    order = (
        "" if number is None else f"time_column={_argument(table, [number, *clock])} runs them on, "
    )
    options.doubts.append(
        f"the times in {table.listing(clock)} start again{when} (see "
        f"{table.where_is(grouping.row(places[0]))}), and those trials were {verdict}; "
        f"{order}{_how_to_part(table, number)}"
    )
    return True


def _are_short_lived(codes: np.ndarray, places: np.ndarray) -> bool:
    """Whether values come and go by turns, each in far less of the table than chance gives."""
    numbers, firsts = distinct_keys(codes)
    lasts, counts = np.zeros_like(firsts), np.bincount(numbers)
    lasts[numbers] = np.arange(len(numbers))
    by_chance = counts * (counts - 1) / (counts + 1) * places[-1]
    is_telling = len(counts) > 4 and len(codes) > 1.5 * len(counts)
    return is_telling and counts @ (places[lasts] - places[firsts]) < by_chance.sum() / 3


def _parts(table: Table, number: int, grouping: Grouping, taken: set[int]) -> int:
    """How many parts a column would cut the sequences into, if it reads like an id; else 0."""
    options, heading, profile = table.options, table.heading(number), table.profile(number)
    is_time = names_a_time(heading) or names_the_calendar(heading) or hints_at_a_time(heading)
    is_first, is_named = not options.id_columns, names_a_part(heading)
    is_time = not is_named and (is_time or all(map(_YEAR.fullmatch, profile.values)))
    is_plain = is_first and (
        names_a_subject(heading) or (options.is_binned and names_a_source(heading))
    )
    if not is_plain and (profile.kind in (None, *TIMES) or profile.is_real or is_time):
        return 0
    # Beside event times, whatever recurs may say whose they are.
    if is_plain or (is_first and options.is_binned and profile.novelty < 0.1):
        count = len(table.column(number).distinct().firsts)
        most = len(table) - 1 if options.is_binned else len(table) / 2
        return count if 1 < count <= most else 0

    may_take_turns = is_first and (profile.kind is Kind.LABEL or names_an_id(heading))
    for places in grouping.sample, None:
        codes = _codes(table, number, grouping, places)
        runs = np.append(0, _changes(codes))
        count = len(distinct_keys(codes[runs]).firsts)
        sequences = len(_changes(codes[runs] >> np.uint64(32))) + 1
        if not sequences < count <= len(codes) * (0.5 if places is None else 0.9):
            return 0
        spots = np.arange(len(codes)) if places is None else places
        if count < len(runs) and not (may_take_turns and _are_short_lived(codes, spots)):
            return 0
    if is_named:
        return count
    # One change is as likely a covariate's, if subjects are told apart or a clock runs on.
    is_few = count < 3 * sequences and (not is_first or bool(time_columns(table, taken)))
    cuts, choices = count - sequences, count / sequences
    odds = (len(table) - count) * np.log(choices) - cuts * np.log(2 * len(table) / count)
    return 0 if is_few or odds < _ODDS else count


def doubt_parts(table: Table, grouping: Grouping, taken: set[int]) -> bool:
    """Blocks that never come back are ids. Gives whether that was said."""
    for number in sorted(table.others(taken), key=lambda n: not names_a_part(table.heading(n))):
        if count := _parts(table, number, grouping, taken):
            what = "parts of sequences" if table.options.id_columns else "values"
            table.options.doubts.append(
                f"{table.name(number)!r} has {count:,} {what}, but their rows were joined; "
                + _how_to_part(table, number)
            )
            return True
    return False


def _stages(
    codes: np.ndarray, words: list[str], opening: np.ndarray, closing: np.ndarray, changes: int
) -> tuple[int, int, int] | None:
    """A value that opens events, one that their partner rows have, and the one to keep."""
    do_repeat = changes > 2 and 5 * np.count_nonzero(closing == opening + 1) >= len(opening)
    counts = np.bincount(codes).tolist()
    pairs = np.zeros((len(counts),) * 2, int)
    np.add.at(pairs, (codes[opening], codes[closing]), 1)
    np.fill_diagonal(pairs, 0)
    for first, second in enumerate(pairs.argmax(1).tolist()):
        hits, count = int(pairs[first, second]), counts[first]
        if not hits or count < max(len(codes) / 10, counts[second] / 4):
            continue
        # Morning and evening alternate too, but miss whenever a long run of a symbol ends.
        in_turn = np.count_nonzero((codes[:-1] == first) & (codes[1:] == second))
        allowed = max(min(count, changes) / 10, min(count / 4, (count - int(in_turn)) / 2))
        misses, share = count - hits, counts[second] / len(codes)
        is_sure = hits > 5 and misses <= allowed and (hits - 2 * misses) * -np.log(share) > _ODDS
        # Where events overlap too much to tell, the words themselves decide.
        if (do_repeat and is_sure) or (
            misses < 2 * hits and opens_and_closes(words[first], words[second])
        ):
            return first, second, second if counts[second] > 1.1 * count else first
    return None


def doubt_pairs(table: Table, grouping: Grouping, symbols: int, taken: set[int]) -> None:
    """A column that alternates while the symbol repeats marks two rows an event."""
    taken = taken | set(map(table.find, table.options.where))
    stages = [n for n in table.others(taken) if 1 < len(table.profile(n).values) <= _MOST_STAGES]
    if not stages:
        return
    places = np.arange(min(len(table), _ROWS_FOR_PAIRS))
    events = _codes(table, symbols, grouping, places)
    # Events may overlap, so a row's partner is the next with its symbol.
    order = np.argsort(events, kind="stable")
    has_partner, changes = np.diff(events[order]) == 0, len(_changes(events))
    opening, closing = order[:-1][has_partner], order[1:][has_partner]
    for number in stages:
        codes, tokens = factored(table.cells.take(grouping.rows_at(places)).column(number))
        if len(tokens) > 2 * _MOST_STAGES:
            continue
        words = list(map(clean, tokens))
        if found := _stages(codes, words, opening, closing, changes):
            first, second, kept = (words[code] for code in found)
            pair = f"{_argument(table, [number])}: {json.dumps(kept, ensure_ascii=False)}"
            table.options.doubts.append(
                f"an event seems to have two rows, with {first!r} and then {second!r} for "
                f"{table.name(number)!r}, and each was read as a symbol; where={{{pair}}} keeps "
                "one, and listing every value there confirms this"
            )
            return


def doubt_empty_rows(table: Table, taken: set[int]) -> None:
    """They may be gaps, where neither ids nor times say otherwise."""
    options = table.options
    is_unsaid = not (options.id_columns or options.is_binned or options.empty_rows)
    if table.empty_rows and is_unsaid and not time_columns(table, taken):
        options.doubts.append(
            f'the empty rows ({table.empty_rows:,}) were skipped; empty_rows="gap" makes them '
            'gaps, and empty_rows="skip" confirms this'
        )
