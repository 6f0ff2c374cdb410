"""`sequential` under an average of priors."""

from typing import Any

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.inference.fits.averaged.average import AveragedFit
from bct_jax.inference.fits.averaged.candidates import LEVELS
from bct_jax.inference.fits.tabulating import rows_to_learn
from bct_jax.kernels.learning.many_priors import FlatPriors, learn_mixed
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.progress import progress
from bct_jax.runtime.shapes import block_rows, padded, windows

_MEMORY_CELLS = 2**27


def _flat_priors(fit: AveragedFit, alphas: np.ndarray) -> FlatPriors:
    candidates, depth = fit.candidates, fit.counts.depth_capacity
    # Room for the orders in eights, so that lengths share a kernel.
    priors = candidates.num_betas + 8 * (1 + candidates.num_orders // 8)
    arrays: list[Any] = [
        candidates.level[alphas],
        candidates.flat,
        fit.whole.by_depth.log_odds[0, : depth + 1],
        padded(candidates.log_prior[0][:, alphas], priors, -np.inf),
    ]
    return FlatPriors(*arrays)


def predict_in_turn(fit: AveragedFit, data: Encoded) -> np.ndarray:
    """The flat candidates' prediction of each symbol from those before it; NaN at a gap."""
    counts, n, m = fit.counts, len(data.codes), len(data.alphabet)
    flat, betas = np.flatnonzero(~fit.candidates.is_centred), fit.candidates.num_betas
    used = int(np.asarray(counts.level_start)[-1])
    capacity = min(rows_to_learn(counts), counts.num_rows if used < 2**16 else used)
    affordable = max(1, _MEMORY_CELLS // (capacity * betas))
    width = min(len(flat), len(LEVELS), 1 << (affordable.bit_length() - 1))
    codes = data.led_by_gaps(counts.depth_capacity).codes
    probs, log_evidence = np.zeros((n, m)), np.full(n, -np.inf)

    with progress("Predicting", n * len(flat) // width, "lower depth, or use less data") as advance:
        for alphas in flat.reshape(-1, width):
            priors, state, start = _flat_priors(fit, alphas), None, 0
            for block in windows(codes, counts.depth_capacity, m, block_rows(m + betas * width)):
                learn = compiled(learn_mixed, donate="state")
                state, *results = learn(state, counts, priors, block, capacity=capacity)
                rows = slice(start, min(start + len(block) - counts.depth_capacity, n))
                own, own_evidence = (np.asarray(each)[: rows.stop - start] for each in results)
                log_evidence[rows] = np.logaddexp(log_evidence[rows], own_evidence)
                share = np.exp(own_evidence - log_evidence[rows])[:, None]
                probs[rows] += share * (own - probs[rows])
                advance(rows.stop - start)
                start = rows.stop
    probs[data.codes == data.alphabet.gap] = np.nan
    return probs
