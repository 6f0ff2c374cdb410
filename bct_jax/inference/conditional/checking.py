"""The six checks, on what is left once the covariates have had their say."""

from dataclasses import dataclass, replace

import numpy as np

from bct_jax.data.covariates import NEVER_SEEN
from bct_jax.data.encoded import Encoded
from bct_jax.inference.checking.check import FULL_SAMPLE, Check, checked, verdicts_on
from bct_jax.inference.checking.misfit import Misfit, findings_of
from bct_jax.inference.checking.refits import held_out_losses
from bct_jax.inference.checking.residuals import Verdict
from bct_jax.inference.checking.sample import Leaves, Sample, quick_size
from bct_jax.inference.conditional.best_tree import BestTree
from bct_jax.inference.conditional.fit import ConditionalFit
from bct_jax.inference.conditional.problem import ConditionalProblem
from bct_jax.inference.conditional.questions import score
from bct_jax.runtime.once import cached_property


@dataclass(frozen=True)
class _InTree(Sample):
    """A sample that follows the most probable tree."""

    tree: BestTree

    @cached_property
    def leaves(self) -> Leaves:
        nodes = self.tree.leaves.at(self.tree.leaf_of[self.positions])
        rows, leaf = np.unique(nodes.row, return_inverse=True)
        return Leaves(leaf, nodes.is_own, rows, 0 * rows)


def _fit_without(problem: ConditionalProblem, is_held: np.ndarray) -> ConditionalFit:
    """The clock stays as it is, and so do the covariates."""
    alphabet, codes = problem.data.alphabet, problem.data.codes
    rest = Encoded.single(np.where(is_held, alphabet.start, codes), alphabet)
    return problem.fit_of(rest, problem.fit.log_weights)


def _verdicts(tree: BestTree, in_full: bool) -> dict[str, Verdict]:
    problem, fit = tree.problem, tree.problem.fit.unweighted

    def of_halves(_: np.ndarray) -> np.ndarray:
        is_known = tree.leaf_of >= 0
        is_first = np.cumsum(is_known) <= is_known.sum() // 2
        halves = [_fit_without(problem, is_held) for is_held in (is_first, ~is_first)]
        return (
            sum(own.conditional_entropy() * own.num_observations for own in halves) / is_known.sum()
        )

    size = FULL_SAMPLE if in_full else quick_size(fit)
    sample = _InTree(fit, problem.data, *Sample.chosen(fit, problem.data, size), tree)
    plain = replace(problem.plain, data=replace(problem.data, weights=None))
    return verdicts_on(sample, size, 0, in_full, of_halves, plain.prior, lambda: plain.fit)


def misfit(tree: BestTree) -> Misfit:
    """What the quick checks find."""
    return Misfit(
        [one for own in findings_of(_verdicts(tree, False)).values() for one in own], True
    )


def check(tree: BestTree, unit: str) -> Check:
    """See `ConditionalPosterior.check`."""
    problem, codes = tree.problem, tree.problem.data.codes

    def scores(is_held: np.ndarray, is_read: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fit = _fit_without(problem, is_held)
        read = Encoded.single(codes[is_read], problem.data.alphabet)
        # A value that only the held-out part has is one that this fit never saw.
        own = problem.covariates.codes.astype(np.int16)
        for row, size in zip(own, problem.covariates.sizes, strict=True):
            is_seen = np.bincount(row[~is_held & (tree.leaf_of >= 0)], minlength=size) > 0
            row[~is_seen[row]] = NEVER_SEEN
        return score(fit, read, own[:, is_read]), fit.candidates.frequencies[0]

    return checked(
        _verdicts(tree, True), held_out_losses(problem.data, problem.depths[0], scores), unit
    )
