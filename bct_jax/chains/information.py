"""What the past tells of the next symbol in chains, beside their entropy rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bct_jax.chains.chain_forest import ChainForest
from bct_jax.chains.entropy_rate import Rates
from bct_jax.kernels.stationary.by_depth import gains_beyond
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.limits import check_result_size
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.results import Shown, read_only


class Curves(NamedTuple):
    """Some chains' entropies, in nats. Most trees stop far short of D, so none is padded.

    Attributes:
        simulated: Whether each chain had to be.
        depths: That of each tree.
        gains: h_k - h for each k below that, chain after chain.
    """

    rates: np.ndarray
    simulated: np.ndarray
    depths: np.ndarray
    gains: np.ndarray

    @classmethod
    def of(cls, chains: ChainForest, rates: Rates) -> "Curves":
        """From the solved chains."""
        arrays = chains.forest, chains.order, chains.probs, rates.shares
        kernel = compiled(gains_beyond, brief=chains.forest.is_small)
        depths, gains = map(np.asarray, kernel(*arrays, max_trees=chains.max_trees))
        depths = depths[: chains.num_trees].astype(np.int16)
        return cls(rates.entropy, rates.simulated, depths, gains[: depths.sum()].copy())

    @classmethod
    def joined(cls, parts: Sequence["Curves"]) -> "Curves":
        """The chains of all the parts, in order."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False, repr=False)
class Information(Shown):
    """A chain's entropy rate, and what its past tells. From `Chain.information`."""

    _rates: np.ndarray
    _depths: np.ndarray
    _gains: np.ndarray
    _max_depth: int
    _unit: str

    def _value(self, values: np.ndarray, name: str, is_rate: bool = True) -> Any:
        """What a member gives, from its values with the chains on the last axis."""
        return read_only(values[:, 0]) if values.ndim > 1 else float(values[0])

    def _for_each_chain(self, values: np.ndarray) -> np.ndarray:
        """From values for the chains that are more than a root. The others have 0."""
        found = np.zeros(self._rates.size)
        found[self._depths > 0] = values
        return found.reshape(self._rates.shape)

    @cached_property
    def _starts(self) -> np.ndarray:
        depths = self._depths[self._depths > 0]
        return depths.cumsum() - depths

    @property
    def unit(self) -> str:
        """That of the members: "nats" or "bits"."""
        return self._unit

    @cached_property
    def entropy_rate(self) -> Any:
        """The entropy of a symbol given all its past."""
        return self._value(self._rates, "entropy rate")

    @cached_property
    def storage(self) -> Any:
        """Active information storage: how much the past tells of the next symbol."""
        return self._value(self._for_each_chain(self._gains[self._starts]), "stored information")

    @cached_property
    def excess_entropy(self) -> Any:
        """How much the past tells of the whole future. It is a total, and not per symbol."""
        sums = self._for_each_chain(np.add.reduceat(self._gains, self._starts))
        return self._value(sums, "excess entropy", is_rate=False)

    @cached_property
    def by_depth(self) -> Any:
        """The entropy of a symbol given the last 0, 1, ..., D, on an axis before any draws."""
        size = self._max_depth + 1
        check_result_size(self._rates.size * size, "by_depth", "lower num_samples or depth")
        curves = np.repeat(self._rates[..., None], size, -1)
        curves.reshape(-1, size)[np.arange(size) < self._depths[:, None]] += self._gains
        return self._value(np.swapaxes(curves, -1, -2), "conditional entropy")

    def __repr__(self) -> str:
        return (
            f"<Information in {self._unit}: entropy_rate={self.entropy_rate:.4g}, "
            f"storage={self.storage:.4g}, excess_entropy={self.excess_entropy:.4g}>"
        )
