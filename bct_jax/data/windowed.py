"""Windows on one sequence, which stand in for the rows of a batch until some are needed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bct_jax.data.encoded import Encoded
from bct_jax.model.alphabet import Alphabet
from bct_jax.storage.stored import Stored


@dataclass(frozen=True, eq=False)
class Windowed(Stored):
    """Every whole window of `size` symbols that starts at a multiple of `step`. See `Encoded`."""

    whole: Encoded
    size: int
    step: int

    def __len__(self) -> int:
        return (len(self.whole.codes) - self.size) // self.step + 1

    @property
    def alphabet(self) -> Alphabet:
        """That of the whole sequence."""
        return self.whole.alphabet

    @property
    def has_gaps(self) -> bool:
        """Whether any symbol is missing."""
        return self.whole.has_gaps

    @cached_property
    def names(self) -> tuple[int, ...]:
        """Where each window starts."""
        return tuple(range(0, len(self) * self.step, self.step))

    @cached_property
    def starts(self) -> np.ndarray:
        """Where the windows would start if they lay end to end."""
        return np.arange(len(self) + 1) * self.size

    @property
    def _view(self) -> np.ndarray:
        return sliding_window_view(self.whole.codes, self.size)[:: self.step]

    def rows(self, first: int, stop: int) -> Encoded:
        """A copy of some consecutive windows."""
        codes = self._view[first:stop].flatten()
        return Encoded(codes, self.starts[: stop - first + 1], self.alphabet)

    def endings(self, length: int) -> np.ndarray:
        """The last `length` codes of each window, led by starts if it is shorter."""
        own, start = self._view[:, max(self.size - length, 0) :], self.alphabet.start
        return np.pad(own, ((0, 0), (length - own.shape[1], 0)), constant_values=start)

    def num_known(self) -> np.ndarray:
        """The symbols in each window that are not gaps."""
        gaps, first = np.flatnonzero(self.whole.codes >= len(self.alphabet)), np.array(self.names)
        return self.size - np.searchsorted(gaps, first + self.size) + np.searchsorted(gaps, first)


Rows = Encoded | Windowed
"""What a batch is fitted to."""
