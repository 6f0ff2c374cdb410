"""Cards of many sequences."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from bct_jax.display import wording
from bct_jax.display.figures import shown
from bct_jax.display.markup import MOST_ROWS, Markup, card, note, table
from bct_jax.display.sketches import histogram, span
from bct_jax.model.alphabet import Alphabet
from bct_jax.model.units import SURE
from bct_jax.runtime.printable import clipped, counted, percent

if TYPE_CHECKING:
    from bct_jax.inference.batch import Classification, PosteriorBatch
    from bct_jax.inference.groups.clustering import Clustering
    from bct_jax.inference.groups.comparison import Comparison
    from bct_jax.io.named_sequences import Sequences

_FIRST_SYMBOLS, _MOST_FILES, _MOST_CONTEXTS = 12, 3, 5


def _lengths(sizes: np.ndarray) -> str:
    low, high = sizes.min(), sizes.max()
    return counted(high, "symbol") if low == high else f"{low:,} to {high:,} symbols"


def _opening(values: np.ndarray) -> str:
    first = (
        "-" if each is None else clipped(each, 20) for each in values[:_FIRST_SYMBOLS].tolist()
    )
    return " ".join(first) + " …" * (len(values) > _FIRST_SYMBOLS)


def sequences(data: Sequences) -> Markup:
    """What was read, and how."""
    if not data:
        return card("No sequences.")
    names = list(itertools.islice(data, MOST_ROWS))
    columns: dict[str, list[Any]] = {
        "name": [clipped(name) for name in names],
        "length": [len(data[name]) for name in names],
        "gaps": [int(np.ma.count_masked(data[name])) for name in names],
        "opening": [_opening(np.ma.asarray(data[name])) for name in names],
    }
    if data.labels is not None:
        columns["label"] = [shown(data.labels.get(name)) for name in names]
    if data.weights is not None:
        columns["weight"] = [data.weights.get(name) for name in names]
    beside = ", ".join(map(clipped, data.covariates or ()))
    forms = itertools.islice(data.forms.items(), _MOST_FILES)
    return card(
        f"{counted(len(data), 'sequence')} of {_lengths(np.array(list(map(len, data.values()))))}.",
        table(columns, len(data), "sequence"),
        beside and f"Covariates: {clipped(beside, 400)}.",
        *(note(f"{clipped(name, 80)}: {clipped(form, 400)}") for name, form in forms),
        *(note(clipped(text, 400)) for text in data.notes[:_MOST_FILES]),
    )


def batch(fits: PosteriorBatch) -> Markup:
    """The first rows. Any question would count every row again, so it shows what is at hand."""
    sizes = fits._data.num_known()
    columns = {"name": [clipped(name) for name in fits.names[:MOST_ROWS]], "symbols": sizes}
    if fits._is_auto:
        columns["depth"] = np.full(len(fits), fits._prior.depths)  # type: ignore[union-attr]
    if fits._is_fitted:
        evidence, _, trees, _ = fits._fitted
        columns["log evidence"] = evidence
        if trees is not None:
            columns |= {"leaves of likeliest tree": trees.num_leaves, "its depth": trees.depth}
    prior = "averaged priors (auto)" if fits._is_auto else f"depth {fits.depth:,}"
    return card(
        f"A posterior for each of {counted(len(fits), 'row')} of {_lengths(sizes)}, on an alphabet "
        f"of {len(fits.alphabet):,}, with {prior}.",
        table(columns, len(fits)),
        histogram(sizes, "symbols in a row").only_if(len(fits) > MOST_ROWS),
        note("summary(), entropy() and conditional_entropy() give every row; by_name() shows one."),
    )


def classification(found: Classification) -> Markup:
    """How many went to each class, and how surely."""
    best, sure = found.probs.argmax(1), found.probs.max(1) > SURE
    sizes = np.bincount(best, minlength=len(found.classes))
    first = np.argsort(-sizes, kind="stable")[:MOST_ROWS]
    columns = {
        "class": [clipped(found.classes[number]) for number in first],
        "sequences": sizes[first],
        "sure": np.bincount(best[sure], minlength=len(sizes))[first],
        "": [span(0, size / len(best)) for size in sizes[first]],
    }
    return card(
        f"{counted(len(best), 'sequence')} classified, {percent(sure.mean())} of them with a "
        f"probability over {SURE}.",
        table(columns, len(sizes), "label"),
        note("The probabilities suppose that each sequence came from one of these classes."),
    )


def _contrasts(found: Comparison) -> Markup:
    """In the first few contexts, the symbol whose chance differs most."""
    where, alphabet, size = found._contexts, Alphabet(found.alphabet), len(found.groups)
    columns: dict[str, list[str]] = {"after": [], "comes": [], "most often in": [], "least in": []}
    for first in range(0, min(len(where["context"]), _MOST_CONTEXTS * size), size):
        probs = np.array(where["probs"][first : first + size])
        spread = np.nanmax(probs, 0) - np.nanmin(probs, 0)
        if spread[code := int(spread.argmax())] == 0:
            continue
        context, at_start = where["context"][first], where["at_start"][first]
        columns["after"].append(wording.context_compared(alphabet, context, at_start))
        columns["comes"].append(alphabet.brief_names[code])
        for name, pick in ("most often in", np.nanargmax), ("least in", np.nanargmin):
            group = int(pick(probs[:, code]))
            share, n = percent(probs[group, code]), where["n"][first + group]
            columns[name].append(f"{clipped(found.groups[group])} ({share} of {n:,})")
    return table(columns) if columns["after"] else Markup()


def comparison(found: Comparison) -> Markup:
    """The test, and where the groups differ."""
    contrasts = _contrasts(found)
    return card(
        wording.difference(found),
        histogram(
            found.permuted,
            "log Bayes factor: shuffled, and true (line)",
            mark=found.log_bayes_factor,
        ),
        contrasts,
        contrasts and note("Some contexts stand out by chance; they describe, and do not test."),
    )


def clustering(found: Clustering) -> Markup:
    """Each cluster's size and commonest symbols."""
    columns = wording.cluster_columns(found)
    bars = [span(0, size / len(found.labels)) for size in columns["sequences"][:MOST_ROWS]]
    sure = percent((found.probs.max(1) > SURE).mean())
    return card(
        wording.kinds(found),
        table(columns | {"": bars}, found.num_clusters, "cluster"),
        note(
            f"{sure} of the sequences are in their cluster with a probability over {SURE}."
        ).only_if(found.num_clusters > 1),
    )
