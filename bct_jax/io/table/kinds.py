"""The type of a cell, and of a column from a sample of its cells."""

import functools
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from bct_jax.io.lists import looks_listed
from bct_jax.io.options import Options
from bct_jax.io.table.calendar import SHAPE, spelling_of
from bct_jax.io.table.columns import LONGEST_PACKED
from bct_jax.io.tokens import clean, is_number, plain_word, without_unit

_INFINITY = re.compile(r"(?i)[-+]?inf(?:inity)?")


class Kind(StrEnum):
    """A type of cell. `CLOCK` is a time of day, or an elapsed time spelled like one."""

    LABEL = "label"
    NUMBER = "number"
    DATE = "date"
    CLOCK = "clock"
    LIST = "list"


TIMES = (Kind.DATE, Kind.CLOCK)


@functools.lru_cache(4096)
def _kind_of_short(token: str) -> Kind:
    if is_number(without_unit(token)) or _INFINITY.fullmatch(token):
        return Kind.NUMBER
    spelling = spelling_of(token.encode().translate(SHAPE))
    if spelling is None:
        return Kind.LABEL
    return Kind.DATE if spelling.has_date else Kind.CLOCK


def kind_of(token: str) -> Kind:
    """The type of a clean token that is no gap."""
    if token[-1:] in "])." and looks_listed(token):
        return Kind.LIST
    return _kind_of_short(token) if len(token) <= LONGEST_PACKED else Kind.LABEL


def known_tokens(cells: Iterable[str], options: Options) -> list[str]:
    """Each cell clean and rewritten, or empty if it is a gap."""
    gaps, tokens = options.gaps, map(clean, options.rewritten(list(cells)))
    return ["" if token in gaps or plain_word(token) in gaps else token for token in tokens]


@dataclass(frozen=True)
class Profile:
    """What a column holds, by a sample of its cells.

    Attributes:
        kinds: The number of cells of each type.
        values: The number of cells with each value.
    """

    kinds: Counter[Kind]
    values: Counter[str]

    @classmethod
    def of(cls, tokens: Iterable[str]) -> "Profile":
        """From the results of `known_tokens`."""
        kinds, values = Counter[Kind](), Counter[str]()
        for token, count in Counter(filter(None, tokens)).items():
            kinds[kind_of(token)] += count
            values[plain_word(token)] += count
        return cls(kinds, values)

    @property
    def kind(self) -> Kind | None:
        """The type of most cells, if any cell is filled."""
        return self.kinds.most_common(1)[0][0] if self.kinds else None

    def share(self, kind: Kind) -> float:
        """The part of the filled cells that are of a type."""
        return self.kinds[kind] / max(self.kinds.total(), 1)

    @property
    def is_real(self) -> bool:
        """Whether the cells are numbers, and not all whole."""
        return self.kind is Kind.NUMBER and any(
            re.search(r"[.,]", value) and kind_of(value) is Kind.NUMBER for value in self.values
        )

    @property
    def novelty(self) -> float:
        """The chance that one more cell holds a new value: the share of those seen once."""
        return sum(count == 1 for count in self.values.values()) / max(self.values.total(), 1)
