"""What kinds of sequence there are."""

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.data.encoded import Encoded
from bct_jax.data.encoding import encode_many
from bct_jax.data.intake import Missing, missing_labels
from bct_jax.inference.batch import PosteriorBatch, fit_groups
from bct_jax.inference.fits.weights import normalised
from bct_jax.inference.groups.partitions import Partition, Search, likeliest, log_partition_prior
from bct_jax.inference.groups.pool import Pool
from bct_jax.model.alphabet import AlphabetLike
from bct_jax.model.auto_prior import AutoPrior, check_choices
from bct_jax.runtime.devices import spread
from bct_jax.runtime.keys import Key, root_seed
from bct_jax.runtime.limits import MAX_CLUSTERS, whole_number
from bct_jax.runtime.printable import counted, some_of
from bct_jax.runtime.progress import progress
from bct_jax.runtime.results import Shown, read_only

_NUMBERS_WITHOUT_GAIN = 2
_MOST_RETREATS, _WORTH_A_RETREAT = 3, 1.0


@dataclass(frozen=True, eq=False, repr=False)
class Clustering(Shown):
    """Sequences sorted into kinds, from `cluster`. Clusters are numbered from 0, largest first."""

    _data: Encoded
    _labels: np.ndarray
    _probs: np.ndarray
    _models: PosteriorBatch
    _scores: np.ndarray

    @property
    def labels(self) -> np.ndarray:
        """Each sequence's cluster, shape (sequences,)."""
        return read_only(self._labels)

    @property
    def probs(self) -> np.ndarray:
        """The chance of each cluster, given where the others are; shape (sequences, clusters)."""
        return read_only(self._probs)

    @property
    def num_clusters(self) -> int:
        """How many there are."""
        return self._probs.shape[1]

    @property
    def models(self) -> PosteriorBatch:
        """Each cluster's pooled posterior, as from `fit_groups`."""
        return self._models

    @property
    def scores(self) -> np.ndarray:
        """The log probability of the data and the best partition found, for 1, 2, ... clusters."""
        return read_only(self._scores)

    def __repr__(self) -> str:
        sizes = np.bincount(self._labels).tolist()
        shown = ", ".join(f"{size:,}" for size in sizes[:10]) + ", ..." * (len(sizes) > 10)
        return (
            f"<Clustering of {len(self._labels):,} sequences into "
            f"{counted(len(sizes), 'cluster')}, of {shown}>"
        )


def _exact_scorer(pool: Pool) -> Callable[[Partition], float]:
    """Most clusters are the same from one partition to the next, so their evidences are kept."""

    @functools.cache
    def log_evidence(packed: bytes) -> float:
        members = np.unpackbits(np.frombuffer(packed, np.uint8), count=len(pool.data))
        return pool.log_evidence_of(np.flatnonzero(members))

    def score(partition: Partition) -> float:
        labels = likeliest(partition)
        clusters = [np.packbits(labels == each).tobytes() for each in range(partition.size)]
        return sum(spread(log_evidence, clusters)) + log_partition_prior(np.bincount(labels))

    return score


def _best_partitions(
    pool: Pool, seed: np.uint64, most: int, is_told: bool
) -> tuple[list[Partition], np.ndarray]:
    """One for each number of clusters from 1, and their exact scores."""
    search, exact_score = Search(pool, seed), _exact_scorer(pool)
    found = [search.whole()]
    scores = [exact_score(found[0])]
    remedy = "pass num_clusters, lower max_clusters, or lower depth"
    with progress("Clustering", most, remedy) as advance:
        # One more cluster than is wanted can lead back to a better partition.
        while len(found) <= min(most, len(pool.data) - 1) and most > 1:
            grown = search.grown(found[-1])
            for _ in range(_MOST_RETREATS * (len(found) > 1)):
                back = search.shrunk(grown)
                floor = max(each.score for each in found[:-1])
                is_sound, searched = found[-1].merit(floor)
                if back.merit(floor) <= (is_sound, searched + _WORTH_A_RETREAT):
                    break
                if (score := exact_score(back)) <= scores[-1]:
                    break
                found[-1], scores[-1] = back, score
                again = search.grown(back)
                grown = again if again.merit(back.score) > grown.merit(back.score) else grown
            advance(1)
            if len(found) == most:
                break
            found.append(grown)
            scores.append(exact_score(grown))
            if not is_told and len(scores) - 1 - np.argmax(scores) >= _NUMBERS_WITHOUT_GAIN:
                break
    return found, np.array(scores)


def cluster(
    sequences: Any,
    num_clusters: int | None = None,
    depth: int | None = None,
    *,
    key: Key = 0,
    max_clusters: int = 10,
    beta: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
) -> Clustering:
    """Sort sequences into clusters that each share one chain.

    The models are those of `auto=True`; see `fit_batch` and `fit` for the shared arguments.

    Args:
        num_clusters: How many. The default is the number with the best score.
        key: Fixes the search's random starts. It is a local search, so keys can differ.
        max_clusters: The most that are tried if `num_clusters` is not given.
    """
    check_choices(depth, True)
    seed, missing = root_seed(key, "cluster"), missing_labels(missing)
    most = whole_number("max_clusters", max_clusters, 1, MAX_CLUSTERS)
    if num_clusters is not None:
        most = whole_number("num_clusters", num_clusters, 1, MAX_CLUSTERS)
    data = encode_many(sequences, alphabet, missing)
    prior = AutoPrior.of(len(data.alphabet), depth, beta, alpha)
    has_symbols = data.num_known() > 0
    rows = np.flatnonzero(has_symbols)
    if len(rows) == 0:
        raise ValueError("the data holds only gaps, so there is no symbol to score")
    if num_clusters is not None and most > len(rows):
        raise ValueError(
            f"num_clusters is {most}, above the number of sequences with any symbol, {len(rows)}"
        )
    if len(rows) < len(data):
        warnings.warn(
            f"{some_of(~has_symbols, data.names, 'sequences')} are empty or all gaps; they were "
            "put in the largest cluster",
            stacklevel=2,
        )

    pool = Pool.of(data if len(rows) == len(data) else data.picked(rows), prior)
    found, scores = _best_partitions(pool, seed, min(most, len(rows)), num_clusters is not None)
    del pool
    best = found[scores.argmax() if num_clusters is None else -1]
    if num_clusters is None and 1 < best.size == most < len(rows):
        warnings.warn(
            f"the best number of clusters was the greatest tried, {most}; more may fit better "
            "still, so raise max_clusters, or pass num_clusters",
            stacklevel=2,
        )
    _, firsts, own, sizes = np.unique(likeliest(best), True, True, True)
    order = np.lexsort((firsts, -sizes))
    labels, probs = np.zeros(len(data), int), np.tile(sizes[order] / len(rows), (len(data), 1))
    labels[rows], probs[rows] = np.argsort(order)[own], normalised(best.log_odds[:, order], 1)
    models = fit_groups(data, labels, depth, beta=beta, alpha=alpha, missing=missing)
    return Clustering(data, labels, probs, models, scores)
