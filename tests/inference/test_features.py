"""A tree whose levels read a covariate is an ordinary `Fit`: the example to copy."""

import jax
import numpy as np
import pytest
from pytest import approx
from scipy.special import logsumexp

from bct_jax.data.aligned import Aligned
from bct_jax.data.features import Feature, ScoredMask
from bct_jax.inference.counting import table_layout
from bct_jax.inference.counting.feature_tables import count_trees, layout_for
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.plain_sweep import PlainSweep
from bct_jax.inference.questions.map_search import map_trees
from bct_jax.kernels.trees.prediction import predict
from bct_jax.model.alphabet import Alphabet
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.runtime.compiled import compiled
from tests import reference

TARGET, COVARIATE = range(2)
LEVELS = Feature(COVARIATE, 0), Feature(TARGET, 1), Feature(COVARIATE, 2)


@pytest.mark.parametrize("table", ["usual", "compact"])
def test_evidence_best_tree_and_predictions_are_those_of_enumeration(table, monkeypatch):
    if table == "compact":
        monkeypatch.setattr(table_layout, "full_depth_above_compact", lambda *_: 1)
    rng = np.random.default_rng(0)
    covariate = rng.integers(2, size=30)
    series = [(covariate ^ (rng.random(30) < 0.1)).tolist(), covariate.tolist()]
    series[COVARIATE][7] = None

    data = Aligned.of(["x", "covariate"], series, ())
    trees = [(ScoredMask.where_known(data, TARGET, LEVELS), LEVELS)]
    counts = count_trees(data, trees, layout_for(data, trees))
    fit = Fit(PlainSweep.of(counts, Hyperparameters.of(2, len(LEVELS), None, None)))

    pasts = {t: tuple(series[own][t - lag] for own, lag in LEVELS) for t in range(2, 30)}
    seen = [(t, past, series[TARGET][t]) for t, past in pasts.items() if None not in past]
    model = reference.Model(seen, 2, len(LEVELS))
    probs = model.tree_probs()
    assert fit.num_observations == [26]
    assert fit.log_evidence == approx([logsumexp(list(model.log_joint().values()))], abs=1e-10)
    assert map_trees(fit, Alphabet.of(2))[0].leaves == max(probs, key=probs.get) != ((),)

    positions = np.int32([counts.depth_capacity + t for t, _, _ in seen])
    found = compiled(predict)(counts, fit.mixture, counts.features, positions, 0 * positions)
    for (_, past, _), own in zip(seen, jax.device_get(found), strict=True):
        at_leaves = np.array([model.counts[reference.leaf_of(tree, past)] + 0.5 for tree in probs])
        assert own == approx(list(probs.values()) @ (at_leaves / at_leaves.sum(1, keepdims=True)))
