"""A plain fit's entropy warns where it would mislead, and only there."""

import warnings

import numpy as np
import pytest

import bct_jax as bct
from examples.study import models, processes
from tests.support import canary_songs, noisy_copies, one_in_every, real


def warning_of(post):
    """The draws have no part in it, so they are not made."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        post._misfit.warn()
    return "".join(str(each.message) for each in caught)


def test_a_prior_that_moves_the_answer():
    post = bct.fit_pooled(canary_songs()[:10])
    assert "is 2.14 nats under it but 0.5" in warning_of(post)


def test_entropy_gives_it_in_the_callers_unit_and_at_the_callers_line():
    post = bct.fit(processes.sparse(3, order=3)(np.random.default_rng(0)).simulate(0, 300), alpha=9)
    with pytest.warns(bct.ModelWarning, match="prior moves .* bits .* auto=True") as caught:
        post.entropy(0, 10, unit="bits")
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize(("x", "lag"), [(one_in_every(24, 2000), 24), (noisy_copies(12, 2000), 12)])
def test_a_longer_memory(x, lag):
    assert f"longer than depth 10, as the symbol {lag} steps back" in warning_of(bct.fit(x))


def test_unscored_symbols():
    rows = models.ternary().simulate(0, 12, num_sequences=100)
    assert "only 200 of 1,200 symbols" in warning_of(bct.fit_pooled(rows))


def test_a_batch_warns_once():
    usual = models.ternary().simulate(0, 400)
    rows = {"usual": usual, "slow": one_in_every(24, 900), "short": usual[:12], "too": usual[:13]}
    with pytest.warns(bct.ModelWarning) as caught:
        bct.fit_batch(rows).entropy(0, 10)
    [message] = [str(each.message) for each in caught]
    assert "in 1 row (first: 'slow') the memory" in message
    assert "in 2 rows (first: 'short') much of the data" in message


@pytest.mark.parametrize("name", ["pewee", "simian_40", "el_nino"])
def test_it_is_quiet_on_the_papers_data(name):
    assert warning_of(bct.fit(real(name))) == ""


def test_it_is_quiet_on_the_ternary_chain_on_a_prior_and_under_auto():
    paths = models.ternary().simulate(0, 1000, num_sequences=50)
    fits = [*map(bct.fit, paths), bct.prior(3), bct.fit(paths[0, :3], 2, auto=True, alphabet=3)]
    assert "".join(map(warning_of, fits)) == ""
