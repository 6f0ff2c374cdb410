"""Exact independent draws of (T, θ), kept compactly on the host."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, overload

import numpy as np
from jax.sharding import Mesh

from bct_jax.chains.chain import Chain
from bct_jax.chains.chain_forest import ChainForest
from bct_jax.chains.entropy_rate import entropy_rates, report_simulated, simulate_rates
from bct_jax.chains.functionals import Functional
from bct_jax.inference.estimate import Estimate
from bct_jax.inference.fits.problem import Problem
from bct_jax.inference.questions.given_trees import tree_log_probs
from bct_jax.inference.questions.sampler import forest_capacity, visits_in
from bct_jax.kernels.chains.padded_draws import Draw
from bct_jax.kernels.trees.chosen_trees import tree_statistics
from bct_jax.kernels.trees.drawing import NODES_PER_TREE_SLOT, parameters_after
from bct_jax.model.from_forest import host_splits
from bct_jax.model.tree import Tree, Trees
from bct_jax.model.units import nats_per
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import own_share, spread
from bct_jax.runtime.limits import whole_number
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.progress import progress
from bct_jax.runtime.results import Shown, read_only
from bct_jax.runtime.shapes import padded
from bct_jax.storage.stored import Stored

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class DrawnChunk(Stored):
    """One forest of draws.

    Attributes:
        splits: Whether each node splits, in the forest's level order.
        owner: The draw that each node belongs to.
        probs: θ at the leaves, draw after draw.
        seeds: The seed of each draw.
        log_prob: That of each tree. Under an average of priors it is costly, so it waits: None.
    """

    splits: np.ndarray
    owner: np.ndarray
    probs: np.ndarray
    seeds: np.ndarray
    depth: np.ndarray
    num_leaves: np.ndarray
    log_prob: np.ndarray | None

    @classmethod
    def of(cls, chains: ChainForest, problem: Problem) -> "DrawnChunk":
        """Copy the part in use from the device."""
        mixture = problem.fit.mixture
        depth, num_leaves, log_prob = compiled(tree_statistics)(
            mixture if mixture.is_alone else None,
            chains.forest,
            chains.order,
            max_trees=chains.max_trees,
        )
        splits, count = host_splits(chains.forest), chains.num_trees
        return cls(
            splits,
            np.asarray(chains.forest.tree)[: len(splits)].astype(np.min_scalar_type(count)),
            np.asarray(chains.probs)[: chains.leaf_start[-1]].copy(),
            np.asarray(chains.seeds)[:count].copy(),
            np.asarray(depth)[:count].astype(int),
            np.asarray(num_leaves)[:count].astype(int),
            None if log_prob is None else np.asarray(log_prob)[:count].copy(),
        )

    def on_device(self, problem: Problem, num_forests: int = 1) -> ChainForest:
        """The forest again."""
        count, alphabet = len(self.depth), problem.alphabet
        nodes = max(len(self.splits), NODES_PER_TREE_SLOT * count)
        splits = padded(self.splits, forest_capacity(nodes, nodes, len(alphabet)))
        seeds = padded(self.seeds, len(splits) // NODES_PER_TREE_SLOT)
        return ChainForest.from_splits(
            problem.fit.counts, splits, count, self.probs, seeds, alphabet, num_forests
        )


@dataclass(frozen=True, eq=False, repr=False)
class Samples(Shown, Sequence[Chain]):
    """Exact independent draws of (T, θ), from `Posterior.sample`: a sequence of `Chain`s."""

    _problem: Problem
    _chunks: list[DrawnChunk]

    def _column(self, name: str) -> np.ndarray:
        return read_only(np.concatenate([getattr(chunk, name) for chunk in self._chunks]))

    @cached_property
    def depth(self) -> np.ndarray:
        """The depth of each tree, shape (draws,)."""
        return self._column("depth")

    @cached_property
    def num_leaves(self) -> np.ndarray:
        """The leaves of each tree, shape (draws,)."""
        return self._column("num_leaves")

    @cached_property
    def log_prob(self) -> np.ndarray:
        """The log posterior probability of each tree, shape (draws,)."""
        if self._chunks[0].log_prob is not None:
            return self._column("log_prob")
        fit = self._problem.fit
        parts = self._map(lambda chains: tree_log_probs(fit, chains.forest), "Probabilities", None)
        return read_only(np.concatenate(parts))

    @cached_property
    def _trees(self) -> Trees:
        alphabet = self._problem.alphabet
        return Trees._join(
            [Trees._from_forest(c.splits, c.owner, c.depth, alphabet) for c in self._chunks]
        )

    @cached_property
    def _where(self) -> tuple[np.ndarray, np.ndarray]:
        """The chunk of each draw, and its first row of θ there."""
        sizes = [len(chunk.depth) for chunk in self._chunks]
        rows = [np.cumsum(chunk.num_leaves) - chunk.num_leaves for chunk in self._chunks]
        return np.repeat(np.arange(len(sizes)), sizes), np.concatenate(rows)

    def __len__(self) -> int:
        return len(self.depth)

    @overload
    def __getitem__(self, index: int) -> Chain: ...
    @overload
    def __getitem__(self, index: slice) -> list[Chain]: ...
    def __getitem__(self, index: int | slice) -> Chain | list[Chain]:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self[number] for number in chosen]
        chunk, row = (column[chosen] for column in self._where)
        probs = self._chunks[chunk].probs[row : row + self.num_leaves[chosen]]
        return Chain._from_arrays(self._trees[chosen], probs.copy())

    def __iter__(self) -> Iterator[Chain]:
        return (self[number] for number in range(len(self)))

    def _map(
        self, use: Callable[[ChainForest], Result], label: str, mesh: Mesh | None
    ) -> list[Result]:
        def work(chunk: DrawnChunk) -> Result:
            result = use(chunk.on_device(self._problem, len(self._chunks)))
            advance(len(chunk.depth))
            return result

        with progress(
            label, len(self) * own_share(mesh), "draw with a lower num_samples"
        ) as advance:
            return spread(work, self._chunks, mesh)

    def entropy_rate(
        self,
        *,
        unit: str = "nats",
        method: str = "exact",
        length: int = 10_000,
        mesh: Mesh | None = None,
    ) -> np.ndarray:
        """The entropy rate of each draw, shape (draws,).

        Under `auto`, a draw that would end up where the data never stayed is held to the data's
        contexts, so its rate here is not that of its `Chain`.

        Args:
            unit: "nats" or "bits".
            method: "exact", or "simulate" for the paper's estimate from one path (eq. 5.2).
            length: The symbols in that path.
            mesh: The devices to use; by default all of this process.
        """
        size, length = nats_per(unit), whole_number("length", length, 1, 10**9)
        if method not in ("exact", "simulate"):
            raise ValueError(f'method must be "exact" or "simulate", not {method!r}')

        visits = visits_in(self._problem.fit, self._problem.data)

        def rates(chains: ChainForest) -> tuple[np.ndarray, int]:
            if method == "simulate":
                return simulate_rates(chains, np.arange(chains.num_trees), length)[0], 0
            solved = entropy_rates(chains, visits)
            return solved.entropy, int(solved.simulated.sum())

        parts, simulated = zip(*self._map(rates, "Entropy rates", mesh), strict=True)
        report_simulated(sum(simulated), len(self))
        return np.concatenate(parts) / size

    def tree_counts(self) -> Counter[Tree]:
        """How often each tree was drawn, most frequent first."""
        return self._trees._counts()

    def estimate(
        self, f: Callable[[Draw], Any] | Callable[[Chain], Any], *, vectorize: bool = True
    ) -> Estimate:
        """The posterior of any function of (T, θ) (section 3.3).

        Args:
            f: A JAX function from a `bct_jax.kernels.Draw` to an array of fixed shape. It runs
                vmapped, in float64.
            vectorize: If False, `f` is any Python function of a `Chain`, called once a draw.
        """
        function: Any = f
        if vectorize:
            parts = self._map(Functional(function, self._problem.fit.counts), "Estimating", None)
            values = np.concatenate(parts)
        else:
            found = []
            with progress("Estimating", len(self), "pass vectorize=True") as advance:
                for chain in self:
                    found.append(function(chain))
                    advance(1)
            values = np.array(found, float)
        return Estimate(np.ascontiguousarray(np.moveaxis(values, 0, -1)))

    def predict(self, history: Any = None) -> Estimate:
        """The posterior of the next-symbol probabilities after one history, shape (m, draws).

        The default history is the end of the data. The mean estimates `Posterior.predict`.
        """
        fit, known = self._problem.fit, self._problem.history(history).astype(np.int32)
        self._problem.data.final_symbols.warn(known[None])
        codes = padded(known[::-1], fit.counts.depth_capacity + 1)

        def look_up(chains: ChainForest) -> np.ndarray:
            arrays = chains.forest, chains.order, chains.probs, chains.seeds, codes
            probs = compiled(parameters_after)(fit.counts, fit.mixture, *arrays)
            return np.asarray(probs)[: chains.num_trees]

        return Estimate(np.concatenate(self._map(look_up, "Predicting", None)).T.copy())

    def __repr__(self) -> str:
        return (
            f"<Samples: {len(self):,} draws, {self.num_leaves.mean():.1f} leaves on average, "
            f"depth {self.depth.min()} to {self.depth.max()}>"
        )
