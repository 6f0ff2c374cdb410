"""How far back `summary` says that the past matters, where that is known."""

from collections import Counter

import numpy as np

import bct_jax as bct
from examples.study.models import ternary
from examples.study.record import Study


def _independent(probs: list[float]) -> bct.Chain:
    return bct.Chain({(): probs}, len(probs))


def run(study: Study) -> None:
    """It is a lower bound, so it should seldom pass the truth, and reach it as the data grow."""
    weak, rows = bct.Chain({"0": [0.55, 0.45], "1": [0.45, 0.55]}, 2), []
    cases = [
        ("the ternary chain", ternary(), (300, 1000, 10_000)),
        ("a coin that repeats itself 55% of the time", weak, (1000, 10_000)),
        ("a fair coin", _independent([0.5, 0.5]), (100, 5000)),
        ("a coin with 10% heads", _independent([0.9, 0.1]), (2000,)),
        ("30 equally likely symbols", _independent([1 / 30] * 30), (1000,)),
    ]
    for name, chain, lengths in study.size(cases, cases[:1]):
        for n in study.size(lengths, lengths[:1]):
            paths = chain.simulate(n, n, num_sequences=study.size(100, 2))
            fits = (bct.fit(x, auto=True, alphabet=chain.alphabet) for x in paths)
            found = [post.summary() for post in fits]
            spans = sorted(Counter(each["memory"] for each in found).items())
            too_deep = np.sum([each["map_depth"] > chain.tree.depth for each in found])
            shown = ", ".join(f"{span} ({runs})" for span, runs in spans)
            rows.append([name, chain.tree.depth, f"{n:,}", shown, too_deep])
    study.table(
        ["process", "true memory", "n", "`memory` (runs)", "most probable tree too deep"], rows
    )
