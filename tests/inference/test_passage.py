"""`first_passage` and `until`, against the linear equations of known chains."""

import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from bct_jax.chains import passage
from bct_jax.chains.chain_forest import ChainForest
from tests import reference
from tests.inference.test_forecasts import PATHS, STEPS, X, averaged_chances
from tests.support import click_journeys, random_symbols, with_covariates


def equations(chain, targets):
    """The blocks of a chain's depth, the moves among them that miss the targets, and the hits."""
    m, depth = len(chain.alphabet), max(chain.tree.depth, 1)
    blocks = list(np.ndindex(*[m] * depth))
    theta = dict(zip(chain.tree.leaves, chain.probs, strict=True))
    probs = np.array([theta[reference.leaf_of(chain.tree.leaves, past)] for past in blocks])
    moves = np.zeros((len(blocks), len(blocks)))
    for row, past in enumerate(blocks):
        for symbol in set(range(m)) - set(targets):
            moves[row, blocks.index((symbol, *past[:-1]))] = probs[row, symbol]
    return blocks, moves, probs[:, targets]


def solved(chain, targets, history, max_steps=None):
    blocks, moves, hits = equations(chain, targets)
    start = blocks.index(tuple(history[::-1][: len(blocks[0])]))
    if max_steps is None:
        probs = np.linalg.solve(np.eye(len(moves)) - moves, hits)
        waits = np.linalg.solve(np.eye(len(moves)) - moves, probs)
    else:
        by_step = np.array([np.linalg.matrix_power(moves, k) @ hits for k in range(max_steps)])
        probs, waits = by_step.sum(0), np.tensordot(np.arange(1, max_steps + 1), by_step, 1)
    return probs[start], waits[start] / probs[start]


def served(post):
    return bct.Predictor.from_json(post.predictor().to_json())


def journeys(seed, count):
    """A visit (0) leads to a sale (1) or a loss (2), and the second visit sells best."""
    rng, found = np.random.default_rng(seed), []
    for _ in range(count):
        path = [0]
        while path[-1] == 0:
            path.append(
                int(rng.choice(3, p=[0.3, 0.5, 0.2] if len(path) == 2 else [0.6, 0.1, 0.3]))
            )
        found.append(path)
    return found


@pytest.mark.parametrize("targets, max_steps", [([2, 0], None), ([1], None), ([1], 7), ([0, 1], 1)])
def test_each_draw_solves_its_linear_equations(targets, max_steps):
    post, history = bct.fit(random_symbols(0, 3, 60), 4, beta=0.55), [1, 0, 2, 2]
    found = post.first_passage(
        targets, history, key=3, num_samples=60, max_steps=max_steps or 10**9
    )
    draws = post.sample(3, 60)
    assert len(draws.tree_counts()) > 30 and draws.depth.max() == 4
    probs, waits = np.transpose([solved(c, targets, history, max_steps) for c in draws], (1, 2, 0))
    assert found.probs.samples == approx(probs, abs=1e-6)
    assert found.steps.samples == approx(waits, rel=1e-4)
    assert found.targets == tuple(targets)


def test_trees_that_are_a_root_or_outgrow_their_room():
    leaves = [(0,), (2,), (1, 0), (1, 1), *((1, 2, j) for j in (1, 2))]
    leaves += [(1, 2, 0, j) for j in range(3)]
    rng = np.random.default_rng(0)
    deep = bct.Chain({leaf: rng.dirichlet([1] * 3) for leaf in leaves}, 3)
    cycle = bct.Chain({"0": [0, 1, 0], "1": [1 - 1e-3, 0, 1e-3], "2": [1, 0, 0]}, 3)
    chains = [bct.Chain({(): [0.5, 0.499, 0.001]}, 3), cycle, *[deep] * 70]
    forest = ChainForest.from_trees([c.tree for c in chains], [c.probs for c in chains])
    at_ends = np.full((len(forest.forest.parents), 3), 1 / 3)
    found = passage.first_passages(forest, at_ends, np.int32([1, 2, 0, 0]), np.array([2]), 900)
    assert len(at_ends) < 70 * 6
    for number, chain in enumerate(chains[:3]):
        exact = np.array(solved(chain, [2], [0, 0, 2, 1], 900))
        assert found[..., number] == approx(exact, rel=1e-5)


@pytest.mark.parametrize("history", [[], [2, None, 0], [1, 1]])
def test_short_histories_and_gaps_follow_enumeration(history):
    post, chances = bct.fit(X, 2, auto=True), averaged_chances(history)
    by_step = np.zeros((STEPS, 3))
    for path in PATHS:
        for step in range(STEPS):
            by_step[step, path[step]] += chances[path] * (2 not in path[:step])
    found = post.first_passage(2, history, max_steps=STEPS)
    assert found.probs.mean == approx(by_step[:, 2].sum(), abs=4 * found.probs.standard_error[0])
    waited = (found.probs.samples * found.steps.samples).mean()
    assert waited == approx(by_step[:, 2] @ np.arange(1, STEPS + 1), abs=0.03)
    probs = post.forecast(STEPS, history, num_samples=40_000, until=[2])
    assert probs == approx(by_step, abs=3 * 0.5 / 40_000**0.5)


def test_intervals_hold_a_known_chains_answer():
    held = []
    for seed in range(20):
        found = bct.fit_pooled(journeys(seed, 500), 3, auto=True).first_passage(
            [1, 2], [], num_samples=400
        )
        # From the third visit on, a quarter end in a sale, after 2.5 more steps.
        sale = 0.1 + 0.6 * (0.5 + 0.3 / 4)
        wait = (0.1 * 2 + 0.6 * (0.5 * 3 + 0.3 / 4 * 5.5)) / sale
        for estimate, truth in (found.probs[0], sale), (found.steps[0], wait):
            lower, upper = estimate.interval()
            held.append(lower < truth < upper < 1.3 * lower)
        assert found.probs.samples.sum(0) == approx(1, abs=0.02)
    assert np.mean(held) >= 0.85


def test_simulated_paths_stop_and_can_be_fitted_again():
    post = bct.fit_pooled(journeys(0, 500), 3, auto=True)
    paths = post.simulate(0, 300, [], num_sequences=300, until={2, 1})
    for path in paths:
        known = path.compressed()
        assert known[-1] != 0 and not known[:-1].any() and not path.mask[: len(known)].any()
    assert post.simulate(0, 300, [], until=[1, 2]).tolist() == paths[0].tolist()
    assert post.forecast(300, [], until=[1, 2], num_samples=300)[:, 1:].sum() == approx(1, abs=0.1)
    with pytest.warns(bct.ModelWarning, match="go on past 1 or 2"):
        bct.fit_pooled(paths[:, :20], 3, auto=True).forecast(2, [], num_samples=300)


@pytest.mark.long
def test_paths_stop_under_covariates_too():
    x, known = with_covariates(0, [2, 2])
    post, now = bct.fit_pooled(x, 1, covariates=known), {"a": 0, "b": 0}
    free = post.simulate(0, 5, [], now, num_sequences=9)
    stopped = post.simulate(0, 5, [], now, num_sequences=9, until=1)
    assert np.array_equal(stopped.mask, free.cumsum(1) - free > 0) and (stopped == free).all()
    probs = post.forecast(3, [], now, until=1, num_samples=4000)
    assert probs[1:].sum(1) == approx(probs[:-1, 0], abs=0.03)


@pytest.mark.parametrize(
    "ask, says",
    [
        (lambda post: post.forecast(2, [], num_samples=300), "past 1 or 2, .* add them to until="),
        (lambda post: post.simulate(0, 2, [0], until=1), "past 2, .* add it to until="),
        (lambda post: post.first_passage(1, [], max_steps=3), "past 2, .* add it to targets"),
        (lambda post: post.first_passage([1, 2], max_steps=3), "the history ends with"),
        (lambda post: post.predict([[0], [0, 2]]), "the history ends with 2"),
        (lambda post: served(post).predict([0, 1]), "the history ends with 1"),
        (lambda post: served(post).predict([[0], [0, 2]]), "the history ends with 2"),
        (lambda post: post.sample(0, 5).predict([0, 1]), "the history ends with 1"),
    ],
)
def test_going_past_an_ending_warns(ask, says):
    with pytest.warns(bct.ModelWarning, match=says) as caught:
        ask(bct.fit_pooled(journeys(0, 500), 3, auto=True))
    assert [each.filename for each in caught] == [__file__]


def test_a_symbol_that_came_last_by_luck_or_was_once_followed_is_no_ending():
    for rows in [[0, 1] * 50 + [2]], [[0, 1], [0, 2], [1, 2]], [*journeys(0, 500), [1, None, 2, 0]]:
        assert bct.fit_pooled(rows, 3, auto=True).predict([2]).sum() == approx(1)


def test_paths_that_do_not_finish_warn_unless_a_horizon_was_asked_for():
    post = bct.fit([0, 1] * 1000, 1, alphabet=3)
    with pytest.warns(bct.ModelWarning, match="meet no target within 1,000 steps"):
        post.first_passage(2, num_samples=60)
    assert post.first_passage(2, num_samples=60, max_steps=10).probs.mean < 0.02


def test_bad_arguments():
    post = bct.fit(X, 2)
    for call, message in [
        (lambda: post.first_passage([]), "targets is empty"),
        (lambda: post.first_passage([0, 7]), r"targets is \[0, 7\], but must be symbols of"),
        (lambda: post.first_passage([0, 0]), "lists a symbol twice"),
        (lambda: post.first_passage(0, [X, X]), "one sequence"),
        (lambda: post.first_passage(0, max_steps=0), "max_steps must be at least 1"),
        (lambda: post.forecast(2, until=[[0]]), "until is"),
        (lambda: post.simulate(0, 2, until="sale"), "until is 'sale'"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.long
def test_the_click_paths_end_in_a_sale_about_as_often_as_they_did():
    paths, counts = click_journeys()
    post = bct.fit_pooled(paths, auto=True, weights=counts)
    found = post.first_passage(["sale", "loss"], [], num_samples=60)
    lower, upper = found.probs[0].interval()
    assert lower < 19_785 / 88_387 < upper and found.probs.mean[0] == approx(0.24, abs=0.015)
    by_step = post.forecast(100, [], until=["sale", "loss"])
    assert by_step[:, post.alphabet.index("sale")].sum() == approx(0.244, abs=0.005)
