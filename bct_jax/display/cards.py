"""Which card shows which result.

The cards read the results that they are given, and import none of their classes. So showing one
loads no other's code, and needs no matplotlib.
"""

from collections.abc import Callable
from typing import Any

from bct_jax.display import (
    ar_cards,
    draw_cards,
    fit_cards,
    information_cards,
    many_cards,
    prediction_cards,
    transfer_cards,
    tree_cards,
)


def html_of(result: Any) -> str:
    """The card of a result, or of the result that its class derives from."""
    cards: dict[str, Callable[[Any], str]] = {
        "ARBatch": ar_cards.batch,
        "ARPosterior": ar_cards.posterior,
        "Backtest": ar_cards.backtest,
        "Chain": tree_cards.chain,
        "Changepoints": fit_cards.changepoints,
        "Check": fit_cards.check,
        "Classification": many_cards.classification,
        "Clustering": many_cards.clustering,
        "Comparison": many_cards.comparison,
        "ConditionalPosterior": fit_cards.conditional,
        "DrawnInformation": information_cards.drawn,
        "Estimate": draw_cards.estimate,
        "FirstPassage": prediction_cards.passage,
        "Forecast": ar_cards.forecast,
        "Information": information_cards.of_chain,
        "MutualInformation": information_cards.mutual,
        "Posterior": fit_cards.posterior,
        "PosteriorBatch": many_cards.batch,
        "Predictor": prediction_cards.predictor,
        "Samples": draw_cards.samples,
        "Sequences": many_cards.sequences,
        "Sequential": fit_cards.sequential,
        "Skill": prediction_cards.skill,
        "TransferEntropy": transfer_cards.pair,
        "TransferMatrix": transfer_cards.matrix,
        "Tree": tree_cards.tree,
        "TreeSummary": tree_cards.summary,
        "Trees": tree_cards.trees,
        "Tuned": fit_cards.tuned,
        "Walk": draw_cards.walk,
    }
    name = next(cls.__name__ for cls in type(result).__mro__ if cls.__name__ in cards)
    return str(cards[name](result))
