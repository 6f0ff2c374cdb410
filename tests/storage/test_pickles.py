"""What users store opens again, in this release and every later one."""

import copy
import importlib
import pickle
import pickletools
import pkgutil
import sys

import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from bct_jax.storage import format_1, stored
from bct_jax.storage.kinds import CLASSES, class_of
from tests.storage import examples
from tests.support import PROJECT, random_symbols, run

STORED = PROJECT / "tests" / "stored"
KEPT = {
    "results_1": examples.answers_of_results,
    "released_1": examples.answers_of_results,
    "released_rest_1": examples.answers_of_the_rest,
    "auto_1": examples.answers_under_auto,
    "rest_1": examples.answers_of_the_rest,
    "results_2": examples.answers_of_results,
    "auto_2": examples.answers_under_auto,
    "rest_2": examples.answers_of_the_rest,
    "many_2": examples.answers_of_many_sequences,
    "influences_2": examples.answers_of_influences,
    "filled_2": examples.answers_under_auto,
    "shown_2": examples.answers_of_what_is_shown,
    "checked_3": examples.answers_of_what_is_checked,
    "given_3": examples.answers_of_what_is_given,
    "real_3": examples.answers_of_real_series,
    "information_3": examples.answers_of_information,
    "predictions_3": examples.answers_of_predictions,
}


def kept(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def words(message):
    return {word for _, word, _ in pickletools.genops(message) if isinstance(word, str)}


def kept_words(version):
    return set().union(*(words(path.read_bytes()) for path in STORED.glob(f"*_{version}.pickle")))


@pytest.mark.parametrize("name", KEPT)
def test_a_kept_example_opens_whole_and_can_be_stored_again(name):
    values, expected = kept(name)
    assert KEPT[name](values) == approx(expected, rel=1e-5 if "rest" in name else 1e-9)
    assert KEPT[name](pickle.loads(pickle.dumps(values))) == approx(KEPT[name](values), rel=1e-12)


@pytest.mark.processes
def test_every_kept_example_opens_before_anything_is_imported():
    assert {path.stem for path in STORED.glob("*.pickle")} == set(KEPT)
    code = "import pickle, sys; print([len(pickle.load(open(p, 'rb'))) for p in sys.argv[1:]])"
    paths = [STORED / f"{name}.pickle" for name in KEPT]
    assert run([sys.executable, "-c", code, *paths]).strip() == str([2] * len(KEPT))


def test_the_kept_examples_hold_every_old_name_and_every_kind():
    old = {f"bct_jax.{module}" for module in format_1.OLD_NAMES}
    assert {word for word in kept_words(1) if word.startswith("bct_jax")} == old
    assert {name for names in format_1.OLD_NAMES.values() for name in names} <= kept_words(1)
    assert set(CLASSES) <= kept_words(2) | kept_words(3)


def test_every_stored_class_has_a_kind():
    for module in pkgutil.walk_packages(bct.__path__, "bct_jax."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)

    def leaves(cls):
        return set().union(*map(leaves, cls.__subclasses__())) or {cls}

    own = {cls for cls in leaves(stored.Stored) if cls.__module__.startswith("bct_jax")}
    bases = {bct.Tree, bct.Estimate, class_of("transfer entropy"), class_of("information")}
    assert own | bases == set(map(class_of, CLASSES))


def test_new_results_survive_and_their_pickles_say_nothing_of_the_layout(tmp_path):
    for values, answers in [
        (examples.results(), examples.answers_of_results),
        (examples.results_under_auto(), examples.answers_under_auto),
        (examples.many_sequences(), examples.answers_of_many_sequences),
        (examples.influences(), examples.answers_of_influences),
        (examples.what_is_shown(), examples.answers_of_what_is_shown),
        (examples.what_is_checked(), examples.answers_of_what_is_checked),
        (examples.what_is_given(), examples.answers_of_what_is_given),
        (examples.real_series(), examples.answers_of_real_series),
        (examples.information(), examples.answers_of_information),
        (examples.predictions(), examples.answers_of_predictions),
        (examples.the_rest(tmp_path / "two.fasta"), examples.answers_of_the_rest),
    ]:
        message = pickle.dumps(values)
        assert answers(pickle.loads(message)) == approx(answers(values), rel=1e-12)
        assert repr(pickle.loads(message)) == repr(copy.deepcopy(values)) == repr(values)
        assert not [word for word in words(message) if word.startswith(("bct_jax.", "jax"))]
    assert words(pickle.dumps(bct.ModelWarning("why"))) == {"bct_jax", "ModelWarning", "why"}


def test_errors_and_reports_come_back_as_callers_knew_them():
    released, later = kept("released_rest_1")[0], kept("rest_1")[0]
    assert [repr(each["error"]) for each in (released, later)] == ["ValueError('too large')"] * 2
    assert isinstance(later["warning"], bct.ModelWarning)
    assert list(released["read"]) == ["a", "b"] and released["read"].notes == []


def test_changepoints_keep_no_square_of_scores_and_still_draw_the_same():
    found = bct.changepoints(random_symbols(0, 3, 1000), 2, max_changes=3)
    message = pickle.dumps(found)
    assert len(message) < 130_000
    assert np.array_equal(pickle.loads(message).location_probs(), found.location_probs())
    for changes in found, kept("released_rest_1")[0]["several_changes"]:
        again = pickle.loads(pickle.dumps(changes))
        assert list(map(list, again.sample(0, 200))) == list(map(list, changes.sample(0, 200)))


def test_a_few_draws_make_a_small_pickle():
    assert len(pickle.dumps(bct.fit(examples.X, 2).sample(0, 5))) < 3000


class Labelled(bct.Tree):
    pass


def test_a_callers_subclass_stays_itself():
    tree = pickle.loads(pickle.dumps(Labelled(["0", "1"], 2)))
    assert type(tree) is Labelled and tree.leaves == ((0,), (1,))


def test_json_of_format_1_opens():
    chain = bct.Chain.from_json((STORED / "chain_1.json").read_text())
    assert chain == bct.Chain({("rain",): [0.6, 0.4], ("sun",): [0.1, 0.9]}, ["rain", "sun"])


def test_a_newer_pickle_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(stored, "PICKLE_VERSION", 99)
        newer = pickle.dumps(bct.Tree([()], 2))
    with pytest.raises(ValueError, match="upgrade bct-jax"):
        pickle.loads(newer)
