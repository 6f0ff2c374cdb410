"""The types of a grid's columns, taken from its lower half, and how well a row fits them."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from bct_jax.io.options import Options
from bct_jax.io.splitting import cut
from bct_jax.io.table.cells import Grid
from bct_jax.io.table.heading_words import is_unit, is_usual_heading, names_an_id
from bct_jax.io.table.kinds import TIMES, Kind, Profile, kind_of, known_tokens
from bct_jax.io.table.table import spread
from bct_jax.io.tokens import clean, plain_word

_MOST_COLUMNS = 256
_LAST_ROWS = 9
_MOST_SEARCHES = 20
_LONGEST_HEADING = 40
_USUAL = 0.8
"""The share of cells or rows that make a rule."""


@dataclass(frozen=True)
class Fit:
    """How the filled cells of a row compare with the columns below.

    Attributes:
        typed: Numbers, dates and times in columns of their type; `timed` of them are no numbers.
        known: Labels that the body has too.
        broken: Cells of another type than their column; `broken_times` stand where times should.
        novel: Labels that the body lacks, which is weak evidence: a symbol may be rare.
        is_numbering: Whether the numbers count the columns, as in `id,1,2,3`.
    """

    cells: list[str]
    typed: int
    timed: int
    known: int
    broken: int
    broken_times: int
    novel: int
    is_numbering: bool

    @property
    def words(self) -> list[str]:
        """The filled cells."""
        return [cell for cell in self.cells if cell]

    @property
    def fitting(self) -> int:
        """The cells that look like data."""
        return self.typed + self.known

    @property
    def is_data(self) -> bool:
        """Whether the row is more like data than not."""
        if self.is_numbering or self.timed or self.broken_times:
            return not self.is_numbering and self.timed >= max(self.broken_times, 1)
        return self.fitting >= self.broken + self.novel or (self.typed > 0 and not self.broken)

    @property
    def is_weak(self) -> bool:
        """Whether only new labels speak against the row."""
        return not (self.broken or self.is_numbering)

    @property
    def is_units(self) -> bool:
        """Whether the row reads like units of measurement."""
        units = sum(map(is_unit, self.words))
        return not self.is_numbering and 2 * units >= len(self.words) > 0


def _key(token: str) -> str:
    return plain_word(token).casefold()


def _pattern(token: str) -> str | None:
    """What the ids `s1` and `s22` share, or two long texts."""
    if len(token) > _LONGEST_HEADING:
        return "long"
    return re.sub(r"\d+", "0", token) if re.search(r"\d", token) else None


def _signature(row: list[str]) -> tuple[Kind | None, ...]:
    return tuple(kind_of(token) if token else None for token in row)


def _without_strangers(rows: list[list[str]]) -> list[list[str]]:
    """A preamble may reach into the lower half, and notes or a second header may lie in it."""
    counts = Counter(map(_signature, rows[-_LAST_ROWS:]))

    def typed(signature: tuple[Kind | None, ...]) -> int:
        return sum(kind not in (None, Kind.LABEL) for kind in signature)

    usual = max(counts, key=lambda kinds: counts[kinds] * (1 + 2 * typed(kinds)))
    if not typed(usual) or len(usual) == 1:
        return rows
    signatures = list(map(_signature, rows))
    first = next(n for n, own in enumerate(signatures) if own[:1] == usual[:1] and typed(own))
    return [row for row, own in zip(rows[first:], signatures[first:], strict=True) if typed(own)]


class Body:
    """The rows of data, by a sample from the lower half of those from `first` on.

    Attributes:
        filled: The usual number of filled cells in a row.
        is_rigid: Whether nearly all rows have one width, and at least so many filled cells.
    """

    def __init__(self, grid: Grid, options: Options, first: int = 0) -> None:
        self._grid, self._options = grid, options
        middle = (first + len(grid)) // 2
        sample = np.union1d(spread(middle, len(grid)), np.arange(middle, len(grid))[-_LAST_ROWS:])
        cells = grid.take(sample).rows(_MOST_COLUMNS)
        distinct = list(set().union(*cells))
        known = dict(zip(distinct, known_tokens(distinct, options), strict=True))
        rows = _without_strangers([list(map(known.__getitem__, row)) for row in cells])
        self.profiles = list(map(Profile.of, itertools.zip_longest(*rows, fillvalue="")))
        counts = [sum(map(bool, row)) for row in rows]
        self.filled = Counter(filter(None, counts) if any(counts) else [1]).most_common(1)[0][0]
        widths = Counter(map(len, rows)).most_common(1)[0][1]
        self.is_rigid = min(widths, sum(n >= self.filled for n in counts)) >= _USUAL * len(rows)
        tokens = [token for row in rows for token in row if token]
        self.novelty = Profile.of(tokens).novelty
        self._known = set(map(_key, {*tokens, *options.alphabet}))
        self._pieces = set().union(*map(self._pieces_of, set(tokens)))

    def _tokens(self, row: int) -> list[str]:
        return known_tokens(self._grid.row(row, _MOST_COLUMNS), self._options)

    def _pieces_of(self, token: str) -> set[str]:
        split = self._options.split
        if split is None and ">" not in token:
            return {token}
        return set(token) if split == "" else set(map(clean, cut(token, split or ">")))

    def _recurs(self, token: str, row: int) -> bool:
        """Whether any cell below a row is `token`."""
        grid, marks = self._grid, b"\n" + self._grid.delimiter
        cell = re.compile(re.escape(token.encode()) + b'[ "]*(?:[' + re.escape(marks) + b"]|$)")
        below = int(grid.cuts[grid.firsts[row] + grid.widths[row]])
        for match in itertools.islice(cell.finditer(grid.data, below), 1000):
            before = grid.data[max(below, match.start() - 16) : match.start()]
            if before.rstrip(b' "'.replace(grid.delimiter or b"\n", b""))[-1:] in marks:
                return True
        return False

    def _is_known(self, token: str, profile: Profile) -> bool:
        if _key(token) in self._known:
            return True
        if is_usual_heading(token) or profile.kind is not Kind.LABEL:
            return False
        pieces = self._pieces_of(token)
        if pieces <= self._pieces or (len(pieces) > 1 and self._options.split != ""):
            return True
        if profile.novelty <= 0.5 or _pattern(token) is None:
            return False
        return 2 * list(map(_pattern, profile.values)).count(_pattern(token)) >= len(profile.values)

    def _is_numbering(self, cells: list[str], row: int) -> bool:
        corner, numbers = cells[0], list(map(plain_word, filter(None, cells[1:])))
        is_corner_new = not self._is_known(corner, self.profiles[0])
        if numbers and is_corner_new and (names_an_id(corner) or is_usual_heading(corner)):
            return any(kind_of(cell) is not Kind.LABEL for cell in numbers)
        if corner.isdecimal():
            numbers.insert(0, corner)
        if not numbers or not all(cell.isdecimal() and len(cell) < 10 for cell in numbers):
            return False
        values = list(map(int, numbers))
        counts = values == list(range(values[0], values[0] + len(values))) and values[0] <= 1
        if not clean(self._grid.row(row, 1)[0]) and counts and self.profiles[0].novelty == 1:
            return values[0] == 0 or len(values) > 2
        are_years = all(1700 < year < 2200 for year in values) and len(set(np.diff(values))) == 1
        is_new = not self._known.issuperset(numbers)
        if len(values) < 3 or not (corner.isdecimal() or is_corner_new):
            return False
        is_repeated = self._tokens(min(row + 1, len(self._grid) - 1))[1:] == cells[1:]
        return (are_years and is_new) or (
            counts and not is_repeated and (is_new or len(values) > 4)
        )

    def fit(self, row: int, *, is_in_sample: bool = False) -> Fit:
        """Hold a row against the body. One that `is_in_sample` would know its own words."""
        cells, tally = self._tokens(row), Counter[str]()
        unknown = []
        for token, profile in zip(
            cells, [*self.profiles, *[Profile.of([])] * len(cells)], strict=False
        ):
            kind = kind_of(token)
            if not token:
                continue
            if kind is not Kind.LABEL and profile.share(kind) >= 1 - _USUAL:
                tally.update(["typed", "timed"] if kind in TIMES else ["typed"])
            elif self._is_known(token, profile) and (
                not is_in_sample or profile.values[plain_word(token)] > 1
            ):
                tally["known"] += 1
            elif profile.kind not in (None, Kind.LABEL) and profile.share(profile.kind) > 0.5:
                tally.update(["broken", "broken_times"] if profile.kind in TIMES else ["broken"])
                unknown.append(token)
            else:
                tally["novel"] += 1
                unknown.append(token)
        if not tally["typed"] and (not tally["broken"] or len(self.profiles) == 1):
            recurring = sum(self._recurs(token, row) for token in unknown[:_MOST_SEARCHES])
            tally["known"] += recurring
            tally["broken" if tally["broken"] else "novel"] -= recurring
        names = ("typed", "timed", "known", "broken", "broken_times", "novel")
        return Fit(cells, *(tally[name] for name in names), self._is_numbering(cells, row))  # type: ignore[call-arg,arg-type]

    def is_narrow(self, fit: Fit) -> bool:
        """Whether a row has too few cells to head the columns."""
        count = len(fit.words)
        if count >= self.filled or (not fit.cells[0] and count >= self.filled - 1):
            return False
        return count < 2 or (self.is_rigid and (count < 3 or 2 * count <= self.filled))

    @property
    def is_letters(self) -> bool:
        """Whether the body is a column of single letters."""
        return self.filled == 1 and all(len(token) == 1 for token in self._known)

    @property
    def is_typed(self) -> bool:
        """Whether the columns are of several types, or hold times."""
        kinds = {profile.kind for profile in self.profiles} - {None}
        are_pure = all(
            len(profile.kinds) <= 1 or profile.share(profile.kind) >= _USUAL
            for profile in self.profiles
            if profile.kind
        )
        return (
            len(self.profiles) > 1 and are_pure and (len(kinds) > 1 or not kinds.isdisjoint(TIMES))
        )
