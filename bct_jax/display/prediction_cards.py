"""Cards of what is predicted, and how well."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bct_jax.display import wording
from bct_jax.display.markup import Markup, card, note, row, table
from bct_jax.runtime.printable import counted

if TYPE_CHECKING:
    from bct_jax.inference.passage import FirstPassage
    from bct_jax.inference.skill import Skill
    from bct_jax.serving.predictor import Predictor


def passage(found: FirstPassage) -> Markup:
    """Each target's chance and wait."""
    columns = {name.replace("_", " "): own for name, own in found.summary().items()}
    return card(
        wording.first_to_come(found),
        table(columns, len(found.targets)),
        note("The intervals are 95%. A target's steps are its mean wait, if it does come first."),
    )


def skill(found: Skill) -> Markup:
    """Whether the order of the past helped."""
    lower, upper = found.interval()
    return card(
        f"Beside the symbols' frequencies alone, the order of the past {found._verdict}.",
        row({f"{found.unit} saved": found.mean, "std": found.std, "lower": lower, "upper": upper}),
        note("Unless the run has a half-life, drift can pass for skill.").only_if(lower > 0),
    )


def predictor(served: Predictor) -> Markup:
    """What it holds."""
    return card(
        f"A predictor of {counted(len(served.alphabet), 'symbol')} that holds "
        f"{counted(len(served._table), 'context')}, and no sequences.",
        note(f"Each context was seen at least {counted(served._min_count, 'time')}."),
    )
