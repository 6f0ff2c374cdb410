"""Survey weights: each leaf's weighted frequencies, scaled to its effective size (Σw)² / Σw².

The sweeps never read these. Counts times weights would let a deep tree memorise a heavy sequence.
"""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, int32, largest, row_sums, take
from bct_jax.kernels.arrays.ragged import Ragged
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.contexts.counts import UNSEEN, Counts, Weighted, child_of_row, end_kind
from bct_jax.kernels.contexts.features import Features


class Observed(NamedTuple):
    """Some symbols, each with its root, or `UNSEEN` if it is not scored, and its w and w²."""

    positions: Array
    symbols: Array
    roots: Array
    weights: Array
    squares: Array


class _Sums(NamedTuple):
    """Of one target: Σw in its dense cells and in its listed entries, and each row's Σw²."""

    dense: Array
    listed: Array | None
    squares: Array


def _added(
    counts: Counts, target: int, sums: _Sums, rows: Array, seen: Observed, step: Array
) -> _Sums:
    (dense, listed), m = counts.of_target(target), counts.alphabet_size
    symbols, in_list, is_dense = int32(seen.symbols), sums.listed, rows < len(dense)
    if listed is not None and in_list is not None:
        entries, is_listed = listed.find(rows, symbols, m)
        in_list = add_at(in_list, jnp.where(is_listed, entries, DROP), seen.weights)
        is_dense &= ~is_listed
    cells = jnp.where(is_dense & (rows > UNSEEN), rows * m + symbols, DROP)
    cells, rows = settled(step, (cells, jnp.where(rows > UNSEEN, rows, DROP)))
    return _Sums(
        add_at(sums.dense, cells, seen.weights), in_list, add_at(sums.squares, rows, seen.squares)
    )


def _blank(counts: Counts, target: int) -> _Sums:
    dense, listed = counts.of_target(target)
    return _Sums(
        jnp.zeros(dense.size), listed and jnp.zeros(len(listed.value)), jnp.zeros(counts.num_rows)
    )


def _effective(counts: Counts, target: int, sums: _Sums) -> tuple[Array, Ragged | None, Array]:
    dense, listed = counts.of_target(target)
    dense = sums.dense.reshape(dense.shape)
    totals = jnp.pad(row_sums(dense), (0, counts.num_rows - len(dense)))
    if listed is not None and sums.listed is not None:
        totals = add_at(totals, rows := listed.row_of_entry(), sums.listed)
    unit = jnp.where(totals > 0, sums.squares / totals, 1)
    if listed is not None and sums.listed is not None:
        listed = listed._replace(value=sums.listed / take(unit, rows))
    return dense / unit[: len(dense), None], listed, unit


def effective_counts(
    counts: Counts, features: Features, observed: Observed, size: Array
) -> tuple[tuple[Array, ...], tuple[Ragged | None, ...], tuple[Array, ...]]:
    """For each target, the dense and the listed rows and `Weighted.unit`, from `size` symbols."""
    m, kinds = counts.alphabet_size, len(counts.ends)

    def walk(tile: Tile, sums: list[_Sums]) -> list[_Sums]:
        seen = Observed(*map(tile.read, observed))

        def descend(state: tuple[Array, Array, list[_Sums]]) -> tuple[Array, Array, list[_Sums]]:
            depth, rows, sums = state
            older, parents = features.read(seen.positions, depth), rows * (depth < counts.depth)
            ends = (parents * (end_kind(older, m, kinds) == kind) for kind in range(kinds))
            targets = enumerate((rows, *ends))
            sums = [_added(counts, t, sums[t], own, seen, depth) for t, own in targets]
            children = child_of_row(counts, parents * (older < m), jnp.minimum(older, m - 1))
            return depth + 1, jnp.maximum(children, UNSEEN), sums

        start = int32(0), jnp.where(tile.live, int32(seen.roots), UNSEEN), sums
        return lax.while_loop(lambda state: largest(state[1]) > UNSEEN, descend, start)[2]

    blank = [_blank(counts, target) for target in range(1 + kinds)]
    sums = over_tiles(0, size, len(observed.roots), 2, walk, blank)
    dense, listed, unit = zip(*(_effective(counts, *own) for own in enumerate(sums)), strict=True)
    return dense, listed, unit


def with_weights(counts: Counts, dense: tuple, listed: tuple, unit: tuple) -> Counts:
    """The table, joined with its `effective_counts`."""
    sparse = counts.sparse and counts.sparse._replace(table=listed[0], ends=listed[1:])
    effective = replace(counts, table=dense[0], ends=dense[1:], sparse=sparse)
    return replace(counts, weighted=Weighted(effective, unit))
