"""Cut any number of models of one target into forests, and deal those to devices."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np

from bct_jax.data.aligned import Aligned
from bct_jax.inference.fits.layout import Layout
from bct_jax.inference.transfer.scheduled_counts import span_of
from bct_jax.inference.transfer.scheduled_fit import ScheduledFit
from bct_jax.inference.transfer.schedules import Schedule
from bct_jax.kernels.fitting.plan import TableShape
from bct_jax.runtime.devices import spread

Answer = TypeVar("Answer")

_MOST_STRETCHES = 1024


class Losses(NamedTuple):
    """How well a model predicts its scope.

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
        schedules: Iterable[Schedule],
        answer: Callable[[ScheduledFit, list[Schedule]], Iterable[Answer]],
    ) -> dict[Schedule, Answer]:
        sizes, span = self.data.sizes.tolist(), span_of(self.data)
        alike: dict[tuple[TableShape, int], list[Schedule]] = defaultdict(list)
        for each in dict.fromkeys(schedules):
            order, size = each.trees[-1].order, len(each.trees)
            m = max(sizes[each.scope.target], *(sizes[read.series] for read in order))
            alike[Layout.for_reads(m, len(order), span, size).shape, size].append(each)

        def work(piece: tuple[TableShape, int, list[Schedule]]) -> dict[Schedule, Answer]:
            shape, size, own = piece
            depth = max(len(each.trees[-1].order) for each in own)
            layout = Layout.for_reads(shape.alphabet_size, depth, span, size)
            layout = replace(layout, shape=self._grown.get(shape, shape))
            fit = ScheduledFit.of(self.data, own, layout)
            self._grown[shape] = layout.shape
            return dict(zip(own, answer(fit, own), strict=True))

        pieces = [
            (shape, size, own[first : first + shape.max_roots // size])
            for (shape, size), own in alike.items()
            for first in range(0, len(own), shape.max_roots // size)
        ]
        parts = spread(work, pieces) if pieces else []
        return {schedule: value for part in parts for schedule, value in part.items()}

    def log_evidences(self, schedules: Iterable[Schedule]) -> dict[Schedule, float]:
        """log P of the symbols in each model's scope."""
        return self._each(schedules, lambda fit, _: fit.log_evidences().tolist())

    def num_leaves(self, schedule: Schedule) -> float:
        """About how many leaves of one model's tree were seen twice or more."""
        return self._each([schedule], lambda fit, _: fit.num_leaves().tolist())[schedule]

    def losses(
        self, schedules: Iterable[Schedule], by_stretch: Collection[Schedule]
    ) -> dict[Schedule, Losses]:
        """Of each model; and for those in `by_stretch`, along the data too."""

        def answer(fit: ScheduledFit, own: list[Schedule]) -> Iterable[Losses]:
            wanted = np.array([each in by_stretch for each in own])
            logs = fit.log_probs(wanted)[:, : self.data.length]
            stretches = (
                _by_stretch(row[each.scope.mask(self.data)]) if each in by_stretch else None
                for each, row in zip(own, logs, strict=True)
            )
            return map(Losses, fit.entropies().tolist(), stretches)

        return self._each(schedules, answer)
