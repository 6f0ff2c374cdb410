"""Search for good ways to divide sequences: reassign them, split a cluster, dissolve a cluster.

The search uses one prior and the commoner contexts, so that a step takes milliseconds.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from bct_jax.inference.counting.host_counts import HostCounts
from bct_jax.inference.fits.averaged.context_index import ContextIndex
from bct_jax.inference.groups.pool import Pool
from bct_jax.inference.groups.sequence_counts import SequenceCounts
from bct_jax.kernels.grouping.reassignment import score_members
from bct_jax.kernels.trees.sweep import Prior
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread
from bct_jax.runtime.once import cached_property

UNASSIGNED = -1

_MOST_CELLS = 2**14
_FEWEST_SAMPLED, _MOST_SAMPLED, _SAMPLE_ENTRIES = 64, 2**12, 2**18
"""A split is tried on a sample of sequences, with about so many entries."""
_MOST_STEPS, _PATIENCE, _SETTLED = 40, 4, 1e-3
_FORCED_STEPS, _MOST_TRIED = 4, 3
_ALL_BUT_SURE = -1e6
_STILL_ALIKE, _TOKEN_SHARE = 0.9, 0.1
_MOST_ROUNDS = 4
"""Rounds of starts for a split. Small data has more local optima, and can afford more."""


class Partition(NamedTuple):
    """Labels from 0 that are all in use, their score, and each sequence's log odds on them."""

    labels: np.ndarray
    score: float
    log_odds: np.ndarray

    @property
    def size(self) -> int:
        """The number of clusters."""
        return self.log_odds.shape[1]

    def merit(self, to_beat: float) -> tuple[bool, float]:
        """The score, but a token cluster comes last unless it pays its way.

        Setting one sequence apart is the cheapest way to add a cluster, and leads nowhere.
        """
        sizes = np.bincount(self.labels[self.labels != UNASSIGNED], minlength=self.size)
        is_sound = sizes.min() >= _TOKEN_SHARE * sizes.mean() or self.score > to_beat
        return bool(is_sound and self.score > -np.inf), self.score


class _Split(NamedTuple):
    """A cluster's `members`, the halves of a sample of them, and the merit of its gain in all."""

    members: np.ndarray
    first: np.ndarray
    second: np.ndarray
    merit: tuple[bool, float]


def log_partition_prior(sizes: np.ndarray) -> float:
    """Of clusters of these sizes, given their number, if their shares are uniform beforehand."""
    count, total = len(sizes), int(sizes.sum())
    ways = math.lgamma(count + 1) + sum(math.lgamma(size + 1) for size in sizes.tolist())
    return ways + math.lgamma(count) - math.lgamma(total + count)


def _commoner(pool: Pool) -> ContextIndex:
    """The most visited contexts, as many as have about `_MOST_CELLS` counts."""
    index = pool.index
    order = np.argsort(-index.visits, kind="stable")[:_MOST_CELLS]
    cells = np.bincount(HostCounts.of(index.counts).table.entries(index.rows[order], 1)[0])
    return index.subset(np.sort(order[: max(np.searchsorted(np.cumsum(cells), _MOST_CELLS), 1)]))


@dataclass(frozen=True)
class Search:
    """Moves between the partitions of a pool."""

    pool: Pool
    seed: np.uint64
    _splits: list[_Split] = field(default_factory=list)

    @cached_property
    def _counts(self) -> SequenceCounts:
        return SequenceCounts.of(_commoner(self.pool), self.pool.data, merge_rare=True)

    def _prior(self, order: int = 0) -> Prior:
        """The working prior, with every context shorter than `order` split."""
        prior = self.pool.working_prior.for_kernel(self._counts.index.num_depths - 1)
        is_forced = np.arange(len(prior.log_leaf)) < order
        log_leaf: Any = np.where(is_forced, _ALL_BUT_SURE, prior.log_leaf)
        return replace(prior, log_leaf=log_leaf)

    @staticmethod
    def _judged(
        by_sequence: SequenceCounts, labels: np.ndarray, size: int, prior: Prior
    ) -> Partition:
        members = labels[:, None] == np.arange(size)
        padded = by_sequence.for_kernel(members, 2 if size <= 2 else -(-size // 6) * 6)
        evidences, scores = compiled(score_members)(
            by_sequence.index.contexts,
            by_sequence.tree,
            by_sequence.entries,
            padded,
            by_sequence.sums(padded),
            prior,
        )
        sizes = members.sum(0)
        score = np.asarray(evidences)[:size].sum() + log_partition_prior(sizes)
        log_odds = np.asarray(scores)[: len(labels), :size] + np.log(sizes - members + 1)
        # Rounded, so that ties fall alike on any device.
        is_whole = sizes.sum() == len(labels)
        return Partition(labels, round(score, 6) if is_whole else -np.inf, log_odds.round(8))

    def _settled(
        self, by_sequence: SequenceCounts, labels: np.ndarray, size: int, to_beat: float
    ) -> Partition:
        """Reassign until little moves. Moves that overshoot together are tried again by halves."""
        prior, generator = self._prior(), np.random.default_rng(int(self.seed))
        judged = best = self._judged(by_sequence, labels, size, prior)
        waited = 0
        for _ in range(_MOST_STEPS):
            labels = likeliest(judged)
            is_still = judged.score > -np.inf and np.mean(labels != judged.labels) <= _SETTLED
            if is_still or waited > _PATIENCE:
                break
            some = np.where(generator.random(len(labels)) < 0.5, labels, judged.labels)
            if waited and len(np.unique(some)) == size:
                labels = some
            judged, waited = self._judged(by_sequence, labels, size, prior), waited + 1
            if judged.merit(to_beat) > best.merit(to_beat):
                best, waited = judged, 0
        return best

    def whole(self) -> Partition:
        """One cluster."""
        labels = np.zeros(len(self.pool.data), int)
        return self._judged(self._counts, labels, 1, self._prior())

    def _orders(self, symbols: int) -> list[int]:
        """Halves can differ where their union shows no memory, so some starts impose it."""
        m, deepest = len(self.pool.data.alphabet), int(self._counts.index.depth.max())
        return [k for k in (1, 2, 3, 5, 8) if k <= deepest and m**k <= max(symbols // 8, m)]

    def _try_split(self, members: np.ndarray) -> _Split:
        generator = np.random.default_rng([int(self.seed), len(self._splits)])
        sample = generator.permutation(members)
        spent = np.cumsum(np.diff(self._counts.first_entries)[sample])
        sample = sample[
            : np.clip(np.searchsorted(spent, _SAMPLE_ENTRIES), _FEWEST_SAMPLED, _MOST_SAMPLED)
        ]
        room = np.minimum(self._counts.room, (_MOST_SAMPLED, _SAMPLE_ENTRIES)).tolist()
        by_sequence, count = self._counts.picked(sample, room), len(sample)
        whole = self._judged(by_sequence, np.zeros(count, int), 1, self._prior())

        def halves() -> np.ndarray:
            return generator.permutation(count) % 2

        def far_apart(first: int) -> np.ndarray:
            """One sequence, and the one that it predicts worst beside their cluster."""
            labels = np.where(np.arange(count) == first, 0, UNASSIGNED)
            alone = self._judged(by_sequence, labels, 1, self._prior()).log_odds[:, 0]
            labels[np.where(labels == 0, np.inf, alone - whole.log_odds[:, 0]).argmin()] = 1
            return labels

        rounds = int(np.clip(_SAMPLE_ENTRIES // 4 // len(self._counts.count), 1, _MOST_ROUNDS))
        orders = [0, *self._orders(int(by_sequence.count.sum()))]
        starts = [(halves(), order) for order in orders * rounds]
        starts += [(far_apart(first), 0) for first in range(min(count, 3 * rounds))]

        def work(start: tuple[np.ndarray, int]) -> Partition:
            labels, order = start
            for _ in range(_FORCED_STEPS if order else 0):
                labels = likeliest(self._judged(by_sequence, labels, 2, self._prior(order)))
            return self._settled(by_sequence, labels, 2, whole.score)

        best = max(spread(work, starts), key=lambda found: found.merit(whole.score))
        merit = best.merit(whole.score)[0], (best.score - whole.score) * len(members) / count
        self._splits.append(
            _Split(members, sample[best.labels == 0], sample[best.labels == 1], merit)
        )
        return self._splits[-1]

    def _split_of(self, is_member: np.ndarray) -> _Split:
        """An earlier split will do, if the cluster has hardly changed since."""
        for old in reversed(self._splits):
            shared = is_member[old.members].sum()
            is_alike = shared >= _STILL_ALIKE * max(len(old.members), is_member.sum())
            if is_alike and is_member[old.first].any() and is_member[old.second].any():
                return old
        return self._try_split(np.flatnonzero(is_member))

    def grown(self, partition: Partition) -> Partition:
        """With the cluster split that gains most by it."""
        labels, size = partition.labels, partition.size
        large = np.flatnonzero(np.bincount(labels) > 1).tolist()
        splits = {cluster: self._split_of(labels == cluster) for cluster in large}
        tried = []
        for chosen in sorted(splits, key=lambda cluster: splits[cluster].merit)[::-1][:_MOST_TRIED]:
            halves = np.full(len(labels), UNASSIGNED)
            halves[splits[chosen].first], halves[splits[chosen].second] = chosen, size
            start = np.where(labels == chosen, halves, labels)
            tried.append(self._settled(self._counts, start, size + 1, partition.score))
            if tried[-1].merit(partition.score)[0]:
                break
        return max(tried, key=lambda found: found.merit(partition.score))

    def shrunk(self, partition: Partition) -> Partition:
        """Without the cluster whose members lose least by going elsewhere."""
        labels, log_odds = partition.labels, partition.log_odds
        is_own = labels[:, None] == np.arange(partition.size)
        losses = np.bincount(labels, log_odds[is_own] - np.where(is_own, -np.inf, log_odds).max(1))
        gone = losses.argmin()
        rest = np.where(labels == gone, UNASSIGNED, labels - (labels > gone))
        return self._settled(self._counts, rest, partition.size - 1, partition.score)


def likeliest(partition: Partition) -> np.ndarray:
    """Each sequence's best cluster, but a cluster that all would leave keeps its firmest member."""
    log_odds, labels = partition.log_odds, partition.log_odds.argmax(1)
    while len(empty := np.flatnonzero(np.bincount(labels, minlength=partition.size) == 0)):
        reluctance = log_odds.max(1) - log_odds[:, empty[0]]
        labels[np.where(partition.labels == empty[0], reluctance, np.inf).argmin()] = empty[0]
    return labels
