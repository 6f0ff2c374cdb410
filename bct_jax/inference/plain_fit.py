"""The posterior of one or more sequences under one prior, on a device."""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from bct_jax.kernels.contexts import FIRST_ROOT, Counts
from bct_jax.kernels.fingerprint import fingerprints
from bct_jax.kernels.forest import Forest
from bct_jax.kernels.markov_order import order_probs
from bct_jax.kernels.prediction import predict
from bct_jax.kernels.sampling import draw_chunk, expected_nodes
from bct_jax.kernels.sweep import Weights, sweep
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.keys import digest


def _survey(counts: Counts, weights: Weights) -> tuple[Array, Array]:
    return expected_nodes(counts, weights), fingerprints(counts, counts.depth)


class Fit(NamedTuple):
    """Counts and their sweep. Each answer has a leading axis of sequences."""

    counts: Counts
    weights: Weights

    @classmethod
    def of(cls, counts: Counts, hyperparameters: Hyperparameters) -> "Fit":
        """Sweep the counts."""
        return cls(counts, compiled(sweep)(counts, hyperparameters.prior))

    def _in_use(self, values: Array) -> np.ndarray:
        return np.array(values)[: np.asarray(self.counts.level_start)[1] - FIRST_ROOT]

    @property
    def log_evidence(self) -> np.ndarray:
        """log P(x)."""
        return self._in_use(self.weights.log_evidence)

    @property
    def num_observations(self) -> np.ndarray:
        """The symbols scored."""
        return self._in_use(self.weights.num_observations).astype(int)

    def order_probs(self) -> np.ndarray:
        """The posterior of each depth 0..D."""
        return self._in_use(compiled(order_probs)(*self))

    def predict(self, symbols: np.ndarray, owners: np.ndarray, stride: int) -> Array:
        """See `kernels.prediction.predict`."""
        return compiled(predict)(*self, symbols, owners, stride=stride)

    @property
    def prediction_width(self) -> int:
        """The numbers that one prediction carries."""
        return self.counts.alphabet_size

    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean number of nodes in a drawn tree, and a word that tells posteriors apart."""
        nodes, words = jax.device_get(compiled(_survey)(*self))
        prior = jax.device_get(self.weights.prior)
        return nodes, words ^ digest(prior.log_split, prior.alpha)

    def draw(
        self, seeds: np.ndarray, chunk: np.ndarray, capacity: int
    ) -> tuple[Forest, Array, Array]:
        """See `kernels.sampling.draw_chunk`."""
        return compiled(draw_chunk)(*self, seeds, chunk, capacity=capacity)
