"""The entropy rate of every chain in a forest, by the quickest method that can vouch for it.

1. Elimination on few unknowns, or iteration on many.
2. For nearly decomposable chains, elimination without subtraction, on the chain's automaton.
3. As a last resort, simulation, which is reported.
"""

import warnings
from typing import NamedTuple

import numpy as np
from jax import Array

from bct_jax.kernels.balance import Balance, balance_equations, stationary_and_entropy
from bct_jax.kernels.simulation import simulated_entropy
from bct_jax.kernels.solvers import eliminate, iterate
from bct_jax.model.automaton import Automaton
from bct_jax.model.forests import ChainForest, trees_of
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.shapes import bucket, padded

DIRECT_SIZES = (16, 40, 64, 128)
"""Each size in use costs a compilation; the first two cover a typical short sequence's draws."""
_LARGE_DIRECT_SIZES = (256, 512, 1024, 2048)
_MAX_STEPS = 20_000
_LAST_RESORT_LENGTH = 1_000_000


class Rates(NamedTuple):
    """Each chain's entropy rate, whether it was simulated, and π of the leaves (NaN if so)."""

    entropy: np.ndarray
    simulated: np.ndarray
    stationary: np.ndarray


def nats_per(unit: str) -> float:
    """The size of an entropy unit."""
    if unit not in ("nats", "bits"):
        raise ValueError(f'unit must be "nats" or "bits", not {unit!r}')
    return 1.0 if unit == "nats" else float(np.log(2))


class _Solver:
    """The balance equations of a forest, and the solution so far."""

    def __init__(self, chains: ChainForest, stochastic: bool) -> None:
        self.chains, self.stochastic = chains, stochastic
        self.balance: Balance = compiled(balance_equations)(
            chains.forest, chains.order, chains.probs, max_trees=chains.max_trees
        )
        self.unknowns = np.diff(np.asarray(self.balance.unknown_start)[: chains.num_trees + 1])
        self.solution: Array | np.ndarray = np.full(len(chains.probs), np.nan)

    def _selection(self, chosen: np.ndarray, effort: np.ndarray) -> tuple[np.ndarray, np.int32]:
        """Chains of like effort side by side, since a group takes as long as its hardest."""
        which = np.flatnonzero(chosen).astype(np.int32)
        which = which[np.argsort(effort[which], kind="stable")]
        return padded(which, self.chains.max_trees), np.int32(len(which))

    def eliminate(self, chosen: np.ndarray, sizes: tuple[int, ...]) -> None:
        size_class = np.searchsorted(sizes, self.unknowns)
        for number, size in enumerate(sizes):
            if (members := chosen & (size_class == number)).any():
                self.solution = compiled(eliminate)(
                    self.balance,
                    self.solution,
                    *self._selection(members, self.unknowns),
                    size=size,
                    stochastic=self.stochastic,
                )

    def iterate(self, chosen: np.ndarray) -> None:
        leaves = np.diff(self.chains.leaf_start)
        chosen = chosen.copy()
        while chosen.any():
            size = 1 << int(leaves[chosen].min() - 1).bit_length()
            members = chosen & (leaves <= size)
            selection = self._selection(members, leaves)
            self.solution = compiled(iterate)(
                self.balance, self.solution, *selection, np.int32(_MAX_STEPS), size=size
            )
            chosen &= ~members

    def rates(self) -> Rates:
        stationary, entropy = compiled(stationary_and_entropy)(self.balance, self.solution)
        rates = np.array(entropy)[: self.chains.num_trees]
        return Rates(rates, ~np.isfinite(rates), np.asarray(stationary))


def _solve(chains: ChainForest, stochastic: bool) -> Rates:
    solver = _Solver(chains, stochastic)
    is_large = solver.unknowns > DIRECT_SIZES[-1]
    solver.eliminate(~is_large, DIRECT_SIZES)
    # A stochastic system comes here because iteration has failed on it already.
    can_wait = is_large & (solver.unknowns <= _LARGE_DIRECT_SIZES[-1])
    solver.iterate(is_large & ~(can_wait & stochastic))
    rates = solver.rates()
    if (rates.simulated & can_wait).any():
        solver.eliminate(rates.simulated & can_wait, _LARGE_DIRECT_SIZES)
        rates = solver.rates()
    return rates


def _solve_automata(chains: ChainForest, rates: Rates) -> Rates:
    """Try again the chains that have no rate yet."""
    unsolved = np.flatnonzero(rates.simulated).tolist()
    trees, probs = trees_of(chains.forest, chains.alphabet), np.asarray(chains.probs)
    automata = [Automaton.of(trees[tree], probs[chains.leaves_of(tree)]) for tree in unsolved]
    closed = ChainForest.from_trees([a.tree for a in automata], [a.probs for a in automata])
    found = _solve(closed, stochastic=True)
    entropy, stationary = rates.entropy.copy(), rates.stationary.copy()
    entropy[unsolved] = found.entropy
    for number, (tree, automaton) in enumerate(zip(unsolved, automata, strict=True)):
        mass = found.stationary[closed.leaves_of(number)]
        stationary[chains.leaves_of(tree)] = np.bincount(automaton.source, mass)
    return Rates(entropy, ~np.isfinite(entropy), stationary)


def simulate_rates(chains: ChainForest, which: np.ndarray, length: int) -> np.ndarray:
    """Estimate the chosen chains' rates from a path of each (eq. 5.2)."""
    lanes = padded(which.astype(np.int32), min(bucket(len(which)), chains.max_trees), which[0])
    height = int(np.asarray(chains.forest.depth).max())
    rates = compiled(simulated_entropy)(
        chains.forest,
        chains.order,
        chains.probs,
        lanes,
        np.asarray(chains.seeds)[lanes],
        np.int32(length),
        memory=bucket(height, 16),
    )
    return np.asarray(rates)[: len(which)]


def exact_rates(chains: ChainForest) -> Rates:
    """Solve every chain; one that defeats every exact method is marked, and its rate is NaN."""
    rates = _solve(chains, stochastic=False)
    return _solve_automata(chains, rates) if rates.simulated.any() else rates


def entropy_rates(chains: ChainForest) -> Rates:
    """`exact_rates`, with simulation as the last resort."""
    rates = exact_rates(chains)
    if rates.simulated.any():
        which = np.flatnonzero(rates.simulated)
        rates.entropy[which] = simulate_rates(chains, which, _LAST_RESORT_LENGTH)
    return rates


def report_simulated(count: int, total: int) -> None:
    """Warn if the last resort was used."""
    if count:
        warnings.warn(
            f"{count:,} of {total:,} entropy rates could not be solved exactly, as the chains mix "
            f"too slowly; each was estimated from a simulated path of {_LAST_RESORT_LENGTH:,} "
            "symbols, and may be far off",
            RuntimeWarning,
            stacklevel=3,
        )
