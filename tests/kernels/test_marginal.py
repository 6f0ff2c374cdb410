"""P_e of every row of a table, however it is looked up, against scipy's log Γ."""

import numpy as np
import pytest
from scipy.special import gammaln

from bct_jax.data.encoding import encode
from bct_jax.inference.counting.table_builder import count, cut_to
from bct_jax.kernels.leaves.dirichlet.marginal import log_estimated_rows
from bct_jax.runtime.compiled import compiled


@pytest.mark.parametrize("chances", [[0.85, 0.1, 0.05], [0.05, 0.1, 0.85], [0.4, 0.3, 0.3]])
@pytest.mark.parametrize("depth", [11, 4])
def test_large_counts_anywhere_in_many_full_levels(chances, depth):
    x, alpha = np.random.default_rng(0).choice(3, 200_000, p=chances), np.array([0.5, 2, 0.1])
    counts = cut_to(count(encode(x), 11), depth)
    assert counts.num_parent_rows < 2**17 < counts.num_rows

    def log_rising(counts, alpha):
        return gammaln(counts + alpha) - gammaln(alpha) - counts * np.log(alpha)

    table = np.asarray(counts.table)[: counts.level_start[-1]]
    expected = log_rising(table, alpha).sum(1) - log_rising(table.sum(1), alpha.sum())
    found = np.asarray(compiled(log_estimated_rows)(counts, alpha))
    np.testing.assert_allclose(found[: len(table)], expected, rtol=1e-10, atol=1e-8)
    assert not found[len(table) :].any()
