"""What a result means, in the same plain words for the command line and a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bct_jax.display.figures import chance, measured
from bct_jax.model.units import STRONG, SURE, USUAL_LEVEL, nats_per
from bct_jax.runtime.printable import clipped, counted, percent

if TYPE_CHECKING:
    from bct_jax.inference.changepoints import Changepoints
    from bct_jax.inference.checking.check import Check
    from bct_jax.inference.estimate import Estimate
    from bct_jax.inference.groups.clustering import Clustering
    from bct_jax.inference.groups.comparison import Comparison
    from bct_jax.inference.information import DrawnInformation
    from bct_jax.inference.passage import FirstPassage
    from bct_jax.inference.questions.memory_span import MemorySpan
    from bct_jax.model.alphabet import Alphabet, Context
    from bct_jax.model.tree import Tree

_MOST_LOCATIONS, _COMMONEST = 8, 3

NOT_CAUSES = "A covariate that predicts need not be a cause."
RULES = "The rules are the most probable tree's, commonest first, with the past oldest first."


def scale(m: int, unit: str) -> str:
    """The range of an entropy on m symbols."""
    ceiling = np.log(m) / nats_per(unit)
    return f"on a scale from 0 (fully predictable) to log {m} = {ceiling:.3g} (pure chance)"


def with_interval(estimate: Estimate, after: str = "", level: float = 0.95) -> str:
    """One quantity's mean, some words, and its interval."""
    values, spread = (estimate.mean, *estimate.interval(level)), estimate.std
    mean, lower, upper = (measured(value, spread) for value in values)
    return f"{mean}{after} ({100 * level:g}% credible interval {lower} to {upper})"


def entropy_rate(estimate: Estimate, m: int, level: float) -> str:
    """One entropy rate beside its ceiling."""
    value = with_interval(estimate, f" {estimate.unit} per symbol", level)
    return f"The entropy rate is {value}, {scale(m, str(estimate.unit))}."


def entropies(name: str, values: np.ndarray, m: int, unit: str) -> str:
    """The spread of one or several entropies beside their ceiling."""
    low, middle, high = (f"{value:.3g}" for value in np.quantile(values, [0, 0.5, 1]))
    size = f"is {low}" if low == high else f"runs from {low} to {high} (median {middle})"
    return f"The {name} {size} {unit} per symbol, {scale(m, unit)}."


def first_to_come(found: FirstPassage, level: float = 0.95) -> str:
    """The first target's chance and wait, and how often none comes."""
    chance, wait = with_interval(found.probs[0], "", level), found.steps.mean[0]
    none = f" {percent(found._unfinished)} meet no target in {counted(found._max_steps, 'step')}."
    return (
        f"{clipped(repr(found.targets[0]))} comes{' first' * (len(found.targets) > 1)} with a "
        f"chance of {chance}, after {wait:.3g} steps on average."
    ) + none * (found._unfinished > 0.005)


def measure_columns(estimates: Sequence[Estimate], level: float = 0.95) -> dict[str, Any]:
    """A row for each of some estimates; of a batch's, all its rows in turn."""
    lower, upper = np.hstack([np.reshape(each.interval(level), (2, -1)) for each in estimates])
    rows = len(lower) // len(estimates)
    return {
        "measure": [each._label for each in estimates for _ in range(rows)],
        "mean": np.hstack([each.mean for each in estimates]),
        "lower": lower,
        "upper": upper,
        "unit": [each._unit_shown.strip() for each in estimates for _ in range(rows)],
    }


def stored(found: DrawnInformation, level: float) -> str:
    """How much of one sequence's next symbol its past tells."""
    storage, unit = found.storage, found.storage._unit_shown
    lower, upper = storage.interval(level)
    if lower == 0 or storage.mean < 2 * storage.std:
        return f"Little or nothing is stored: the past tells up to {upper:.2g}{unit}."
    share = percent(storage.mean / (storage.mean + found.entropy_rate.mean))
    return f"The past tells {with_interval(storage, unit, level)}: {share} of a symbol's entropy."


def memory(found: MemorySpan, depth: int) -> str:
    """How far back the past matters in one sequence, and how sure that is."""
    span, prob = int(found.span[0]), chance(found.prob[0])
    if depth == 0:
        return "At depth 0 the model does not look at the past."
    if span == 0:
        return (
            f"There is no clear sign that the past matters (probability {prob} that it does). A "
            "weak effect would need more data, and any branches in a tree may be chance."
        )
    text = f"The past matters at least {counted(span, 'symbol')} back (probability {prob})"
    if span == depth:
        return f"{text}. The model looks no further, so try a depth above {depth:,}."
    return f"{text}; anything further back is in doubt."


def memories(found: MemorySpan, has_data: np.ndarray, noun: str) -> str:
    """The same for the rows of a batch."""
    spans, rows = found.span[found.span > 0], counted(int(has_data.sum()), noun)
    if len(spans) == 0:
        return f"The past is not shown to matter (probability over {SURE}) in any of the {rows}."
    low, middle, high = np.quantile(spans, [0, 0.5, 1], method="lower").tolist()
    reach = counted(high, "symbol")
    reach = f"{reach} back" if low == high else f"{low} to {reach} back (median {middle})"
    return (
        f"The past matters (probability over {SURE}) in {len(spans):,} of {rows}: at least {reach}."
    )


def effects(found: dict[str, Any]) -> str:
    """Which covariates matter, the surest first."""
    factors = found["log_bayes_factor"]
    order = np.argsort(-factors, kind="stable")[: np.count_nonzero(factors > STRONG)]
    if not (names := [clipped(found["covariate"][k]) for k in order]):
        return (
            "No covariate is shown to add to the past and the others (a log Bayes factor over "
            f"{STRONG}). A weak effect would need more data."
        )
    return (
        f"Beside the past and the other covariates, these help to predict (a log Bayes factor over "
        f"{STRONG}): {', '.join(names)}."
    )


def verdict(found: Check) -> str:
    """Which checks failed."""
    if found.ok:
        return "The fit passed all six checks. That rules out these faults, and no others."
    return f"The fit failed {counted(len(found.failed), 'check')}: {', '.join(found.failed)}."


def check_columns(found: Check) -> dict[str, Any]:
    """Each check's result, and the size of its fault."""
    rows = found.findings
    results = ["failed" if failed else "passed" for failed in rows["failed"]]
    return {"check": rows["check"], "result": results, f"size ({found._unit})": rows["size"]}


def held_out(found: Check) -> str:
    """How well the model predicts what it has not seen."""
    return (
        f"On held-out data the loss is {found.held_out_loss:.3g} {found._unit} per symbol, where "
        f"the symbols' frequencies alone give {found.base_loss:.3g}."
    )


def size_of(tree: Tree) -> str:
    """A tree's leaves and depth."""
    return f"{counted(tree.num_leaves, 'leaf', 'leaves')} and depth {tree.depth:,}"


def changes(found: Changepoints) -> str:
    """How many changes there are, and where."""
    locations, probs = found.map_locations().tolist(), found.number_probs
    if len(probs) == 1:
        return "No change was looked for."
    if not locations:
        return f"Most probably there is no change (probability {chance(probs[0])})."
    places = ", ".join(map(str, locations[:_MOST_LOCATIONS]))
    return (
        f"There is some change with probability {chance(found.prob_change)}. The likeliest number "
        f"is {len(locations)} ({chance(probs[len(locations)])}), at {places}"
        + (", …" if len(locations) > _MOST_LOCATIONS else ".")
        + " That is the most that was tried, so there may be more." * found.at_limit
        + f" The locations are on a grid of up to {found.resolution:,}." * (not found.exact)
    )


def difference(found: Comparison) -> str:
    """Whether groups differ."""
    verdict = "differ" if found.p_value <= USUAL_LEVEL else "are not shown to differ"
    return (
        f"The {len(found.groups):,} groups {verdict} at the {USUAL_LEVEL:.0%} level: "
        f"p = {found.p_value:.3g}, "
        f"from {counted(len(found.permuted), 'shuffle')} of the labels among whole sequences."
    )


def kinds(found: Clustering) -> str:
    """How many clusters there are, and whether the data bear that out."""
    scores, count = found.scores, found.num_clusters
    text = f"{counted(len(found.labels), 'sequence')} in {counted(count, 'cluster')}."
    if len(scores) == 1:
        return text
    others = np.where(np.arange(len(scores)) == count - 1, -np.inf, scores)
    rival, lead = counted(int(others.argmax()) + 1, "cluster"), scores[count - 1] - others.max()
    if lead < 0:
        return (
            f"{text} But {rival} would fit better, by a score of {-lead:,.1f}: the data do not "
            f"show that there are {count} kinds."
        )
    return f"{text} That beats the next best number, {rival}, by a score of {lead:,.1f}."


def commonest(counts: Iterable[tuple[Any, int]]) -> str:
    """The few commonest of some counted things, and their shares."""
    ranked = sorted(counts, key=lambda pair: -pair[1])
    total, first = sum(count for _, count in ranked), ranked[:_COMMONEST]
    return ", ".join(f"{clipped(name)} ({percent(n / total)})" for name, n in first if n)


def cluster_columns(found: Clustering) -> dict[str, list[Any]]:
    """The size and the commonest symbols of each cluster."""
    data, symbols = found.models._data, []
    for number in range(found.num_clusters):
        seen = np.bincount(data.rows(number, number + 1).codes, minlength=len(data.alphabet))
        symbols.append(commonest(zip(data.alphabet.brief_names, seen.tolist(), strict=False)))
    sizes = np.bincount(found.labels).tolist()
    return {"cluster": list(range(len(sizes))), "sequences": sizes, "symbols": symbols}


def context_compared(alphabet: Alphabet, context: Context, at_start: bool) -> str:
    """The context of a row of `Comparison.contexts`."""
    if not context:
        return "the start" if at_start else "any symbols"
    text = alphabet.format_context(alphabet.parse_context(context))
    return f"{text} (from the start)" if at_start else text
