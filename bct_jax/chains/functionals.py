"""Run a caller's JAX function over draws, vmapped in groups of like size."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bct_jax.chains.chain_forest import ChainForest
from bct_jax.chains.entropy_rate import exact_rates
from bct_jax.kernels.chains.padded_draws import Draw, pad_draws
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.trees.forest import Forest, LeafOrder
from bct_jax.runtime.settings import kernel_settings
from bct_jax.runtime.shapes import bucket, chunk_cells, padded, room_for

_FEWEST_SLOTS = 32


class Functional:
    """A function of a `Draw`, compiled for as long as this object lives."""

    def __init__(self, function: Callable[[Draw], Any], counts: Counts) -> None:
        self._counts, self._depth = counts, int(counts.depth)

        def on_group(
            counts: Counts,
            forest: Forest,
            order: LeafOrder,
            probs: Array,
            stationary: Array,
            trees: Array,
            slots: int,
        ) -> Array:
            draws = pad_draws(counts, forest, order, probs, stationary, trees, slots, self._depth)
            apply = jax.vmap(lambda draw: jnp.asarray(function(draw), float))
            values, fewer_slots = apply(draws), jax.tree.map(lambda a: a[:, 1:], draws)
            if jax.eval_shape(apply, fewer_slots).shape != values.shape:
                raise ValueError(
                    "the function's result must have one shape for every draw, but it follows "
                    "the number of leaves; reduce over the leaves"
                )
            return values

        self._on_group = jax.jit(on_group, static_argnames="slots")

    def __call__(self, chains: ChainForest) -> np.ndarray:
        """The function's value for each chain, on the first axis."""
        counts, leaves = self._counts, np.diff(chains.leaf_start)
        arrays = counts, chains.forest, chains.order, chains.probs, exact_rates(chains).stationary
        waiting, numbers, values = np.ones(len(leaves), bool), [], []
        while waiting.any():
            slots = bucket(leaves[waiting].min(), _FEWEST_SLOTS)
            members = np.flatnonzero(waiting & (leaves <= slots)).astype(np.int32)
            waiting[members] = False
            size = max(1, 2 * chunk_cells() // (slots * (counts.alphabet_size + self._depth)))
            size = room_for(len(members), size)
            for start in range(0, len(members), size):
                group = members[start : start + size]
                with kernel_settings():
                    result = self._on_group(*arrays, padded(group, size, group[0]), slots=slots)
                numbers.append(group)
                values.append(np.asarray(result)[: len(group)])
        return np.concatenate(values)[np.argsort(np.concatenate(numbers))]
