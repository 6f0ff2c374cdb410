"""A fit's predictions, ready to leave without its data."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.data.encoding import encode, encode_many
from bct_jax.data.endings import Endings
from bct_jax.data.intake import Missing, is_several
from bct_jax.model.alphabet import Alphabet
from bct_jax.model.units import nats_per
from bct_jax.runtime.limits import check_result_size
from bct_jax.runtime.printable import counted
from bct_jax.runtime.results import Shown
from bct_jax.serving.predictor_json import read_predictor, write_predictor
from bct_jax.serving.table import ContextTable

_LONGEST_IN_PYTHON, _CELLS_AT_ONCE = 5000, 2**18


@dataclass(frozen=True, eq=False, repr=False)
class Predictor(Shown):
    """Contexts and their probabilities, from `Posterior.predictor` or `from_json`. It is immutable.

    It holds no sequences and needs no JAX. Histories, gaps and warnings are as for the posterior.
    """

    _alphabet: Alphabet
    _missing: Missing
    _depth: int
    _is_auto: bool
    _min_count: int
    _table: ContextTable
    _endings: tuple[int, ...] = ()

    @property
    def alphabet(self) -> tuple[Hashable, ...]:
        """The m labels, in the order of the probabilities."""
        return self._alphabet.labels

    @cached_property
    def _codes(self) -> dict[Hashable, int]:
        labels = [*self.alphabet, None]
        codes = encode(labels, self._alphabet, self._missing).codes
        return dict(zip(labels, codes.tolist(), strict=True))

    def _plain_codes(self, history: Any) -> list[int] | None:
        """The last of a history of plain labels, newest first, without the cost of `encode`."""
        if type(history) is np.ndarray and history.ndim == 1 and len(history) < _LONGEST_IN_PYTHON:
            history = history.tolist()
        if type(history) not in (list, tuple, str) or len(history) >= _LONGEST_IN_PYTHON:
            return None
        try:
            if not self._codes.keys() >= set(history):
                return None
        except TypeError:  # It holds sequences.
            return None
        codes = list(map(self._codes.__getitem__, history[: -self._depth - 1 : -1]))
        is_whole = len(codes) == self._depth and self._alphabet.gap not in codes
        is_over = bool(codes) and codes[0] in self._endings
        return codes if (self._is_auto or is_whole) and not is_over else None

    def predict(self, history: Any) -> np.ndarray:
        """Next-symbol probabilities, shape (m,) or (histories, m).

        Args:
            history: A sequence, oldest first; or a list or 2-D array of such. If the fit had
                `auto`, it may be short, or empty.
        """
        alphabet = self._alphabet
        if (codes := self._plain_codes(history)) is not None:
            return self._table.after_one([*codes, alphabet.start])
        if history is None:
            raise TypeError("a predictor holds no data, so give a history, which may be empty")
        is_many = is_several(history, alphabet)
        data = (encode_many if is_many else encode)(history, alphabet, self._missing)
        return self._after(data, "history {}") if is_many else self._after(data, "the history")[0]

    def _after(self, data: Encoded, name: str) -> np.ndarray:
        check_result_size(
            len(data) * len(self._alphabet), "the predictions", "give fewer histories"
        )
        last = data.endings(1) if self._is_auto else data.known_endings(self._depth, name)
        Endings(self._alphabet, self._endings).warn(last, stacklevel=4)
        data = data.led_by_starts(1)
        return np.concatenate([probs for _, probs in self._blocks(data.codes, data.starts[1:])])

    def _blocks(
        self, codes: np.ndarray, positions: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        size = _CELLS_AT_ONCE // len(self._alphabet)
        for first in range(0, len(positions), size):
            own = positions[first : first + size]
            yield own, self._table.before(codes, own)

    def score(self, y: Any, *, unit: str = "nats") -> np.ndarray:
        """The log predictive probability of each symbol of `y`, as in `Posterior.score`."""
        size, data = nats_per(unit), encode(y, self._alphabet, self._missing)
        scored = np.flatnonzero(data.scored(0 if self._is_auto else self._depth))
        codes, chances = data.led_by_starts(1).codes, np.full(len(data.codes), np.nan)
        for own, probs in self._blocks(codes, scored + 1):
            chances[own - 1] = probs[np.arange(len(own)), codes[own]]
        return np.log(chances) / size

    def to_json(self) -> str:
        """The predictor as JSON text with a format version."""
        return write_predictor(*self._stored().values())

    @classmethod
    def from_json(cls, text: str | bytes) -> "Predictor":
        """Read the text that `to_json` wrote, in this release or an earlier one."""
        return cls(*read_predictor(text))

    def __repr__(self) -> str:
        contexts = counted(len(self._table), "context")
        return f"<Predictor of {contexts} on {self._alphabet}, min_count={self._min_count}>"
