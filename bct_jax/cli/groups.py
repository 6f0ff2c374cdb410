"""`bct-jax groups`."""

from collections import Counter
from types import SimpleNamespace

import numpy as np

import bct_jax as bct
from bct_jax.cli.loading import load
from bct_jax.cli.plain_words import paragraph
from bct_jax.cli.report import Report, Row, rows_of, table
from bct_jax.display import wording
from bct_jax.model.alphabet import Alphabet

_CONTEXTS_SHOWN, _SYMBOLS_SHOWN = 5, 6


def _context_table(rows: list[Row], alphabet: Alphabet, groups: int) -> str:
    """With many symbols, each context shows those whose chances differ most."""
    shown = []
    for first in range(0, min(len(rows), _CONTEXTS_SHOWN * groups), groups):
        own = rows[first : first + groups]
        probs, context = np.array([row["probs"] for row in own]), own[0]["context"]
        spread = np.nanmax(probs, 0) - np.nanmin(probs, 0)
        codes = np.sort(np.argsort(-spread, kind="stable")[:_SYMBOLS_SHOWN])
        text = wording.context_compared(alphabet, context, own[0]["at_start"])
        lines = [
            {"group": str(row["group"]), "n": row["n"]}
            | {f"p({alphabet.names[code]})": row["probs"][code] for code in codes}
            for row in own
        ]
        shown.append(f"\nAfter {text}: log Bayes factor {own[0]['log_bayes_factor']:.1f}\n")
        shown.append(table(lines))
    return "".join(shown)


def run(options: SimpleNamespace) -> Report:
    """Whether the groups differ, and where."""
    data = load(options)
    found = bct.compare_groups(
        data.encoded,
        data.labels,
        key=options.seed,
        permutations=options.permutations,
        **data.without_auto,
    )
    sizes, contexts = Counter(data.labels), found.contexts
    for name in "counts", "probs":
        contexts[name] = [each.tolist() for each in contexts[name]]
    result = {
        "groups": len(found.groups),
        "sequences": len(data.names),
        "p_value": found.p_value,
        "permutations": options.permutations,
        "log_bayes_factor": found.log_bayes_factor,
        "shuffled_mean": float(found.permuted.mean()),
        "shuffled_std": float(found.permuted.std()),
        "depth": found.depth,
    }
    members = [{"group": name, "sequences": sizes[name]} for name in found.groups]
    rows = rows_of(contexts)

    def describe() -> str:
        where = paragraph(
            "Where the groups differ most, with the most recent symbol first. Some contexts stand "
            "out by chance, so these describe a difference and do not prove one."
        ) + _context_table(rows, data.encoded.alphabet, len(found.groups))
        reading = paragraph(
            wording.difference(found),
            "The Bayes factor is no test: it asks if every context differs, so read it beside its "
            "shuffled values.",
        )
        return f"{table([result])}\n{table(members)}{where * bool(rows)}{reading}"

    nested = {"members": members, "alphabet": list(found.alphabet), "contexts": rows}
    return Report([result | nested], lambda: bct.plot.comparison(found), describe)
