"""What a notebook shows: right, small, cheap, and with users' text as text."""

import pickle
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import bct_jax as bct
from bct_jax.display import fit_cards, wording
from bct_jax.inference.batch import Classification, PosteriorBatch
from bct_jax.inference.fits import pieces
from bct_jax.inference.questions import sampler
from bct_jax.runtime.once import is_cached
from bct_jax.runtime.results import Shown
from examples.study import models
from tests.support import MISFIT_EXPECTED, PROJECT, kinds, run

STORED = PROJECT / "tests" / "stored"
MARKUP = '<img src=x onerror="f()">', "$a$ & </table>", "b\x1b[2J"
TAGS = {"div", "span", "table", "thead", "tbody", "tr", "th", "td"}
SHAPES = {"svg", "path", "polyline", "rect", "text"}


def words(result):
    """A card is well-formed, small, and in no colour of text but the page's."""
    html = result._repr_html_()
    root = ElementTree.fromstring(html)
    assert {element.tag for element in root.iter()} <= TAGS | SHAPES
    assert {element.get("fill") for element in root.iter("text")} <= {"currentColor"}
    assert "mathjax_ignore" in root.get("class") and len(html) < 30_000 and len(repr(result)) < 400
    return " ".join(root.itertext())


def test_every_kind_of_result_has_a_card_that_draws_nothing(monkeypatch):
    monkeypatch.setattr(sampler.Sampler, "__init__", pytest.fail)
    names = "results_2", "many_2", "influences_2", "checked_3", "given_3", "real_3"
    names += "information_3", "predictions_3"
    kept = [pickle.loads((STORED / f"{name}.pickle").read_bytes())[0] for name in names]
    results = [result for values in kept for result in values.values()]
    own = {cls for cls in Shown.__subclasses__() if cls.__module__.startswith("bct_jax")}
    assert own <= {cls for result in results for cls in type(result).__mro__}
    assert all(len(words(result)) > 30 for result in results)


def test_a_card_needs_no_matplotlib_and_that_of_a_file_no_jax():
    code = (
        "import sys, bct_jax as b; b.read(b'0101')._repr_html_(); print('jax' in sys.modules);"
        "b.Chain({'': [.5, .5]}, 2)._repr_html_(); print('matplotlib' in sys.modules)"
    )
    assert run([sys.executable, "-c", code]).split() == ["False", "False"]


def test_a_posterior_says_how_predictable_and_how_far_back():
    post = bct.fit(models.ternary().simulate(0, 1000), auto=True)
    text, summary = words(post), post.summary()
    assert f"entropy is {summary['conditional_entropy']:.3g} nats" in text and "log 3 = 1.1" in text
    assert f"at least {summary['memory']} symbols back" in text
    assert "prior alone" in words(bct.prior(3, 2))


def test_a_misleading_fit_says_so_in_its_card_and_its_summary():
    post = bct.fit_pooled(kinds((20,), 15)[0])
    assert "Warning: this model's entropy and predictions may mislead" in words(post)
    with pytest.warns(bct.ModelWarning):
        post.summary()


@MISFIT_EXPECTED
def test_a_large_fit_is_swept_again_only_on_request(monkeypatch):
    monkeypatch.setattr(fit_cards, "_QUICK_LENGTH", 100)
    post = bct.fit(models.ternary().simulate(0, 1000))
    assert "only after summary()" in words(post) and not is_cached(post, "_memory")
    post.summary()
    assert "conditional entropy" in words(post)


def test_a_hundred_thousand_rows_stay_small_and_are_not_fitted(monkeypatch):
    rng, small = np.random.default_rng(0), bct.fit_batch(["012", "210"], 1)
    monkeypatch.setattr(pieces.Piece, "fit", pytest.fail)
    data = small._data.picked(np.zeros(100_000, int))
    batch = PosteriorBatch(data, (), small._prior, small._chunk_size)
    assert "99,990 more rows" in words(batch) and "300,000 symbols" in repr(batch)
    assert "99,990 more rows" in words(bct.Estimate(rng.random((100_000, 5)), "bits"))
    assert "100,000 sequences" in words(Classification(tuple("abc"), rng.dirichlet([1] * 3, 10**5)))
    assert "99,990 more sequences" in words(bct.read(b"0 1\n1 1 0\n" * 50_000, layout="rows"))


@MISFIT_EXPECTED
def test_names_and_labels_stay_text():
    x, truth = kinds((4, 4), 60)
    rows = {f"{MARKUP[0]}{n}": np.array(MARKUP)[row] for n, row in enumerate(x)}
    labels = np.array(MARKUP)[truth]
    groups = bct.fit_groups(rows, labels, 2)
    results = [
        groups,
        groups[0],
        groups[0].chain(),
        groups.information(0, 10),
        groups.classify(rows),
        bct.compare_groups(rows, labels, 2, permutations=9),
        bct.read(f">{MARKUP[0].replace(' ', '/')}\nACGT\n".encode()),
    ]
    for result in results:
        assert "<img" in words(result) and "\x1b" not in words(result) + repr(result)


@pytest.mark.parametrize("draws", [[1.0], [2.0, 2.0], [0.0, np.nan], [np.inf, 1], [[np.nan, 1.0]]])
def test_odd_draws_still_have_a_card(draws):
    with np.errstate(invalid="ignore"):
        assert words(bct.Estimate(np.array(draws)))


def test_an_estimate_is_rounded_by_its_spread_and_named_for_what_it_is():
    rate = bct.Estimate(np.linspace(0.5, 0.7, 1001), "bits")
    expected = "The entropy rate is 0.600 bits per symbol (95% credible interval 0.505 to 0.695)"
    assert expected in words(rate)
    assert "to log 4 = 2 (pure chance)" in wording.entropy_rate(rate, 4, 0.95)
    assert "above 0 with probability 0.25" in words(rate - 0.65)
    for scaled, name in (
        (rate * 200, "entropy rate scaled by 200"),
        (rate * 2 + rate, "scaled estimate"),
    ):
        assert all(name in text and "bits" not in text for text in (words(scaled), repr(scaled)))


def test_information_says_what_is_stored_and_what_is_shared():
    found = bct.fit(models.ternary().simulate(0, 1000)).information(0, 1000).per_second(100)
    assert f"The past tells {found.storage.mean:.2f} nats per second" in words(found)
    assert "The excess entropy is 0.0" in words(found.excess_entropy)
    assert " per " not in words(found.excess_entropy)
    x, y = np.random.default_rng(0).integers(2, size=(2, 2000))
    assert "Little or nothing is stored" in words(bct.fit(x).information(0, 1000))
    assert "No link was found" in words(bct.mutual_information(x, y))
    assert "share 0.2" in words(bct.mutual_information(x, x & y))
