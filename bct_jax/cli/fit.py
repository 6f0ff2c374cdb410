"""`bct-jax fit`."""

from types import SimpleNamespace
from typing import Any

import numpy as np

import bct_jax as bct
from bct_jax.chains.chain import Chain
from bct_jax.cli import conditional
from bct_jax.cli.dataset import Data
from bct_jax.cli.fit_text import describe_one, describe_several
from bct_jax.cli.loading import load
from bct_jax.cli.report import Report, Row, rows_of
from bct_jax.cli.saving import save
from bct_jax.inference.posterior import Posterior
from bct_jax.model.tree import Tree


def _row(
    name: str, n: int, evidence: float, tree: Tree, orders: np.ndarray, beta: Any, alpha: Any
) -> Row:
    return {
        "name": name,
        "n": int(n),
        "log_evidence": float(evidence),
        "map_leaves": tree.num_leaves,
        "map_depth": tree.depth,
        "order": int(orders.argmax()),
        "order_prob": float(orders.max()),
        "beta": np.asarray(beta).tolist(),
        "alpha": np.asarray(alpha).tolist(),
        "alphabet": list(tree.alphabet),
        "map_tree": list(tree.leaves),
        "order_probs": orders.tolist(),
    }


def _row_of(name: str, post: Posterior) -> Row:
    values = post.num_observations, post.log_evidence, post.map_tree(), post.order_probs()
    return _row(name, *values, post.beta, post.alpha)


def _heaviest_priors(parts: list[dict[str, np.ndarray]]) -> list[Row]:
    """Under --auto, each sequence's depth and heaviest candidate, in one number a column."""
    names = "beta", "alpha", "centred", "depth"
    return rows_of({name: np.concatenate([part[name] for part in parts]) for name in names})


def _tuned(data: Data) -> list[Posterior]:
    """A sequence too short to tune keeps the prior."""
    found = data.each(lambda sequence: bct.tune(sequence, **data.model).posterior, "tuning")
    return [post or bct.prior(data.encoded.alphabet.labels, **data.model) for post in found]


def _draw(post: Posterior, chain: Chain, max_leaves: int | None) -> Any:
    from matplotlib import pyplot

    from bct_jax.plot.trees import draw_outline, outline_of, size_for

    outline = outline_of(chain, max_leaves)
    width, height = size_for(outline)
    _, (above, below) = pyplot.subplots(
        2,
        figsize=(width + 0.6, height + 2.2),
        height_ratios=[height - 0.9, 1.3],
        layout="constrained",
    )
    bct.plot.order(post, below)
    return draw_outline(outline, above)


def _single(data: Data, options: SimpleNamespace) -> Report:
    post = _tuned(data)[0] if options.tune else data.fit()
    post._misfit.warn()
    chains = [post.chain(tree) for tree in post.top_trees(options.top)]
    row = _row_of(data.names[0], post)
    if data.is_auto:
        row |= _heaviest_priors([post._fit.heaviest_columns()])[0]
    row["trees"] = [
        {
            "probability": float(np.exp(post.log_prob(chain.tree))),
            "leaves": list(chain.tree.leaves),
            "probs": chain.probs.tolist(),
            "seen": np.asarray(chain._visits)[chain.tree._leaf_nodes].tolist(),
        }
        for chain in chains
    ]
    if options.save:
        save(options.save, post.predictor(options.min_count or 1).to_json().encode())
    if options.save_chain:
        save(options.save_chain, chains[0].to_json().encode())
    return Report(
        [row],
        lambda: _draw(post, chains[0], options.max_leaves),
        lambda: describe_one(row, post, chains, options.max_leaves),
    )


def run(options: SimpleNamespace) -> Report:
    """The best trees of one sequence, or a summary of each of several."""
    data = load(options)
    if data.fit_given:
        return conditional.run(data, options, with_rules=True)
    if data.is_single:
        return _single(data, options)
    if options.save_chain or options.save:
        flag = "--save" if options.save else "--save-chain"
        raise ValueError(f"{flag} needs one model; give one sequence, or add --pooled")
    if options.tune:
        fits = _tuned(data)
        rows = list(map(_row_of, data.names, fits))
    else:
        batch = data.fit()
        batch._misfit().warn()
        fits = [batch]
        columns = (
            data.names,
            batch.num_observations,
            batch.log_evidence,
            batch.map_tree(),
            batch.order_probs(),
        )
        first = next(iter(batch))
        beta, alpha = (None, None) if data.is_auto else (first.beta, first.alpha)
        rows = [_row(*values, beta, alpha) for values in zip(*columns, strict=True)]  # type: ignore[call-arg]
        if data.is_auto:
            priors = _heaviest_priors(batch._map(lambda fit, _: fit.heaviest_columns(), "Priors"))
            rows = [row | prior for row, prior in zip(rows, priors, strict=True)]
    return Report(
        rows,
        lambda: bct.plot.order([row["order_probs"] for row in rows], names=data.names),
        lambda: describe_several(rows, fits),
    )
