"""A model of a target: the symbols that it scores, and what each level of its trees reads."""

from typing import NamedTuple

from bct_jax.data.features import Feature, Levels, ScoredMask
from bct_jax.inference.counting.feature_tables import TreeSpec

NO_SOURCE = -1


class LastSplit(NamedTuple):
    """With this prior `chance`, each leaf splits once more, by `feature`."""

    feature: Feature
    chance: float


class ModelSpec(NamedTuple):
    """A model. If a level reads a source, its trees must split at `source_level`, 0 or 1."""

    scored: ScoredMask
    order: Levels
    source_level: int = NO_SOURCE
    last_split: LastSplit | None = None

    @property
    def trees(self) -> list[TreeSpec]:
        """What is counted: its own tree, and any twin that holds the counts of its last splits."""
        twin = [(self.scored, (self.last_split.feature, *self.order))] if self.last_split else []
        return [(self.scored, self.order), *twin]
