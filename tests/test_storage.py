"""What users store opens again, in this release and every later one."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from bct_jax.runtime import storage

STORED = Path(__file__).parent / "stored"
X = "0120210120210012021201202100121"


def one_of_each():
    post = bct.fit(X, 2, beta=[0.3, 0.6], missing="?")
    return {
        "posterior": post,
        "tree": post.map_tree(),
        "summary": post.tree_summary(post.map_tree()),
        "chain": post.chain(),
        "samples": post.sample(0, 5),
        "estimate": post.entropy(0, 5),
        "batch": bct.fit_batch({"a": X, "b": X[::-1]}, 2),
        "trees": bct.fit_batch([X, X[::-1]], 2).map_tree(),
        "sequential": bct.sequential(X, 2),
        "tuned": bct.Tuned(post, True, ()),
        "changepoints": bct.changepoints(X, 2, max_changes=1),
        "walk": bct.baselines.mcmc(post, 0, 20, num_chains=8),
    }


def answers(values):
    post, samples = values["posterior"], values["samples"]
    parts = [
        post.log_evidence,
        post.predict(),
        np.isnan(post.score("01?012")),
        post.log_prob(values["tree"]),
        values["summary"].bic,
        values["chain"].probs,
        samples[3].probs,
        samples.entropy_rate(),
        samples.log_prob,
        values["estimate"].samples,
        values["batch"].log_evidence,
        values["batch"]["b"].order_probs(),
        values["trees"].num_leaves,
        values["sequential"].log_loss(),
        values["tuned"].beta,
        values["changepoints"].location_probs(),
        values["walk"].visits(values["tree"]).sum(1),
    ]
    return np.concatenate([np.ravel(part) for part in parts])


def one_of_each_under_auto():
    post = bct.fit(X, 2, auto=True, missing="?")
    return {
        "posterior": post,
        "samples": post.sample(0, 5),
        "batch": bct.fit_batch({"a": X, "b": X[::-1]}, 2, auto=True, alpha=[0.3, 1, 2]),
        "changepoints": bct.changepoints(X, 2, auto=True, max_changes=3),
    }


def answers_under_auto(values):
    post, samples = values["posterior"], values["samples"]
    parts = [
        post.candidates()["weight"],
        post.score("01?012"),
        samples[3].probs,
        samples.entropy_rate(),
        samples.log_prob,
        values["batch"].log_evidence,
        values["changepoints"].alpha,
        values["changepoints"].location_probs(),
    ]
    return np.nan_to_num(np.concatenate([np.ravel(part) for part in parts]))


def test_results_under_auto_survive_a_pickle_and_the_kept_ones_open():
    values = one_of_each_under_auto()
    copies = pickle.loads(pickle.dumps(values))
    assert answers_under_auto(copies) == approx(answers_under_auto(values))
    assert repr(copies) == repr(values)
    kept, expected = pickle.loads((STORED / "auto_1.pickle").read_bytes())
    assert answers_under_auto(kept) == approx(expected)


def test_every_result_survives_a_pickle():
    values = one_of_each()
    copies = pickle.loads(pickle.dumps(values))
    assert answers(copies) == approx(answers(values))
    assert repr(copies) == repr(values)
    assert repr(copies["posterior"]).startswith("<Posterior of 29 observations on ('0', '1', '2')")


def test_pickles_of_format_1_open():
    values, expected = pickle.loads((STORED / "results_1.pickle").read_bytes())
    assert answers(values) == approx(expected)


def test_json_of_format_1_opens():
    chain = bct.Chain.from_json((STORED / "chain_1.json").read_text())
    assert chain == bct.Chain({("rain",): [0.6, 0.4], ("sun",): [0.1, 0.9]}, ["rain", "sun"])


def test_a_newer_pickle_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "PICKLE_VERSION", 99)
        newer = pickle.dumps(bct.Tree([()], 2))
    with pytest.raises(ValueError, match="upgrade bct-jax"):
        pickle.loads(newer)
