"""Every kind of sequence, and the errors for bad ones."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import bct_jax as bct

CODES = [0, 1, 2, 2, 1, 0, 0, 1, 2, 1, 1, 0]
LETTERS = "".join("abc"[code] for code in CODES)


@pytest.mark.parametrize(
    ("x", "alphabet"),
    [
        (LETTERS, "abc"),
        (LETTERS.encode(), "abc"),
        (LETTERS.replace("c", "ç"), "abç"),
        (np.array(list(LETTERS)), "abc"),
        (pd.Series(list(LETTERS)), "abc"),
        (pd.Series(list(LETTERS), dtype="category"), "abc"),
        (tuple(CODES), (0, 1, 2)),
        (np.array(CODES, float), (0, 1, 2)),
        (np.array(CODES, ">i4") - 1, (-1, 0, 1)),
        (np.array(CODES) * 10**12, (0, 10**12, 2 * 10**12)),
        (np.repeat(CODES, 2)[::2], (0, 1, 2)),
        (jnp.array(CODES), (0, 1, 2)),
        (pd.Series(CODES, index=range(50, 38, -1), dtype="Int64"), (0, 1, 2)),
        ([("x", code) for code in CODES], (("x", 0), ("x", 1), ("x", 2))),
    ],
)
def test_every_kind_of_sequence_gives_the_same_fit(x, alphabet):
    post = bct.fit(x, 2)
    assert post.alphabet == tuple(alphabet)
    assert post.log_evidence == bct.fit(CODES, 2).log_evidence


@pytest.mark.parametrize(
    ("x", "missing"),
    [
        ([*CODES, None, *CODES], ()),
        (np.array([*CODES, np.nan, *CODES]), ()),
        (np.ma.masked_equal([*CODES, 7, *CODES], 7), ()),
        (pd.Series([*CODES, pd.NA, *CODES], dtype="Int64"), ()),
        (pd.Categorical([*LETTERS, None, *LETTERS]), ()),
        ([*CODES, -1, *CODES], -1),
        (f"{LETTERS}N?{LETTERS}", "N?"),
        ([*LETTERS, "NA", *LETTERS], "NA"),
    ],
)
def test_every_kind_of_gap_breaks_the_sequence(x, missing):
    post = bct.fit(x, 2, missing=missing)
    assert post.num_observations == 20
    assert post.log_evidence == bct.fit_pooled([CODES, CODES], 2).log_evidence


def test_types_declare_their_alphabets():
    assert bct.fit(np.zeros(9, bool), 3).alphabet == (False, True)
    assert bct.fit(pd.Categorical(["lo"] * 9, ["lo", "mid", "hi"]), 2).alphabet == (
        "lo",
        "mid",
        "hi",
    )


def test_contexts_are_most_recent_first():
    post = bct.fit("abcabc", 2)
    assert post.counts("ba").tolist() == post.counts(("b", "a")).tolist() == [0, 0, 2]
    assert post.counts("ab").tolist() == [0, 0, 0]


def test_a_fit_does_not_follow_later_changes_to_the_data():
    x = np.array(CODES, np.uint8)
    post = bct.fit(x, 2)
    x[:] = 0
    assert post.predict().tolist() == bct.fit(CODES, 2).predict().tolist()


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([], {}, "empty"),
        ("", {"alphabet": 2}, "empty"),
        ([None, None], {}, "only gaps"),
        ("0101", {}, "no symbol is left to score"),
        ([0, 1, None] * 9, {"depth": 2}, "no symbol is left to score.*longest has 2"),
        ("0" * 50, {}, "one distinct symbol.*alphabet="),
        ([0, 1, 0.5], {}, "0.5 at position 2.*quantize"),
        (np.array([0, 1, np.inf]), {}, "inf at position 2.*quantize"),
        (np.zeros((3, 20), int), {}, "2-D.*fit_batch"),
        ([[0, 1], [1, 0]], {}, "2-D.*fit_batch"),
        (5, {}, "must be a string"),
        ("ACGTN", {"alphabet": "ACGT"}, "'N' at position 4 is not in the alphabet"),
        (CODES, {"alphabet": 2}, "2 at position 2"),
        (CODES, {"alphabet": [0, 1, 1, 2]}, "more than once"),
        (np.arange(2000), {}, "limit is 1,024"),
        (CODES, {"depth": -1}, "depth must be at least 0"),
        (CODES, {"depth": 2.5}, "depth must be a whole number"),
        (CODES, {"depth": 10**6}, "limit is 10,000"),
        (CODES, {"beta": 1}, "beta must lie strictly between"),
        (CODES, {"beta": np.nan}, "beta must lie strictly between"),
        (CODES, {"beta": [0.5, 0.5]}, "beta must be one number or 10"),
        (CODES, {"beta": "high"}, "beta must be a number"),
        (CODES, {"alpha": 0}, "alpha must be positive"),
        (CODES, {"alpha": [1, 1]}, "alpha must be one number or 3"),
        (np.broadcast_to(np.int8(0), 3 * 10**9), {}, "limit for one model"),
    ],
)
def test_bad_input_is_named(x, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bct.fit(x, **options)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda post: post.counts("000"), "more than the depth"),
        (lambda post: post.counts((7,)), "not in the alphabet"),
        (lambda post: post.log_prob(bct.Tree([()], 2)), "alphabet"),
        (lambda post: post.log_prob(["0", "1", "2"]), "expected a Tree"),
        (lambda p: p.chain(bct.Tree(["000", "001", "002", "01", "02", "1", "2"], 3)), "deeper"),
        (lambda post: post.top_trees(0), "at least 1"),
        (lambda post: post.predict([0]), "too short"),
        (lambda post: post.predict([0, 1, None, 1]), "gap"),
        (lambda post: post.predict([[0, 1], [1]]), "history 1 is too short"),
        (lambda post: post.score([0, 1, 5]), "5 at position 2"),
        (lambda post: post.sample("seed", 5), "key must be"),
        (lambda post: post.sample(0, 0), "at least 1"),
        (lambda post: post.entropy(0, 10**10), "limit is"),
        (lambda post: post.entropy(0, unit="bans"), "nats"),
    ],
)
def test_bad_questions_are_named(ask, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ask(bct.fit(CODES, 2))


def test_a_prior_whose_trees_would_not_fit_is_refused():
    with pytest.raises(ValueError, match=r"not fit in memory.*raise beta"):
        bct.prior(2, 100, beta=0.1).sample(0, 1)
