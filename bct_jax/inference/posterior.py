"""The posterior on trees and parameters, and the questions it answers."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from bct_jax.inference import best_trees
from bct_jax.inference.averaging import best_trees as best_averaged_trees
from bct_jax.inference.averaging.contexts import context_chances
from bct_jax.inference.averaging.fit import AveragedFit
from bct_jax.inference.averaging.trees import (
    as_forest,
    counts_at_nodes,
    mean_parameters,
    tree_log_prior,
    tree_log_probs,
)
from bct_jax.inference.drawing import Sampler
from bct_jax.inference.estimate import Estimate
from bct_jax.inference.evidence import Evidence, as_average
from bct_jax.inference.misfit import Misfit, find_misfit
from bct_jax.inference.predicting import predict_after, score
from bct_jax.inference.samples import DrawnChunk, Samples
from bct_jax.kernels.prediction import context_probs, counts_at
from bct_jax.kernels.search import examine_tree
from bct_jax.model.alphabet import ContextLike
from bct_jax.model.chain import Chain
from bct_jax.model.encoding import encode, encode_many, is_several
from bct_jax.model.entropy_rate import nats_per
from bct_jax.model.forests import SMALLEST_FOREST
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.model.tree import Tree
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.keys import Key, root_seed
from bct_jax.runtime.limits import MAX_DRAWS, MAX_TOP_TREES, check_result_size, whole_number
from bct_jax.runtime.progress import progress
from bct_jax.runtime.shapes import bucket, padded
from bct_jax.runtime.storage import Stored


@dataclass(frozen=True)
class TreeSummary(Stored):
    """How well one tree explains the n symbols scored. It has k = (m - 1)|T| parameters.

    Under `auto`, each start leaf that has data counts as one more leaf.

    Attributes:
        log_prior: log π(T), eq. 2.1.
        log_posterior: log π(T | x), eq. 3.2.
        max_log_likelihood: L, the log likelihood at the best θ.
        aic: 2k - 2L.
        bic: k log n - 2L; NaN with no data.
    """

    log_prior: float
    log_posterior: float
    max_log_likelihood: float
    aic: float
    bic: float


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Stored):
    """The exact posterior on (T, θ), from `fit`, `fit_pooled` or `prior`. It is immutable.

    A context is a tuple of labels, most recent first, or a string of one-character labels.
    Logarithms are natural.
    """

    _source: Evidence

    @property
    def alphabet(self) -> tuple[Hashable, ...]:
        """The m labels, in the order of every axis of length m."""
        return self._source.alphabet.labels

    @property
    def depth(self) -> int:
        """The maximum depth D; under `auto`, the one chosen."""
        return self._source.depth

    @cached_property
    def _heaviest(self) -> Hyperparameters:
        prior = self._source.hyperparameters
        return prior if isinstance(prior, Hyperparameters) else self._average.heaviest()

    @cached_property
    def _average(self) -> AveragedFit:
        return as_average(self._source.fit, self._source.hyperparameters)

    @property
    def beta(self) -> float | np.ndarray:
        """The prior chance that a node is a leaf: a number, or shape (D,).

        Under `auto`, this and `alpha` are those of the candidate of greatest weight.
        """
        return self._heaviest.beta

    @property
    def alpha(self) -> float | np.ndarray:
        """The Dirichlet concentration: a number, or shape (m,)."""
        return self._heaviest.alpha

    def candidates(self) -> dict[str, np.ndarray]:
        """The priors averaged over, heaviest first, as columns that `pandas.DataFrame` accepts.

        They are `alpha` (its mean over the symbols), `centred` (whether it follows the symbols'
        frequencies), `beta` (NaN unless one number), `order` (NaN unless the prior is all on the
        complete tree of that order), `log_evidence` and `weight`. A plain fit has one row.
        """
        return self._average.table()

    @property
    def num_observations(self) -> int:
        """The number of symbols scored."""
        return self._source.num_observations

    @property
    def log_evidence(self) -> float:
        """log P(x), eq. 2.3."""
        return float(self._source.fit.log_evidence[0])

    def _path(self, context: ContextLike) -> tuple[np.ndarray, np.int32]:
        codes = np.array(self._source.alphabet.parse_context(context), np.int32)
        if len(codes) > self.depth:
            raise ValueError(
                f"the context {context!r} has {len(codes)} symbols, more than the depth "
                f"{self.depth}"
            )
        return padded(codes, self.depth + 1), np.int32(len(codes))

    def _chances(self, context: ContextLike) -> tuple[float, float]:
        fit, (path, length) = self._source.fit, self._path(context)
        if isinstance(fit, AveragedFit):
            return context_chances(fit, path[:length])
        given_reached, outright = compiled(context_probs)(*fit, path, length)
        return float(given_reached), float(outright)

    def counts(self, context: ContextLike) -> np.ndarray:
        """How often each symbol followed the context (eq. 2.5), shape (m,)."""
        return np.array(compiled(counts_at)(self._source.fit.counts, *self._path(context)), int)

    def branching_prob(self, context: ContextLike) -> float:
        """P_b of eq. 3.1: the chance that the context is a leaf, given that it is in the tree."""
        return self._chances(context)[0]

    def leaf_prob(self, context: ContextLike) -> float:
        """The chance that the context is a leaf, eq. 4.10."""
        return self._chances(context)[1]

    def _check(self, tree: Tree) -> None:
        if not isinstance(tree, Tree):
            raise TypeError(
                f"expected a Tree, not {type(tree).__name__}; build one with "
                "Tree(leaves, posterior.alphabet)"
            )
        own, other = self._source.alphabet, tree._alphabet
        if other != own and other.names != own.names:
            raise ValueError(f"the tree is on the alphabet {other}, but the posterior is on {own}")
        if tree.depth > self.depth:
            raise ValueError(
                f"the tree has depth {tree.depth}, deeper than the posterior's {self.depth}; "
                "fit with a greater depth"
            )

    def _examine(self, tree: Tree) -> tuple[float, np.ndarray]:
        """The tree's log posterior probability, and the counts at its nodes.

        At a split they are those of its start leaf, and so 0 without `auto`.
        """
        self._check(tree)
        if isinstance(fit := self._source.fit, AveragedFit):
            forest = as_forest(fit, tree._splits)
            return float(tree_log_probs(fit, forest)[0]), counts_at_nodes(fit, forest)
        splits = padded(tree._splits, bucket(len(tree._splits), SMALLEST_FOREST))
        log_prob, counts = jax.device_get(compiled(examine_tree)(*fit, splits))
        return float(log_prob), counts[: len(tree._splits)] * ~tree._splits[:, None]

    def log_prob(self, tree: Tree) -> float:
        """log π(T | x), eq. 3.2."""
        return self._examine(tree)[0]

    def log_prior(self, tree: Tree) -> float:
        """log π(T), eq. 2.1."""
        self._check(tree)
        if isinstance(fit := self._source.fit, AveragedFit):
            return tree_log_prior(fit, tree)
        prior, depth = self._heaviest.prior, tree._node_depth
        return float(np.where(tree._splits, prior.log_split[depth], prior.log_leaf[depth]).sum())

    @cached_property
    def _map_tree(self) -> Tree:
        fit, alphabet = self._source.fit, self._source.alphabet
        if isinstance(fit, AveragedFit):
            return best_averaged_trees.map_trees(fit, alphabet)[0]
        return best_trees.map_trees(fit, 1, alphabet)[0]

    def map_tree(self) -> Tree:
        """The most probable tree; of equally probable ones, the smallest.

        Under `auto`, this and `top_trees` rank the likely candidates' own best trees by their
        exact probability under the whole average.
        """
        return self._map_tree

    def top_trees(self, k: int) -> list[Tree]:
        """The `k` most probable trees, best first; all of them if there are fewer."""
        k = whole_number("k", k, 1)
        number = 1
        for _ in range(self.depth):
            number = min(1 + number ** len(self.alphabet), k)
        k = whole_number("k", min(k, number), 1, MAX_TOP_TREES)
        if isinstance(fit := self._source.fit, AveragedFit):
            return best_averaged_trees.top_trees(fit, k, self._source.alphabet)
        return best_trees.top_trees(fit, k, self._source.alphabet)

    def tree_summary(self, tree: Tree) -> TreeSummary:
        """The tree's prior and posterior probability, maximum likelihood, AIC and BIC."""
        log_posterior, counts = self._examine(tree)
        counts = counts[~tree._splits | counts.any(1)]
        frequencies = np.maximum(counts, 1) / np.maximum(counts.sum(1, keepdims=True), 1)
        best = float((counts * np.log(frequencies)).sum())
        size = (len(self.alphabet) - 1) * len(counts)
        bic = size * float(np.log(self.num_observations or np.nan)) - 2 * best
        return TreeSummary(self.log_prior(tree), log_posterior, best, 2 * size - 2 * best, bic)

    def chain(self, tree: Tree | None = None) -> Chain:
        """The tree, by default the MAP tree, with its posterior mean parameters."""
        tree = self.map_tree() if tree is None else tree
        if isinstance(fit := self._source.fit, AveragedFit):
            self._check(tree)
            probs = mean_parameters(fit, tree)
        else:
            concentration = self._examine(tree)[1][tree._leaf_nodes] + np.asarray(self.alpha)
            probs = concentration / concentration.sum(1, keepdims=True)
        return Chain._from_arrays(Tree._from_splits(tree._splits, self._source.alphabet), probs)

    def order_probs(self) -> np.ndarray:
        """The exact posterior of the tree's depth, which is the Markov order; shape (D + 1,)."""
        return self._source.fit.order_probs()[0]

    def predict(self, history: Any = None) -> np.ndarray:
        """Next-symbol probabilities (eq. 4.9), shape (m,) or (histories, m).

        Args:
            history: A sequence in time order, oldest first, of which the last D symbols count;
                or a list or 2-D array of such. The default is the end of the data. Under `auto`
                a history may be short, or empty.
        """
        source = self._source
        if is_several(history, source.alphabet):
            histories = encode_many(history, source.alphabet, source.missing)
            endings = source.endings(histories, "history {}")
            return predict_after(source.fit, endings, np.zeros(len(endings)))
        return predict_after(source.fit, source.history(history)[None], np.zeros(1))[0]

    def score(self, y: Any) -> np.ndarray:
        """The log predictive probability of each symbol of `y`, shape (len(y),).

        The posterior does not learn from `y`. Gaps and context-only symbols get NaN.
        """
        return score(self._source.fit, encode(y, self._source.alphabet, self._source.missing))

    def conditional_entropy(self, *, unit: str = "nats") -> float:
        """The posterior mean entropy of a symbol given its context, in "nats" or "bits".

        Contexts weigh by how often they occurred, and not by their long-run chances as in
        `entropy`. So it needs no draws, and suits short sequences. With no data it is NaN.
        """
        size = nats_per(unit)
        return float(self._average.conditional_entropy()[0]) / size

    @cached_property
    def _misfit(self) -> Misfit:
        return find_misfit(self._source)

    def _sampler(self, key: Key, num_samples: int) -> Sampler:
        num_samples = whole_number("num_samples", num_samples, 1, MAX_DRAWS)
        return Sampler(self._source.fit, self._source.alphabet, root_seed(key, "draw"), num_samples)

    def sample(self, key: Key, num_samples: int, *, mesh: Mesh | None = None) -> Samples:
        """Exact independent draws of (T, θ), on the devices of `mesh` (default: all local)."""
        sampler = self._sampler(key, num_samples)
        check_result_size(
            sampler.num_samples * (4 + sampler.mean_nodes[0] * len(self.alphabet)),
            "the draws",
            "lower num_samples, or use entropy(), which keeps no trees",
        )
        with progress("Drawing", sampler.num_samples) as advance:
            chunks = sampler.map(lambda chains: DrawnChunk.of(chains, self._source), mesh, advance)
        return Samples(self._source, chunks)

    def entropy(
        self, key: Key, num_samples: int = 10_000, *, unit: str = "nats", mesh: Mesh | None = None
    ) -> Estimate:
        """The posterior of the entropy rate, in "nats" or "bits" per symbol.

        These are the rates of the draws of `sample(key, num_samples)`, but only the rates are kept.
        Without `auto`, it gives a `ModelWarning` if the model makes the answer misleading.
        """
        size, sampler = nats_per(unit), self._sampler(key, num_samples)
        self._misfit.warn(unit, stacklevel=2)
        with progress("Entropy rates", sampler.num_samples) as advance:
            rates, doubts = sampler.entropy_rates(mesh, advance)
        doubts.report(rates.size)
        return Estimate(rates[0] / size, unit, doubts.simulated)

    def __repr__(self) -> str:
        prior = f"auto=True, depth={self.depth}" if self._source.is_auto else self._heaviest
        return (
            f"<Posterior of {self.num_observations:,} observations on {self._source.alphabet}: "
            f"{prior}, log_evidence={self.log_evidence:.4f}>"
        )
