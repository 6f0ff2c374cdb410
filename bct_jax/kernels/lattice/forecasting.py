"""Continue a history, each time by a tree of its own that is drawn from the posterior."""

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, row_sums, take
from bct_jax.kernels.arrays.streams import derive, uniform
from bct_jax.kernels.contexts.counts import child_context
from bct_jax.kernels.lattice.prediction import Choices, log_terms, members_codes, roots_of
from bct_jax.kernels.lattice.subsets import SIZES
from bct_jax.kernels.lattice.sweep import FIRST_COVARIATE, LAG, Lattice
from bct_jax.kernels.new_symbols.forecasting import Node, Paths, continue_from
from bct_jax.kernels.trees.drawing import CANDIDATE_STREAM, ORDER_STREAM, SPLIT_STREAM


def _leaf_after(
    lattice: Lattice, choices: Choices, seeds: Array, codes: Array, symbols: Array, time: Array
) -> Node:
    """As in `new_symbols/forecasting.py`, a node's choice follows from the seed of its path."""
    counts, subsets, _ = lattice
    m, width, zeros = counts.alphabet_size, len(choices.weights), jnp.zeros(len(seeds), jnp.int32)

    def drawn(chances: Array, share: Array) -> Array:
        sums = jnp.cumsum(chances, -1)
        return row_sums(int32(sums[..., :-1] < share[:, None] * sums[..., -1:]))

    share = uniform(seeds, CANDIDATE_STREAM)
    prior = drawn(choices.weights[None], share)
    order = drawn(
        -jnp.diff(jnp.cumprod(choices.deeper), prepend=1)[None], uniform(seeds, ORDER_STREAM)
    )

    def choose(state: tuple[Node, Array]) -> tuple[Node, Array]:
        node, subset = state
        joined = take(subsets.joined, subset)
        stage = SIZES * node.depth + take(subsets.size, subset)
        terms = log_terms(lattice, choices, node.context, stage, subset)
        terms = jnp.take_along_axis(terms, prior[None, :, None], 2)[..., 0].T
        choice = drawn(
            jnp.exp(terms - terms.max(1, keepdims=True)), uniform(node.seed, SPLIT_STREAM)
        )
        choice = jnp.where((prior == width - 1) & (node.depth < order), LAG, choice)
        older = int32(symbols[jnp.maximum(time - node.depth - 1, 0), indices(len(seeds))])
        reads, splits = node.is_open & (choice >= FIRST_COVARIATE), node.is_open & (choice == LAG)
        goes_on, covariate = splits & (older < m), jnp.maximum(choice - FIRST_COVARIATE, 0)
        subset = jnp.where(reads, jnp.take_along_axis(joined, covariate[:, None], 1)[:, 0], subset)

        def follow(depth: Array, context: Array) -> Array:
            symbol = jnp.minimum(int32(symbols[time - depth - 1]), m - 1)
            return jnp.where(
                depth < node.depth, child_context(counts, context, depth, symbol), context
            )

        root = roots_of(subsets, subset, members_codes(subsets, subset, codes))
        beside = lax.fori_loop(int32(0), (node.depth * reads).max(), follow, root)
        child = child_context(counts, node.context, node.depth, jnp.minimum(older, m - 1))
        value = jnp.where(reads, int32(take(codes, covariate)), older)
        return Node(
            jnp.where(reads, beside, jnp.where(goes_on, child, node.context)),
            node.depth + goes_on,
            jnp.where(reads | goes_on, derive(node.seed, value), node.seed),
            reads | goes_on,
            jnp.where(splits, older, node.code),
        ), subset

    root = Node(zeros + counts.roots[0], zeros, seeds, zeros == 0, zeros)
    return lax.while_loop(lambda state: state[0].is_open.any(), choose, (root, zeros))[0]


def continue_paths(
    lattice: Lattice,
    choices: Choices,
    codes: Array,
    seed: Array,
    paths: Paths,
    *,
    steps: int,
) -> tuple[Array, Array, Array]:
    """See `new_symbols/forecasting.py`. `codes` has each covariate's at every step to come."""
    seeds = paths.seeds(seed)

    def leaf_after(symbols: Array, time: Array) -> Node:
        own = take(codes.T, paths.part[1] + time - len(paths.past))
        return _leaf_after(lattice, choices, seeds, own, symbols, time)

    return continue_from(lattice.counts, choices.leaves, leaf_after, seeds, paths, steps)
