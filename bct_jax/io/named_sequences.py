"""What the reader gives."""

import itertools
from typing import Any

import numpy as np

from bct_jax.runtime.printable import clipped
from bct_jax.runtime.results import Shown

_MOST_IN_REPR = 4


class Sequences(Shown, dict[str, np.ndarray]):
    """Sequences by name. `forms` says in a few words how each file was read.

    Attributes:
        notes: What was then done to all the sequences.
        labels: If they were asked for, the label of each name, or None where it has none.
    """

    forms: dict[str, str]
    notes: list[str]
    labels: dict[str, Any] | None = None

    def _stored(self) -> dict[str, Any]:
        labels = {} if self.labels is None else {"labels": self.labels}
        return {"arrays": dict(self), "forms": self.forms, "notes": self.notes} | labels

    def _load(self, fields: dict[str, Any]) -> None:
        self.update(fields["arrays"])
        self.forms, self.notes, self.labels = fields["forms"], fields["notes"], fields.get("labels")

    def __missing__(self, name: Any) -> np.ndarray:
        if isinstance(name, int | np.integer):  # As when scikit-learn cuts out a fold.
            raise KeyError(
                f"{name}: these sequences go by name, as text; to pick them by position, as "
                "scikit-learn does, pass list(sequences.values())"
            )
        raise KeyError(name)

    def __repr__(self) -> str:
        if len(self) <= _MOST_IN_REPR:
            with np.printoptions(threshold=30):
                return dict.__repr__(self)
        first = ", ".join(clipped(repr(name)) for name in itertools.islice(self, _MOST_IN_REPR))
        return f"<{len(self):,} sequences by name: {first}, ...>"
