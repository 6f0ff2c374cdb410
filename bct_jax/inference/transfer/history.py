"""Choose what the null model reads of the target's own past and of the given series.

No source is consulted. A source is tried at any lag, so these series must be too: else one that
only echoes them would win, by offering a short cut to a symbol far back.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bct_jax.data.features import Levels, ScoredMask, in_turn, joined, reach_of, run_of
from bct_jax.inference.transfer.many_models import Models
from bct_jax.inference.transfer.model_spec import LastSplit, ModelSpec
from bct_jax.runtime.limits import MAX_DEPTH
from bct_jax.runtime.once import cached_property

WORTH_DEEPENING = 2.0
"""The gain in log evidence for which a model reads further back."""

_LEVEL_COUNTS = sorted({size << power for size in (1, 3) for power in range(12)})
_FIRST_LEVELS = 16
_BEYOND_MAX_LAG, _SHARE_SPENT_ON_FAR_LAGS = 24, 0.1
_RUN_LENGTHS, _MOST_ROUNDS = (1, 2, 4), 8
_LEVELS_IN_A_FIRST_LOOK, _FINALISTS = 3, 8
_LOG_CHANCE_OF_NO_LAST_SPLIT, _LEAST_SPLIT_CHANCE = -8.0, 0.05


class History(NamedTuple):
    """What predicts a target with no source.

    Attributes:
        split_chance: The prior chance of a last split at a leaf; None if there is one level only.
        last_split: One that the null model is the better for.
    """

    order: Levels
    split_chance: float | None = None
    last_split: LastSplit | None = None


@dataclass(frozen=True)
class HistorySearch:
    """For one target. With a `depth`, so many steps of each series are read, in the best order."""

    models: Models
    target: int
    given: tuple[int, ...]
    max_lag: int
    depth: int | None

    @cached_property
    def _reaches(self) -> tuple[int, int]:
        """The lags that would cost a small share of the target's symbols, and half of them."""
        elapsed = self.models.data.elapsed[self.models.data.known(self.target)]
        far, farthest = np.quantile(elapsed, [_SHARE_SPENT_ON_FAR_LAGS, 0.5], method="lower")
        return int(far), max(int(farthest), 1)

    def _evidences(self, orders: list[Levels]) -> np.ndarray:
        """On the same symbols. A gap within reach leads to a start leaf."""
        scored = ScoredMask(self.target, max(map(reach_of, orders)))
        found = self.models.log_evidences(ModelSpec(scored, order) for order in orders)
        return np.array([found[ModelSpec(scored, order)] for order in orders]).round(6)

    def _fewest_levels(self, series: tuple[int, ...]) -> Levels:
        """The fewest levels of these series in turn that do about as well as any more."""
        sizes, length = self.models.data.sizes, self.models.data.length
        sizes_tried = [
            n for n in _LEVEL_COUNTS if n <= min(self._reaches[1] * len(series), MAX_DEPTH)
        ]
        all_distinct = math.log(length, min(sizes[list(series)]))
        top, lowest = min(_FIRST_LEVELS, math.ceil(all_distinct) + 6), 1
        while True:
            orders = [in_turn(series, levels) for levels in sizes_tried if lowest <= levels <= top]
            evidences = self._evidences(orders)
            best = orders[np.argmax(evidences > evidences.max() - WORTH_DEEPENING / 2)]
            if 2 * len(best) <= len(orders[-1]) or top >= sizes_tried[-1] or len(best) == lowest:
                return best
            top, lowest = 2 * top, len(best)

    def _plain_order(self) -> Levels:
        """The series in turn or, if that does better, the target alone."""
        everything, own = (self.target, *self.given), (self.target,)
        if self.depth is None:
            orders = [self._fewest_levels(series) for series in dict.fromkeys([everything, own])]
        else:
            whole = in_turn(everything, self.depth * len(everything))
            orders = list(dict.fromkeys([whole, joined(in_turn(own, self.depth), whole)]))
        if len(orders) == 1:
            return orders[0]
        together, alone = self._evidences(orders)
        return orders[int(alone > together - WORTH_DEEPENING * (self.depth is None))]

    def _runs(self) -> list[Levels]:
        """Whatever might be brought to the front."""
        far, farthest = self._reaches
        most = min(max(far, self.max_lag + 1), self.max_lag + _BEYOND_MAX_LAG, farthest)
        lags = dict.fromkeys((self.target, *self.given), most)
        if self.depth is not None:
            lags = dict.fromkeys(self.given, min(most, self.max_lag + self.depth - 1))
            lags[self.target] = self.depth
        return [
            run_of(series, lag, steps)
            for steps in _RUN_LENGTHS
            for series, last in lags.items()
            for lag in range(1, last - steps + 2)
        ]

    def _order(self) -> Levels:
        """The plain order, led by the runs of symbols that add more than picking the best would."""
        plain, runs, leading = self._plain_order(), self._runs(), joined()
        for _ in range(_MOST_ROUNDS):
            finalists = runs
            if len(plain) > _LEVELS_IN_A_FIRST_LOOK:
                upper = plain[:_LEVELS_IN_A_FIRST_LOOK]
                looks = self._evidences([joined(leading, run, upper) for run in runs])
                finalists = [runs[n] for n in np.argsort(-looks, kind="stable")[:_FINALISTS]]
            evidences = self._evidences([joined(leading, run, plain) for run in [(), *finalists]])
            if evidences.max() - evidences[0] <= math.log(len(runs)):
                break
            leading = joined(leading, finalists[evidences.argmax() - 1])
        if leading and self.depth is None:
            return self._trimmed(leading, plain)
        return joined(leading, plain)

    def _trimmed(self, leading: Levels, plain: Levels) -> Levels:
        """Without the deep levels that only led to what now comes first."""
        lengths = [0, *(levels for levels in _LEVEL_COUNTS if levels <= len(plain))]
        orders = [joined(leading, plain[:levels]) for levels in lengths]
        evidences = self._evidences(orders)
        return orders[np.argmax(evidences > evidences.max() - WORTH_DEEPENING / 2)]

    def _best_last_split(self, order: Levels, chance: float) -> LastSplit | None:
        features, data = [run[0] for run in self._runs() if len(run) == 1], self.models.data
        rivals = {}
        for feature in features:
            scored = ScoredMask.where_known(data, self.target, (feature, *order))
            plain = ModelSpec(scored._replace(reach=reach_of((*features, *order))), order)
            if plain.scored.mask(data).any():
                rivals[plain._replace(last_split=LastSplit(feature, chance))] = plain
        found = self.models.log_evidences([*rivals, *rivals.values()])
        gains = {own: round(found[own] - found[plain], 6) for own, plain in rivals.items()}
        best = max(gains, key=gains.__getitem__, default=None)
        return best.last_split if best and gains[best] > math.log(len(features)) else None

    def history(self) -> History:
        """The choice."""
        if len(order := self._order()) == 1:
            return History(order)
        leaves = self.models.num_leaves(ModelSpec(ScoredMask(self.target, reach_of(order)), order))
        chance = -math.expm1(_LOG_CHANCE_OF_NO_LAST_SPLIT / max(leaves, 1))
        chance = max(round(chance, 4), _LEAST_SPLIT_CHANCE)
        return History(order, chance, self._best_last_split(order, chance))
