"""Whether groups of sequences differ, by a permutation test on the Bayes factor."""

import copy
import math
import warnings
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.data.encoding import encode_many
from bct_jax.data.intake import Missing
from bct_jax.data.labels import Groups, groups_of
from bct_jax.inference.checking.copies import copies_in
from bct_jax.inference.groups.contrasts import contrasts
from bct_jax.inference.groups.pool import Pool
from bct_jax.inference.groups.subset_evidence import SubsetEvidence
from bct_jax.model.alphabet import AlphabetLike
from bct_jax.model.auto_prior import AutoPrior, check_choices
from bct_jax.model.units import USUAL_LEVEL
from bct_jax.model.warning import ModelWarning
from bct_jax.runtime.devices import spread
from bct_jax.runtime.keys import Key, root_seed
from bct_jax.runtime.limits import MAX_GROUPS, MAX_PERMUTATIONS, whole_number
from bct_jax.runtime.progress import progress
from bct_jax.runtime.results import Shown, read_only

_ROUNDING = 1e-11
"""Relative to the log evidence, a difference that only rounding makes."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """How groups of sequences differ, from `compare_groups`."""

    _groups: tuple[Hashable, ...]
    _alphabet: tuple[Hashable, ...]
    _depth: int
    _p_value: float
    _log_bayes_factor: float
    _permuted: np.ndarray
    _contexts: dict[str, Any]

    @property
    def groups(self) -> tuple[Hashable, ...]:
        """The distinct labels, sorted."""
        return self._groups

    @property
    def alphabet(self) -> tuple[Hashable, ...]:
        """The m symbols, in the order of each context's `counts` and `probs`."""
        return self._alphabet

    @property
    def depth(self) -> int:
        """The maximum depth of every model compared: as given, or that chosen for the pool."""
        return self._depth

    @property
    def p_value(self) -> float:
        """The share of labellings, the true one included, with so great a Bayes factor."""
        return self._p_value

    @property
    def log_bayes_factor(self) -> float:
        """For a wholly separate chain in each group, against one chain for all.

        It can be negative where groups differ in a few contexts only, and positive where only
        subjects differ. So the test is `p_value`.
        """
        return self._log_bayes_factor

    @property
    def permuted(self) -> np.ndarray:
        """The same with the labels shuffled, shape (permutations,)."""
        return read_only(self._permuted)

    @property
    def contexts(self) -> dict[str, Any]:
        """Up to ten contexts, most different first, as columns with a row for each and each group.

        They are `context` (most recent first), `at_start` (whether it is all that came since a
        sequence's start), the context's own `log_bayes_factor`, `group`, `n`, and the next symbol's
        `counts` and `probs`, which are NaN if `n` is 0. Two groups saw each at least five times.
        They describe, and are no test.
        """
        return copy.deepcopy(self._contexts)

    def __repr__(self) -> str:
        return (
            f"<Comparison of {len(self._groups):,} groups: p_value={self._p_value:.3g} from "
            f"{len(self._permuted):,} permutations, log_bayes_factor={self._log_bayes_factor:.1f}>"
        )


def _check_groups(groups: Groups) -> None:
    if len(groups.names) == 1:
        raise ValueError(
            f"every sequence has the label {groups.names[0]!r}, so there is only one group; a "
            "comparison needs two or more"
        )
    sizes = groups.sizes.tolist()
    if max(sizes) == 1:
        raise ValueError(
            "each group has only one sequence, so every shuffle of the labels gives the same "
            "groups; a comparison needs several sequences with the same label"
        )
    if len(sizes) > MAX_GROUPS:
        raise ValueError(
            f"there are {len(sizes):,} distinct labels, but the limit is {MAX_GROUPS:,} groups; "
            "merge some, or bin a measurement with quantize"
        )
    # Groups of one size can swap their labels, and nothing changes.
    alike = [*sizes, *Counter(sizes).values()]
    log_ways = math.lgamma(sum(sizes) + 1) - sum(math.lgamma(size + 1) for size in alike)
    if (least := math.exp(-log_ways)) > USUAL_LEVEL * (1 + 1e-9):
        warnings.warn(
            f"groups of {', '.join(map(str, sizes))} sequences can be formed in only "
            f"{1 / least:.0f} ways, so the p-value cannot fall below about {least:.2g}, however "
            "much they differ",
            stacklevel=3,
        )


def _warn_of_copies(pool: Pool) -> None:
    if found := copies_in(pool.data.pooled(), pool.prior):
        names = pool.data.names or range(len(pool.data))
        warnings.warn(
            f"{len(found.copies):,} of {len(names):,} sequences are copies that chance would not "
            f"make (first: {names[found.copies[0]]!r}, of {names[found.originals[0]]!r}); each "
            "counts as another subject, which can make groups seem to differ, so keep one of each",
            ModelWarning,
            stacklevel=3,
        )


def _summed_evidences(
    subsets: SubsetEvidence, groups: Groups, seed: np.uint64, permutations: int
) -> np.ndarray:
    """The groups' log evidences added up, for the true labels and then for each shuffle."""
    size = len(groups.names)
    at_once = max(subsets.width // size, 1)

    def shuffled(number: int) -> np.ndarray:
        generator = np.random.default_rng([int(seed), number])
        return generator.permutation(groups.numbers) if number else groups.numbers

    def work(first: int) -> np.ndarray:
        numbers = range(first, min(first + at_once, permutations + 1))
        labels = np.stack(list(map(shuffled, numbers)), 1)
        members = (labels[:, :, None] == np.arange(size)).reshape(len(labels), -1)
        sums = subsets.log_evidences(members).reshape(-1, size).sum(1)
        advance(len(numbers))
        return sums

    with progress("Permuting", permutations + 1, "lower permutations, or lower depth") as advance:
        return np.concatenate(spread(work, range(0, permutations + 1, at_once)))


def compare_groups(
    sequences: Any,
    labels: Any,
    depth: int | None = None,
    *,
    key: Key = 0,
    permutations: int = 999,
    beta: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
) -> Comparison:
    """Test whether groups differ, by shuffling the labels among whole sequences.

    Each sequence should be one independent subject. The models are those of `auto=True`; see
    `fit_groups` and `fit` for the shared arguments.

    Args:
        key: Fixes the shuffles.
        permutations: How many there are. The least p-value is 1 / (permutations + 1).
    """
    check_choices(depth, True)
    seed = root_seed(key, "permute")
    permutations = whole_number("permutations", permutations, 1, MAX_PERMUTATIONS)
    data = encode_many(sequences, alphabet, missing)
    prior, groups = AutoPrior.of(len(data.alphabet), depth, beta, alpha), groups_of(labels, data)
    _check_groups(groups)
    known = np.bincount(groups.numbers, data.num_known())
    if known.any() and not known.all():
        raise ValueError(f"the group {groups.names[known.argmin()]!r} is empty or all gaps")

    subsets = SubsetEvidence(Pool.of(data, prior))
    _warn_of_copies(subsets.pool)
    [pooled] = subsets.log_evidences(np.ones((len(data), 1), bool))
    factors = _summed_evidences(subsets, groups, seed, permutations) - pooled
    p_value = np.mean(factors >= factors[0] - _ROUNDING * (1 + abs(pooled)))
    return Comparison(
        groups.names,
        data.alphabet.labels,
        subsets.pool.prior.depth,
        float(p_value),
        float(factors[0]),
        factors[1:],
        contrasts(subsets, groups),
    )
