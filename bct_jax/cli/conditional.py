"""`bct-jax fit` and `bct-jax entropy` with covariates or a period."""

from types import SimpleNamespace
from typing import Any

import bct_jax as bct
from bct_jax.cli.dataset import Data
from bct_jax.cli.plain_words import paragraph
from bct_jax.cli.report import Report, Row, rows_of, table
from bct_jax.display import wording
from bct_jax.runtime.printable import counted

_MOST_RULES = 64


def _rules(post: Any) -> list[Row]:
    names = [f"p({name})" for name in post._problem.data.alphabet.names]
    return [
        {"when": row["when"], "n": row["n"]} | dict(zip(names, row["probs"].tolist(), strict=True))
        for row in rows_of(post.rules())
    ]


def run(data: Data, options: SimpleNamespace, with_rules: bool) -> Report:
    """What each covariate adds, and perhaps the most probable tree. A CSV has the last of those."""
    post, unit = data.fit(), getattr(options, "unit", "nats")
    summary, effects = post.summary(unit=unit), post.effects(unit=unit)
    rules = _rules(post) if with_rules else []
    row = {"name": data.names[0], **summary, "effects": rows_of(effects)}

    def describe() -> str:
        shown = {
            name: row[name] for name in ("name", "n", "log_evidence", "conditional_entropy", "unit")
        }
        text = f"{table([shown])}\n{table(rows_of(effects))}" + paragraph(
            wording.effects(effects), wording.memory(post._memory, post.depth), wording.NOT_CAUSES
        )
        if not rules:
            return text
        most = options.max_leaves or _MOST_RULES
        more = f"--max-leaves shows the other {counted(len(rules) - most, 'rule')}." * (
            len(rules) > most
        )
        return f"{text}\n{table(rules[:most])}" + paragraph(wording.RULES, more)

    return Report(
        [row | {"rules": rules} if rules else row],
        lambda: bct.plot.effects(post),
        describe,
        lambda: rules or rows_of(effects),
    )
