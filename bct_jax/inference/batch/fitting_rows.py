"""Where a `PosteriorBatch` comes from: a row for each sequence, group or window."""

import warnings
from typing import Any

from jax.sharding import Mesh
from numpy.typing import ArrayLike

from bct_jax.data.encoding import encode, encode_many
from bct_jax.data.intake import Missing, missing_labels
from bct_jax.data.labels import groups_of
from bct_jax.data.weights import checked_weights, weighted_groups
from bct_jax.data.windowed import Rows, Windowed
from bct_jax.inference.batch.posterior_batch import PosteriorBatch, unscored_rows
from bct_jax.inference.fits.pieces import usual_size
from bct_jax.model.alphabet import AlphabetLike
from bct_jax.model.auto_prior import AnyPrior, AutoPrior, check_choices, prior_of
from bct_jax.runtime.devices import sized_for
from bct_jax.runtime.limits import MAX_WINDOWS, whole_number
from bct_jax.runtime.printable import counted


def _fitted(
    data: Rows,
    missing: Missing,
    prior: AnyPrior,
    chunk_size: int | None = None,
    mesh: Mesh | None = None,
) -> PosteriorBatch:
    with sized_for(mesh):
        batch = PosteriorBatch(data, missing, prior, chunk_size or usual_size(data, prior), mesh)
    if isinstance(prior, AutoPrior) and prior.depths is None:
        batch = batch._with_chosen_depths(prior)
    if not batch.num_observations.all():
        which = unscored_rows(data, batch.num_observations == 0, batch.depth, "rows")
        warnings.warn(f"{which}; their posterior is the prior", stacklevel=3)
    return batch


def fit_batch(
    sequences: Any,
    depth: int | None = None,
    *,
    auto: bool = False,
    beta: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
    chunk_size: int | None = None,
    mesh: Mesh | None = None,
) -> PosteriorBatch:
    """A posterior for each sequence, on one alphabet. See `fit` for the shared arguments.

    Args:
        sequences: A 2-D array, a list of sequences of any lengths, a dict of named ones, or a
            pandas groupby of one column.
        auto: As in `fit`. Each row has its own depth, and its own weights on the priors.
        chunk_size: The memory budget, as the symbols in one piece of work. It does not change
            the results. The default suits the backend.
        mesh: The devices to share the work, now and in later calls; by default all local ones.
    """
    check_choices(depth, auto)
    missing = missing_labels(missing)
    if chunk_size is not None:
        chunk_size = whole_number("chunk_size", chunk_size, 1, 2**26)
    data = encode_many(sequences, alphabet, missing)
    prior = prior_of(len(data.alphabet), depth, auto, beta, alpha)
    return _fitted(data, missing, prior, chunk_size, mesh)


def fit_groups(
    sequences: Any,
    labels: Any,
    depth: int | None = None,
    *,
    auto: bool = True,
    beta: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
    weights: Any = None,
) -> PosteriorBatch:
    """One pooled posterior for each label, in sorted order. See `fit` for the shared arguments.

    Args:
        sequences: In any form that `fit_batch` takes.
        labels: One for each sequence, in the same order. A dict or a pandas groupby goes by
            the sequences' names, and so does a Series whose index is just those names.
        weights: Survey weights, as in `fit_pooled`, and in the same forms as `labels`.
    """
    check_choices(depth, auto)
    missing = missing_labels(missing)
    data = encode_many(sequences, alphabet, missing)
    prior = prior_of(len(data.alphabet), depth, auto, beta, alpha)
    pools = weighted_groups(data, *groups_of(labels, data), checked_weights(weights, data))
    return _fitted(pools, missing, prior)


def fit_windows(
    x: Any,
    size: int,
    step: int | None = None,
    depth: int | None = None,
    *,
    auto: bool = False,
    beta: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
) -> PosteriorBatch:
    """A posterior for each window `x[start:start + size]`, named by its start. See `fit`.

    All windows have the alphabet of the whole of `x`. It warns of symbols after the last whole one.

    Args:
        step: From one start to the next. The default is `size`, so that windows do not overlap.
    """
    check_choices(depth, auto)
    size = whole_number("size", size, 1)
    step = size if step is None else whole_number("step", step, 1)
    missing = missing_labels(missing)
    whole = encode(x, alphabet, missing)
    prior = prior_of(len(whole.alphabet), depth, auto, beta, alpha)
    if size > len(whole.codes):
        raise ValueError(
            f"a window of {size:,} symbols is longer than the data, which has {len(whole.codes):,}"
        )
    if not auto and size <= prior.depth:
        raise ValueError(
            f"a window of {size:,} symbols has none to score, as the first {prior.depth} are "
            "context only; widen it, lower depth, or pass auto=True, which scores every symbol"
        )
    data = Windowed(whole, size, step)
    if len(data) > MAX_WINDOWS:
        raise ValueError(
            f"there would be {len(data):,} windows, but the limit is {MAX_WINDOWS:,}; raise step"
        )
    if (tail := (len(whole.codes) - size) % step) > max(step - size, 0):
        warnings.warn(
            f"the windows leave out {counted(tail, 'symbol')} at the end of {len(whole.codes):,}, "
            f"as another of {size:,} would not fit",
            stacklevel=2,
        )
    return _fitted(data, missing, prior)
