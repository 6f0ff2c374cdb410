"""The rows of a batch, by number or by name."""

import operator
import warnings
from collections.abc import Hashable, Iterator
from typing import Generic, TypeVar

from bct_jax.runtime.once import cached_property

Row = TypeVar("Row")


class NamedRows(Generic[Row]):
    """Base of the batches."""

    @property
    def names(self) -> tuple[Hashable, ...]:
        """That of each row."""
        raise NotImplementedError

    def __len__(self) -> int:
        raise NotImplementedError

    def _row(self, row: int) -> Row:
        raise NotImplementedError

    @cached_property
    def _row_of_name(self) -> dict[Hashable, int]:
        return {name: row for row, name in enumerate(self.names)}

    def by_name(self, name: Hashable) -> Row:
        """The posterior of the row with one of the `names`, even if that is a whole number."""
        if name not in self._row_of_name:
            first = ", ".join(map(repr, self.names[:3])) + ", ..." * (len(self) > 3)
            raise KeyError(f"no row is named {name!r}; the names are {first}")
        return self._row(self._row_of_name[name])

    def __getitem__(self, index: int | str) -> Row:
        if isinstance(index, slice):
            raise TypeError("a batch takes one row number or name; fit a slice of the data instead")
        if isinstance(index, str):
            return self.by_name(index)
        number = operator.index(index)
        row_of_name = self._row_of_name
        # Numbers that came from a file as names are text.
        name = number if number in row_of_name else str(number)
        named = row_of_name.get(name)
        if not -len(self) <= number < len(self):
            hint = f"; use by_name({name!r}) for the row of that name" * (named is not None)
            raise IndexError(f"row {number} is out of range in a batch of {len(self):,}{hint}")
        row = number % len(self)
        if named not in (None, row):
            warnings.warn(
                f"batch[{number}] counts rows, and gives the one named {self.names[row]!r}; use "
                f"by_name({name!r}) for the one of that name",
                stacklevel=2,
            )
        return self._row(row)

    def __iter__(self) -> Iterator[Row]:
        return map(self._row, range(len(self)))
