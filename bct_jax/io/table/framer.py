"""Tell the rows of data from the titles, headings and units above, and the notes below.

A row is not data only if it breaks the types of the columns or their number. Where all columns
are labels, a first row of labels that never recur is a header.
"""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from bct_jax.io.options import Options
from bct_jax.io.table.body import Body, Fit
from bct_jax.io.table.cells import Grid
from bct_jax.io.table.heading_words import (
    is_unit,
    is_usual_heading,
    names_a_time,
    names_an_id,
    series_of,
)
from bct_jax.io.table.kinds import Kind, kind_of
from bct_jax.io.tokens import clean, listing

_MOST_PREAMBLE_ROWS = 10_000
_MOST_MISLEADING_ROWS = 50
"""Rows of a preamble that look like data, and rows of notes under a table."""
_SUMMARY = re.compile(r"(?i)(?:(?:grand )?totals?|sum|mean|average|median|min|max|count|std|sd):?")
_FEWEST_TO_KNOW_THE_LABELS = 200
_MANY_NEW = 0.3


def _has_heading_word(fit: Fit) -> bool:
    """Among labels, `start` and `T` are more likely symbols."""
    words = [word for word in fit.words if len(word) > 1]
    has_time = not fit.is_weak and any(map(names_a_time, words))
    return has_time or any(is_usual_heading(word) or names_an_id(word) for word in words)


@dataclass(frozen=True)
class Head:
    """The row of headings if there is one, the first row of data, and any doubt about that."""

    header: int | None
    start: int
    doubt: str = ""


class Framer:
    """Frames the rows of a grid that are not blank, whose numbers in the source are `lines`."""

    def __init__(self, grid: Grid, lines: np.ndarray, options: Options, place: str) -> None:
        self._grid, self._lines, self._options, self._place = grid, lines, options, place
        self.body = Body(grid, options)

    def cells(self, row: int) -> list[str]:
        """A whole row, clean."""
        return list(map(clean, self._grid.row(row, self._grid.width)))

    def _shown(self, row: int) -> str:
        return f"{self._place} {self._lines[row]} ({listing([c for c in self.cells(row) if c], 3)})"

    def _follows_a_title(self, row: int, above: list[Fit]) -> bool:
        is_set_off = row > 0 and self._lines[row] > self._lines[row - 1] + 1
        return bool(above) and (
            is_set_off or (len(above[-1].words) == 1 and " " in above[-1].words[0])
        )

    @property
    def _is_open(self) -> bool:
        """Whether new labels keep coming, as words do, so that one more says nothing."""
        is_long = len(self._grid) > _FEWEST_TO_KNOW_THE_LABELS
        return is_long and self.body.novelty > _MANY_NEW and self.body.could_spell("") is None

    def _may_lead(self, row: int, fit: Fit, above: list[Fit], is_under_a_header: bool) -> bool:
        """Whether a row that is unlike the data is so by enough to be left out."""
        body = self.body
        if fit.is_numbering and not fit.broken and above and not body.is_narrow(above[-1]):
            return False
        if is_under_a_header and fit.opens_like_data:
            return False
        if not fit.is_weak or (body.is_title(fit) and not is_under_a_header):
            return True
        if self._options.header is False or body.could_spell(fit.words[0]):
            return False
        if is_under_a_header:
            is_closed = not self._is_open or self._options.header
            is_new_header = not _has_heading_word(above[-1]) and (
                _has_heading_word(fit)
                or (self._follows_a_title(row, above) and is_closed)
                or body.looks_foreign(fit)
            )
            return not fit.fitting and (is_new_header or fit.is_units)
        if (
            self._is_open
            and body.filled == 1
            and not (_has_heading_word(fit) or self._options.header)
        ):
            if self._options.header is None and not self._options.headings:
                self._options.doubts.append(
                    f"{self._shown(row)} was read as data; header=True makes it a header"
                )
            return False
        return True

    def _leading_rows(self) -> list[Fit]:
        """The rows above the data. Some may look like data, if a header follows them."""
        leading: list[Fit] = []
        held: list[Fit] = []
        has_header = False
        for row in range(min(len(self._grid) - 1, _MOST_PREAMBLE_ROWS)):
            fit = self.body.fit(row)
            is_narrow = self.body.is_narrow(fit)
            is_header = not (fit.is_weak or is_narrow) and (
                not fit.fitting or (fit.is_numbering and _has_heading_word(fit))
            )
            if held and is_header and len(fit.words) > 1 and fit.cells != held[0].cells:
                leading, held = [*leading, *held, fit], []
                has_header = True
            elif not (held or fit.is_data) and self._may_lead(row, fit, leading, has_header):
                leading.append(fit)
                has_header |= not is_narrow
            else:
                held.append(fit)
                whole = [f for f in held if not (f.broken or f.novel or self.body.is_narrow(f))]
                if (
                    len(whole) > (0 if fit.timed or has_header else 3)
                    or len(held) > _MOST_MISLEADING_ROWS
                ):
                    break
        return leading

    def _named_header(self, leading: list[Fit]) -> int | None:
        """The row that has the headings asked for."""
        wanted = [name.casefold() for name in self._options.headings]

        def found(row: int) -> int:
            cells = {
                form for c in self.cells(row) for form in (c.casefold(), c.casefold().lstrip("#% "))
            }
            ends = [[end.strip() for end in name.split(":") if end] for name in wanted]
            return sum(n in cells or cells.issuperset(e) for n, e in zip(wanted, ends, strict=True))

        def rank(row: int) -> tuple[bool, int, int, int]:
            return not self.body.is_narrow(leading[row]), found(row), len(leading[row].words), row

        best = max(filter(found, range(len(leading))), key=rank, default=None)
        if best is not None and not self.body.is_narrow(leading[best]):
            return best
        below = range(len(leading), min(len(leading) + _MOST_MISLEADING_ROWS, len(self._grid)))
        later = next((row for row in below if found(row) == len(wanted)), None)
        return best if later is None else later

    def _likeliest_header(self, leading: list[Fit]) -> int | None:
        """Among the last rows of the preamble, the one with most to say that is not of units."""
        rows: list[int] = []
        for row, fit in reversed(list(enumerate(leading))):
            is_like_data = bool(fit.typed) and not fit.is_numbering and fit.typed >= fit.broken
            if rows and (is_like_data or self._lines[row] + 1 < self._lines[row + 1]):
                break
            if not (self.body.is_narrow(fit) or is_like_data) or self._heads_all_but_an_index(row):
                rows.append(row)

        # pandas puts a row with only the index's name under its several rows of headings.
        direction = -1 if leading and self.body.is_narrow(leading[-1]) else 1

        def rank(row: int) -> tuple[bool, int, bool, int, int]:
            words, has_word = leading[row].words, _has_heading_word(leading[row])
            units = sum(map(is_unit, words))
            return units < len(words), len(set(words)), has_word, -units, direction * row

        return max(rows, key=rank, default=None)

    def _heads_all_but_an_index(self, row: int) -> bool:
        """R's write.table quotes its headings, and gives none to the names of the rows."""
        grid = self._grid
        is_quoted = grid.data.startswith(b'"', grid.cuts[grid.firsts[row]] + 1)
        return (
            is_quoted
            and grid.widths[row] + 1 == grid.widths[-1]
            and grid.data.startswith(b'"', grid.cuts[grid.firsts[-1]] + 1)
        )

    def _is_subheading(self, fit: Fit) -> bool:
        if fit.opens_like_data:
            return False
        if fit.is_data or fit.is_weak:
            return not fit.is_data and all(word[0] in "([" for word in fit.words)
        is_sparse = not fit.fitting and len(fit.words) < self.body.filled
        if fit.broken > 1 or fit.broken_times or fit.is_units or is_sparse:
            return not fit.is_numbering
        # One word among whole numbers is as likely a symbol as a unit.
        cells = zip(fit.cells, self.body.profiles, strict=False)
        return not fit.fitting and any(cell and profile.is_real for cell, profile in cells)

    def _doubt(self, row: int, fit: Fit, is_header: bool, above: list[Fit]) -> str:
        """About the last row that was left out, unless it is plainly no data."""
        is_first = all(map(self.body.is_narrow, above)) or self._follows_a_title(row, above)
        is_series = (
            len(set(fit.words)) == len(fit.words) > 2 and series_of(fit.words[-1]) is not None
        )
        is_series = is_series and series_of(fit.words[-1]) == series_of(fit.words[-2])
        if fit.is_numbering:
            is_plain = not (fit.cells[0].isdecimal() or (fit.novel and not _has_heading_word(fit)))
            is_plain = is_plain or not fit.fitting or len(fit.words[-1]) == 4
        elif is_header and (
            is_series or (_has_heading_word(fit) and (fit.broken or (is_first and not fit.known)))
        ):
            is_plain = True
        elif fit.fitting:
            is_plain = is_header and fit.broken > 2 * fit.fitting
        elif fit.is_weak:
            is_new = fit.novel > 1 and self.body.is_closed
            is_plain = self.body.is_title(fit) or fit.is_units or is_new
        else:
            is_plain = is_first or len(fit.words) > 1 or bool(fit.broken_times) or fit.is_units
        if is_plain or self._options.header is not None:
            return ""
        if is_header and is_first:
            return (
                f"{self._shown(row)} was read as a header; header=True confirms this, and "
                "header=False makes it data"
            )
        return (
            f"{self._shown(row)} was skipped, as it is unlike the rows below; header=True confirms "
            "this, and alphabet=, missing= or replace= says what its words stand for"
        )

    def _under_named_header(self, header: int) -> Head:
        start, last = header + 1, None
        if len(self._grid) // 4 < start < len(self._grid) - 1:
            self.body = Body(self._grid, self._options, start)
        while start + 1 < len(self._grid) and self._is_subheading(fit := self.body.fit(start)):
            start, last = start + 1, fit
        above = [self.body.fit(header)]
        return Head(header, start, self._doubt(start - 1, last, False, above) if last else "")

    def head(self) -> Head:
        """What stands above the data."""
        options, leading = self._options, self._leading_rows()
        if options.header is False:
            return Head(None, len(list(itertools.takewhile(self.body.is_title, leading))))
        if options.headings and (header := self._named_header(leading)) is not None:
            return self._under_named_header(header)
        header = self._likeliest_header(leading)
        if header is None and (options.header or self._is_only_a_header()):
            return Head(len(leading), len(leading) + 1)
        if not leading:
            return Head(None, 0)
        last = len(leading) - 1
        doubt = self._doubt(last, leading[last], header == last, leading[:last])
        is_whole = [f.is_data and f.is_weak and not self.body.is_narrow(f) for f in leading]
        if any(is_whole) and options.header is None:
            doubt = (
                f"{self._shown(is_whole.index(True))} was skipped, as a header follows it; "
                "header=True confirms this, and header=False makes both data"
            )
        return Head(header, len(leading), doubt)

    def _is_only_a_header(self) -> bool:
        words = [cell for cell in self.cells(0) if cell] if len(self._grid) == 1 else []
        are_names = all(len(word) > 1 and kind_of(word) is Kind.LABEL for word in words)
        return are_names and len(set(words)) == len(words) > 1

    def _is_footer(self, row: int, has_header: bool) -> bool:
        fit, body = self.body.fit(row, is_in_sample=True), self.body
        if not fit.words:
            return False
        if _SUMMARY.fullmatch(fit.cells[0]) and len(fit.cells) > 1:
            is_total = has_header and re.search("(?i)total|sum", fit.cells[0]) is not None
            is_once = body.profiles[0].values[fit.cells[0]] <= 1
            return is_once and (is_total or body.profiles[0].kind is not Kind.LABEL)
        is_short = body.is_title(fit)
        is_sentence = " " in fit.cells[0] and (
            fit.broken > 0 or (is_short and fit.cells[0].count(" ") > 1)
        )
        return not fit.fitting and (is_sentence or (fit.broken > 0 and is_short))

    def stop(self, head: Head) -> int:
        """The row after the last of the data."""
        stop = len(self._grid)
        fewest = max(head.start + 2, stop - _MOST_MISLEADING_ROWS)
        while stop > fewest and self._is_footer(stop - 1, head.header is not None):
            stop -= 1
        return stop
