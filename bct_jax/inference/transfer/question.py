"""Which pairs of some series have an answer, and those answers."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bct_jax.data.aligned import Aligned
from bct_jax.data.features import ScoredMask
from bct_jax.data.intake import Missing, missing_labels
from bct_jax.inference.transfer.history import HistorySearch
from bct_jax.inference.transfer.influence import Influence, Target
from bct_jax.inference.transfer.many_models import Models
from bct_jax.model.warning import ModelWarning
from bct_jax.runtime.devices import spread
from bct_jax.runtime.limits import MAX_GIVEN, MAX_LAG, whole_number
from bct_jax.runtime.printable import counted
from bct_jax.runtime.progress import progress

Pair = tuple[int, int]

_PAIRS_NAMED = 3


@dataclass(frozen=True)
class Question:
    """Some series, and how to weigh the influences between them."""

    data: Aligned
    names: list[str]
    given: tuple[int, ...]
    max_lag: int
    depth: int | None

    @classmethod
    def of(
        cls,
        series: dict[str, Any],
        given: Iterable[int],
        max_lag: int,
        depth: int | None,
        missing: Missing,
    ) -> "Question":
        """Check the caller's arguments. `series` goes by the words that messages use."""
        max_lag = whole_number("max_lag", max_lag, 1, MAX_LAG)
        depth = None if depth is None else whole_number("depth", depth, 1, MAX_LAG)
        given = tuple(dict.fromkeys(given))
        whole_number("the number of given series", len(given), 0, MAX_GIVEN)
        data = Aligned.of(list(series), list(series.values()), missing_labels(missing))
        return cls(data, list(series), given, max_lag, depth)

    def _given_for(self, pair: Pair) -> tuple[int, ...]:
        """Those that are neither of the pair, and add something."""
        same, sizes = self.data.same_symbols, self.data.sizes
        kept = (same[own] for own in self.given if own not in pair and sizes[own] > 1)
        return tuple(own for own in dict.fromkeys(kept) if own != same[pair[1]])

    def _objection(self, pair: Pair) -> str | None:
        """Why a pair has no answer, if that is plain before any counting."""
        (source, target), same, names = pair, self.data.same_symbols, self.names
        for own in pair:
            if (size := self.data.sizes[own]) < 2:
                state = "is constant" if size else "holds only gaps"
                return f"{names[own]} {state}, so the data can say nothing of its influences"
        if same[source] == same[target]:
            return (
                f"{names[source]} is the same series as {names[target]}, whose own past is always "
                "allowed for; fit shows what that past tells"
            )
        if same[source] in self._given_for(pair):
            return f"{names[source]} is the same as a given series, and so can add nothing to it"
        return None

    @property
    def _least_reach(self) -> int:
        return self.max_lag + (self.depth or 1) - 1

    def _too_few(self, pair: Pair) -> str:
        elapsed, needed = self.data.elapsed, self._least_reach + 1
        trials, longest = np.count_nonzero(elapsed < 0) + 1, int(elapsed.max()) + 1
        cause = f"the gaps in {self.names[pair[0]]}, {self.names[pair[1]]} and any given leave none"
        if longest < needed:
            whose = "the series have" if trials == 1 else f"the longest of {trials:,} trials has"
            cause = f"{whose} {longest:,}"
        return (
            f"too few symbols for max_lag={self.max_lag}: it takes {needed:,} in a row to score "
            f"one, and {cause}; lower max_lag" + " or depth" * (self.depth is not None)
        )

    def _outcomes(self, pairs: list[Pair], same_step: bool = False) -> dict[Pair, Influence | str]:
        """Each pair's influence, or why it has none."""
        found: dict[Pair, Influence | str] = {}
        by_target: dict[tuple[int, tuple[int, ...]], list[int]] = defaultdict(list)
        for pair in pairs:
            if objection := self._objection(pair):
                found[pair] = objection
            else:
                by_target[pair[1], self._given_for(pair) + pair[:1] * same_step].append(pair[0])
        models = Models(self.data)

        def work(piece: tuple[tuple[int, tuple[int, ...]], list[int]]) -> dict[Pair, Any]:
            (target, given), sources = piece
            own = {}
            if ScoredMask(target, self._least_reach).mask(self.data).any():
                search = HistorySearch(models, target, given, self.max_lag, self.depth)
                own = Target(search, same_step).influences(sources)
            advance(len(sources))
            return {(s, target): own.get(s) or self._too_few((s, target)) for s in sources}

        remedy, total = "lower max_lag, or give fewer series", len(pairs) - len(found)
        with progress("Transfer entropy", total, remedy, len(pairs) > 1) as advance:
            for part in spread(work, list(by_target.items())) if by_target else ():
                found |= part
        return {pair: found[pair] for pair in pairs}

    def _warn_of_losses(self, found: dict[Pair, Influence], stacklevel: int) -> None:
        """If the lags and the gaps left most of a target unscored."""
        known = np.count_nonzero(self.data.codes != self.data.gap, axis=1)
        if thin := [
            pair for pair, own in found.items() if 2 * own.num_observations < known[pair[1]]
        ]:
            source, target = thin[0]
            others = f" (and so for {len(thin) - 1:,} more pairs)" * (len(thin) > 1)
            warnings.warn(
                f"only {found[thin[0]].num_observations:,} of the {known[target]:,} symbols of "
                f"{self.names[target]} were scored against {self.names[source]}{others}, as the "
                "rest follow a gap or a start too closely; to keep more, lower max_lag or depth",
                stacklevel=stacklevel + 1,
            )

    def _warn_of_synchrony(self, found: dict[Pair, Influence], stacklevel: int) -> None:
        if pairs := [pair for pair, own in found.items() if own.is_doubted]:
            named = [" on ".join(self.names[own] for own in pair) for pair in pairs[:_PAIRS_NAMED]]
            more = f" (and so for {counted(len(pairs) - len(named), 'more pair')})"
            which = ", and of ".join(named) + more * (len(pairs) > len(named))
            warnings.warn(
                f"a same-step link could explain the influence of {which}: "
                "series that move together within one step can predict each other at any delay. "
                "Use shorter steps, or see the parts of mutual_information",
                ModelWarning,
                stacklevel=stacklevel + 1,
            )

    def _warn_of_doubts(self, stacklevel: int) -> None:
        for doubt in self.data.doubts:
            warnings.warn(doubt, stacklevel=stacklevel + 1)

    def both_ways(self, stacklevel: int) -> list[Influence]:
        """Of two series: each one's past on the other, and then each one's present."""
        self._warn_of_doubts(stacklevel + 1)
        parts = []
        for same_step in False, True:
            for own in self._outcomes([(0, 1), (1, 0)], same_step).values():
                if isinstance(own, str):
                    raise ValueError(own)
                parts.append(own)
        self._warn_of_losses({(0, 1): parts[0], (1, 0): parts[1]}, stacklevel + 1)
        return parts

    def answers(self, pairs: list[Pair], stacklevel: int) -> dict[Pair, Influence]:
        """For the pairs that have one: with an error if none has, and a warning if not all."""
        self._warn_of_doubts(stacklevel + 1)
        outcomes = self._outcomes(pairs)
        found = {pair: own for pair, own in outcomes.items() if not isinstance(own, str)}
        objections = [own for own in outcomes.values() if isinstance(own, str)]
        if not found:
            raise ValueError(objections[0])
        if objections:
            warnings.warn(
                f"{len(objections):,} of {len(pairs):,} pairs have no answer; first: "
                f"{objections[0]}",
                stacklevel=stacklevel + 1,
            )
        self._warn_of_losses(found, stacklevel + 1)
        self._warn_of_synchrony(found, stacklevel + 1)
        return found
