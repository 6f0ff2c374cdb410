"""Whether a link within one time step could explain an influence that was found.

A source that shares symbols with a target is a second view of whatever those remember. So its past
predicts the target, though nothing passes between them with any delay.
"""

from typing import NamedTuple

import numpy as np

from bct_jax.data.features import Feature, ScoredMask
from bct_jax.inference.transfer.many_models import Models
from bct_jax.inference.transfer.model_spec import LastSplit, ModelSpec
from bct_jax.model.units import STRONG


class _Rivals(NamedTuple):
    """Models with and without a source's past, and the forms of each that also read its present."""

    null: list[ModelSpec]
    past: list[ModelSpec]
    now: list[ModelSpec]
    both: list[ModelSpec]

    @classmethod
    def of(
        cls, models: Models, source: int, pair: tuple[ModelSpec, ModelSpec], chance: float | None
    ) -> "_Rivals":
        now, scored = Feature(source, 0), pair[0].scored
        needs = scored.needs | ScoredMask.where_known(models.data, scored.target, [now]).needs
        null, past = (each._replace(scored=scored._replace(needs=needs)) for each in pair)

        def with_now(spec: ModelSpec) -> list[ModelSpec]:
            first = spec._replace(order=(now, *spec.order), source_level=0)
            if chance is None or spec.last_split:
                return [first]
            return [first, ModelSpec(spec.scored, spec.order, last_split=LastSplit(now, chance))]

        return cls([null], [past], with_now(null), with_now(past))


def _log_prob_with_no_past(models: Models, scored: ScoredMask) -> float:
    counts = np.bincount(models.data.codes[scored.target][scored.mask(models.data)])
    return float(counts @ np.log(np.maximum(counts, 1) / max(counts.sum(), 1)))


def doubted(
    models: Models,
    pairs: dict[int, tuple[ModelSpec, ModelSpec]],
    chance: float | None,
    known: dict[ModelSpec, float],
) -> set[int]:
    """Which of some sources, each with its null model and its best, may owe their gain to that.

    `chance` is that of a last split, if the target's history allows one. `known` has log evidences.
    """
    rivals = {source: _Rivals.of(models, source, pair, chance) for source, pair in pairs.items()}
    rivals = {s: own for s, own in rivals.items() if own.null[0].scored.mask(models.data).any()}
    specs = (spec for own in rivals.values() for kind in own for spec in kind)
    evidences = known | models.log_evidences(spec for spec in specs if spec not in known)

    def is_doubted(own: _Rivals) -> bool:
        null, past, now, both = (max(evidences[spec] for spec in kind) for kind in own)
        influence, is_linked = past - null, max(now, both) - past > STRONG
        is_replaced = both - now < max(influence / 2, STRONG)
        # If the source too is a noisy view of what is shared, its present cannot replace its past.
        memory = null - _log_prob_with_no_past(models, own.null[0].scored)
        return is_linked and (is_replaced or influence < min(4 * (now - null), memory))

    return {source for source, own in rivals.items() if is_doubted(own)}
