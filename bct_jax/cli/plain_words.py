"""The lines of plain reading under a table."""

import functools
import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from bct_jax.cli.messages import say
from bct_jax.display import wording
from bct_jax.inference.estimate import Estimate
from bct_jax.inference.questions.memory_span import MemorySpan
from bct_jax.runtime.memory import is_out_of_memory

if TYPE_CHECKING:
    from bct_jax.inference.batch import PosteriorBatch
    from bct_jax.inference.posterior import Posterior

Fitted: TypeAlias = "Posterior | PosteriorBatch"

_WIDTH = 100


def paragraph(*sentences: str) -> str:
    """A blank line, and then each sentence on lines of its own."""
    wrapped = (textwrap.fill(each, _WIDTH, break_on_hyphens=False) for each in sentences if each)
    return "\n" + "\n".join(wrapped) + "\n"


def _has_data(fits: Sequence[Fitted]) -> np.ndarray:
    """For each row of some fits, whether it is more than the prior."""
    return np.hstack([fit.num_observations for fit in fits]) > 0


def if_there_is_room(words: Callable[..., str]) -> Callable[..., str]:
    """These sweep the counts again, which must not cost the table that is already made."""

    @functools.wraps(words)
    def tried(*arguments: object) -> str:
        try:
            return words(*arguments)
        except (MemoryError, RuntimeError) as error:
            if not is_out_of_memory(error):
                raise
            say("warning: a line under the table is left out, for want of memory")
            return ""

    return tried


@if_there_is_room
def conditional_entropies(fits: Sequence[Fitted]) -> str:
    """Those of some fits, beside their ceiling."""
    values = np.hstack([fit.conditional_entropy() for fit in fits])[_has_data(fits)]
    return wording.entropies("conditional entropy", values, len(fits[0].alphabet), "nats")


@if_there_is_room
def how_far_back(fits: Sequence[Fitted], noun: str = "sequence") -> str:
    """The memory of one posterior, or of all the rows of some fits."""
    if len(fits) == 1 and not hasattr(fits[0], "names"):
        return wording.memory(fits[0]._memory, fits[0].depth)
    found = MemorySpan.joined(fit._memory for fit in fits)
    return wording.memories(found, _has_data(fits), noun)


def how_predictable(fits: Sequence[Fitted], estimates: Sequence[Estimate], level: float) -> str:
    """The entropy rates of some fits, beside their ceiling."""
    m, first = len(fits[0].alphabet), estimates[0]
    if first.samples.ndim == 1:
        return wording.entropy_rate(first, m, level)
    means = np.concatenate([estimate.mean for estimate in estimates])[_has_data(fits)]
    return wording.entropies("entropy rate", means, m, str(first.unit))
