"""Section 4: the posterior settles on the true tree, or out of class on the limiting tree."""

import numpy as np
from matplotlib import pyplot

import bct_jax as bct
from examples.study.models import bimodal, binary, ternary
from examples.study.record import Study

CASES = (
    ("binary", binary, 10),
    ("ternary", ternary, 10),
    ("ternary", ternary, 3),
    ("bimodal", bimodal, 2),
)


def _doubt(chain: bct.Chain, depth: int, lengths: list[int], replicates: int) -> np.ndarray:
    """The median of 1 - π(limiting tree | x) at each length."""
    tree, doubts = chain.limiting_tree(depth), []
    for seed in range(replicates):
        x = chain.simulate(seed, max(lengths))
        fits = (bct.fit(x[:length], depth, alphabet=chain.alphabet) for length in lengths)
        doubts.append([-np.expm1(post.log_prob(tree)) for post in fits])
    return np.median(doubts, 0)


def run(study: Study) -> None:
    """Theorem 4.2 bounds the slope of log(1 - π) against log n by -(m - 1)²/2."""
    lengths = study.size([1000 * 4**k for k in range(7)], [250, 500, 1000, 2000])
    replicates, rows = study.size(51, 3), []
    figure, panels = pyplot.subplots(1, 2, figsize=(11, 4), layout="constrained")
    for number, (name, make, depth) in enumerate(CASES):
        chain = make()
        doubt, tree = _doubt(chain, depth, lengths, replicates), chain.limiting_tree(depth)
        slope = np.polyfit(np.log(lengths[-3:]), np.log(doubt[-3:]), 1)[0]
        is_in_class, stated = tree == chain.tree, -((len(chain.alphabet) - 1) ** 2) / 2
        label = f"{name}, D = {depth}"
        target = "the true tree" if is_in_class else "the limiting tree"
        theory = stated if is_in_class else ""
        rows.append([label, target, tree.num_leaves, f"{doubt[-1]:.1e}", f"{slope:.2f}", theory])

        ax = panels[0 if is_in_class else 1]
        ax.loglog(lengths, doubt, "o-", color=f"C{number}", label=label)
        ax.set(xlabel="symbols", ylabel=f"1 - posterior of {target}")
        if is_in_class:
            guide = 3 * doubt[-1] * (np.array(lengths[-4:]) / lengths[-1]) ** stated
            ax.plot(lengths[-4:], guide, "--", color=f"C{number}", label=f"slope {stated:g}")
        ax.legend(frameon=False)
    study.say(f"Medians of {replicates} paths. Slopes are for n ≥ {lengths[-3]:,}.")
    study.table(
        ["chain", "T", "leaves", f"1 - π(T) at n = {lengths[-1]:,}", "slope", "stated"], rows
    )
    study.figure(figure)
