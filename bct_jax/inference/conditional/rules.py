"""A tree's leaves in words."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from bct_jax.data.covariates import Covariate
from bct_jax.inference.conditional.best_tree import BestTree
from bct_jax.model.alphabet import Alphabet
from bct_jax.runtime.printable import clipped

_SHORTEST_RUN = 3


def _past(alphabet: Alphabet, codes: Sequence[int], end: int) -> list[str]:
    """Oldest first, as a sentence runs."""
    steps = ["the start" if end == alphabet.start else "a gap"] * bool(end)
    if steps == ["the start"] and not codes:
        return ["at the start"]
    for code, run in itertools.groupby(codes):
        name, times = alphabet.brief_names[code], len(list(run))
        steps += [f"{name} ({times} times)"] if times >= _SHORTEST_RUN else [name] * times
    return [f"after {' then '.join(steps)}"] * bool(steps)


def _edges_shown(edges: np.ndarray) -> list[str]:
    """In as few digits as keep them apart, but never fewer than four."""
    for digits in itertools.count(4):
        shown = [
            f"{edge:.0f}" if 1e4 <= abs(edge) < 1e15 and edge.is_integer() else f"{edge:.{digits}g}"
            for edge in edges.tolist()
        ]
        if len(set(shown)) == len(shown):
            break
    return shown


def condition(covariate: Covariate, code: int) -> str:
    """That a covariate has one of its values."""
    name, label = clipped(covariate.name), covariate.labels[code]
    if label is None:
        return f"with {name} missing"
    if covariate.edges is not None and isinstance(label, int):
        edges = _edges_shown(covariate.edges)
        if label == len(edges):
            return f"with {name} > {edges[-1]}" if edges else f"with {name} known"
        return f"with {f'{edges[label - 1]} < ' * (label > 0)}{name} ≤ {edges[label]}"
    if name.lower() == "month" and isinstance(label, str) and label.isalpha():
        return f"in {clipped(label)}"
    return f"with {name} = {clipped(label)}"


def rules_of(tree: BestTree) -> dict[str, Any]:
    """See `ConditionalPosterior.rules`."""
    data, covariates = tree.problem.data, tree.problem.covariates
    subsets, sizes, when = tree.problem.fit.table.combinations.subsets, tree.counts.sum(1), []
    leaves = tree.leaves
    for time, depth, subset, end in zip(
        leaves.time, leaves.depth, leaves.subset, leaves.end, strict=True
    ):
        read = np.asarray(subsets.members)[subset, : subsets.size[subset]].tolist()
        # A value says all that its band does.
        first = {covariates.each[k].name: k for k in reversed(read)}
        said = [
            condition(covariates.each[k], covariates.codes[k, time]) for k in sorted(first.values())
        ]
        past = _past(data.alphabet, data.codes[time - depth : time].tolist(), end)
        when.append(
            ", ".join(past + sorted(said, key=lambda own: own.startswith("with"))) or "always"
        )
    order = np.lexsort((when, -sizes))
    return {"when": [when[k] for k in order], "n": sizes[order], "probs": list(tree.probs[order])}
