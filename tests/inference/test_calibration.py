"""The whole path from data to entropy posterior, against chains drawn from the prior."""

from scipy import stats

from examples.study.calibration import ranks_and_coverage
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
