"""What the reader gives."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from bct_jax.io.labelling import run_openings
from bct_jax.runtime.printable import clipped
from bct_jax.runtime.results import Shown

_MOST_IN_REPR = 4
_IF_ASKED = "labels", "covariates", "weights"


class Sequences(Shown, dict[str, np.ndarray]):
    """Sequences by name. `forms` says in a few words how each file was read.

    Attributes:
        notes: What was then done to all the sequences.
        labels: If they were asked for, the label of each name, or None where it has none.
        covariates: Likewise, for each covariate, each name's value or array of values.
        weights: Likewise, the weight of each name.
    """

    forms: dict[str, str]
    notes: list[str]
    labels: dict[str, Any] | None = None
    covariates: dict[str, dict[str, Any]] | None = None
    weights: dict[str, float] | None = None

    def _keep_steps(self, kept: Mapping[str, Any]) -> None:
        """Cut the covariates as the sequences were cut: by an index for each name."""
        self.covariates = self.covariates and {
            covariate: {
                name: own[kept[name]] if np.ndim(own) else own for name, own in entries.items()
            }
            for covariate, entries in self.covariates.items()
        }

    def _collapse(self) -> None:
        """Keep the first step of each run."""
        kept = {name: run_openings(values) for name, values in self.items()}
        self.update({name: self[name][own] for name, own in kept.items()})
        self._keep_steps(kept)

    def _stored(self) -> dict[str, Any]:
        asked = {name: own for name in _IF_ASKED if (own := getattr(self, name)) is not None}
        return {"arrays": dict(self), "forms": self.forms, "notes": self.notes} | asked

    def _load(self, fields: dict[str, Any]) -> None:
        self.update(fields["arrays"])
        self.forms, self.notes = fields["forms"], fields["notes"]
        self.labels, self.covariates, self.weights = map(fields.get, _IF_ASKED)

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
