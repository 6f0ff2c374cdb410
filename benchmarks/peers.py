"""The same work, done by vlmc and BayesML. Converting the input is not timed."""

from typing import Any

import numpy as np

import bct_jax as bct
from benchmarks.measuring import once, typical


def vlmc_trees(rows: np.ndarray, m: int, depth: int) -> tuple[float, list[bct.Tree]]:
    """The seconds that a loop over vlmc takes for the MAP trees of all rows, and the trees."""
    import vlmc

    lists = rows.tolist()

    def leaves(row: list[int]) -> list[list[int]]:
        model = vlmc.VLMC(m, max_depth=depth, beta=1 - 2.0 ** (1 - m))
        model.fit([row])
        return model.get_contexts()

    seconds, found = typical(lambda: [leaves(row) for row in lists], patience=0.5)
    return seconds, [_completed([tuple(leaf[::-1]) for leaf in own], m) for own in found]


def _completed(leaves: list[tuple[int, ...]], m: int) -> bct.Tree:
    """The proper tree, whether or not the leaves that never occur were listed."""
    internal = {leaf[:length] for leaf in leaves for length in range(len(leaf))}
    return bct.Tree({(*node, j) for node in internal for j in range(m)} - internal or [()], m)


def bayesml_learn(x: np.ndarray, m: int, depth: int) -> tuple[float, np.ndarray, Any]:
    """The seconds a symbol of `pred_and_update`, its predictions of `x[depth:]`, and the model."""
    from bayesml import contexttree

    model = contexttree.LearnModel(m, depth, h0_g=2.0 ** (1 - m))

    def step(start: int) -> np.ndarray:
        model.pred_and_update(x[start : start + depth + 1])
        return model.p_theta_vec.copy()

    seconds, probs = once(lambda: [step(start) for start in range(len(x) - depth)])
    return seconds / len(probs), np.array(probs), model


def bayesml_draw(x: np.ndarray, m: int, depth: int, count: int) -> tuple[float, np.ndarray]:
    """The seconds a draw of (T, θ), and the number of leaves in each of `count` draws."""
    from bayesml import contexttree

    root = bayesml_learn(x, m, depth)[2].hn_root
    generator = contexttree.GenModel(m, depth, h_g=2.0 ** (1 - m), h_root=root, seed=0)

    def num_leaves(node: Any) -> int:
        return 1 if node.leaf else sum(map(num_leaves, node.children))

    draws = [(once(generator.gen_params)[0], num_leaves(generator.root)) for _ in range(count)]
    seconds, leaves = np.array(draws).T
    return float(seconds.mean()), leaves
