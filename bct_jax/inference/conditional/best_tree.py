"""The most probable tree that reads covariates, found by sending the data down it."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from bct_jax.inference.conditional.fit import ConditionalFit
from bct_jax.inference.conditional.problem import ConditionalProblem
from bct_jax.inference.counting.host_counts import HostCounts
from bct_jax.inference.fits.candidates import log_estimates
from bct_jax.inference.fits.weights import ALPHAS_AT_ONCE, log_sum, normalised
from bct_jax.kernels.contexts.counts import FIRST_ROOT, UNSEEN
from bct_jax.kernels.lattice.subsets import SIZES
from bct_jax.kernels.lattice.sweep import FIRST_COVARIATE, LAG, STOP, Lattice, Swept, best_subtrees
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.shapes import renumbered


def log_terms(
    lattice: Lattice, swept: Swept, priors: np.ndarray, rows: np.ndarray, stage: np.ndarray
) -> np.ndarray:
    """On the host, each choice's log chance up to a constant; (rows, choices, priors)."""
    subset, covariates = lattice.links.subset[rows], lattice.subsets.joined.shape[1]
    is_unread = lattice.subsets.joined[subset] != subset[:, None]
    places = lattice.links.inner_place(rows, stage)[:, None] * covariates + np.arange(covariates)
    below, lag = swept.by_covariate.take(places, 0, mode="clip"), swept.by_lag[rows]
    own = np.stack(
        np.broadcast_arrays(swept.as_leaf[rows, None], lag + swept.at_ends[rows, None]), 1
    )
    return np.concatenate([own, np.where(is_unread[..., None], below, -np.inf)], 1) + priors[stage]


def on_host(fit: ConditionalFit) -> Lattice:
    """The lattice's subsets and links."""
    return fit.table.lattice._replace(links=jax.device_get(fit.table.lattice.links))


def _against_leaves(fit: ConditionalFit) -> np.ndarray:
    """`priors`, with each split as the ratio of its children as leaves to itself as one."""
    stops = fit.priors[:, STOP]
    children = np.zeros_like(fit.priors)
    children[:, LAG] = fit.counts.alphabet_size * np.roll(stops, -SIZES, 0)
    sizes = np.array(fit.table.combinations.sizes)[:, None]
    children[:, FIRST_COVARIATE:] = sizes * np.roll(stops, -1, 0)[:, None]
    return fit.priors + children - stops[:, None]


class Nodes(NamedTuple):
    """Some of a tree's nodes that the data reached.

    Attributes:
        time: One of the positions there.
        row: Its row of the table, or for a node seen once or an end leaf, its parent's.
        is_own: Whether that is its own row.
        end: For an end leaf the code at which the past ran out, and else 0.
    """

    time: np.ndarray
    depth: np.ndarray
    subset: np.ndarray
    row: np.ndarray
    is_own: np.ndarray
    end: np.ndarray

    def at(self, index: np.ndarray) -> "Nodes":
        """Some of them."""
        return Nodes(*(each[index] for each in self))


@dataclass(frozen=True)
class BestTree:
    """The best under any one β and likely α. A node seen once does not split.

    Attributes:
        leaf_of: The leaf of the symbol at each position; -1 where there is none.
        splits: The stage and the choice of each node that is no leaf; (2, nodes).
    """

    problem: ConditionalProblem
    leaves: Nodes
    leaf_of: np.ndarray
    splits: np.ndarray

    @classmethod
    def of(cls, problem: ConditionalProblem) -> "BestTree":
        """Grow it a level at a time."""
        fit, codes, lattice = problem.fit, problem.data.codes, on_host(problem.fit)
        priors, swept, beta = _best_candidate(fit)
        m, leaf_of = len(problem.data.alphabet), np.full(len(codes), -1, np.int32)
        positions = np.flatnonzero(codes < m)
        node, zero = np.zeros(len(positions), int), np.zeros(1, int)
        nodes = Nodes(positions[:1], zero, zero, zero + FIRST_ROOT, zero == 0, zero)
        leaves, splits = list[Nodes](), []
        while len(positions):
            stage = SIZES * nodes.depth + lattice.subsets.size[nodes.subset]
            # Rounded, so that a tie goes to the smaller tree, and then to the lag.
            terms = log_terms(lattice, swept, priors, nodes.row, stage)[..., beta]
            choice = (terms - terms[:, :1]).round(8).argmax(1) * nodes.is_own
            number = sum(len(own.time) for own in leaves) + np.cumsum(choice == STOP) - 1
            leaves.append(nodes.at(choice == STOP))
            splits.append(np.array([stage, choice])[:, choice != STOP])
            stops = choice[node] == STOP
            leaf_of[positions[stops]] = number[node[stops]]
            positions, node = positions[~stops], node[~stops]
            nodes, node = _children(problem, nodes, choice, positions, node)
        return cls(
            problem,
            Nodes(*map(np.concatenate, zip(*leaves, strict=True))),
            leaf_of,
            np.hstack(splits),
        )

    def _table(self, power: int) -> np.ndarray:
        data = self.problem.data
        m, known = len(data.alphabet), np.flatnonzero(self.leaf_of >= 0)
        cells = self.leaf_of[known].astype(int) * m + data.codes[known]
        weights = data.weights_at(known) ** power if power else None
        return np.bincount(cells, weights, len(self.leaves.time) * m).reshape(-1, m)

    @cached_property
    def counts(self) -> np.ndarray:
        """How often each symbol fell in each leaf."""
        return self._table(0)

    @property
    def num_leaves(self) -> int:
        """With those that the data never reached, and without the end leaves."""
        fit = self.problem.fit
        children = np.array([1, fit.counts.alphabet_size, *fit.table.combinations.sizes])
        return 1 + int((children[self.splits[1]] - 1).sum())

    @cached_property
    def _log_joint(self) -> np.ndarray:
        """That of the tree and the data under each candidate."""
        fit, (stage, choice) = self.problem.fit, self.splits
        candidates, m = fit.candidates, fit.counts.alphabet_size
        ratios = _against_leaves(fit)[stage, choice]
        log_prior = np.full(candidates.log_offsets.shape[1], -np.inf)
        log_prior[: candidates.num_betas] = (ratios.sum(0) + fit.priors[0, STOP])[:-1]
        lags = stage[choice == LAG]
        order = lags.max(initial=-SIZES) // SIZES + 1
        is_complete = order < candidates.num_orders and len(lags) == (m**order - 1) // (m - 1)
        if is_complete and not (lags % SIZES).any():
            leaves = m**order * fit.priors[SIZES * order, STOP, -1]
            log_prior[candidates.num_betas + order] = leaves + ratios[choice != LAG, -1].sum()
        return fit.as_log_joint(
            log_prior[:, None] + log_estimates(self.counts, candidates.concentrations(0))
        )[0]

    @property
    def prob(self) -> float:
        """Its posterior probability under the whole average."""
        return min(
            float(np.exp(log_sum(self._log_joint, None) - self.problem.fit.log_evidence[0])), 1
        )

    @property
    def probs(self) -> np.ndarray:
        """The posterior mean of θ at each leaf."""
        counts = self.counts
        if self.problem.data.weights is not None:
            sums = self._table(1)
            counts = sums * (sums.sum(1) / self._table(2).sum(1))[:, None]
        alphas = self.problem.fit.candidates.concentrations(0)
        weights = normalised(log_sum(self._log_joint, 0))
        shares = weights / (counts.sum(1, keepdims=True) + alphas.sum(1))
        return counts * shares.sum(1, keepdims=True) + shares @ alphas


def _best_candidate(fit: ConditionalFit) -> tuple[np.ndarray, Swept, int]:
    priors, betas = _against_leaves(fit), fit.candidates.num_betas
    of_alphas = log_sum(fit.log_weights[0, :betas], 0)
    heaviest = np.argsort(-of_alphas.round(8), kind="stable")[:ALPHAS_AT_ONCE]
    alphas = heaviest[of_alphas[heaviest] > of_alphas.max() - ALPHAS_AT_ONCE].tolist()
    at_root = spread(
        lambda alpha: np.asarray(fit.run(compiled(best_subtrees), priors, alpha)[0])[0], alphas
    )
    log_joint = (at_root + fit.priors[0, STOP])[:, :betas] + fit.candidates.log_offsets[
        0, :betas, alphas
    ]
    place, beta = divmod(int((log_joint - log_joint.max()).round(8).argmax()), betas)
    return priors, jax.device_get(fit.run(compiled(best_subtrees), priors, alphas[place])[1]), beta


def _children(
    problem: ConditionalProblem,
    nodes: Nodes,
    choice: np.ndarray,
    positions: np.ndarray,
    node: np.ndarray,
) -> tuple[Nodes, np.ndarray]:
    """Those that some positions go on to, and which is each one's."""
    data, subsets = problem.data, problem.fit.table.combinations.subsets
    m, children = len(data.alphabet), HostCounts.of(problem.fit.counts).children
    codes = problem.covariates.codes

    def older(time: np.ndarray, depth: np.ndarray | int) -> np.ndarray:
        return np.where(
            time > depth, data.codes.take(time - depth - 1, mode="clip"), data.alphabet.start
        )

    values = older(positions, nodes.depth[node]).astype(int)
    covariate = choice[node] - FIRST_COVARIATE
    values[covariate >= 0] = codes[covariate[covariate >= 0], positions[covariate >= 0]]
    keys, child = renumbered(node * (width := values.max(initial=0) + 1) + values)
    time, (parent, value) = np.zeros(len(keys), int), np.divmod(keys, width)
    time[child] = positions
    above, choice = nodes.at(parent), choice[parent]
    end = np.where((choice == LAG) & (value >= m), value, 0)
    depth = above.depth + ((choice == LAG) & (end == 0))
    joined = np.asarray(subsets.joined)[above.subset, np.maximum(choice - FIRST_COVARIATE, 0)]
    subset = np.where(choice == LAG, above.subset, joined)
    row = np.asarray(subsets.first_root)[subset].astype(int)
    if len(codes):
        row += (codes[subsets.members[subset], time[:, None]] * subsets.strides[subset]).sum(1)
    for lag in range(depth.max(initial=0)):
        row[depth > lag] = children.at(row[depth > lag], older(time[depth > lag], lag))
    is_own = (row != UNSEEN) & (end == 0) & (np.bincount(child, minlength=len(keys)) > 1)
    return Nodes(time, depth, subset, np.where(is_own, row, above.row), is_own, end), child
