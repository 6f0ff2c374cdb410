"""The entropy rate of every chain in a forest, by the quickest method that can vouch for it.

1. Elimination on few unknowns, or iteration on many.
2. For nearly decomposable chains, elimination without subtraction, on the chain's automaton.
3. As a last resort, simulation, which is reported.

Draws with a tiny α have their own way round step 2 where it would be costly; see `trapped.py`.
"""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from bct_jax.chains.automaton import Automaton
from bct_jax.chains.chain_forest import ChainForest
from bct_jax.chains.trapped import long_run
from bct_jax.kernels.chains.simulation import simulated_entropy
from bct_jax.kernels.stationary.balance import Balance, set_up, stationary_and_entropy
from bct_jax.kernels.stationary.elimination import eliminate
from bct_jax.kernels.stationary.iteration import group_siblings, iterate
from bct_jax.kernels.stationary.visits import LeafVisits, Visits, leaf_visits
from bct_jax.model.from_forest import trees_of
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.settings import on_cpu
from bct_jax.runtime.shapes import bucket, padded, room_for, snug

DIRECT_SIZES = (8, 16, 40, 64, 128)
"""The sizes that chains are padded to. Each one in use costs a program, and changes no rate."""
_SIZE_FOR_FEW, _SMALLEST_ON_AN_ACCELERATOR = 64, 16
_SMALLER_SIZES = {8: (20_000, 16), 16: (512, 64), 40: (2048, 64)}
"""For each: the chains in a whole job that make it worth a program, and the size used for fewer."""
_LARGE_DIRECT_SIZES = (256, 512, 1024, 2048)
_MAX_STEPS, _MANY_GROUPS = 20_000, 512
_LAST_RESORT_LENGTH = 1_000_000

_NEARLY_CERTAIN = 0.9
"""The mean of max θ over a chain's leaves above which iteration is not worth trying."""
_STEPS_BEFORE_FACTORISING = 4_000
_MOST_LEAVES_CLOSED = 32
_MOST_UNKNOWNS_FACTORISED = 2**15


def report_simulated(simulated: int, total: int) -> None:
    """Warn if the last resort was used."""
    if simulated:
        warnings.warn(
            f"{simulated:,} of {total:,} entropy rates could not be solved exactly, as the chains "
            f"mix too slowly; each was estimated from a simulated path of {_LAST_RESORT_LENGTH:,} "
            "symbols, and may be far off",
            RuntimeWarning,
            stacklevel=3,
        )


class Rates(NamedTuple):
    """Each chain's entropy rate, whether it was simulated, and π of the leaves (NaN if it was).

    Attributes:
        shares: What the rates weigh the leaves by: π, unless it was held to the data or simulated.
    """

    entropy: np.ndarray
    simulated: np.ndarray
    stationary: Array | np.ndarray
    shares: Array | np.ndarray


def _room_for_groups(groups: int) -> int:
    """Each size costs a program, but the largest trees of a posterior differ little in size."""
    if groups <= _MANY_GROUPS:
        return 1 << (groups - 1).bit_length()
    # A complete tree on two or four symbols lies just over a power of two.
    return snug(groups * 16 / 17) * 17 // 16


class _Solver:
    """The balance equations of a forest, and the solution so far."""

    def __init__(self, chains: ChainForest, stochastic: bool) -> None:
        self.chains, self.stochastic = chains, stochastic
        balance, self.solution = compiled(set_up, brief=chains.forest.is_small)(
            chains.forest, chains.order, chains.probs, max_trees=chains.max_trees
        )
        self.balance: Balance = replace(balance, probs=chains.probs)
        self.unknowns, self.leaves = map(self._sizes, (balance.unknown_start, balance.leaf_start))

    def _sizes(self, start: Array) -> np.ndarray:
        return np.diff(np.asarray(start)[: self.chains.num_trees + 1])

    def _selection(self, chosen: np.ndarray) -> tuple[np.ndarray, np.int32]:
        """Chains of like effort side by side, since a group takes as long as its hardest."""
        which = np.flatnonzero(chosen).astype(np.int32)
        which = which[np.lexsort((self.leaves[which], self.unknowns[which]))]
        return padded(which, room_for(len(which), self.chains.max_trees)), np.int32(len(which))

    def _padded_sizes(self, chosen: np.ndarray, sizes: tuple[int, ...]) -> np.ndarray:
        """The size that each chosen chain is solved in, and 0 for the others."""
        own = np.where(chosen, np.append(sizes, 0)[np.searchsorted(sizes, self.unknowns)], 0)
        for size, (fewest, larger) in _SMALLER_SIZES.items():
            is_rare = np.count_nonzero(own == size) * self.chains.num_forests < fewest
            if is_rare or (size < _SMALLEST_ON_AN_ACCELERATOR and not on_cpu()):
                own[own == size] = larger
        return own

    def eliminate(self, chosen: np.ndarray, sizes: tuple[int, ...]) -> None:
        own, calls = self._padded_sizes(chosen, sizes), []
        for size in np.unique(own[own > 0]).tolist():
            solve = compiled(eliminate, brief=self.chains.forest.is_small and size <= _SIZE_FOR_FEW)
            selection = self._selection(own == size)
            static = {"size": size, "stochastic": self.stochastic}
            solve.ahead(self.balance, self.solution, *selection, **static)
            calls.append((solve, selection, static))
        for solve, selection, static in calls:
            self.solution = solve(self.balance, self.solution, *selection, **static)

    def iterate(self, chosen: np.ndarray, max_steps: int) -> None:
        if not chosen.any():
            return
        chains, m = self.chains, len(self.chains.alphabet)
        siblings = compiled(group_siblings)(
            chains.forest, chains.order, self.balance.leaf_start, alphabet_size=m
        )
        groups, chosen = self._sizes(siblings.start), chosen.copy()
        while chosen.any():
            size = _room_for_groups(int(groups[chosen].min()) + 1)
            members = chosen & (groups < size)
            arrays = self.balance, self.solution, siblings, *self._selection(members)
            self.solution = compiled(iterate)(*arrays, np.int32(max_steps), size=size)
            chosen &= ~members

    def adopt(self, stationary: Any) -> None:
        """Take π of the leaves for the solution."""
        self.balance = replace(self.balance, weight=stationary)
        self.solution = np.ones_like(stationary)

    def rates(self, visits: LeafVisits | None = None) -> Rates:
        finish = compiled(stationary_and_entropy, brief=self.chains.forest.is_small)
        stationary, entropy, held = finish(self.balance, self.solution, visits)
        rates = np.array(entropy)[: self.chains.num_trees]
        return Rates(rates, ~np.isfinite(rates), stationary, stationary if held is None else held)


def compile_solvers_ahead(chains: ChainForest, visits: Visits | None) -> Array:
    """Start on the programs that nearly any forest of these shapes needs. Gives the shape of π."""
    arrays, room = (chains.forest, chains.order, chains.probs), chains.max_trees
    balance, solution = compiled(set_up).ahead(*arrays, max_trees=room)
    at_leaves = visits and compiled(leaf_visits).ahead(visits, *arrays[:2], max_trees=room)
    finish = compiled(stationary_and_entropy)
    return finish.ahead(replace(balance, probs=chains.probs), solution, at_leaves)[0]


def _solve(chains: ChainForest, stochastic: bool) -> Rates:
    solver = _Solver(chains, stochastic)
    is_large = solver.unknowns > DIRECT_SIZES[-1]
    solver.eliminate(~is_large, DIRECT_SIZES)
    # A stochastic system comes here because iteration has failed on it already.
    can_wait = is_large & (solver.unknowns <= _LARGE_DIRECT_SIZES[-1])
    solver.iterate(is_large & ~(can_wait & stochastic), _MAX_STEPS)
    rates = solver.rates()
    if (rates.simulated & can_wait).any():
        solver.eliminate(rates.simulated & can_wait, _LARGE_DIRECT_SIZES)
        rates = solver.rates()
    return rates


def _solve_automata(chains: ChainForest, rates: Rates, chosen: np.ndarray) -> Rates:
    """Try again the chosen chains, which have no rate yet."""
    if not chosen.any():
        return rates
    unsolved = np.flatnonzero(chosen).tolist()
    trees, probs = trees_of(chains.forest, chains.alphabet), np.asarray(chains.probs)
    automata = Automaton.of_each(
        [trees[n] for n in unsolved], [probs[chains.leaves_of(n)] for n in unsolved]
    )
    closed = ChainForest.from_trees([a.tree for a in automata], [a.probs for a in automata])
    found = _solve(closed, stochastic=True)
    entropy, stationary = rates.entropy.copy(), np.array(rates.stationary)
    entropy[unsolved] = found.entropy
    for number, (tree, automaton) in enumerate(zip(unsolved, automata, strict=True)):
        mass = np.asarray(found.stationary)[closed.leaves_of(number)]
        stationary[chains.leaves_of(tree)] = np.bincount(automaton.source, mass)
    return Rates(entropy, ~np.isfinite(entropy), stationary, stationary)


def simulate_rates(chains: ChainForest, which: np.ndarray, length: int) -> tuple[np.ndarray, Array]:
    """Estimate the chosen chains' rates from a path of each (eq. 5.2), and their leaves' shares."""
    chosen = padded(which.astype(np.int32), min(bucket(len(which)), chains.max_trees), which[0])
    height = int(np.asarray(chains.forest.depth).max())
    rates, shares = compiled(simulated_entropy)(
        chains.forest,
        chains.order,
        chains.probs,
        chosen,
        np.asarray(chains.seeds)[chosen],
        np.int32(length),
        memory=bucket(height, 16),
    )
    return np.asarray(rates)[: len(which)], shares


def exact_rates(chains: ChainForest) -> Rates:
    """Solve every chain; one that defeats every exact method is marked, and its rate is NaN."""
    rates = _solve(chains, stochastic=False)
    return _solve_automata(chains, rates, rates.simulated)


def _rates_held_to_data(chains: ChainForest, visits: Visits) -> Rates:
    solver = _Solver(chains, stochastic=False)
    at_leaves = compiled(leaf_visits)(
        visits, chains.forest, chains.order, max_trees=chains.max_trees
    )
    leaves, is_large = solver.leaves, solver.unknowns > DIRECT_SIZES[-1]
    solver.eliminate(~is_large, DIRECT_SIZES)
    if is_large.any():
        surest = np.asarray(chains.probs)[: chains.leaf_start[-1]].max(1)
        is_uncertain = np.add.reduceat(surest, chains.leaf_start[:-1]) < _NEARLY_CERTAIN * leaves
        solver.iterate(is_large & is_uncertain, _STEPS_BEFORE_FACTORISING)
    if not (rates := solver.rates(at_leaves)).simulated.any():
        return rates
    rates = _solve_automata(chains, rates, rates.simulated & (leaves <= _MOST_LEAVES_CLOSED))
    stationary = np.array(rates.stationary)
    which = np.flatnonzero(rates.simulated & (solver.unknowns <= _MOST_UNKNOWNS_FACTORISED))
    if len(which):
        own, shares = long_run(solver.balance, which, np.asarray(at_leaves.seen))
        stationary[own] = shares
    solver.adopt(stationary)
    return solver.rates(at_leaves)


def entropy_rates(chains: ChainForest, visits: Visits | None = None) -> Rates:
    """`exact_rates`, or those `held_to_data` with these `visits`; simulation is the last resort."""
    rates = exact_rates(chains) if visits is None else _rates_held_to_data(chains, visits)
    if not rates.simulated.any():
        return rates
    which = np.flatnonzero(rates.simulated)
    rates.entropy[which], shares = simulate_rates(chains, which, _LAST_RESORT_LENGTH)
    is_simulated = padded(rates.simulated.repeat(np.diff(chains.leaf_start)), len(shares))
    return rates._replace(shares=np.where(is_simulated, shares, rates.shares))
