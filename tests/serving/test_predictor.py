"""A `Predictor` against its posterior, and its JSON."""

import json
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bct_jax as bct
from bct_jax.serving import predictor_json, table
from tests.support import PROJECT, click_journeys, click_paths, keep_sparse, random_symbols, run

STORED = PROJECT / "tests" / "stored"
ROWS = [random_symbols(seed, 3, 3 + seed % 17, gaps=0.05) for seed in range(120)]
NEW = [
    row[:size]
    for row in [*ROWS[:20], *(random_symbols(-n % 999, 3, 30, 0.1) for n in range(1, 9))]
    for size in range(len(row) + 1)
]


def agree(post, histories):
    served = post.predictor()
    expected, read = post.predict(histories), bct.Predictor.from_json(served.to_json())
    assert served.predict(histories) == approx(expected, abs=1e-4)
    one_by_one = np.array([read.predict(history) for history in histories])
    assert one_by_one == approx(served.predict(histories), rel=1e-12)
    assert one_by_one.sum(1) == approx(1, abs=1e-12) and read.to_json() == served.to_json()
    y = [symbol for history in histories[-30:] for symbol in history]
    assert read.score(y, unit="bits") == approx(post.score(y, unit="bits"), abs=0.01, nan_ok=True)


@pytest.mark.parametrize(
    "model",
    [{}, {"beta": 0.2, "alpha": [0.1, 1, 3]}, {"weights": np.arange(120) ** 2}, {"depth": 0}],
)
def test_it_agrees_after_short_histories_and_gaps(model):
    agree(bct.fit_pooled(ROWS, auto=True, **model), NEW)


def test_it_agrees_with_the_papers_model_and_refuses_what_that_does():
    post = bct.fit(random_symbols(0, 3, 300), 4, beta=0.3)
    whole = [history for history in NEW if len(history) > 3 and None not in history[-4:]]
    agree(post, whole), agree(bct.prior(3, 4), whole)
    for history, fault in ([0, 1], "the history is too short"), ([0, 1, None, 2, 2], "has a gap"):
        with pytest.raises(ValueError, match=fault):
            post.predictor().predict(history)


@pytest.mark.long
def test_it_agrees_on_sparse_counts_and_with_a_posterior_of_an_earlier_release(monkeypatch):
    old = pickle.loads((STORED / "auto_2.pickle").read_bytes())[0]["posterior"]
    agree(old, [[None if s is None else str(s) for s in own] for own in NEW])
    keep_sparse(monkeypatch)
    agree(bct.fit_pooled(ROWS, auto=True, beta=0.3), NEW)


def test_it_takes_histories_in_every_form():
    served = bct.fit("abcabbcab?acbcabc" * 9, auto=True, missing="?").predictor()
    expected = served.predict(["c", None, "a", "b"])
    masked = np.ma.masked_array(list("ccab"), [0, 1, 0, 0])
    for history in "c?ab", b"c?ab", masked, pd.Series(["c", np.nan, "a", "b"]), "c" * 9000 + "?ab":
        assert served.predict(history) == approx(expected)
    assert served.predict(["c?ab", "ab"]).shape == (2, 3) and served.score("").shape == (0,)
    with pytest.raises(ValueError, match="'z' at position 0 is not in the alphabet"):
        served.predict("z" + "ab" * 20)
    with pytest.raises(TypeError, match="give a history"):
        served.predict(None)
    served.predict("ab")[:] = 0
    assert served.predict("ab").sum() == approx(1)


def contexts_in(text):
    record, found = json.loads(text), [()]
    for parent, older in list(zip(record["parent"], record["older"], strict=True))[1:]:
        found.append((*found[parent], older))
    return found


@pytest.mark.parametrize("min_count", [2, 5, 10**6])
def test_it_keeps_no_context_that_was_seen_less_often(min_count):
    post = bct.fit_pooled(ROWS, auto=True, beta=0.1, weights=np.arange(1, 121))
    # Oldest first, with the codes of a start and of a gap.
    pasts = [
        "3" + "".join("4" if s is None else str(s) for s in row[:t])
        for row in ROWS
        for t, symbol in enumerate(row)
        if symbol is not None
    ]
    served = post.predictor(min_count)
    kept = contexts_in(served.to_json())
    seen = [sum(past.endswith("".join(map(str, own[::-1]))) for past in pasts) for own in kept]
    assert min(seen[1:], default=min_count) == min_count
    assert served.predict(NEW).sum(1) == approx(1) and served.predict(NEW).min() > 0


def test_json_of_format_1_opens_and_jax_stays_out():
    code = (
        "import sys, bct_jax as b; p = b.Predictor.from_json(open(sys.argv[1]).read());"
        "print(*p.predict(['sun', 'rain']), *p.score(['rain', '?', 'sun'])[::2]); repr(p);"
        "p.predict([['sun'], []]), p._repr_html_(), p.to_json(); print(int('jax' in sys.modules))"
    )
    found = run([sys.executable, "-c", code, STORED / "predictor_1.json"]).split()
    assert list(map(float, found)) == approx([0.96229, 0.03771, -1.12227, -0.26189, 0], abs=1e-4)


def test_json_of_format_1_keeps_its_endings():
    served = bct.Predictor.from_json((STORED / "predictor_endings_1.json").read_bytes())
    assert served.predict(["ad"]).argmax() == served.alphabet.index("sale")
    with pytest.warns(bct.ModelWarning, match="the history ends with 'sale'"):
        served.predict(["ad", "sale"])


def changed(field, change):
    record = json.loads((STORED / "predictor_1.json").read_text())
    record[field] = change(record[field])
    return json.dumps(record)


@pytest.mark.parametrize(
    "text, fault",
    [
        ((STORED / "predictor_1.json").read_text()[:-99], "damaged"),
        ("[" * 100_000, "damaged"),
        ((STORED / "chain_1.json").read_text(), "not a predictor"),
        (changed("version", lambda _: 2), "upgrade bct-jax"),
        (changed("alphabet", lambda own: own[:1] * 2), "damaged: the alphabet lists"),
        (changed("alphabet", lambda _: list(range(2000))), "the limit is 1,024"),
        (changed("depth", lambda _: 10**12), '"depth" is missing or malformed'),
        (changed("auto", lambda _: "yes"), '"auto" is missing'),
        (changed("parent", lambda own: [*own[:-1], len(own) - 1]), "come after its parent"),
        (changed("parent", lambda own: [*own[:-1], 10**30]), '"parent" is missing or malformed'),
        (changed("older", lambda own: [0] * len(own)), "listed twice"),
        (changed("sizes", lambda own: [0, *own[1:]]), "does not add up"),
        (changed("symbols", lambda own: [0] * len(own)), "out of order"),
        (changed("symbols", lambda own: [9, *own[1:]]), "not from 0 to 1"),
        (changed("probs", lambda own: [np.nan, *own[1:]]), "not from 0 to 1"),
        (changed("probs", lambda own: [*own[:-1], "0.5"]), "malformed"),
        (changed("probs", lambda own: [p / 2 for p in own]), "do not add up to 1"),
        (changed("own", lambda own: own[1:]), "numbers in place of"),
        (changed("unseen", lambda own: [0] * len(own)), "do not add up to 1"),
    ],
    ids=lambda value: value[:20],
)
def test_damaged_json_is_refused(text, fault):
    with pytest.raises(ValueError, match=fault):
        bct.Predictor.from_json(text)


def test_what_is_too_large_or_cannot_be_written_is_refused(monkeypatch):
    post, text = bct.fit_pooled(ROWS, auto=True), (STORED / "predictor_1.json").read_text()
    with pytest.raises(TypeError, match="pickle the predictor"):
        bct.fit([(0,), (1,), (2,)] * 9, auto=True).predictor().to_json()
    with pytest.raises(TypeError, match="the JSON text itself"):
        bct.Predictor.from_json(STORED / "predictor_1.json")
    with pytest.raises(ValueError, match="min_count must be at least 1"):
        post.predictor(0)
    for module, limit in (table, "MAX_PREDICTOR_CONTEXTS"), (predictor_json, "MAX_PREDICTOR_BYTES"):
        with monkeypatch.context() as patch:
            patch.setattr(module, limit, 3)
            for call in lambda: post.predictor().to_json(), lambda: bct.Predictor.from_json(text):
                with pytest.raises(ValueError, match=r"too large.*higher min_count"):
                    call()


@pytest.mark.long
def test_the_click_paths_fit_in_a_megabyte_and_lose_little():
    paths, (journeys, counts) = click_paths(), click_journeys()
    assert len(bct.fit_pooled(journeys, auto=True, weights=counts).predictor(5).to_json()) < 10**6
    post = bct.fit_pooled(paths[:8000], auto=True)
    agree(post, [path[:size].tolist() for path in paths[8000:8300] for size in range(len(path))])
    own, whole = (sum(m.score(y).sum() for y in paths[8000:]) for m in (post.predictor(5), post))
    assert own / whole < 1.01
