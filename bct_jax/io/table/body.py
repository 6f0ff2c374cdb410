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
from bct_jax.io.tokens import clean, is_number, plain_word

_MOST_COLUMNS = 256
_LAST_ROWS = 9
_MOST_SEARCHES = 20
_MOST_TITLES = 1000
_LONGEST_HEADING = 40
_FEWEST_CELLS, _FEW_NEW = 12, 0.2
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
    is_numbering: bool
    typed: int = 0
    timed: int = 0
    known: int = 0
    broken: int = 0
    broken_times: int = 0
    novel: int = 0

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
        if not self.broken:
            return self.typed > 0 or self.known >= self.novel
        return self.fitting + (self.typed > 0) > self.broken + self.novel

    @property
    def opens_like_data(self) -> bool:
        """Whether a number or a time leads the row, whatever placeholders follow it."""
        return self.typed > 0 and not self.is_numbering and kind_of(self.cells[0]) is not Kind.LABEL

    @property
    def is_weak(self) -> bool:
        """Whether only new labels speak against the row."""
        return not (self.broken or self.is_numbering)

    @property
    def is_units(self) -> bool:
        """Whether the row reads like units of measurement."""
        units = sum(map(is_unit, self.words))
        is_telling = not self.is_weak or any(word[0] in "([" for word in self.words)
        return is_telling and not self.is_numbering and 2 * units >= len(self.words) > 0


def _pattern(token: str) -> str | None:
    """What the ids `s1` and `s22` share, or two long texts."""
    if len(token) > _LONGEST_HEADING:
        return "long"
    return re.sub(r"\d+", "0", token) if re.search(r"\d", token) else None


def _style(token: str) -> tuple[bool, ...]:
    return token.islower(), token.isupper(), token.isalpha(), " " in token, len(token) == 1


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
        novelty: The share of the cells whose value occurs once.
        is_closed: Whether the labels recur so often that a row of new ones is no data.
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
        width, count = Counter(map(len, rows)).most_common(1)[0]
        self._width = width if count >= _USUAL * len(rows) else 0
        self.is_rigid = bool(self._width) and sum(n >= self.filled for n in counts) >= _USUAL * len(
            rows
        )
        self._rows = len(rows)
        tokens = [token for row in rows for token in row if token]
        self.novelty = Profile.of(tokens).novelty
        self.is_closed = self.novelty < _FEW_NEW and len(tokens) >= _FEWEST_CELLS
        self._known = set(map(plain_word, {*tokens, *options.alphabet}))
        typed = [profile.values for profile in self.profiles if profile.kind is not Kind.LABEL]
        self._strays = options.alphabet.union(*typed)
        self._folded = set(map(str.casefold, self._known))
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
        # A title may be repeated, so the search starts at the first row of the usual width.
        row += (
            int(np.argmax(grid.widths[row + 1 : row + _MOST_TITLES] >= self._width))
            if row + 1 < len(grid)
            else 0
        )
        below = int(grid.cuts[grid.firsts[row] + grid.widths[row]])
        for match in itertools.islice(cell.finditer(grid.data, below), 1000):
            before = grid.data[max(below, match.start() - 16) : match.start()]
            if before.rstrip(b' "'.replace(grid.delimiter or b"\n", b""))[-1:] in marks:
                return True
        return False

    def _is_sequence(self, token: str, is_among_labels: bool) -> bool:
        """Whether a cell is made of the pieces that whole sequences in the body's cells are."""
        pieces, split = self._pieces_of(token), self._options.split
        shared = sum(piece in self._pieces or is_number(piece) for piece in pieces)
        if split == "":
            is_alike = _style(token) in map(_style, self._known)
            return is_among_labels and is_alike and 2 * shared >= len(pieces)
        if len(pieces) > 1 and (split or is_among_labels):
            return split != " " or shared > 0
        return is_among_labels and pieces <= self._pieces

    def _is_known(self, token: str, profile: Profile) -> bool:
        is_label = profile.kind is Kind.LABEL
        if not is_usual_heading(token) and self._is_sequence(token, is_label):
            return True
        if not is_label and profile.values.total() >= _FEWEST_CELLS:
            return token in self._strays
        if plain_word(token) in self._known or (is_label and token.casefold() in self._folded):
            return True
        if is_usual_heading(token) or not is_label:
            return False
        if profile.novelty <= 0.5 or _pattern(token) is None:
            return False
        return 2 * list(map(_pattern, profile.values)).count(_pattern(token)) >= len(profile.values)

    def _is_numbering(self, cells: list[str], row: int) -> bool:
        corner, numbers = cells[0], list(map(plain_word, filter(None, cells[1:])))
        is_corner_new = kind_of(corner) is Kind.LABEL and not self._is_known(
            corner, self.profiles[0]
        )
        if len(set(numbers)) == len(numbers) > 1 and is_corner_new and names_an_id(corner):
            are_steps = any(map(str.isdecimal, numbers)) and not any("." in n for n in numbers)
            return are_steps and not self._recurs(corner, row)
        if corner.isdecimal():
            numbers.insert(0, corner)
        if not numbers or not all(cell.isdecimal() and len(cell) < 10 for cell in numbers):
            return False
        values = list(map(int, numbers))
        counts = values == list(range(values[0], values[0] + len(values))) and values[0] <= 1
        if (
            not clean(self._grid.row(row, 1)[0])
            and counts
            and len(self.profiles[0].values) == self._rows
        ):
            return values[0] == 0 or len(values) > 2
        are_years = all(1700 < year < 2200 for year in values) and len(set(np.diff(values))) == 1
        is_new = not self._known.issuperset(numbers)
        if len(values) < 3 or not (corner.isdecimal() or is_corner_new):
            return False
        below = [self._tokens(other) for other in range(row + 1, min(row + 3, len(self._grid)))]
        if corner.isdecimal() and [own[0] for own in below] == numbers[1:3]:
            return False  # The first column counts the rows, this one too.
        is_repeated = any(own[1:] == cells[1:] for own in below)
        return (are_years and is_new) or (
            counts and not is_repeated and (is_new or len(values) > 4)
        )

    def fit(self, row: int, *, is_in_sample: bool = False) -> Fit:
        """Hold a row against the body. One that `is_in_sample` would know its own words."""
        cells, tally = self._tokens(row), Counter[str]()
        unknown = []
        for token, profile in itertools.zip_longest(cells, self.profiles):
            if not token:
                continue
            kind, profile = kind_of(token), profile or Profile.of([])
            if kind is not Kind.LABEL and profile.share(kind) >= 1 - _USUAL:
                tally.update(["typed", "timed"] if kind in TIMES else ["typed"])
            elif self._is_known(token, profile) and (
                not is_in_sample or profile.values[plain_word(token)] > 1
            ):
                tally["known"] += 1
            elif (
                profile.kind
                and profile.kind is not Kind.LABEL
                and profile.share(profile.kind) > 0.5
            ):
                tally.update(["broken", "broken_times"] if profile.kind in TIMES else ["broken"])
                unknown.append(token)
            else:
                tally["novel"] += 1
                unknown.append(token)
        if not tally["typed"] and (not tally["broken"] or len(self.profiles) == 1):
            recurring = sum(self._recurs(token, row) for token in unknown[:_MOST_SEARCHES])
            tally["known"] += recurring
            tally["broken" if tally["broken"] else "novel"] -= recurring
        return Fit(cells, self._is_numbering(cells, row), **tally)

    def is_narrow(self, fit: Fit) -> bool:
        """Whether a row has too few cells to head the columns."""
        count = len(fit.words)
        if len(fit.cells) < min(3, self._width):
            return True
        if count >= self.filled or (not fit.cells[0] and count >= self.filled - 1):
            return False
        return count < 2 or (self.is_rigid and (count < 3 or 2 * count <= self.filled))

    def is_title(self, fit: Fit) -> bool:
        """Whether a row is narrow where the rows of data never are."""
        has_holes = not all(fit.cells[: len(fit.words)]) and len(fit.words) > 1
        is_sentence = len(fit.words) == 1 and " " in fit.words[0]
        is_odd = self.is_rigid or len(fit.cells) < self._width or is_sentence
        return self.is_narrow(fit) and is_odd and not has_holes

    def looks_foreign(self, fit: Fit) -> bool:
        """Whether a row's labels are not even written as the few labels of the body are."""
        return self.is_closed and set(map(_style, fit.words)).isdisjoint(map(_style, self._known))

    def could_spell(self, word: str) -> bool | None:
        """In a column of single letters, whether a word is one more in their case; else None."""
        letters = "".join(self._known)
        if self.filled > 1 or len(letters) != len(self._known):
            return None
        return len(word) == 1 and not (word.islower() and letters.isupper())

    @property
    def is_typed(self) -> bool:
        """Whether the columns are of several types, hold times, or follow one of ids."""
        kinds = [
            (profile.kind, profile.share(profile.kind)) for profile in self.profiles if profile.kind
        ]
        if len(kinds) < 2 or any(share < _USUAL for _, share in kinds):
            return False
        last = self._grid.take(slice(len(self._grid) // 2, None)).column(0).take(slice(_LAST_ROWS))
        numbers = [int(cell) for cell in last.texts() if cell.isdecimal() and len(cell) < 10]
        counts = len(numbers) == len(last) > 4 and (np.diff(numbers) == 1).all()
        ids, others = self.profiles[0].values, [profile.values for profile in self.profiles[1:]]
        patterns = set(map(_pattern, ids)) - {"0", None}
        are_ids = len(ids) == self._rows > 1 and len(patterns) == 1
        are_ids = are_ids and not any(_pattern(token) in patterns for token in set().union(*others))
        return bool(counts) or are_ids or len(dict(kinds)) > 1 or kinds[0][0] in TIMES
