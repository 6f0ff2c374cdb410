"""Plots draw the right numbers, and show users' text as it is."""

import itertools

import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx

import bct_jax as bct
from examples.study import models
from tests.support import MISFIT_EXPECTED, kinds


@pytest.fixture(autouse=True)
def rendered():
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
    pyplot.close("all")


@pytest.fixture(scope="module")
def post():
    return bct.fit(models.ternary().simulate(0, 1000))


def test_entropy_order_and_trace(post):
    estimate, draws = post.entropy(0, 1000), post.sample(0, 100)
    ax = pyplot.subplots()[1]
    assert bct.plot.entropy(estimate, ax) is ax
    assert ax.lines[0].get_xdata()[0] == estimate.mean
    assert [bar.get_height() for bar in bct.plot.order(post).patches] == approx(post.order_probs())
    assert bct.plot.trace(draws).lines[0].get_ydata() == approx(draws.log_prob)


def test_a_batch_with_names_that_are_bad_mathtext():
    estimate, names = bct.Estimate(np.arange(20.0).reshape(2, 10)), ["$\\bad{$", "_b"]
    ax = bct.plot.entropy(estimate, names=names)
    assert [label.get_text() for label in ax.get_yticklabels()] == names
    assert ax.lines[0].get_xdata() == approx(estimate.mean)


def test_fifty_leaves_do_not_overlap():
    labels = ["$\\bad{$", *"abcdefg"]
    leaves = [*itertools.product(labels[:6], labels), ("f",), ("g",)]
    ax = bct.plot.tree(bct.Chain(dict.fromkeys(leaves, np.full(8, 1 / 8)), labels))
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts[:50]]
    assert not any(upper.overlaps(lower) for upper, lower in itertools.pairwise(boxes))


def test_a_tree_too_large_to_plot_shows_some_leaves_by_their_successors():
    labels = [f"${n}\\bad{{$" for n in range(30)]
    probs = np.r_[0.6, 0.4, np.zeros(28)]
    chain = bct.Chain(dict.fromkeys(itertools.product(labels, labels), probs), labels)
    ax = bct.plot.tree(chain, max_leaves=5)
    assert "Only the 5 shortest of 900 leaves" in ax.get_xlabel()
    assert [text.get_text() for text in ax.texts].count(f"{labels[1]} (40%)") == 5
    assert "never occurred" in bct.plot.tree(bct.prior(3, 2)).get_xlabel()


def test_a_fitted_tree_shows_its_counts(post):
    texts = [text.get_text() for text in bct.plot.tree(post).texts]
    counts = [str(post.counts(leaf).sum()) for leaf in post.map_tree().leaves]
    assert texts[texts.index("seen") + 1 :][: len(counts)] == counts


@MISFIT_EXPECTED
def test_windows_are_drawn_at_their_centres():
    batch = bct.fit_windows(models.ternary().simulate(0, 300), 100, 50, 2)
    estimate = batch.entropy(0, 20)
    [line] = bct.plot.windows(batch, estimate).lines
    assert line.get_xydata() == approx(np.c_[[50, 100, 150, 200, 250], estimate.mean])
    with pytest.raises(TypeError, match="fit_windows"):
        bct.plot.windows(estimate, batch)


def test_clusters_are_drawn_together_with_their_symbols_as_text():
    x, _ = kinds((4, 3), 60)
    rows = [np.array([r"$\no$", "_b", "c"])[row] for row in x[[4, 0, 5, 1, 6, 2, 3]]]
    ax = bct.plot.clusters(bct.cluster(rows))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [r"$\no$", "_b", "c"]
    colours = np.array([key.get_facecolor()[:3] for key in ax.get_legend().legend_handles])
    expected = sorted(x[:4].tolist()) + sorted(x[4:].tolist())
    assert np.array_equal(ax.images[0].get_array(), colours[expected])


def test_transfer_entropy():
    x = np.random.default_rng(0).integers(2, size=(11, 300))
    x[1] = np.roll(x[0], 2)
    pair = bct.transfer_entropy(x[1], x[0])
    heights = [bar.get_height() for bar in bct.plot.transfer(pair).patches]
    assert heights == approx(pair.prob_influence * pair.lag_probs)
    small = bct.transfer_entropy_matrix({r"$\broken$": x[0], "b": x[1]})
    ax = bct.plot.transfer(small)
    assert np.ma.filled(ax.images[0].get_array(), 0) == approx(np.nan_to_num(small.mean))
    assert [(text.get_position(), text.get_text()[-5:]) for text in ax.texts] == [
        ((1, 0), "lag 2"),
        ((0, 1), "found"),
    ]
    large = bct.transfer_entropy_matrix(dict(enumerate(x)), max_lag=2, depth=1)
    assert bct.plot.transfer(large).collections[0].get_offsets().tolist() == [[1, 0]]
    with pytest.raises(TypeError, match="transfer_entropy"):
        bct.plot.transfer(x)


def test_the_entropy_by_depth(post):
    found = post.information(0, 1000, unit="bits").per_second(10)
    ax = bct.plot.information(found, level=0.5)
    assert ax.lines[0].get_ydata() == approx(found.by_depth.mean)
    band = ax.collections[0].get_paths()[0].vertices
    at_zero = band[band[:, 0] == 0, 1] - found.entropy_rate.mean
    assert (at_zero.min(), at_zero.max()) == approx(found.storage.interval(0.5))
    assert ax.get_ylabel() == "entropy (bits per second)"
    exact = models.ternary().information()
    assert bct.plot.information(exact).lines[0].get_ydata() == approx(exact.by_depth)
    with pytest.raises(TypeError, match="information"):
        bct.plot.information(found.storage)


@MISFIT_EXPECTED
def test_the_information_of_few_rows_and_of_many():
    rows = kinds((11,), 100)[0]
    few = bct.fit_batch({"$\\bad{$": rows[0], "_b": rows[1]}).information(0, 100)
    ax = bct.plot.information(few)
    assert [line.get_ydata()[0] for line in ax.lines] == approx(few.storage.mean)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["$\\bad{$", "_b"]
    many = bct.fit_batch(rows).information(0, 100)
    ax = bct.plot.information(many)
    assert ax.lines[0].get_xdata() == approx(many.storage.mean)
    assert ax.get_xlabel() == "stored information (nats per symbol)"


def test_surprise_along_a_sequence(post):
    y = models.ternary().simulate(1, 1000).astype(float)
    y[500:600] = np.nan
    values = -post.score(y, unit="bits")
    each, expected = bct.plot.surprise(post, y[:100], unit="bits").lines
    assert each.get_ydata() == approx(values[:100], nan_ok=True)
    assert expected.get_ydata()[0] == approx(post.conditional_entropy(unit="bits"))
    centres, means = bct.plot.surprise(post, y, window=21, unit="bits").lines[0].get_data()
    at = dict(zip(centres, means, strict=True))
    assert (at[300], at[495]) == approx((values[290:311].mean(), values[485:500].mean()))
    assert np.isnan(at[550])
    for arguments, message in ({"window": 2000}, "window"), ({"covariates": {}}, "no covariates"):
        with pytest.raises(ValueError, match=message):
            bct.plot.surprise(post, y, **arguments)
    with pytest.raises(ValueError, match="no symbol to score"):
        bct.plot.surprise(post, y[:5])


def test_a_scaled_estimate_says_so_on_its_axis(post):
    rate = post.entropy(0, 1000, unit="bits")
    labels = [bct.plot.entropy(each).get_xlabel() for each in (rate, rate / 0.005, rate - rate)]
    assert labels == [
        "entropy rate (bits per symbol)",
        "entropy rate scaled by 200",
        "difference (bits)",
    ]
