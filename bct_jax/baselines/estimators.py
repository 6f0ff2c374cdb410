"""The rival estimators of the entropy rate: CTW, PPM, Lempel-Ziv and the plug-in."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import xlogy
from numpy.typing import ArrayLike

from bct_jax.baselines.ppm_kernel import ppm_losses
from bct_jax.data.encoded import Encoded
from bct_jax.data.encoding import encode
from bct_jax.data.intake import Missing
from bct_jax.inference.counting.table_builder import count, rows_to_learn
from bct_jax.inference.fits.problem import checked_problem
from bct_jax.kernels.arrays.indexing import indices, take
from bct_jax.kernels.contexts.counts import FIRST_ROOT, Counts
from bct_jax.model.alphabet import Alphabet, AlphabetLike
from bct_jax.model.hyperparameters import checked_depth
from bct_jax.model.units import nats_per
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.limits import MAX_DEPTH, whole_number
from bct_jax.runtime.progress import progress
from bct_jax.runtime.shapes import block_rows, windows


def ctw(
    x: Any,
    depth: int = 10,
    *,
    beta: ArrayLike | None = None,
    alpha: ArrayLike = 0.5,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
    unit: str = "nats",
) -> float:
    """Context-tree weighting: minus the log evidence, over the number of symbols scored."""
    size = nats_per(unit)
    problem = checked_problem(x, depth, beta, alpha, alphabet, missing, offers_auto=False)
    return -float(problem.fit.log_evidence[0]) / problem.num_observations / size


def ppm_log_losses(data: Encoded, depth: int) -> np.ndarray:
    """PPM's loss on each known symbol."""
    m = len(data.alphabet)
    data = Encoded.single(np.minimum(data.codes, m), data.alphabet)
    with_gap = Alphabet(tuple(range(m + 1)))
    codes = np.concatenate([np.full(depth, m, with_gap.dtype), data.codes])
    counts = count(Encoded.single(codes, with_gap), depth)
    capacity, learn = rows_to_learn(counts), compiled(ppm_losses, donate="so_far")
    so_far, losses = None, []
    codes = data.led_by_starts(counts.depth_capacity).codes.astype(with_gap.dtype, copy=False)
    with progress("PPM", len(data.codes), "lower depth, or use less data") as advance:
        for block in windows(codes, counts.depth_capacity, m, block_rows(m * (depth // 16 + 1))):
            so_far, part = learn(so_far, counts, block, capacity=capacity)
            losses.append(np.asarray(part))
            advance(len(part))
    return np.concatenate(losses)[: len(data.codes)][data.codes != m]


def ppm(
    x: Any,
    depth: int = 10,
    *,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
    unit: str = "nats",
) -> float:
    """The mean log loss, over every symbol, of prediction by partial matching of order `depth`."""
    size, depth, data = nats_per(unit), checked_depth(depth), encode(x, alphabet, missing)
    if (known := int((data.codes != data.alphabet.gap).sum())) < 2:
        raise ValueError(f"the data is too short: PPM needs 2 symbols, not {known}")
    return float(ppm_log_losses(data, depth).mean()) / size


def match_lengths(data: Encoded) -> np.ndarray:
    """At each known symbol, 1 + the longest match that starts earlier and meets no gap."""
    from pydivsufsort import longest_previous_factor

    is_gap, positions = data.codes == data.alphabet.gap, np.arange(len(data.codes))
    next_gap = np.minimum.accumulate(np.where(is_gap, positions, len(positions))[::-1])[::-1]
    return 1 + np.minimum(longest_previous_factor(data.codes), next_gap - positions)[~is_gap]


def lempel_ziv(
    x: Any,
    *,
    whole: bool = False,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
    unit: str = "nats",
) -> float:
    """The increasing-window estimate: the mean of log(i) / L_i, with L_i 1 + the longest match.

    The mean is over 2 ≤ i < n // 2, where the end of the data rarely cuts a match short. With
    `whole`, it is the sum over 2 ≤ i < n, divided by n. Gaps do not count towards i or n.
    """
    size, data = nats_per(unit), encode(x, alphabet, missing)
    known, least = int((data.codes != data.alphabet.gap).sum()), 3 if whole else 6
    if known < least:
        raise ValueError(f"the data is too short: Lempel-Ziv needs {least} symbols, not {known}")
    times = np.arange(2, known if whole else known // 2)
    terms = np.log(times) / match_lengths(data)[times]
    return float(terms.sum() / (known if whole else len(terms))) / size


def _block_entropy(counts: Counts) -> Array:
    """The deepest level counts the blocks. One seen once adds 1 log 1, so it needs no row."""
    first, table = take(counts.level_start, counts.depth), counts.table.astype(float)
    total = xlogy(table, table).sum(where=indices(len(table))[:, None] >= first)
    if counts.sparse is not None:
        listed = counts.sparse.table
        sizes = listed.value.astype(float)
        total += xlogy(sizes, sizes).sum(where=indices(len(sizes)) >= take(listed.first, first))
    blocks = table[FIRST_ROOT].sum()
    return jnp.log(blocks) - total / blocks


def plugin(
    x: Any,
    block_length: int,
    *,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
    unit: str = "nats",
) -> float:
    """The entropy of the overlapping blocks of `block_length` symbols, over that length."""
    size, length = nats_per(unit), whole_number("block_length", block_length, 1)
    data = encode(x, alphabet, missing)
    if length > (longest := data.longest_stretch()):
        raise ValueError(
            f"block_length is {length:,}, longer than the data, whose longest unbroken stretch has "
            f"{longest:,} symbols; lower it"
        )
    counts = count(data, whole_number("block_length", length, 1, MAX_DEPTH) - 1)
    return max(float(compiled(_block_entropy)(counts)), 0.0) / length / size
