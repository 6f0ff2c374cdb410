"""The public kernels: pure functions for the caller's own `jit`, `vmap` and `grad`."""

import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from bct_jax.kernels.arrays.indexing import DROP, indices, int32
from bct_jax.kernels.arrays.streams import derive, seed_from_key
from bct_jax.kernels.arrays.target import on_either_path
from bct_jax.kernels.chains.padded_draws import PAST_THE_LEAF, Draw, pad_draws
from bct_jax.kernels.contexts.counting import count_symbols
from bct_jax.kernels.contexts.counts import FIRST_ROOT, Counts
from bct_jax.kernels.contexts.plan import TableShape, choose_full_depth, make_plan, rows_at_most
from bct_jax.kernels.gradient import differentiable_evidence, prior_from
from bct_jax.kernels.stationary.balance import balance_equations, stationary_and_entropy
from bct_jax.kernels.stationary.elimination import eliminate
from bct_jax.kernels.trees.drawing import draw_parameters, draw_trees
from bct_jax.kernels.trees.forest import order_leaves
from bct_jax.kernels.trees.sweep import Prior, default_log_split, sweep


def count(symbols: ArrayLike, *, alphabet_size: int, depth: int) -> Counts:
    """Count the contexts of one sequence.

    Args:
        symbols: Integer codes, shape (n,). Any value outside 0..m-1 is a gap, so pad with -1.
        alphabet_size: m, static.
        depth: D, static.

    Returns:
        An opaque pytree. Its shapes must suit any data, so it holds up to n D m numbers.
    """
    import chex  # Slow to import, and the top level never comes here.

    symbols = jnp.asarray(symbols)
    chex.assert_rank(symbols, 1, exception_type=ValueError)
    if not (jnp.issubdtype(symbols.dtype, jnp.integer) or symbols.dtype == bool):
        raise TypeError(f"symbols must be integer codes, not {symbols.dtype}")
    if alphabet_size < 2 or depth < 0:
        raise ValueError(f"need alphabet_size ≥ 2 and depth ≥ 0, not {alphabet_size} and {depth}")
    symbols = jnp.pad(int32(symbols), (0, max(0, depth + 1 - len(symbols))), constant_values=-1)
    full_depth = choose_full_depth(alphabet_size, depth, len(symbols))
    rows = FIRST_ROOT + rows_at_most(alphabet_size, depth, full_depth, len(symbols))
    if rows * alphabet_size >= DROP:
        raise ValueError(
            f"the counts could need {rows:,} rows, too many to index; lower depth, or use "
            "bct_jax.fit, whose memory follows the data"
        )
    shape = TableShape(alphabet_size, depth, rows, 1, compact=full_depth < depth)
    plan = jax.tree.map(jnp.asarray, make_plan(shape, depth, full_depth, 1))
    return on_either_path(count_symbols, symbols, None, plan)


def _prior(counts: Counts, beta: ArrayLike | None, alpha: ArrayLike) -> Prior:
    import chex

    alpha, m = jnp.asarray(alpha, float), counts.alphabet_size
    chex.assert_shape(alpha, (m,)[: alpha.ndim], exception_type=ValueError)
    if beta is None:
        log_split = jnp.asarray(default_log_split(m), float)
        return prior_from(jnp.log1p(-jnp.exp(log_split)), log_split, alpha, counts)
    beta = jnp.asarray(beta, float)
    chex.assert_shape(beta, (counts.depth_capacity,)[: beta.ndim], exception_type=ValueError)
    return prior_from(jnp.log(beta), jnp.log1p(-beta), alpha, counts)


def log_evidence(counts: Counts, beta: ArrayLike | None = None, alpha: ArrayLike = 0.5) -> Array:
    """log P(x) in nats (eq. 2.3): a scalar, differentiable in `beta` and `alpha`.

    Args:
        counts: From `count`.
        beta: Shape () or (D,), in (0, 1). The default is 1 - 2^(1-m).
        alpha: Shape () or (m,), positive.
    """
    return differentiable_evidence(counts, _prior(counts, beta, alpha))


def draw(
    key: Array,
    counts: Counts,
    beta: ArrayLike | None = None,
    alpha: ArrayLike = 0.5,
    *,
    num_samples: int,
    max_leaves: int,
) -> Draw:
    """Exact posterior draws of (T, θ), stacked on a leading axis of `num_samples`.

    `num_samples` and `max_leaves` (the L of `Draw`) are static. A tree that does not fit is never
    cut short: it has no leaves, and NaN for `probs` and `stationary`. Then call again with the
    same key and a larger `max_leaves`, which gives the same trees. Dropping it would be biased.
    `stationary` is NaN too for a chain that mixes too slowly for the caller's precision.
    """
    if num_samples < 1 or max_leaves < 1:
        raise ValueError(
            f"num_samples and max_leaves must be positive: {num_samples}, {max_leaves}"
        )
    if not jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key):
        key = jax.random.wrap_key_data(key)
    kernel = functools.partial(_draw, num_samples=num_samples, max_leaves=max_leaves)
    return on_either_path(kernel, key, counts, _prior(counts, beta, alpha))


def _draw(key: Array, counts: Counts, prior: Prior, *, num_samples: int, max_leaves: int) -> Draw:
    m, trees = counts.alphabet_size, indices(num_samples)
    capacity = num_samples * (max_leaves + max_leaves // (m - 1))
    seeds = derive(seed_from_key(key), trees)
    mixture = sweep(counts, prior).mixture
    forest, leaves = draw_trees(counts, mixture, 0 * trees, seeds, num_samples, capacity)
    order = order_leaves(forest, alphabet_size=m)
    probs = draw_parameters(counts, leaves, forest, order)
    balance = balance_equations(forest, order, probs, max_trees=num_samples)
    solution = eliminate(
        balance, jnp.zeros(capacity, probs.dtype), trees, int32(num_samples), size=max_leaves
    )
    stationary = stationary_and_entropy(balance, solution)[0]
    draws = pad_draws(
        counts, forest, order, probs, stationary, trees, max_leaves, counts.depth_capacity
    )
    fits = (order.count[:num_samples] <= max_leaves) & (forest.size <= capacity)

    return Draw(
        is_leaf=draws.is_leaf & fits[:, None],
        contexts=jnp.where(fits[:, None, None], draws.contexts, PAST_THE_LEAF),
        probs=jnp.where(fits[:, None, None], draws.probs, jnp.nan),
        counts=jnp.where(fits[:, None, None], draws.counts, 0),
        stationary=jnp.where(fits[:, None], draws.stationary, jnp.nan),
    )
