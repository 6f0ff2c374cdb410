"""The checks that fit part of the data again: its halves, its folds, or all but its copies."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.inference.checking.copies import suspects, without_copies
from bct_jax.inference.checking.residuals import Verdict
from bct_jax.inference.checking.sample import Sample
from bct_jax.inference.fits.fit import Weighed
from bct_jax.inference.fits.pieces import cut_into_pieces, usual_size
from bct_jax.inference.fits.problem import Problem
from bct_jax.inference.questions.scoring import score
from bct_jax.model.auto_prior import AnyPrior, AutoPrior

_FAR, _MISCALIBRATED = 3, 1.3
"""In standard deviations: the halves from the whole, and a miscalibration, which is less noisy."""
_MOST_CORRECTED = 30
"""Past a plug-in bias of so many, one step between the levels of α is wider than the interval."""
_MOST_COPIED = 0.25
"""A share of copies that makes an interval too narrow, even if they do not move it."""
_FOLDS = 5

Halved = Callable[[np.ndarray], np.ndarray]
"""`of_halves`, for some rows."""
FoldScores = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From a fit without the positions held out: the scores of those read, and its frequencies."""


def of_halves(data: Encoded, prior: AnyPrior, rows: np.ndarray) -> np.ndarray:
    """The conditional entropy of some rows, each fitted as two halves."""
    whole = data.picked(rows)
    starts = np.sort(np.r_[whole.starts, (whole.starts[1:] + whole.starts[:-1]) // 2])
    halves = Encoded(whole.codes, starts, data.alphabet)
    if isinstance(prior, AutoPrior) and prior.depths is not None:
        prior = replace(prior, depths=np.broadcast_to(prior.depths, len(data))[rows].repeat(2))
    # Alone, a half can often use the programs of the whole.
    pieces = cut_into_pieces(halves, prior, usual_size(halves, prior) if len(data) > 1 else 1)
    fits = (piece.fit() for piece in pieces)
    found = np.hstack([(fit.conditional_entropy(), fit.num_observations) for fit in fits])
    entropies, sizes = np.nan_to_num(found).reshape(2, -1, 2)
    return (entropies * sizes).sum(1) / np.maximum(sizes.sum(1), 1)


def too_short(sample: Sample, halved: Halved, log_tries: float, in_full: bool) -> Verdict:
    """Whether the answer rests on a prior that does not suit, or moves with the amount of data.

    It can move only where the counts are thin, so other rows are not halved unless `in_full`.
    """
    fit, (moved, between) = sample.fit, np.zeros((2, len(sample.data)))
    n, higher = np.maximum(fit.num_observations, 1), np.sqrt(1 + 2 * log_tries / _FAR**2)
    # In a short row, one rare event more or less moves the answer by about this much.
    std = np.hypot(sample.std, np.log(n) / n)
    is_thin = (sample.parameters + sample.of_leaves()) / (2 * n) > _FAR * higher * std
    if len(rows := np.flatnonzero((is_thin | in_full) & (n > 1))):
        moved[rows] = abs(halved(rows) - fit.conditional_entropy()[rows])
        between = fit.variance_between_priors()
    has_moved = is_thin & (moved > _FAR * higher * np.sqrt(std**2 + between))
    off, noise = sample.miscalibration()
    is_off = abs(off) > _MISCALIBRATED * higher * np.sqrt(std**2 + noise)
    rests_on_prior = sample.parameters / (2 * n) > _MOST_CORRECTED * std
    size = np.max([moved, abs(off), rests_on_prior * sample.bias_left], 0)
    return Verdict(has_moved | is_off | rests_on_prior, size)


def repeats(sample: Sample, prior: AnyPrior, whole: Callable[[], Weighed]) -> Verdict:
    """Whether copies of pooled sequences move the answer of the `whole`, which has no covariate."""
    data = sample.data
    size, copies, share = np.zeros((3, len(data)))
    for row, found in without_copies(data, prior):
        [without] = found.rest.fit.conditional_entropy()
        size[row] = abs(without - whole().conditional_entropy()[row])
        copies[row] = len(found.copies)
        share[row] = 1 - found.rest.num_observations / max(sample.fit.num_observations[row], 1)
    failed = (size > sample.std) | (share > _MOST_COPIED)
    return Verdict(failed, size, copies.astype(int))


def _folds(data: Encoded) -> np.ndarray:
    """Each position's: by whole sequences if there are enough, or else by fifths of each."""
    (first, stop), copies = data.sequences, suspects(data)[0]
    sequence = np.arange(len(first))
    # Copies stay together, or one would give the other away.
    sequence[copies] = data.originals[copies]
    distinct, number = np.unique(sequence, return_inverse=True)
    folds = number.repeat(_FOLDS) if len(distinct) >= _FOLDS else np.arange(len(first) * _FOLDS)
    # The last fifth also takes the start that follows it.
    cuts = first[:, None] + (stop - first)[:, None] * np.arange(_FOLDS) // _FOLDS
    return (folds % _FOLDS).astype(np.int8).repeat(np.diff(cuts.ravel(), append=len(data.codes)))


def fold_scores(
    problem: Problem, is_held: np.ndarray, is_read: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`FoldScores`."""
    codes, alphabet = problem.data.codes, problem.alphabet
    rest = Encoded.single(np.where(is_held, alphabet.start, codes), alphabet)
    fit = Problem(rest, problem.missing, problem.prior).fit
    return score(fit, Encoded.single(codes[is_read], alphabet)), fit.candidates.frequencies[0]


def held_out_losses(data: Encoded, depth: int, scores: FoldScores) -> tuple[float, float]:
    """The cross-validated loss a symbol of the model, and of the symbols' frequencies alone."""
    m, folds, sums = len(data.alphabet), _folds(data), np.zeros(3)
    for fold in range(_FOLDS):
        if not (is_held := folds == fold).any():
            continue
        # A held-out symbol keeps its context.
        ahead = np.cumsum(np.pad(is_held, (1, depth)), dtype=np.int32)
        is_read = ahead[depth + 1 :] > ahead[: len(is_held)]
        logs, shares = scores(is_held, is_read)
        is_scored = ~np.isnan(logs := logs[is_held[is_read]])
        seen = np.bincount(data.codes[is_held][is_scored], minlength=m)
        sums += -logs[is_scored].sum(), -seen @ np.log(shares), seen.sum()
    return float(sums[0] / sums[2]), float(sums[1] / sums[2])
