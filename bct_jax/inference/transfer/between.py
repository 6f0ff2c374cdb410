"""`transfer_entropy` and `transfer_entropy_matrix`: their arguments, and pairs with no answer."""

import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bct_jax.data.aligned import Aligned, holds_sequences
from bct_jax.data.frame_checks import headings, is_frame
from bct_jax.data.intake import Missing, is_pandas_groupby, missing_labels
from bct_jax.inference.transfer.history import HistorySearch
from bct_jax.inference.transfer.influence import Influence, Target
from bct_jax.inference.transfer.many_models import Models
from bct_jax.inference.transfer.results import TransferEntropy, TransferMatrix
from bct_jax.inference.transfer.schedules import Scope
from bct_jax.model.units import nats_per
from bct_jax.runtime.devices import spread
from bct_jax.runtime.limits import (
    MAX_GIVEN,
    MAX_LAG,
    MAX_SERIES,
    check_result_size,
    whole_number,
)
from bct_jax.runtime.progress import progress

Pair = tuple[int, int]

_FEWEST_SCORED = 2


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

    def _too_few(self, pair: Pair) -> str:
        longest = int(self.data.elapsed.max()) + 1
        return (
            f"too few symbols for max_lag={self.max_lag}: one of {self.names[pair[1]]} is scored "
            f"only if {self.names[pair[0]]} is known for at least "
            f"{self.max_lag + (self.depth or 1) - 1:,} steps before it, with no gap in any "
            f"history, and the longest trial has {longest:,} symbols; lower max_lag"
            + " or depth" * (self.depth is not None)
        )

    def answers(self, pairs: list[Pair]) -> dict[Pair, Influence | str]:
        """Each pair's influence, or why it has none."""
        found: dict[Pair, Influence | str] = {}
        by_target: dict[tuple[int, tuple[int, ...]], list[int]] = defaultdict(list)
        for pair in pairs:
            if objection := self._objection(pair):
                found[pair] = objection
            else:
                by_target[pair[1], self._given_for(pair)].append(pair[0])
        models, reach = Models(self.data), self.max_lag + (self.depth or 1) - 1

        def work(piece: tuple[tuple[int, tuple[int, ...]], list[int]]) -> dict[Pair, Any]:
            (target, given), sources = piece
            own = {}
            if Scope(target, reach).mask(self.data).any():
                search = HistorySearch(models, target, given, self.max_lag, self.depth)
                own = Target(search).influences(sources)
            advance(len(sources))
            return {(s, target): own.get(s) or self._too_few((s, target)) for s in sources}

        remedy, total = "lower max_lag, or give fewer series", len(pairs) - len(found)
        with progress("Transfer entropy", total, remedy, len(pairs) > 1) as advance:
            for part in spread(work, list(by_target.items())) if by_target else ():
                found |= part
        return {pair: found[pair] for pair in pairs}

    def warn_of_losses(self, found: dict[Pair, Influence]) -> None:
        """If the lags and the gaps left most of a target unscored."""
        known = np.count_nonzero(self.data.codes != self.data.gap, axis=1)
        if thin := [pair for pair, own in found.items() if 2 * own.num_observations < known[pair[1]]]:
            source, target = thin[0]
            others = f" (and so for {len(thin) - 1:,} more pairs)" * (len(thin) > 1)
            warnings.warn(
                f"only {found[thin[0]].num_observations:,} of the {known[target]:,} symbols of "
                f"{self.names[target]} were scored against {self.names[source]}{others}, as the "
                "rest follow a gap or a start too closely; to keep more, lower max_lag or depth",
                stacklevel=3,
            )


def _fields(influence: Influence, unit: str) -> list[np.ndarray]:
    factor, fall, spread_, lag_probs, size = map(np.asarray, influence)
    return [factor, np.asarray(fall / nats_per(unit)), np.asarray(spread_ / nats_per(unit)), lag_probs, size]


def _given_series(given: Any, target: Any) -> list[Any]:
    """One series will do in place of a list of one."""
    if is_frame(given) and not is_pandas_groupby(given):
        return list(_named(given).values())
    if isinstance(given, list | tuple):
        return list(given) if not given or holds_sequences(given) or isinstance(given[0], Iterable) and len(given) <= MAX_GIVEN else [given]
    if holds_sequences(given) and not holds_sequences(target):
        return list(given.values() if isinstance(given, Mapping) else given)
    return [] if given is None else [given]


def _named(series: Any) -> dict[Hashable, Any]:
    if isinstance(series, Mapping):
        return dict(series)
    if not is_frame(series) or type(series).__name__.endswith("GroupBy"):
        raise TypeError(f"series must be a dict of series or a frame, not {type(series).__name__}")
    names = headings(series)
    if len(set(names)) < len(names):
        raise ValueError(f"two columns are named {max(names, key=names.count)!r}; rename one")
    return {name: series[name] for name in names}


def transfer_entropy(
    source: Any,
    target: Any,
    *,
    given: Any = (),
    max_lag: int = 10,
    depth: int | None = None,
    missing: Missing = (),
    unit: str = "nats",
) -> TransferEntropy:
    """How much the past of `source` improves the prediction of `target`, beyond its own past.

    That is prediction, not causation: a driver of both fools it, unless it is `given`.

    Args:
        source: A sequence, or several trials as for `fit_pooled`. Its alphabet is its own.
        target: The same, at the same times.
        given: A list of other such series, whose pasts both models may use.
        max_lag: The longest delay tried. The same time step, lag 0, is never used.
        depth: How many steps of each series a context may hold; by default, from the data.
        missing: Labels that mark a gap in any of the series, besides None and NaN.
        unit: "nats" or "bits".
    """
    nats_per(unit)
    others = {f"given[{n}]": each for n, each in enumerate(_given_series(given, target))}
    series = {"the source": source, "the target": target} | others
    question = Question.of(series, range(2, len(series)), max_lag, depth, missing)
    [found] = question.answers([(0, 1)]).values()
    if isinstance(found, str):
        raise ValueError(found)
    question.warn_of_losses({(0, 1): found})
    return TransferEntropy(*_fields(found, unit), unit)


def transfer_entropy_matrix(
    series: Any,
    *,
    given: Any = (),
    max_lag: int = 10,
    depth: int | None = None,
    missing: Missing = (),
    unit: str = "nats",
) -> TransferMatrix:
    """`transfer_entropy` of every ordered pair. One that has no answer is NaN, with a warning.

    Args:
        series: A dict of series, or a frame with one in each column.
        given: Names among them. Each pair is conditioned on those that are not its own two.
    """
    nats_per(unit)
    named = _named(series)
    names, count = list(named), whole_number("the number of series", len(named), 2, MAX_SERIES)
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    given = [] if given is None else [given] if is_one else list(given)
    for name in given:
        if not isinstance(name, Hashable):
            raise TypeError("here given takes names; put each series itself among the others")
        if name not in named:
            raise ValueError(f"given names {name!r}, which is not one of the series")
    words = {f"the series {name!r}": each for name, each in named.items()}
    question = Question.of(words, map(names.index, given), max_lag, depth, missing)
    check_result_size(count**2 * max_lag, "lag_probs", "lower max_lag")
    answers = question.answers([(s, t) for s in range(count) for t in range(count) if s != t])
    found = {pair: own for pair, own in answers.items() if not isinstance(own, str)}
    if objections := [own for own in answers.values() if isinstance(own, str)]:
        if not found:
            raise ValueError(objections[0])
        warnings.warn(
            f"{len(objections):,} of {len(answers):,} pairs have no answer, and are NaN; first: "
            f"{objections[0]}",
            stacklevel=2,
        )
    question.warn_of_losses(found)
    blank = Influence(np.nan, np.nan, np.nan, np.full(max_lag, np.nan), 0)
    cells = [found.get((s, t), blank) for s in range(count) for t in range(count)]
    stacked: Any = (np.reshape(own, (count, count, *np.shape(own[0]))) for own in zip(*cells, strict=True))
    return TransferMatrix(*_fields(Influence(*stacked), unit), unit, tuple(names))
