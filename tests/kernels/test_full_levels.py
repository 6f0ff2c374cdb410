"""Long data is tallied by tiles or by strides, and must give the counts of a plain loop."""

import numpy as np
import pytest

from bct_jax.inference.counting.table_layout import Layout
from bct_jax.kernels.contexts import full_levels
from bct_jax.runtime.compiled import compiled


@pytest.mark.parametrize(("m", "depth", "stride"), [(2, 5, 4), (3, 5, 2), (3, 7, 1), (5, 0, 4)])
def test_a_tally_is_that_of_every_window_without_a_gap(m, depth, stride):
    layout = Layout.of(m, depth, depth, 2**16, 1)
    rng, plan = np.random.default_rng(0), layout.plan(1)
    symbols = rng.integers(m, size=layout.length, dtype=np.uint8)
    assert full_levels._stride(layout.shape, symbols) == stride
    for gaps in [], [0], [8191, 8192], [16_384 + depth], [16_383, 50_000], [-1]:
        own = symbols.copy()
        own[gaps] = rng.choice([m, 128, 255], len(gaps))
        windows = np.lib.stride_tricks.sliding_window_view(own, depth + 1)
        windows = windows[(windows < m).all(1)]
        cells = windows @ np.r_[m ** np.arange(1, depth + 1), 1]
        table = np.asarray(compiled(full_levels.tally)(None, own, None, plan))
        deepest = table[plan.level_start[depth] * m :][: m ** (depth + 1)]
        assert np.array_equal(deepest, np.bincount(cells, minlength=len(deepest)))
        assert table.sum() == len(cells)
