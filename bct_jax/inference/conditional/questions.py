"""Predictions, forecasts and the memory of a fit with covariates."""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

from bct_jax.data.covariates import NEVER_SEEN
from bct_jax.data.encoded import Encoded
from bct_jax.inference.conditional.best_tree import log_terms, on_host
from bct_jax.inference.conditional.fit import ConditionalFit
from bct_jax.inference.counting.host_counts import Matrix
from bct_jax.inference.fits.weights import chance_of, normalised
from bct_jax.inference.questions.forecasting import Forecaster
from bct_jax.inference.questions.memory_span import MemorySpan
from bct_jax.kernels.contexts.counts import FIRST_ROOT
from bct_jax.kernels.lattice.forecasting import continue_paths
from bct_jax.kernels.lattice.prediction import Choices, predict
from bct_jax.kernels.lattice.subsets import SIZES
from bct_jax.kernels.lattice.sweep import FIRST_COVARIATE, LAG
from bct_jax.model.units import SURE
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread
from bct_jax.runtime.keys import digest
from bct_jax.runtime.progress import Advance, progress
from bct_jax.runtime.shapes import bucket, chunk_cells, padded

_OUT_OF_REACH = 1e-9
_FEWEST_STEPS, _BLOCKS_AT_ONCE = 32, 64


def _for_kernel(fit: ConditionalFit, codes: np.ndarray, steps: int) -> np.ndarray:
    room = np.zeros((len(fit.is_used), steps), np.int16)
    room[: len(codes), : codes.shape[1]] = codes.clip(0)
    return room


def _predicted(
    fit: ConditionalFit,
    symbols: np.ndarray,
    positions: np.ndarray,
    codes: np.ndarray,
    advance: Advance,
) -> Iterator[tuple[slice, np.ndarray]]:
    """Blocks of the chances at some positions, under each likely α in turn and times its weight."""
    m, bounds = fit.counts.alphabet_size, fit.table.combinations.bounds
    most = bucket(chunk_cells() // (bounds[-1] * (m + 16)), _FEWEST_STEPS)
    size = min(bucket(len(positions), _FEWEST_STEPS), most)
    lags = np.arange(fit.counts.depth_capacity)

    def work(choices: Choices, own: slice) -> tuple[slice, np.ndarray]:
        before = padded(positions[own], size)[:, None] - 1 - lags
        pasts = np.where(before >= 0, symbols[before.clip(0)], m).T
        arrays = choices, pasts, _for_kernel(fit, codes[:, own], size)
        probs = np.asarray(compiled(predict)(fit.table.lattice, *arrays, bounds=bounds))
        advance(len(positions[own]) // len(fit.likely))
        return own, probs[: len(positions[own])]

    blocks = [slice(first, first + size) for first in range(0, len(positions), size)]
    for alpha in fit.likely:
        choices = fit.choices(alpha)
        for first in range(0, len(blocks), _BLOCKS_AT_ONCE):
            yield from spread(partial(work, choices), blocks[first : first + _BLOCKS_AT_ONCE])


def predict_after(fit: ConditionalFit, past: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """The chances of the symbol after some `past` codes, given a column of the covariates'."""
    fit, symbols = fit.without(codes[:, 0] == NEVER_SEEN), np.append(past, past.dtype.type(0))
    blocks = _predicted(fit, symbols, np.array([len(past)]), codes, lambda _: None)
    return np.sum([probs[0] for _, probs in blocks], 0)


def score(fit: ConditionalFit, y: Encoded, codes: np.ndarray) -> np.ndarray:
    """The log predictive probability of each symbol, or NaN at a gap."""
    positions, chances = np.flatnonzero(y.scored(0)), np.zeros(len(y.codes))
    is_unseen = codes[:, positions] == NEVER_SEEN
    kinds = (1 << np.arange(len(codes))) @ is_unseen
    with progress("Scoring", len(positions), "score less data") as advance:
        for kind, first in zip(*np.unique(kinds, return_index=True), strict=True):
            model, chosen = fit.without(is_unseen[:, first]), positions[kinds == kind]
            for own, probs in _predicted(model, y.codes, chosen, codes[:, chosen], advance):
                chances[chosen[own]] += probs[np.arange(len(probs)), y.codes[chosen[own]]]
    return np.log(np.where(y.scored(0), chances, np.nan))


def forecasters(
    fit: ConditionalFit,
    history: np.ndarray,
    codes: np.ndarray,
    stops: np.ndarray,
    seed: np.uint64,
    num_paths: int,
) -> list[tuple[np.ndarray, partial[Forecaster]]]:
    """The paths that draw each α, and what makes their forecaster."""
    fit = fit.without((codes == NEVER_SEEN).any(1))
    seed ^= digest(fit.log_evidence, fit.candidates.root)
    weights = np.exp(fit.log_weights[0][:, fit.likely]).sum(0)
    shares = np.random.default_rng(seed).random(num_paths) * weights.sum()
    drawn = np.searchsorted(np.cumsum(weights)[:-1], shares)
    length, ahead = codes.shape[1], _for_kernel(fit, codes, bucket(codes.shape[1], 256))

    def made(alpha: int, paths: int) -> Forecaster:
        program = partial(compiled(continue_paths), fit.table.lattice, fit.choices(alpha), ahead)
        return Forecaster(fit.counts, program, history, stops, seed ^ digest(alpha), paths, length)

    paths = ((alpha, np.flatnonzero(drawn == place)) for place, alpha in enumerate(fit.likely))
    return [(own, partial(made, alpha, len(own))) for alpha, own in paths if len(own)]


def _lag_chances(fit: ConditionalFit, alpha: int) -> np.ndarray:
    """The chance of one α, that a row is in the tree, and that it reads the next lag."""
    lattice, (swept, priors, weights, deeper, _) = on_host(fit), jax.device_get(fit.choices(alpha))
    links, found = lattice.links, np.zeros(fit.table.rows)
    # Few rows are within reach. Each has a place among the chances, whose first are all 0.
    place, chances = np.zeros(fit.table.rows, int), np.zeros((1, *priors.shape[1:]))
    for stage in range(SIZES * (fit.depth + 1)):
        rows, (depth, size) = np.arange(*links.stage_start[stage : stage + 2]), divmod(stage, SIZES)
        reach = (
            chances[place[links.shorter[rows]], LAG]
            if depth
            else (rows == FIRST_ROOT)[:, None] * weights
        )
        for member in range(size):
            read = FIRST_COVARIATE + lattice.subsets.members[links.subset[rows], member]
            reach += chances[place[links.fewer[rows, member]], read]
        is_near = reach.sum(1) > _OUT_OF_REACH
        rows, reach = rows[is_near], reach[is_near]
        own = normalised(log_terms(lattice, swept, priors, rows, np.full(len(rows), stage)), 1)
        if size == 0:
            own[..., -1] *= 1 - deeper[depth]
            own[:, LAG, -1] += deeper[depth]
        place[rows] = len(chances) + np.arange(len(rows))
        chances = np.concatenate([chances, own * reach[:, None]])
        found[rows] = chances[place[rows], LAG].sum(1)
    return found


def memory_span(fit: ConditionalFit) -> MemorySpan:
    """As without covariates, where a context splits by the mean chance that its symbols read on."""
    links, rows = on_host(fit).links, np.arange(fit.table.rows)
    chances = sum(spread(partial(_lag_chances, fit), fit.likely), np.zeros(len(rows)))
    visits, context = Matrix.of(fit.counts, 0).totals(rows), rows
    for _ in range(SIZES - 1):
        context = np.where(links.subset[context] > 0, links.fewer[context, 0], context)
    chances = np.bincount(context, chances * visits, len(rows)) / np.maximum(visits, 1)
    chances *= chance_of(fit.log_evidence[0] - fit.log_evidence_without_past)
    levels = links.stage_start[: SIZES * (fit.depth + 1)].reshape(-1, SIZES)
    best = np.minimum([chances[first:stop].max(initial=0) for first, stop in levels[:, :2]], 1)
    span = int((best > SURE).sum())
    return MemorySpan(np.array([span]), best[[max(span - 1, 0)]])
