"""The influence of some sources on one target."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bct_jax.data.features import Levels, ScoredMask, alternating, in_turn, joined, run_of
from bct_jax.inference.fits.weights import chance_of, log_sum
from bct_jax.inference.transfer.history import WORTH_DEEPENING, History, HistorySearch
from bct_jax.inference.transfer.many_models import Losses
from bct_jax.inference.transfer.model_spec import LastSplit, ModelSpec
from bct_jax.inference.transfer.same_step import doubted
from bct_jax.model.units import STRONG
from bct_jax.runtime.once import cached_property

_FIRST_STEPS, _MOST_STEPS = 4, 256
_LIGHT = 5e-3
"""A model with so little of the posterior is left out of the estimate, but not the evidence."""
_LONG_STRETCHES = 32


class Influence(NamedTuple):
    """What is known of one pair, in nats.

    Attributes:
        fall: The fall in conditional entropy, if there is an influence.
        spread: Its standard deviation.
        lag_probs: The posterior of the delay, if there is an influence.
        ceiling: The log of the size of the target's alphabet.
        shortfall: By how much equally likely symbols beat the null model in log evidence, or 0.
        is_doubted: Whether a link within one step could explain it.
    """

    log_bayes_factor: float
    fall: float
    spread: float
    lag_probs: np.ndarray
    num_observations: int
    ceiling: float
    shortfall: float = 0
    is_doubted: bool = False


class Hypotheses(NamedTuple):
    """The models of one pair: one with no source, and a few for each lag."""

    steps: int
    num_observations: int
    null: ModelSpec
    by_lag: list[list[ModelSpec]]

    @property
    def with_source(self) -> list[ModelSpec]:
        """Lag after lag."""
        return [spec for own in self.by_lag for spec in own]


def _variance_of_mean(by_stretch: np.ndarray) -> float:
    """From short stretches, or from long ones if neighbours are so alike that those give more."""
    parts = np.array_split(by_stretch, min(len(by_stretch), _LONG_STRETCHES))
    scales = by_stretch, np.array([part.mean() for part in parts])
    return max(float(means.var()) / max(len(means) - 1, 1) for means in scales)


@dataclass(frozen=True)
class Target:
    """A target with its given series, whose history is chosen once for all sources.

    Attributes:
        same_step: Whether a source is read at lag 0 alone. Its past is then among the given.
    """

    search: HistorySearch
    same_step: bool = False

    @cached_property
    def history(self) -> History:
        """What predicts the target with no source."""
        return self.search.history()

    def hypotheses(self, source: int, steps: int) -> Hypotheses:
        """With so many steps of the source, which may act with symbols that say nothing alone."""
        search, data, (order, chance, last) = self.search, self.search.models.data, self.history
        series = (search.target, *search.given)
        levels, runs = max(steps, len(series)), [run_of(source, 0, 1)]
        if self.same_step:
            levels = steps * len(series)
        else:
            runs = [run_of(source, lag, steps) for lag in range(1, search.max_lag + 1)]
        own = joined(order, in_turn(series, levels))
        features = joined(own, *runs, last[:1] if last else ())
        scored = ScoredMask.where_known(data, search.target, features)

        def at(run: Levels) -> list[ModelSpec]:
            models = [
                ModelSpec(scored, alternating(run, own), source_level=0),
                ModelSpec(scored, alternating(own, run), source_level=1),
            ]
            if chance is None:
                return models
            # Those multiply every leaf of a long history, which a slight influence cannot repay.
            return [*models, ModelSpec(scored, own, last_split=LastSplit(run[0], chance))]

        size, by_lag = np.count_nonzero(scored.mask(data)), map(at, runs)
        return Hypotheses(steps, int(size), ModelSpec(scored, own, last_split=last), list(by_lag))

    def _first_hypotheses(self, source: int) -> Hypotheses:
        """Fewer steps than usual, where more would cost half the symbols that can be scored."""
        if self.search.depth is not None:
            return self.hypotheses(source, self.search.depth)
        most, found = self.hypotheses(source, 1), self.hypotheses(source, _FIRST_STEPS)
        while 2 * found.num_observations < most.num_observations:
            found = self.hypotheses(source, found.steps // 2)
        return found

    def _deepened(
        self, pairs: dict[int, Hypotheses], evidences: dict[ModelSpec, float]
    ) -> dict[int, Hypotheses]:
        """Twice the steps, for each source that has an influence and whose best model gains so."""
        trials = {}
        for source, found in pairs.items():
            best = _Weighed(found, evidences).best
            is_open = self.search.depth is None and found.steps < _MOST_STEPS
            if is_open and evidences[best] > evidences[found.null] + WORTH_DEEPENING:
                deeper = self.hypotheses(source, 2 * found.steps)
                if 2 * deeper.num_observations >= found.num_observations:
                    after = deeper.with_source[found.with_source.index(best)]
                    trials[source] = deeper, best._replace(scored=deeper.null.scored), after
        looks = self.search.models.log_evidences(s for _, *both in trials.values() for s in both)
        return {
            source: deeper
            for source, (deeper, before, after) in trials.items()
            if looks[after] - looks[before] >= WORTH_DEEPENING
        }

    def influences(self, sources: list[int]) -> dict[int, Influence]:
        """Of each source for which any symbol can be scored."""
        models, evidences = self.search.models, dict[ModelSpec, float]()
        pairs = {source: self._first_hypotheses(source) for source in sources}
        pairs = fresh = {source: found for source, found in pairs.items() if found.num_observations}
        while fresh:
            specs = (each for own in fresh.values() for each in (own.null, *own.with_source))
            evidences |= models.log_evidences(specs)
            fresh = self._deepened(fresh, evidences)
            pairs = pairs | fresh
        weighed = {source: _Weighed(found, evidences) for source, found in pairs.items()}
        losses = models.losses(
            (each for own in weighed.values() for each in (own.hypotheses.null, *own.likely)),
            {each for own in weighed.values() for each in (own.hypotheses.null, own.best)},
        )
        ceiling = np.log(models.data.sizes[self.search.target])
        found = {source: own.influence(losses, ceiling) for source, own in weighed.items()}
        strong = {
            source: (own.hypotheses.null, own.best)
            for source, own in weighed.items()
            if found[source].log_bayes_factor > STRONG and not self.same_step
        }
        for source in doubted(models, strong, self.history.split_chance, evidences):
            found[source] = found[source]._replace(is_doubted=True)
        return found


class _Weighed:
    """The posterior of one pair's models, all of equal prior weight given an influence."""

    def __init__(self, hypotheses: Hypotheses, evidences: dict[ModelSpec, float]) -> None:
        self.hypotheses, specs = hypotheses, hypotheses.with_source
        self._of_null = evidences[hypotheses.null]
        factors = np.array([evidences[each] for each in specs]) - self._of_null
        total = float(log_sum(factors, 0))
        self._log_bayes_factor = total - np.log(len(factors))
        self._weights = np.exp(factors - total)
        self.best = specs[factors.round(6).argmax()]
        chance = chance_of(self._log_bayes_factor)
        self.likely = {
            each: weight
            for each, weight in zip(specs, self._weights, strict=True)
            if chance * weight > _LIGHT or each == self.best
        }

    def influence(self, losses: dict[ModelSpec, Losses], ceiling: float) -> Influence:
        null, best = losses[self.hypotheses.null], losses[self.best]
        n = self.hypotheses.num_observations
        falls = null.entropy - np.array([losses[each].entropy for each in self.likely])
        weights = list(self.likely.values())
        fall = np.average(falls, weights=weights)
        assert null.by_stretch is not None and best.by_stretch is not None
        gains = null.by_stretch - best.by_stretch
        # The fit to the data and the posterior mean differ by about the parameters over n.
        overfit = max(abs(gains.mean() - (null.entropy - best.entropy)) / 2, 2 / n)
        between_models = np.average((falls - fall) ** 2, weights=weights)
        variance = _variance_of_mean(gains) + between_models + overfit**2
        lag_probs = self._weights.reshape(len(self.hypotheses.by_lag), -1).sum(1)
        # The log Bayes factor is a saving in log loss that was really made, learning included.
        fall = max(fall, self._log_bayes_factor / n, 0)
        shortfall = max(-n * ceiling - self._of_null, 0)
        return Influence(
            self._log_bayes_factor, fall, variance**0.5, lag_probs, n, ceiling, shortfall
        )
