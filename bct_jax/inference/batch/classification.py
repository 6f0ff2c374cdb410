"""Which of some models each new sequence came from."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bct_jax.model.alphabet import Alphabet
from bct_jax.runtime.results import Shown, read_only


def log_class_probs(class_probs: Any, classes: tuple[Hashable, ...]) -> np.ndarray:
    """Check the chance of each class before the data; None is equal odds."""
    if class_probs is None:
        return np.zeros(len(classes))
    if hasattr(class_probs, "iloc") and set(class_probs.index) == set(classes):
        class_probs = dict(class_probs.items())
    if isinstance(class_probs, Mapping):
        if odd := set(classes).symmetric_difference(class_probs):
            raise ValueError(
                f"class_probs must name every class and no other, but differs in {odd.pop()!r}"
            )
        class_probs = [class_probs[name] for name in classes]
    probs = np.asarray(class_probs)
    if probs.dtype.kind not in "iuf" or probs.shape != (len(classes),):
        raise ValueError(
            f"class_probs must be {len(classes)} numbers, in the order of names, or a dict of them"
        )
    if not (np.isfinite(probs).all() and probs.min() >= 0 and probs.max() > 0):
        raise ValueError(f"class_probs must be finite, not negative and not all 0, not {probs}")
    with np.errstate(divide="ignore"):
        return np.log(probs.astype(float))


@dataclass(frozen=True, eq=False, repr=False)
class Classification(Shown):
    """The class of each sequence, from `PosteriorBatch.classify`."""

    _classes: tuple[Hashable, ...]
    _probs: np.ndarray

    @property
    def classes(self) -> tuple[Hashable, ...]:
        """The models' names, in the order of the columns of `probs`."""
        return self._classes

    @property
    def probs(self) -> np.ndarray:
        """The posterior probability of each class, shape (sequences, classes)."""
        return read_only(self._probs)

    @property
    def labels(self) -> np.ndarray:
        """The most probable class of each sequence, shape (sequences,)."""
        return Alphabet(self._classes).decode(self._probs.argmax(1))

    def __repr__(self) -> str:
        sequences, classes = self._probs.shape
        return f"<Classification of {sequences:,} sequences into {classes:,} classes>"
