"""What each context is worth as a leaf under many α at once, from its nonzero counts alone.

Both quantities here are 0 for a context seen once, which so needs no row. A row's targets are
the leaf at its context, then the end leaves under it. A cell is one symbol's count in one target.
"""

from collections.abc import Callable
from dataclasses import field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, int32, largest, take
from bct_jax.kernels.arrays.logarithms import (
    STIRLING_FROM,
    digamma,
    log_gamma,
    log_gamma_of_large,
    log_positive,
)
from bct_jax.kernels.arrays.pytrees import Float, Int, pytree
from bct_jax.kernels.arrays.staging import settled, with_shortcut
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.leaves.dirichlet.model import Alphas
from bct_jax.kernels.leaves.dirichlet.rising import log_rising
from bct_jax.kernels.leaves.leaf_model import ByRow, RowReader, by_row

NO_TERM = 0
"""The term of a target with no counts. Its count is negative, like that of any term not in use."""


@pytree
class SparseCounts:
    """Nonzero counts. Each is a term (sequence, symbol, count), and small counts share theirs.

    Attributes:
        owner: A term's sequence.
        count: Its count.
        flat: Its symbol's flat share of α; for a total, the sum of the shares.
        centred: The same for a centred α.
        base: One of the first terms, with the same α.
        target: A cell's target.
        term: Its term. On a few symbols and with no end leaf to count, this may instead have
            each row's m terms and that of its total; `target` and `total` are then None.
        total: The term of each target's total.
        level: Each row's place among (sequence, depth below `orders`).
        sizes: The terms and cells in use, the rows in some complete tree, and the base terms.
        bases: The base terms that there is room for.
        orders: The complete trees, likewise.
        scale: With survey weights, what each target's entropy is multiplied by.
    """

    owner: Int[Array, " terms"]
    count: Float[Array, " terms"]
    flat: Float[Array, " terms"]
    centred: Float[Array, " terms"]
    base: Int[Array, " terms"]
    target: Int[Array, " cells"] | None
    term: Int[Array, " cells"] | Int[Array, "rows m+1"]
    total: Int[Array, " targets"] | None
    level: Int[Array, " rows"]
    sizes: Int[Array, " 4"]
    bases: int = field(metadata={"static": True})
    orders: int = field(metadata={"static": True})
    scale: Float[Array, " targets"] | None = None

    @property
    def targets_per_row(self) -> int:
        """As in `Counts`."""
        return 2 if self.total is None else len(self.total) // len(self.level)


def _of_terms(
    cells: SparseCounts,
    alphas: Alphas,
    size: Array,
    capacity: int,
    shape: tuple[int, ...],
    function: Callable[[Tile, Array], Array],
) -> Array:
    """`function(tile, α)` of the first `size` terms; (terms, *shape, alphas)."""
    width = alphas.level.shape[1]

    def fill(tile: Tile, values: Array) -> Array:
        alpha = alphas.alpha(*map(tile.read, (cells.owner, cells.flat, cells.centred)))
        return tile.write(values, function(tile, alpha))

    return over_tiles(0, size, capacity, 4 * width, fill, jnp.zeros((capacity, *shape, width)))


def log_terms(cells: SparseCounts, alphas: Alphas) -> Array:
    """The `log_rising` of each term, shape (terms, alphas)."""

    def of_alpha(_: Tile, alpha: Array) -> Array:
        return jnp.stack([log_gamma(alpha), log_positive(alpha)], 1)

    def of_count(tile: Tile, alpha: Array) -> Array:
        count, own = tile.read(cells.count), take(bases, tile.read(cells.base))

        def quickest(shifted: Array) -> Array:
            are_large, flat = largest(tile.live & (count < STIRLING_FROM)) == 0, shifted.ravel()
            logs = with_shortcut(
                are_large, lambda: log_gamma_of_large(flat), lambda: log_gamma(flat)
            )
            return logs.reshape(shifted.shape)

        return log_rising(count[:, None], alpha, quickest, (own[:, 0], own[:, 1]))

    bases = _of_terms(cells, alphas, cells.sizes[3], cells.bases, (2,), of_alpha)
    return _of_terms(cells, alphas, cells.sizes[0], len(cells.count), (), of_count)


def _add_cells(cells: SparseCounts, of_term: Array, of_target: Array) -> Array:
    def add(tile: Tile, sums: Array) -> Array:
        assert cells.target is not None
        targets = jnp.where(tile.live, tile.read(cells.target), DROP)
        return add_at(sums, targets, take(of_term, tile.read(cells.term)))

    return over_tiles(0, cells.sizes[1], len(cells.term), of_term[0].size, add, of_target)


def _over_leaves(of_level: Array) -> Array:
    """From sums over the leaves and the end leaves at each depth, those of each complete tree."""
    leaves, ends = of_level[..., 0, :], of_level[..., 1, :]
    return leaves + jnp.cumsum(ends, -2) - ends


def complete_trees(cells: SparseCounts, leaves: RowReader, sequences: int) -> Array:
    """The sums over the leaves of each sequence's complete trees; (sequences, orders, alphas)."""
    width = jax.eval_shape(leaves, cells.level)[0].shape[1]

    def add(tile: Tile, sums: Array) -> Array:
        levels, (own, at_ends) = 2 * tile.read(cells.level), leaves(tile.rows)
        sums = add_at(sums, jnp.where(tile.live, levels, DROP), own)
        if cells.target is None:
            return sums
        return add_at(sums, jnp.where(tile.live, levels + 1, DROP), at_ends)

    blank = jnp.zeros((sequences * cells.orders * 2, width))
    of_level = over_tiles(0, cells.sizes[2], len(cells.level), width, add, blank)
    return _over_leaves(of_level.reshape(sequences, cells.orders, 2, width))


def with_complete_trees(cells: SparseCounts, values: Array, sequences: int) -> tuple[Array, Array]:
    """Values as in `ByRow`, and `complete_trees` of them."""
    return values, complete_trees(cells, ByRow(values).reader(), sequences)


def log_estimates(cells: SparseCounts, terms: Array) -> Array:
    """log P_e, rescaled as in the sweep, from `log_terms`; (rows, 2, alphas)."""
    assert cells.total is not None
    return by_row(_add_cells(cells, terms, -take(terms, cells.total)), cells.targets_per_row)


class LeafTerms(NamedTuple):
    """`ManyMarginals`, from the `log_terms` under all alphas; and each sequence's, if not all."""

    cells: SparseCounts
    terms: Float[Array, "terms all_alphas"]
    chosen: Int[Array, "sequences alphas"] | None

    @property
    def width(self) -> int:
        """How many are chosen."""
        return (self.terms if self.chosen is None else self.chosen).shape[1]

    def reader(self) -> RowReader:
        """`log_estimates`. Where each row has its terms, it is read off as needed, in no memory."""
        cells, terms, chosen = self
        if chosen is not None:
            terms = jnp.take_along_axis(terms, take(chosen, cells.owner), 1, mode="clip")
            terms = settled(cells.sizes[0], terms)
        if cells.target is not None:
            return ByRow(log_estimates(cells, terms)).reader()

        def at(rows: Array) -> tuple[Array, Array]:
            *of_symbols, of_total = (take(terms, own) for own in take(cells.term, rows).T)
            leaf = sum(of_symbols, -of_total)
            return leaf, jnp.zeros_like(leaf)

        return at


def complete_evidences(cells: SparseCounts, terms: Array) -> Array:
    """`complete_trees` of one sequence's log P_e, from how often each depth has each term."""
    capacity, stop, per_row = len(cells.count), cells.sizes[2], int32(cells.targets_per_row)

    def added(times: Array, live: Array, targets: Array, own: Array, sign: Array | int) -> Array:
        rows, is_end = lax.div(targets, per_row), lax.rem(targets, per_row) > 0
        slots = (2 * take(cells.level, rows) + is_end) * capacity + own
        return add_at(times, jnp.where(live & (rows < stop), slots, DROP), sign)

    def add_rows(tile: Tile, times: Array) -> Array:
        signs = jnp.ones(cells.term.shape[1]).at[-1].set(-1)
        return added(
            times, tile.live[:, None], 2 * tile.rows[:, None], tile.read(cells.term), signs
        )

    times, target, total = jnp.zeros(2 * cells.orders * capacity), cells.target, cells.total
    if target is None or total is None:
        times = over_tiles(0, stop, len(cells.term), 4, add_rows, times)
    else:

        def add_cells(tile: Tile, times: Array) -> Array:
            return added(times, tile.live, tile.read(target), tile.read(cells.term), 1)

        def add_totals(tile: Tile, times: Array) -> Array:
            return added(times, tile.live, tile.rows, tile.read(total), -1)

        times = over_tiles(0, cells.sizes[1], len(target), 2, add_cells, times)
        times = over_tiles(0, per_row * stop, len(total), 2, add_totals, times)
    return _over_leaves((times.reshape(-1, capacity) @ terms).reshape(cells.orders, 2, -1))


def excess_entropies(cells: SparseCounts, alphas: Alphas) -> tuple[Array, Array, Array]:
    """A leaf's visits times its mean entropy, less what those visits would give one to a leaf.

    The shapes are those of `log_estimates`. The last result is what was taken from each sequence.
    Here `cells` must have a term of count 0 for each symbol of each sequence.
    """
    assert cells.total is not None

    def digammas(tile: Tile, alpha: Array) -> Array:
        count = tile.read(cells.count)[:, None]
        before, after = digamma(alpha + 1), digamma(alpha + count + 1)
        return jnp.stack([alpha, before, after], 1)

    alpha, before, after = _of_terms(
        cells, alphas, cells.sizes[0], len(cells.count), (3,), digammas
    ).swapaxes(0, 1)
    count, sequences = cells.count[:, None], len(alphas.level)
    unseen = jnp.where(cells.count == 0, cells.owner, DROP)
    of_prior = add_at(jnp.zeros_like(alphas.level), unseen, alpha * before)
    terms = jnp.stack([(alpha + count) * after - alpha * before, count * before], 1)
    blank = jnp.zeros((len(cells.total), *terms.shape[1:]), terms.dtype)
    moved, singly = _add_cells(cells, terms, blank).swapaxes(0, 1)

    n, mass = jnp.maximum(take(count, cells.total), 0), take(alpha, cells.total)
    of_prior = take(of_prior, take(cells.owner, cells.total))
    together = n * (take(after, cells.total) - (of_prior + moved) / (mass + n))
    apart = n * take(before, cells.total) - (n * of_prior + singly) / (mass + 1)
    scale = 1 if cells.scale is None else cells.scale[:, None]
    excess, apart = (jnp.where(n > 0, scale * each, 0) for each in (together - apart, apart))
    excess, at_roots = by_row(excess, cells.targets_per_row), apart[:: cells.targets_per_row]
    return *with_complete_trees(cells, excess, sequences), at_roots[:sequences]
