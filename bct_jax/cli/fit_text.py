"""What `bct-jax fit` prints for a person."""

from collections.abc import Sequence

import numpy as np

from bct_jax.chains.chain import Chain
from bct_jax.cli.plain_words import Fitted, conditional_entropies, how_far_back, paragraph
from bct_jax.cli.report import Row, table
from bct_jax.display import wording
from bct_jax.display.figures import prior_value
from bct_jax.model.tree import Tree

_BAR_WIDTH, _FEW_LEAVES, _CONTEXTS_NAMED = 40, 20, 5
_COLUMNS = (
    "log_evidence is the log probability of the data; of two models that score the same symbols, "
    "prefer the higher. The map columns describe the most probable tree.",
    "order is the likeliest depth of the whole tree, and order_prob its probability. It counts "
    "branches that the data do not bear out, so go by the last lines below instead.",
    "beta and alpha are the prior: the chance that a branch ends, and the imaginary count that "
    "each symbol starts with.",
)
_AVERAGED = "Priors are averaged, and the heaviest is shown; a complete tree has no beta."


def _rows_explained(rows: Sequence[Row]) -> str:
    shown = [row | {"beta": prior_value(row["beta"])} for row in rows]
    return table(shown) + paragraph(*_COLUMNS, _AVERAGED * ("centred" in rows[0]))


def _reading(fits: Sequence[Fitted]) -> str:
    return paragraph(conditional_entropies(fits), how_far_back(fits))


def _changes(tree: Tree, best: Tree) -> str:
    """How a runner-up differs from the best tree, which is hard to see in two long ones."""
    own, other = ({t._nodes[n] for n in np.flatnonzero(t._splits)} for t in (tree, best))
    parts = []
    for verb, nodes in ("also splits", own - other), ("does not split", other - own):
        first = sorted(nodes, key=lambda node: (len(node), node))[:_CONTEXTS_NAMED]
        names = "; ".join(map(tree._alphabet.format_context, first))
        more = f" and {len(nodes) - len(first):,} more" * (len(nodes) > len(first))
        parts += [f"{verb} {names}{more}"] * bool(nodes)
    return paragraph(f"Like tree 1, but it {', and it '.join(parts)}.").strip()


def describe_one(row: Row, post: Fitted, chains: Sequence[Chain], max_leaves: int | None) -> str:
    """The row, the best trees and the order of one sequence."""
    parts = [
        _rows_explained([row]),
        "Each leaf is a context, most recent symbol first, with the chances of the next.\n",
    ]
    for rank, (chain, tree) in enumerate(zip(chains, row["trees"], strict=True), 1):
        is_drawn = rank == 1 or chain.tree.num_leaves <= (max_leaves or _FEW_LEAVES)
        drawing = chain._outline(max_leaves) if is_drawn else _changes(chain.tree, chains[0].tree)
        chance = f"{tree['probability']:.4g}" if tree["probability"] else "under 1e-300"
        parts.append(
            f"Tree {rank}: posterior probability {chance}, {wording.size_of(chain.tree)}\n"
            f"{drawing}\n"
        )
    orders = [
        {"order": order, "probability": prob, "": "█" * round(_BAR_WIDTH * prob)}
        for order, prob in enumerate(row["order_probs"])
        if prob >= 1e-4
    ]
    return "\n".join([*parts, table(orders)]) + _reading([post])


def describe_several(rows: Sequence[Row], fits: Sequence[Fitted]) -> str:
    """A row for each sequence."""
    return _rows_explained(rows) + _reading(fits)
