"""The whole path from data to entropy posterior, against chains drawn from the prior."""

import numpy as np
from scipy import stats

import bct_jax as bct
from examples.study.calibration import ranks_and_coverage
from tests import reference
from tests.support import MISFIT_EXPECTED, SIGNIFICANCE

CHAINS = 400


def test_ranks_are_uniform_and_intervals_cover():
    histogram, coverage = ranks_and_coverage(2, 3, 60, CHAINS)
    assert stats.chisquare(histogram).pvalue > SIGNIFICANCE
    assert stats.binomtest(round(coverage * CHAINS), CHAINS, 0.95).pvalue > SIGNIFICANCE


@MISFIT_EXPECTED
def test_the_check_catches_a_wrong_prior():
    histogram, coverage = ranks_and_coverage(2, 3, 60, CHAINS, alpha=3)
    assert stats.chisquare(histogram).pvalue < SIGNIFICANCE and coverage < 0.9


def from_autos_prior(rng, alpha):
    """A binary chain of depth 3 at most, and 64 symbols: enough for every complete tree."""
    betas = reference.tree_priors(2)
    prior, probs = rng.integers(len(betas) + 4), {}

    def grow(context):
        if prior < len(betas):
            splits = len(context) < 3 and rng.random() > betas[prior]
        else:
            splits = len(context) < prior - len(betas)
        if splits:
            grow((*context, 0)), grow((*context, 1))
        else:
            probs[context] = rng.dirichlet([alpha, alpha])

    grow(())
    x = []
    for _ in range(64):
        # A start leaf has a θ of its own, and is met once.
        theta = probs.get(reference.leaf_of(probs, tuple(x[:-4:-1])), [0.5, 0.5])
        x.append(int(rng.random() < theta[1]))
    return reference.entropy_rate(bct.Chain(probs, 2)), x


def under_auto(alphas, **given):
    rng = np.random.default_rng(0)
    truth, paths = zip(*(from_autos_prior(rng, a) for a in rng.choice(alphas, CHAINS)), strict=True)
    estimate = bct.fit_batch(paths, 3, auto=True, alphabet=2, **given).entropy(1, 199)
    ranks = (estimate.samples < np.array(truth)[:, None]).sum(1)
    p_uniform = stats.chisquare(np.bincount(ranks // 10, minlength=20)).pvalue
    return p_uniform, int(((ranks >= 5) & (ranks < 195)).sum())


def test_auto_is_calibrated_over_its_tree_priors_and_the_check_catches_a_wrong_alpha():
    p_uniform, covered = under_auto([0.5], alpha=0.5)
    assert min(p_uniform, stats.binomtest(covered, CHAINS, 0.95).pvalue) > SIGNIFICANCE
    assert under_auto([0.5], alpha=3)[0] < SIGNIFICANCE


def test_auto_covers_when_it_must_find_alpha_too():
    """Its centred candidates have seen the data, so no prior gives exactly uniform ranks."""
    covered = under_auto(2.0 ** np.arange(-2, 7))[1]
    assert stats.binomtest(covered, CHAINS, 0.95).pvalue > SIGNIFICANCE
