"""Cards of what is fitted to one sequence."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bct_jax.display import wording
from bct_jax.display.figures import prior_value
from bct_jax.display.markup import MOST_ROWS, Markup, card, note, row, table
from bct_jax.display.sketches import chances, curve, span
from bct_jax.display.tree_cards import drawn
from bct_jax.runtime.limits import LimitError
from bct_jax.runtime.once import is_cached
from bct_jax.runtime.printable import clipped, counted, percent

if TYPE_CHECKING:
    from bct_jax.inference.changepoints import Changepoints
    from bct_jax.inference.checking.check import Check
    from bct_jax.inference.conditional.posterior import ConditionalPosterior
    from bct_jax.inference.posterior import Posterior
    from bct_jax.inference.sequential import Sequential
    from bct_jax.inference.tune.empirical_bayes import Tuned

_MOST_LEAVES = 12
_QUICK_ROWS, _QUICK_LENGTH = 2**18, 2**24
"""A larger fit is not swept again unless the user has asked for its summary."""
_QUICK_EFFECTS = 2**20
"""Rows times covariates."""
_SYMBOLS_IN_POINT, _SYMBOLS_SHOWN = 50, 3


def _best_tree(post: Posterior) -> list[str]:
    try:
        chain = post.chain()
    except LimitError as error:
        return [note(f"No tree is shown: {error}.")]
    return [
        f"The most probable tree has {wording.size_of(chain.tree)}.",
        drawn(chain._outline(_MOST_LEAVES)),
    ]


def posterior(post: Posterior) -> Markup:
    """How predictable the data are, how far back the past matters, and the best tree."""
    problem, n, m = post._problem, post.num_observations, len(post.alphabet)
    model: dict[str, Any] = {"symbols scored": n, "alphabet size": m, "depth": post.depth}
    if problem.is_auto:
        model |= {"prior": "averaged (auto)"}
    else:
        model |= {"beta": prior_value(post.beta), "alpha": prior_value(post.alpha)}
    if problem.data.weights is not None:
        model |= {"weights": "unequal"}
    facts = row(model | {"log evidence": post.log_evidence})
    if n == 0:
        return card("The prior alone: there is no symbol to score.", facts)
    is_quick = problem.fit.counts.num_rows <= _QUICK_ROWS and n <= _QUICK_LENGTH
    if not is_quick and not is_cached(post, "_memory"):
        hint = "This fit is large, so its entropy and tree are shown only after summary()."
        return card(f"A posterior from {counted(n, 'symbol')}.", facts, note(hint))
    doubt = post._misfit.message()
    return card(
        wording.entropies("conditional entropy", np.array([post.conditional_entropy()]), m, "nats"),
        doubt and f"Warning: {doubt}.",
        wording.memory(post._memory, post.depth),
        facts,
        *_best_tree(post),
    )


def _likeliest(post: ConditionalPosterior, probs: np.ndarray) -> str:
    names, order = post._problem.data.alphabet.brief_names, np.argsort(-probs, kind="stable")
    return ", ".join(f"{names[code]} {percent(probs[code])}" for code in order[:_SYMBOLS_SHOWN])


def conditional(post: ConditionalPosterior) -> Markup:
    """Which covariates matter, and the commonest rules."""
    n, m, names = post.num_observations, len(post.alphabet), post._problem.covariates.names
    model = {"symbols scored": n, "alphabet size": m, "depth": post.depth, "covariates": len(names)}
    facts = row(model | {"log evidence": post.log_evidence})
    if post._fit.table.rows * len(names) > _QUICK_EFFECTS and not is_cached(post, "_effects"):
        hint = "This fit is large, so its covariates and rules are shown only after effects()."
        return card(f"A posterior from {counted(n, 'symbol')}, with covariates.", facts, note(hint))
    found, rules, doubt = post.effects(), post.rules(), post._misfit.message()
    order = np.argsort(-found["log_bayes_factor"], kind="stable")
    effects = {
        "covariate": [clipped(names[k]) for k in order],
        "log Bayes factor": found["log_bayes_factor"][order],
        "gain (nats)": found["gain"][order],
    }
    nexts = [_likeliest(post, probs) for probs in rules["probs"][:MOST_ROWS]]
    return card(
        wording.effects(found),
        doubt and f"Warning: {doubt}.",
        table(effects, len(names), "covariate").only_if(names),
        wording.entropies("conditional entropy", np.array([post.conditional_entropy()]), m, "nats"),
        facts,
        table({"when": rules["when"], "n": rules["n"], "next": nexts}, len(rules["n"]), "rule"),
        note(f"{wording.RULES} {wording.NOT_CAUSES}"),
    )


def check(found: Check) -> Markup:
    """Which checks failed, what to do, and the held-out loss."""
    rows = found.findings
    return card(
        wording.verdict(found),
        *(text for text, failed in zip(rows["says"], rows["failed"], strict=True) if failed),
        table(wording.check_columns(found)),
        wording.held_out(found),
    )


def tuned(best: Tuned) -> Markup:
    """The prior that was found, and whether to trust the search."""
    edge = " and ".join(best.at_boundary)
    values = {"beta": prior_value(best.beta), "alpha": prior_value(best.alpha)}
    return card(
        "The one prior that suits these data best."
        if best.converged
        else "The search for the best prior stopped before it reached a maximum.",
        row(values | {"log evidence": best.posterior.log_evidence}),
        edge and f"The search ran to the edge of its range for {edge}.",
        note("Its posterior is the fit with this prior."),
    )


def sequential(run: Sequential) -> Markup:
    """How well it predicted, and how that improved."""
    losses, loss, missed = -run.log_probs, run.log_loss(), run.zero_one_loss()
    scored = int(np.isfinite(losses).sum())
    return card(
        f"Learning as it went, its best guess of the next symbol was right {percent(1 - missed)} "
        f"of the time; the commonest symbol comes up {percent(1 - run._base_losses()[1])}.",
        wording.entropies("log loss", np.array([loss]), len(run.alphabet), "nats"),
        row({"symbols scored": scored, "log loss": loss, "zero-one loss": missed}),
        curve(losses, "log loss along the sequence", min(scored // _SYMBOLS_IN_POINT + 1, 100)),
    )


def changepoints(found: Changepoints) -> Markup:
    """How many changes, and where."""
    probs = found.number_probs
    numbers = np.sort(np.argsort(-probs, kind="stable")[:MOST_ROWS])
    bars = [span(0, prob) for prob in probs[numbers]]
    return card(
        wording.changes(found),
        table({"changes": numbers, "probability": probs[numbers], "": bars}),
        chances(found.location_probs(), 0, "chance of a change, by position").only_if(
            len(probs) > 1
        ),
    )
