"""The priors that are averaged over, for each of some sequences.

A candidate is an α and a tree prior: one of the betas, or else a complete tree. Arrays over
candidates have the axes (sequences, tree priors, alphas).
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bct_jax.inference.counting.host_counts import num_sequences
from bct_jax.inference.fits.by_depth import ByDepth
from bct_jax.inference.fits.weights import heaviest_of, log_sum
from bct_jax.kernels.contexts.counts import FIRST_ROOT, Counts, context_counts
from bct_jax.kernels.leaves.dirichlet.rising import log_rising
from bct_jax.kernels.trees.mixture import MAX_ORDERS
from bct_jax.kernels.trees.sweep import default_log_split
from bct_jax.model.auto_prior import AnyPrior, AutoPrior, powers_up_to
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.settings import on_cpu
from bct_jax.runtime.shapes import padded

LEVELS = 2.0 ** np.arange(-9, 7)
_FINE_LEVELS, _MOST_SYMBOLS_FOR_COARSE = 2.0 ** (np.arange(-29, 19) / 3), 12
"""A large alphabet's many parameters fix α so closely that whole octaves would bias the answer."""
MEAN_CHILDREN = (0.03, 0.3, 0.9)
"""m times the chance of a split, in the betas beside the paper's."""

_FEW_RIVALS = (-7, -5, -3, 1, 3), (-3, 1)
_MORE_RIVALS = (-7, -5, -4, -3, -2, 0, 1, 2, 3), (-4, -2, -1, 0, 1, 3)
"""log2 of the flat and the centred levels. On larger alphabets, a factor of 2 in α matters."""
_MOST_SYMBOLS_FOR_FEW = 10
_VISITS_PER_ALPHA, _VISITS_IN_ALL = 4, 8


_log_gamma = np.vectorize(math.lgamma, [float])


def _by_level(counts: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    distinct, which = np.unique(counts, return_inverse=True)
    return log_rising(distinct[:, None], alpha, _log_gamma)[which]


def log_estimates(counts: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """On the host, the sum of log P_e over some rows of counts under each row of α, rescaled."""
    table, alphas = np.c_[counts, counts.sum(1)], np.c_[alphas, alphas.sum(1)]
    cells, times = np.unique(
        (table * table.shape[1] + np.arange(table.shape[1]))[table > 1], return_counts=True
    )
    count, symbol = np.divmod(cells, table.shape[1])
    if len(cells) == 0:
        return np.zeros(len(alphas))
    signs = np.where(symbol < counts.shape[1], times, -times)
    return log_rising(count, alphas[:, symbol], _log_gamma) @ signs


def log_split_chances(children: int | np.ndarray) -> np.ndarray:
    """log(1 - β) at nodes with so many children, with the betas on a new last axis."""
    m: Any = np.asarray(children)[..., None]
    return np.concatenate([default_log_split(m), np.log(MEAN_CHILDREN / m)], -1)


@dataclass(frozen=True)
class Candidates:
    """The alphas and tree priors of each sequence.

    Attributes:
        root: Each sequence's counts of its symbols.
        depths: Each sequence's D.
        level: Each α's level.
        is_centred: Whether it is spread by `centred`, or else by `flat`.
        flat: 1 for each symbol, or the α that was given.
        log_leaf: log β, a column for each beta; a row for each depth, or one for all.
        log_split: log(1 - β), likewise.
        with_complete_trees: Whether those are candidates.
        only_filled: Whether they must be filled by the data, or need only a symbol for each leaf.
        gap_leaves: As in `AutoPrior`.
    """

    root: np.ndarray
    depths: np.ndarray
    level: np.ndarray
    is_centred: np.ndarray
    flat: np.ndarray
    log_leaf: np.ndarray
    log_split: np.ndarray
    with_complete_trees: bool
    only_filled: bool
    gap_leaves: bool

    @classmethod
    def of(cls, prior: AutoPrior | Hyperparameters, root: np.ndarray, depths: Any) -> "Candidates":
        """All that `prior` leaves open; for `Hyperparameters`, the one that it is."""
        m = prior.alphabet_size
        if prior.concentration is None:
            levels = LEVELS if m <= _MOST_SYMBOLS_FOR_COARSE else _FINE_LEVELS
            level, is_centred = np.tile(levels, 2), np.repeat([False, True], len(levels))
            flat = np.ones(m)
        else:
            level, is_centred, flat = np.ones(1), np.zeros(1, bool), np.full(m, prior.concentration)
        if prior.log_leaf is None or prior.log_split is None:
            log_split = log_split_chances(m)[None]
            betas = np.log1p(-np.exp(log_split)), log_split
        else:
            betas = prior.log_leaf.reshape(-1, 1), prior.log_split.reshape(-1, 1)
        depths = np.broadcast_to(depths, len(root))
        rules = False, False
        if isinstance(prior, AutoPrior):
            rules = prior.only_filled, prior.gap_leaves
        return cls(root, depths, level, is_centred, flat, *betas, prior.log_leaf is None, *rules)

    def at(self, depths: np.ndarray) -> "Candidates":
        """The same candidates with other maximum depths."""
        return replace(self, depths=depths)

    def flat_only(self) -> "Candidates":
        """Without the centred alphas, which have seen the data. These alone are a true prior."""
        is_flat = ~self.is_centred
        return replace(self, level=self.level[is_flat], is_centred=self.is_centred[is_flat])

    def with_rivals(self) -> "Candidates":
        """A lone candidate, which stays the first, and beside it a coarse grid like `auto`'s."""
        rival = np.full_like(self.log_split, math.log(MEAN_CHILDREN[-1] / len(self.flat)))
        flat, centred = _FEW_RIVALS if len(self.flat) <= _MOST_SYMBOLS_FOR_FEW else _MORE_RIVALS
        return replace(
            self,
            level=np.r_[self.flat.mean(), np.exp2(flat + centred)],
            is_centred=np.repeat([False, True], [1 + len(flat), len(centred)]),
            flat=self.flat / self.flat.mean(),
            log_leaf=np.c_[self.log_leaf, np.log1p(-np.exp(rival))],
            log_split=np.c_[self.log_split, rival],
            with_complete_trees=True,
        )

    @property
    def num_betas(self) -> int:
        """The tree priors before the complete trees."""
        return self.log_leaf.shape[1]

    @property
    def is_alone(self) -> bool:
        """Whether there is one candidate, which so needs no weighing."""
        return len(self.level) * self.num_betas == 1

    @property
    def leading_beta(self) -> int:
        """The one that splits most."""
        return int(self.log_split.sum(0).argmax())

    def from_leading(self, values: np.ndarray) -> np.ndarray:
        """An array over candidates that has the leading β first, with that back in its place."""
        return values[:, np.insert(np.arange(1, values.shape[1]), self.leading_beta, 0)]

    @cached_property
    def _centring(self) -> tuple[np.ndarray, np.ndarray]:
        """The symbols' smoothed frequencies, and log P_e of the root under the α that does that."""
        root, m, n = self.root, len(self.flat), self.root.sum(1, keepdims=True)
        log_pe = _by_level(root, LEVELS).sum(1) - _by_level(n[:, 0], m * LEVELS) - n * math.log(m)
        # With one symbol or none all levels tie; the greatest then smooths most.
        level = LEVELS[::-1][log_pe[:, ::-1].round(9).argmax(1), None]
        return (root + level) / (n + m * level), log_pe.max(1)

    @property
    def frequencies(self) -> np.ndarray:
        """Each sequence's, smoothed."""
        return self._centring[0]

    @property
    def centred(self) -> np.ndarray:
        """m times those."""
        if not self.is_centred.any():
            return np.ones(self.root.shape)
        return len(self.flat) * self.frequencies

    @cached_property
    def log_scale(self) -> np.ndarray:
        """What turns a rescaled log evidence into the true one, shape (sequences, 1, alphas).

        A centred α has seen the root's counts, so it is charged what a flat one pays for them.
        """
        of_flat = self.root @ np.log(self.flat / self.flat.sum())
        of_centred = self._centring[1] if self.is_centred.any() else of_flat
        return np.where(self.is_centred, of_centred[:, None], of_flat[:, None])[:, None]

    @property
    def log_evidence_if_independent(self) -> np.ndarray:
        """That of the root alone under its best flat α, or of equally likely symbols."""
        return np.maximum(self._centring[1], -self.root.sum(1) * np.log(len(self.flat)))

    @cached_property
    def has_complete_tree(self) -> np.ndarray:
        """Which are candidates, shape (sequences, orders, alphas), up to the last that any has.

        The data must outweigh a tree's α. Else they could hardly tell it from a smaller one, and
        noise would pick it. The more its parameters, the less each needs to show. Splits under
        symbols that never occur cost it nothing, so it must wait longer the more of those it has.
        """
        m, n = len(self.flat), np.maximum(self.root.sum(1), 1)[:, None, None]
        orders = np.arange(self.with_complete_trees * powers_up_to(n.max(), m))[:, None]
        leaves, visits = float(m) ** orders, np.ones(len(self.level))
        if self.only_filled:
            mass = self.level * np.where(self.is_centred, m, self.flat.sum())
            per_alpha = np.minimum(_VISITS_PER_ALPHA, _VISITS_IN_ALL / np.sqrt(leaves * (m - 1)))
            used = np.maximum(np.count_nonzero(self.root, 1), 1)[:, None, None]
            fewest = np.where(orders > 1, (m / used) ** orders, 1)
            visits = np.maximum(per_alpha * mass, fewest) * (orders > 0)
        exists = ((leaves * visits).round(6) <= n) & (orders <= self.depths[:, None, None])
        return exists[:, exists.any((0, 2))]

    @property
    def num_orders(self) -> int:
        """One more than the greatest order of a complete tree."""
        return self.has_complete_tree.shape[1]

    @cached_property
    def log_prior(self) -> np.ndarray:
        """Each candidate's prior weight; -inf if there is no such candidate."""
        exists = np.pad(
            self.has_complete_tree, ((0, 0), (self.num_betas, 0), (0, 0)), constant_values=True
        )
        return np.where(exists, -np.log(exists.sum((1, 2), keepdims=True)), -np.inf)

    @cached_property
    def log_offsets(self) -> np.ndarray:
        """What turns a rescaled log evidence into the log joint, which has the prior weight."""
        return self.log_scale + self.log_prior

    def shares(self, m: int, room: int) -> tuple[np.ndarray, np.ndarray]:
        """As `list_counts` takes them. A table that reads other series may have a greater m."""
        size, centred = len(self.flat), np.zeros((room, m + 1))
        centred[: len(self.root), :size], centred[:, m] = self.centred, size
        return np.append(padded(self.flat, m), self.flat.sum()), centred

    def concentrations(self, sequence: int) -> np.ndarray:
        """One sequence's α, shape (alphas, m)."""
        shares = np.where(self.is_centred[:, None], self.centred[sequence], self.flat)
        return self.level[:, None] * shares

    def one(self, prior: int, alpha_id: int) -> Hyperparameters:
        """A candidate of the first sequence. A complete tree's β is as near 0 and 1 as may be."""
        depth, alpha = int(self.depths[0]), self.concentrations(0)[alpha_id]
        if prior < self.num_betas:
            log_leaf, log_split = self.log_leaf[:, prior], self.log_split[:, prior]
            if len(log_leaf) == 1:
                log_leaf, log_split = log_leaf[0], log_split[0]
        else:
            splits = np.arange(depth) < prior - self.num_betas
            leaf = np.where(splits, np.finfo(float).tiny, 1 - np.finfo(float).eps)
            log_leaf, log_split = np.log(leaf), np.log1p(-leaf)
        alpha = alpha if self.is_centred[alpha_id] or np.ptp(alpha) else alpha[0]
        return Hyperparameters(
            len(self.flat), depth, *map(np.asarray, (log_leaf, log_split, alpha))
        )

    def heaviest(self, log_weights: np.ndarray) -> Hyperparameters:
        """The first sequence's candidate of greatest weight."""
        prior, alpha_id = heaviest_of(log_weights)
        return self.one(int(prior[0]), int(alpha_id[0]))

    def columns(self, prior: np.ndarray, alpha_id: np.ndarray) -> dict[str, np.ndarray]:
        """Some candidates in plain numbers; see `Posterior.candidates`."""
        beta = np.exp(self.log_leaf[0]) if len(self.log_leaf) == 1 else [np.nan]
        return {
            "alpha": self.level[alpha_id] * self.flat.mean(),
            "centred": self.is_centred[alpha_id],
            "beta": np.append(beta, np.full(MAX_ORDERS, np.nan))[prior],
            "order": np.where(prior < self.num_betas, np.nan, prior - self.num_betas),
        }

    def tree_log_priors(
        self, splits: np.ndarray, depth: np.ndarray, tree: np.ndarray, sequence: np.ndarray
    ) -> np.ndarray:
        """log π(T, α), shape (trees, alphas), from the nodes and each tree's `sequence`."""
        count, depths = len(sequence), int(depth.max()) + 1
        slots = (tree.astype(int) * depths + depth) * 2 + splits
        times = np.bincount(slots, minlength=count * depths * 2).reshape(count, depths, 2)
        logs = np.stack(self.by_depth(len(self.root), depths).logs, 2)[sequence]
        # No tree splits at depth D, where the logarithm is infinite.
        logs = np.maximum(logs, np.finfo(float).min)
        of_betas = log_sum(np.einsum("tds,tdsb->tb", times, logs), 1)
        has_leaves = times[:, :, 0] > 0
        order, is_candidate = has_leaves.argmax(1), np.zeros((count, len(self.level)), bool)
        complete = np.flatnonzero((has_leaves.sum(1) == 1) & (order < self.num_orders))
        is_candidate[complete] = self.has_complete_tree[sequence[complete], order[complete]]
        sums = np.where(is_candidate, np.logaddexp(of_betas, 0)[:, None], of_betas[:, None])
        return sums + self.log_prior[sequence, 0]

    def by_depth(self, room: int, length: int) -> ByDepth:
        """The betas' tables for so many sequences and depths."""
        depths, kind = np.unique(padded(self.depths, room), return_inverse=True)
        above = np.arange(length)[:, None] < depths[:, None, None]
        log_leaf, log_split = (
            each if len(each) == 1 else padded(each[:length], length)
            for each in (self.log_leaf, self.log_split)
        )
        tables = np.where(above, log_leaf, 0), np.where(above, log_split, -np.inf)
        return ByDepth(len(self.flat), kind, *tables)


def candidates_for(counts: Counts, prior: AnyPrior, depths: Any) -> Candidates:
    """The candidates of each sequence in `counts`."""
    # The host shares a CPU's table, but an accelerator would have to send all of it.
    roots = (
        np.asarray(counts.table)[FIRST_ROOT:]
        if on_cpu()
        else np.asarray(compiled(context_counts)(counts, counts.roots))
    )
    return Candidates.of(prior, roots[: num_sequences(counts)].astype(int), depths)
