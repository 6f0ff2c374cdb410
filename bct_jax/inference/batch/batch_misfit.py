"""`ModelWarning`'s check on a batch."""

import itertools
from collections.abc import Callable

import numpy as np
from jax.sharding import Mesh

from bct_jax.inference.checking.misfit import Finding, Misfit, examine, unscored
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.pieces import Piece
from bct_jax.model.auto_prior import AutoPrior
from bct_jax.runtime.devices import spread
from bct_jax.runtime.memory import in_less_memory

_DRAWS_TO_CHECK_ALL = 4000


def find_batch_misfit(
    pieces: list[Piece],
    fit_of: Callable[[Piece], Fit],
    scored: np.ndarray,
    num_samples: int,
    mesh: Mesh | None,
) -> Misfit:
    """Examine a batch. So that this costs less than the draws, few draws mean some pieces only."""
    data, prior = pieces[0].batch, pieces[0].prior
    chosen = pieces[:: max(1, _DRAWS_TO_CHECK_ALL // num_samples)]
    examined = sum(len(piece.rows) for piece in chosen)

    def findings_in(piece: Piece) -> list[tuple[str, Finding]]:
        kinds = examine(fit_of(piece), piece.data, prior.rows(piece.rows), examined).items()
        first = piece.rows.start
        return [(name, one._replace(rows=one.rows + first)) for name, own in kinds for one in own]

    by_kind: dict[str, list[Finding]] = {}
    parts = spread(lambda piece: in_less_memory(findings_in, piece, Piece.parts), chosen, mesh)
    for name, one in itertools.chain(*itertools.chain(*parts)):
        by_kind.setdefault(name, []).append(one)
    findings = [
        found[0]._replace(rows=np.concatenate([one.rows for one in found]))
        for found in by_kind.values()
    ]
    names, is_auto = data.names or range(len(data)), isinstance(prior, AutoPrior)
    return Misfit(findings + unscored(data, scored, prior), is_auto, names, examined)
