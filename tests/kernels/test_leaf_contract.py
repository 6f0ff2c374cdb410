"""A second leaf model goes through the kernels of `trees/` as they are: the example to copy."""

from collections import Counter

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import logsumexp, softmax

from bct_jax.inference.fits.averaged.context_index import ContextIndex
from bct_jax.kernels import composable
from bct_jax.kernels.arrays.indexing import add_at, indices, take
from bct_jax.kernels.arrays.pytrees import pytree
from bct_jax.kernels.arrays.streams import derive, uniform
from bct_jax.kernels.contexts.context_tree import NO_PLACE
from bct_jax.kernels.contexts.counts import UNSEEN, child_context
from bct_jax.kernels.leaves.leaf_model import ByRow, LogMarginals
from bct_jax.kernels.trees.averaged_sweep import sweep_many
from bct_jax.kernels.trees.chosen_trees import best_trees
from bct_jax.kernels.trees.drawing import draw_parameters, draw_trees
from bct_jax.kernels.trees.forest import order_leaves
from bct_jax.kernels.trees.mixture import Choice
from bct_jax.kernels.trees.prediction import predict
from bct_jax.kernels.trees.sweep import Prior, sweep
from bct_jax.model.alphabet import Alphabet
from bct_jax.model.from_forest import trees_of
from bct_jax.runtime.settings import kernel_settings
from tests import reference
from tests.support import SIGNIFICANCE, goodness_of_fit


def moments(y):
    return jnp.stack([jnp.ones_like(y), y, y**2], -1)


@pytree
class NormalMean:
    """In a leaf y is N(μ, 1), and μ is N(0, variance). Its statistics are n, Σy and Σy²."""

    variance: jax.Array
    y: jax.Array
    by_row: jax.Array

    num_parameters = 1

    @classmethod
    def of(cls, counts, y, variance):
        positions = indices(len(y))[counts.depth_capacity :]
        context, sums = counts.roots[0] + 0 * positions, jnp.zeros((counts.num_rows, 3))
        for depth in range(counts.depth_capacity + 1):
            sums = add_at(sums, jnp.maximum(context, UNSEEN), moments(y[positions]))
            context = child_context(counts, context, depth, counts.features.read(positions, depth))
        return cls(variance, y, sums.at[UNSEEN].set(0))

    def statistics(self, counts, context, end=None):
        seen_once = moments(take(self.y, jnp.maximum(~context, 0)))
        return jnp.where(context[:, None] < 0, seen_once, self.by_row[jnp.maximum(context, UNSEEN)])

    def log_marginal(self, counts):
        (n, total, squares), v = self.by_row.T, self.variance
        together = v * total**2 / (1 + n * v) - jnp.log1p(n * v)
        apart = v * squares / (1 + v) - n * jnp.log1p(v)
        scale = apart - squares - n * jnp.log(2 * jnp.pi)
        return LogMarginals((together - apart) / 2, None, take(scale, counts.roots) / 2)

    def _of_mu(self, statistics):
        variance = 1 / (1 / self.variance + statistics[:, :1])
        return variance * statistics[:, 1:2], variance

    def predictive(self, statistics, sequences, weights):
        return weights * self._of_mu(statistics)[0]

    def picked(self, sequences, priors):
        return self

    def draw(self, step, seeds, statistics, trees):
        mean, variance = self._of_mu(statistics)
        return mean + jnp.sqrt(variance) * jax.scipy.special.ndtri(uniform(seeds, 0))[:, None]


DEPTH, BETA, VARIANCE, DRAWS = 3, 0.4, 2.0, 4000
Y = np.random.default_rng(4).normal(size=16) + 2 * np.array([*[1, 1, -1] * 4, -1, -1, 1, 1])
SIGNS = (Y > 0).astype(int)


def past(t):
    return tuple(SIGNS[t - DEPTH : t][::-1])


def values_in(leaf):
    return np.array([Y[t] for t in range(DEPTH, len(Y)) if past(t)[: len(leaf)] == leaf])


def log_joints(beta=BETA, variance=VARIANCE):
    def log_marginal(y):
        return stats.multivariate_normal(cov=np.eye(len(y)) + variance).logpdf(y) if len(y) else 0

    log_prior = reference.Model([], 2, DEPTH, beta).log_prior
    return {
        tree: log_prior(tree) + sum(log_marginal(values_in(leaf)) for leaf in tree)
        for tree in reference.all_trees(2, DEPTH)
    }


def law_of_mu(leaf):
    y = values_in(leaf)
    variance = 1 / (1 / VARIANCE + len(y))
    return stats.norm(variance * y.sum(), variance**0.5)


def by_depth(beta, length):
    is_above = np.arange(length) < DEPTH
    return np.where(is_above, np.log(beta), 0), np.where(is_above, np.log1p(-beta), -np.inf)


@pytest.fixture(scope="module")
def counts():
    """Compact levels, so that some contexts are seen once and have no row."""
    with pytest.MonkeyPatch.context() as patch, kernel_settings():
        patch.setattr(composable, "choose_full_depth", lambda *_: 0)
        counts = jax.jit(lambda x: composable.count(x, alphabet_size=2, depth=DEPTH))(SIGNS)
    assert np.asarray(counts.children).min() < 0
    return counts


def test_evidence_best_tree_predictions_and_draws_are_those_of_enumeration(counts):
    positions = np.arange(DEPTH, len(Y) + 1, dtype=np.int32)

    def answers(counts):
        leaves = NormalMean.of(counts, jnp.asarray(Y), VARIANCE)
        log_evidence, mixture, gains = sweep(counts, Prior(*by_depth(BETA, DEPTH + 1), leaves))
        first, draws = Choice(*jnp.zeros((3, 1), jnp.int32)), indices(DRAWS)
        best = best_trees(counts, gains, first, 1, jnp.zeros(16, bool))
        means = predict(counts, mixture, counts.features, positions, 0 * positions)
        seeds = derive(jnp.uint64(0), draws)
        drawn, leaves = draw_trees(counts, mixture, 0 * draws, seeds, DRAWS, 2**16)
        mu = draw_parameters(counts, leaves, drawn, order_leaves(drawn, alphabet_size=2))
        return log_evidence, best, means, drawn, mu

    with kernel_settings():
        log_evidence, best, means, drawn, mu = jax.device_get(jax.jit(answers)(counts))
    joints, alphabet = log_joints(), Alphabet.of(2)
    probs = dict(zip(joints, softmax(list(joints.values())), strict=True))
    assert log_evidence == approx([logsumexp(list(joints.values()))], abs=1e-10)
    assert trees_of(best, alphabet)[0].leaves == max(probs, key=probs.get) != ((),)
    for t, mean in zip(positions, means[:, 0], strict=True):
        laws = [law_of_mu(reference.leaf_of(tree, past(t))) for tree in probs]
        assert mean == approx(np.dot(list(probs.values()), [law.mean() for law in laws]), abs=1e-10)

    trees = [tree.leaves for tree in trees_of(drawn, alphabet)]
    assert goodness_of_fit(Counter(trees), probs) > SIGNIFICANCE
    leaves = [leaf for tree in trees for leaf in tree]
    for leaf, _ in Counter(leaves).most_common(3):
        own = mu[np.flatnonzero([each == leaf for each in leaves]), 0]
        assert stats.kstest(own, law_of_mu(leaf).cdf).pvalue > SIGNIFICANCE


def test_many_priors_at_once(counts):
    index, betas, variances = ContextIndex.of(counts, DEPTH), (0.4, 0.9), np.array([0.1, 2, 30])
    [rows] = np.nonzero(np.asarray(index.places) != NO_PLACE)
    tables = np.array([by_depth(beta, index.num_depths) for beta in betas]).transpose(1, 2, 0)

    def log_evidences(counts, contexts):
        of_leaves, _, log_scale = jax.vmap(
            lambda v: NormalMean.of(counts, jnp.asarray(Y), v).log_marginal(counts), out_axes=-1
        )(variances)
        values = jnp.zeros((index.capacity, 2, len(variances)))
        marginals = ByRow(values.at[: len(rows), 0].set(of_leaves[rows]))
        return sweep_many(contexts, marginals, tuple(tables[:, None]))[0][0] + log_scale

    with kernel_settings():
        found = np.asarray(jax.jit(log_evidences)(counts, index.contexts))
    expected = [[logsumexp(list(log_joints(b, v).values())) for v in variances] for b in betas]
    assert found == approx(np.array(expected), abs=1e-9)
