"""Cut any number of models of one target into forests, and deal those to devices."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np

from bct_jax.data.aligned import Aligned
from bct_jax.inference.counting.feature_tables import layout_for
from bct_jax.inference.transfer.model_spec import ModelSpec
from bct_jax.inference.transfer.source_fit import SourceFit
from bct_jax.kernels.contexts.plan import TableShape
from bct_jax.runtime.devices import spread

Answer = TypeVar("Answer")

_MOST_STRETCHES = 1024


class Losses(NamedTuple):
    """How well a model predicts the symbols that it scores.

    Attributes:
        entropy: The conditional entropy.
        by_stretch: If asked for, the mean log loss in each of some equal stretches, in order.
    """

    entropy: float
    by_stretch: np.ndarray | None


def _by_stretch(log_probs: np.ndarray) -> np.ndarray:
    bounds = np.linspace(0, len(log_probs), min(len(log_probs), _MOST_STRETCHES) + 1).astype(int)
    return -np.add.reduceat(log_probs, bounds[:-1], dtype=float) / np.diff(bounds)


@dataclass(frozen=True)
class Models:
    """Answers about models of some series."""

    data: Aligned
    _grown: dict[TableShape, TableShape] = field(default_factory=dict)

    def _each(
        self,
        specs: Iterable[ModelSpec],
        answer: Callable[[SourceFit, list[ModelSpec]], Iterable[Answer]],
    ) -> dict[ModelSpec, Answer]:
        alike: dict[tuple[TableShape, int], list[ModelSpec]] = defaultdict(list)
        for each in dict.fromkeys(specs):
            alike[layout_for(self.data, each.trees).shape, len(each.trees)].append(each)

        def work(piece: tuple[TableShape, list[ModelSpec]]) -> dict[ModelSpec, Answer]:
            shape, own = piece
            layout = layout_for(self.data, max(own, key=lambda each: len(each.trees[-1][1])).trees)
            layout = replace(layout, shape=self._grown.get(shape, shape))
            fit = SourceFit.of(self.data, own, layout)
            self._grown[shape] = layout.shape
            return dict(zip(own, answer(fit, own), strict=True))

        pieces = [
            (shape, own[first : first + shape.max_roots // size])
            for (shape, size), own in alike.items()
            for first in range(0, len(own), shape.max_roots // size)
        ]
        parts = spread(work, pieces) if pieces else []
        return {spec: value for part in parts for spec, value in part.items()}

    def log_evidences(self, specs: Iterable[ModelSpec]) -> dict[ModelSpec, float]:
        """log P of the symbols that each model scores."""
        return self._each(specs, lambda fit, _: fit.log_evidences().tolist())

    def num_leaves(self, spec: ModelSpec) -> float:
        """About how many leaves of one model's tree were seen twice or more."""
        return self._each([spec], lambda fit, _: fit.num_leaves().tolist())[spec]

    def losses(
        self, specs: Iterable[ModelSpec], by_stretch: Collection[ModelSpec]
    ) -> dict[ModelSpec, Losses]:
        """Of each model; and for those in `by_stretch`, along the data too."""

        def answer(fit: SourceFit, own: list[ModelSpec]) -> Iterable[Losses]:
            wanted = np.array([each in by_stretch for each in own])
            logs = fit.log_probs(wanted)[:, : self.data.length]
            stretches = (
                _by_stretch(row[each.scored.mask(self.data)]) if each in by_stretch else None
                for each, row in zip(own, logs, strict=True)
            )
            return map(Losses, fit.entropies().tolist(), stretches)

        return self._each(specs, answer)
