"""Stored information, excess entropy and the entropy by depth; and the table of contexts."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import entr

import bct_jax as bct
from bct_jax.chains import entropy_rate as solving
from bct_jax.runtime import limits
from examples.study import misfits, models, processes
from examples.study.information import trial
from tests import reference
from tests.support import MISFIT_EXPECTED, canary_songs, keep_sparse, kinds, mvad, real_table

X = models.ternary().simulate(0, 1000)
MEMBERS = "entropy_rate", "storage", "excess_entropy", "by_depth"


def of_blocks(chain, depth):
    """The four members, from the entropies of blocks of 0, 1, ..., depth + 1 symbols."""
    blocks = reference.block_entropies(chain, depth + 1)
    rate = blocks[-1] - blocks[-2]
    return [rate, blocks[1] - rate, blocks[-2] - depth * rate, *np.diff(blocks)]


def in_a_column(found):
    return np.vstack([np.asarray(getattr(found, name)) for name in MEMBERS])


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "auto"])
def post(request):
    return bct.fit(X, auto=request.param)


@pytest.mark.parametrize("make", [models.ternary, models.binary, models.bimodal])
def test_the_papers_chains_against_block_entropies(make):
    found = (chain := make()).information()
    numbers = found.entropy_rate, found.storage, found.excess_entropy
    assert [*numbers, *found.by_depth] == approx(of_blocks(chain, chain.tree.depth), abs=1e-10)
    assert {type(each) for each in numbers} == {float} and numbers[0] == chain.entropy_rate()


def test_chains_whose_answers_are_plain():
    coin = bct.Chain({(): [0.5, 0.5]}, 2).information(unit="bits")
    assert (coin.storage, coin.excess_entropy, list(coin.by_depth)) == (0, 0, [approx(1)])
    # One in every three: the phase is all that the past tells.
    cycle = bct.Chain({"1": [1, 0], "01": [1, 0], "00": [0, 1]}, 2).information(unit="bits")
    assert cycle.excess_entropy == approx(np.log2(3)) and cycle.entropy_rate == 0
    assert cycle.by_depth == approx([np.log2(3) - 2 / 3, 2 / 3, 0])
    left = bct.Chain({"0": [0.5, 0.5], "10": [0, 1], "11": [0, 1]}, 2).information()
    assert left.by_depth == approx([0, 0, 0])
    with pytest.raises(ValueError, match="2 closed classes"):
        bct.Chain({"0": [1, 0], "1": [0, 1]}, 2).information()


@pytest.mark.parametrize(("m", "deepest"), [(2, 6), (3, 4)])
def test_each_draw_against_its_block_entropies(m, deepest):
    prior = bct.prior(m, 10, beta=[0.3] * deepest + [1 - 1e-12] * (10 - deepest), alpha=0.3)
    found, draws = in_a_column(prior.information(0, 100)), prior.sample(0, 100)
    assert set(draws.depth) >= {0, deepest}
    expected = np.transpose([of_blocks(chain, deepest) for chain in draws])
    assert found[: len(expected)] == approx(expected, abs=1e-9)
    assert (found[len(expected) :] == found[0]).all()


def test_the_draws_are_those_of_entropy_and_combine_without_a_warning(post):
    found = post.information(3, 2000, unit="bits")
    assert np.array_equal(found.entropy_rate.samples, post.entropy(3, 2000, unit="bits").samples)
    heights = (found.by_depth - found.entropy_rate).samples
    assert heights.shape == (post.depth + 1, 2000) and (np.diff(heights, axis=0) < 1e-12).all()
    assert found.storage.samples == approx(heights[0])
    assert found.excess_entropy.samples == approx(heights.sum(0))
    assert found._mean_by_depth == approx(found.by_depth.mean)
    assert post.information(0).storage.samples.shape == post.entropy(0, "auto").samples.shape


def test_rates_for_a_second_leave_the_excess_entropy_alone(post):
    found = post.information(0, 2000, unit="bits")
    timed = found.per_second(7).per_second(200)
    assert in_a_column(timed) == approx(in_a_column(found) * np.c_[[200, 200, 1, *[200] * 11]])
    assert (timed.storage.unit, timed.excess_entropy.unit) == ("bits per second", "bits")
    assert timed.summary(0.5)["storage_upper"] == approx(200 * found.storage.interval(0.5)[1])
    with pytest.raises(ValueError, match="in bits per second and the other is in bits"):
        timed.storage - found.storage
    for rate, error in (0, ValueError), (np.nan, ValueError), ("200", TypeError):
        with pytest.raises(error, match="symbols in a second"):
            found.per_second(rate)


@MISFIT_EXPECTED
@pytest.mark.parametrize("auto", [False, True])
def test_a_batch_gives_each_row_its_own(auto, monkeypatch):
    rows = {"a": X, "b": X[:300], "c": kinds((1,), 300)[0][0]}
    batch = bct.fit_batch(rows, auto=auto, chunk_size=2)
    found = batch.information(0, 2000)
    assert np.array_equal(found.entropy_rate.samples, batch.entropy(0, 2000).samples)
    assert found.by_depth.samples.shape == (3, batch.depth + 1, 2000)
    assert found._mean_by_depth == approx(found.by_depth.mean)
    for row, (name, storage) in enumerate(
        pd.DataFrame(found.summary())[["name", "storage"]].values
    ):
        own = batch.by_name(name).information(0, 2000)
        assert storage == approx(own.storage.mean, abs=0.15 * own.storage.std)
        assert found.by_depth.mean[row, :3] == approx(own.by_depth.mean[:3], abs=0.005)
    large = batch.information(0, 2000)
    monkeypatch.setattr(limits, "MAX_RESULT_CELLS", 10_000)
    assert large.excess_entropy.mean == approx(found.excess_entropy.mean)
    with pytest.raises(ValueError, match="by_depth would hold"):
        large.by_depth  # noqa: B018


def test_a_simulated_chain_is_reported_and_has_all_four(monkeypatch):
    post, solve = bct.fit(X), solving.exact_rates
    exact = in_a_column(post.information(0, 10))

    def fail_on_three(chains):
        rates = solve(chains)
        rates.entropy[3:6], rates.simulated[3:6] = np.nan, True
        shares = np.array(rates.shares)
        shares[chains.leaf_start[3] : chains.leaf_start[6]] = np.nan
        return rates._replace(shares=shares)

    monkeypatch.setattr(solving, "exact_rates", fail_on_three)
    monkeypatch.setattr(solving, "_LAST_RESORT_LENGTH", 50_000)
    with pytest.warns(RuntimeWarning, match="3 of 10 entropy rates"):
        found = post.information(0, 10)
    assert found.storage.num_simulated == 3 and in_a_column(found) == approx(exact, abs=0.01)


def test_it_warns_as_entropy_does():
    drifting = np.random.default_rng(0).random(2000) < np.linspace(0.1, 0.9, 2000)
    for fitted in bct.fit(drifting, auto=True), bct.fit_batch([drifting, drifting[:9]], auto=True):
        with pytest.warns(bct.ModelWarning) as said:
            fitted.entropy(0, 10, unit="bits"), fitted.information(0, 10, unit="bits")
        assert str(said[0].message) == str(said[1].message) and len(said) == 2
        assert {each.filename for each in said} == {__file__}


@pytest.mark.long
def test_it_warns_of_sequences_that_are_unlike_their_long_run():
    rows = (np.random.default_rng(0).random((300, 6)) < [0, *[0.1] * 5]).cumsum(1) % 2
    post, batch = bct.fit_pooled(rows, auto=True), bct.fit_groups(rows, ["all"] * 300)
    for fitted in post, batch:
        fitted.entropy(0, 400)
        with pytest.warns(bct.ModelWarning, match="long run is unlike the data") as said:
            fitted.information(0, 400)
        assert said[0].filename == __file__
    with pytest.warns(bct.ModelWarning, match=r"2\.5 nats in the long run, and 2\.59 nats"):
        bct.fit_pooled(canary_songs(), auto=True).information(0, 50)
    # Their drift is slight, and must not hide an error a hundred times its size.
    with pytest.warns(bct.ModelWarning) as said:
        bct.fit_pooled(mvad()[0], auto=True).information(0, 400)
    assert "changes with time" in str(said[0].message) and "long run" in str(said[1].message)


@pytest.mark.long
@MISFIT_EXPECTED
def test_a_trapped_draw_is_held_to_the_data_in_all_four():
    for seed in range(4):
        [x] = misfits.pairs(5000)(np.random.default_rng(seed)).sequences
        alone = bct.fit(x, auto=True).information(0, 1000).by_depth.samples[0]
        assert 0.58 < alone.min() < alone.max() < 0.68


@pytest.mark.parametrize(
    "arguments",
    [(0, 0), (0, "many"), (0, 1.5), (0, 2**40), ("key", 9), (None, 9)],
    ids=str,
)
def test_bad_input_gets_the_errors_of_entropy(arguments):
    for fitted in bct.fit(X), bct.fit_batch([X, X]):
        with pytest.raises((TypeError, ValueError)) as expected:
            fitted.entropy(*arguments)
        with pytest.raises(expected.type) as found:
            fitted.information(*arguments)
        assert str(found.value) == str(expected.value)
        with pytest.raises(ValueError, match="unit must be"):
            fitted.information(0, unit="bytes")


@pytest.mark.long
def test_intervals_cover_at_least_90_times_in_100():
    covers = []
    families = (
        (processes.spikes, 2000),
        (processes.sparse(6), 500),
        (processes.dense(3, 1, 2), 2000),
    )
    for family, length in (*families, (processes.independent(3), 2000)):
        for seed in range(40):
            chain = family(np.random.default_rng(seed))
            covers.append(trial(chain, chain.simulate(seed, length), 400)[1])
    assert (np.mean(covers, 0) >= 0.9).all()


@pytest.mark.long
def test_a_neuron_stores_about_a_bit_a_second():
    with warnings.catch_warnings(action="ignore"):
        reading = {"id_column": "neuron", "column": "time", "bin_width": 0.005}
        spikes = bct.read(real_table("cockroach_spikes.csv"), **reading)["neuron1"]
    storage = bct.fit(spikes, auto=True).information(0, 1000, unit="bits").per_second(200).storage
    lower, upper = storage.interval()
    assert 0.3 < lower < storage.mean < upper < 1.6


@MISFIT_EXPECTED
@pytest.mark.parametrize("case", ["plain", "auto", "sparse", "complete"])
def test_the_table_of_contexts(case, monkeypatch):
    if case == "sparse":
        keep_sparse(monkeypatch)
    x = X if case != "complete" else (np.arange(1000) // 3 + (X == 2)) % 3
    post = bct.fit(x, auto=case != "plain")
    table, chain = pd.DataFrame(post.contexts(unit="bits")), post.chain()
    assert list(table) == ["context", "n", "probs", "leaf_prob", "gain"]
    assert table.gain.is_monotonic_decreasing and len(table) > 2
    table = table.set_index(pd.Index(table.context, tupleize_cols=False)).reindex(
        pd.Index(chain.tree.leaves, tupleize_cols=False)
    )
    assert np.stack(table.probs) == approx(chain.probs)
    assert list(table.n) == [post.counts(leaf).sum() for leaf in chain.tree.leaves]
    assert list(table.leaf_prob) == approx(list(map(post.leaf_prob, chain.tree.leaves)), abs=1e-8)
    shares = table.n.to_numpy() / table.n.sum()
    ratios = np.log2(chain.probs / (shares @ chain.probs))
    assert list(table.gain) == approx(shares * (chain.probs * ratios).sum(1))


def test_contexts_of_nothing_gain_nothing_and_weights_count():
    assert bct.prior(3, 2).contexts()["gain"].tolist() == [0]
    root = bct.fit(X, 0).contexts()
    assert (root["context"], root["n"][0], root["leaf_prob"][0]) == ([()], 1000, 1)
    rows, weights = [[0] * 60 + [1] * 20, [1] * 60 + [0] * 20], [9, 1]
    post = bct.fit_pooled(rows, 1, weights=weights)
    shares, probs = np.array([9 * 60 + 19, 9 * 19 + 60]) / 790, post.chain().probs
    expected = entr(shares @ probs).sum() - shares @ entr(probs).sum(1)
    assert post.contexts()["gain"].sum() == approx(expected)


def test_scores_take_a_unit(post):
    assert post.score(X[:50], unit="bits") == approx(post.score(X[:50]) / np.log(2), nan_ok=True)
    batch = bct.fit_batch([X, X[:500]])
    assert batch.score([X], unit="bits") == approx(batch.score([X]) / np.log(2))
    with pytest.raises(ValueError, match="unit must be"):
        post.score(X, unit="bytes")
