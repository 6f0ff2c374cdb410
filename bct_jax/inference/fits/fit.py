"""The posterior of one or more sequences on a device, under one prior or an average of many."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from bct_jax.data.encoded import Encoded
from bct_jax.inference.counting.host_counts import num_sequences, totals
from bct_jax.inference.counting.table_builder import is_small
from bct_jax.inference.fits.candidates import Candidates
from bct_jax.inference.fits.sweep import Sweep
from bct_jax.inference.fits.weights import (
    heaviest_of,
    likely_alphas,
    normalised_logs,
    of_alphas,
    weighted_mean,
)
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.contexts.fingerprint import fingerprints
from bct_jax.kernels.leaves.dirichlet.model import Dirichlet
from bct_jax.kernels.trees.mixture import Mixture
from bct_jax.kernels.trees.tree_size import mean_nodes, order_probs
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.shapes import bucket, padded


def _survey(counts: Counts, contexts: Any, mixture: Mixture, depths: Array) -> tuple[Array, Array]:
    nodes = mean_nodes(contexts, mixture, counts.alphabet_size)
    return nodes, lax.map(partial(fingerprints, counts), depths)


class Weighed(ABC):
    """A table and its candidates' weights: what the checks need of a fit, with covariates too."""

    @property
    @abstractmethod
    def counts(self) -> Counts:
        """The table, with any weights."""

    @property
    @abstractmethod
    def candidates(self) -> Candidates:
        """The priors."""

    @property
    @abstractmethod
    def depth(self) -> int:
        """The greatest D."""

    @property
    @abstractmethod
    def log_evidence(self) -> np.ndarray:
        """log P(x)."""

    @property
    @abstractmethod
    def log_weights(self) -> np.ndarray:
        """The log posterior probability of each candidate."""

    @property
    @abstractmethod
    def unweighted(self) -> "Weighed":
        """That of the sample as it stands, which is what the checks judge."""

    @property
    @abstractmethod
    def _entropies(self) -> tuple[np.ndarray, np.ndarray]:
        """The log weights of the likely candidates, and their conditional entropies."""

    @property
    def num_observations(self) -> np.ndarray:
        """The symbols scored."""
        return totals(self.candidates.root)

    def conditional_entropy(self) -> np.ndarray:
        """The posterior mean of the leaves' entropies, weighted by their visits; NaN with none."""
        return weighted_mean(*self._entropies)

    def variance_between_priors(self) -> np.ndarray:
        """That of the candidates' own conditional entropies."""
        log_weights, entropies = self._entropies
        spread = entropies - self.conditional_entropy()[:, None, None]
        return weighted_mean(log_weights, spread**2)


@dataclass(frozen=True)
class Fit(Weighed):
    """Each answer has a leading axis of sequences. The longer ones are in `questions/`.

    Attributes:
        data: What was counted, if it may have survey weights.
    """

    sweep: Sweep
    data: Encoded | None = None

    @property
    def _has_weights(self) -> bool:
        return self.data is not None and self.data.weights is not None

    @cached_property
    def counts(self) -> Counts:
        if self.data is None or not self._has_weights:
            return self.sweep.counts
        from bct_jax.inference.counting.weighted_counts import weigh_counts

        return weigh_counts(self.sweep.counts, self.data)

    @property
    def unweighted(self) -> "Fit":
        return Fit(self.sweep) if self._has_weights else self

    @property
    def candidates(self) -> Candidates:
        return self.sweep.candidates

    @property
    def mixture(self) -> Mixture[Dirichlet]:
        """The posterior for a kernel."""
        return self.sweep.posterior()[1]

    @property
    def depth(self) -> int:
        return int(np.asarray(self.sweep.counts.depth))

    @property
    def log_evidence(self) -> np.ndarray:
        return self.sweep.log_evidence

    @property
    def log_weights(self) -> np.ndarray:
        return self.sweep.log_weights

    def heaviest_columns(self) -> dict[str, np.ndarray]:
        """Each sequence's candidate of greatest weight, as in `table`, and its depth."""
        columns = self.candidates.columns(*heaviest_of(self.sweep.log_weights))
        return columns | {"depth": self.candidates.depths}

    def table(self) -> dict[str, np.ndarray]:
        """The first sequence's candidates, heaviest first; see `Posterior.candidates`."""
        log_joint, log_prior = self.sweep.in_full(np.zeros(0, int))[0], self.candidates.log_prior[0]
        log_weights = normalised_logs(log_joint)[0]
        ranked = np.argsort(-log_weights.round(8), None, kind="stable")
        chosen = np.divmod(ranked[: np.isfinite(log_prior).sum()], log_weights.shape[1])
        return self.candidates.columns(*chosen) | {
            "log_evidence": log_joint[0][chosen] - log_prior[chosen],
            "weight": np.exp(log_weights[chosen]),
        }

    @cached_property
    def _entropies(self) -> tuple[np.ndarray, np.ndarray]:
        alphas = likely_alphas(log_weights := self.sweep.log_weights)
        entropies = self.sweep.sweeper.with_entropies(alphas, self.counts)[1]
        return of_alphas(log_weights, alphas), entropies

    def order_probs(self) -> np.ndarray:
        """The posterior of each depth 0..D."""
        (contexts, mixture), m = self.sweep.posterior(), np.int32(self.counts.alphabet_size)
        kernel = compiled(order_probs, brief=is_small(self.counts) and mixture.is_alone)
        probs = np.array(kernel(contexts, mixture, m, np.int32(self.depth)))
        return probs[: num_sequences(self.counts), : self.depth + 1]

    @cached_property
    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean number of nodes in a drawn tree, and words that tell posteriors apart."""
        depths, kind = np.unique(self.candidates.depths, return_inverse=True)
        kernel = compiled(_survey, brief=is_small(self.counts))
        wanted = padded(depths.astype(np.int32), bucket(len(depths)))
        nodes, words = jax.device_get(kernel(self.counts, *self.sweep.posterior(), wanted))
        of_priors = np.array(list(map(self.sweep.prior_digest, depths.tolist())))
        words = words[kind, np.arange(len(kind))] ^ of_priors[kind]
        return nodes[: len(kind)], padded(words, len(self.counts.roots))
