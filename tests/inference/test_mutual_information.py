"""The mutual information rate, and the warning that a transfer entropy may be synchrony."""

import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from examples.study.pairs import LINKS, NO_LINKS, coins, copies, echo, refractory
from tests.support import real_table

X, Y = LINKS["the same, of a chain"].pair.draw(np.random.default_rng(0), 2000)


def parts(found):
    return found.forward, found.backward, found.same_step


@pytest.mark.parametrize("name", LINKS)
def test_each_link_goes_to_its_own_part(name):
    link = LINKS[name]
    found = bct.mutual_information(*link.pair.draw(np.random.default_rng(0), 2000), unit="bits")
    lower, upper = found.interval(0.999)
    assert 0 < lower < sum(link.parts) < upper and 0.008 < found.std < 0.025
    assert found.mean == sum(parts(found)) and found.log_bayes_factor > 50
    for part, truth in zip(parts(found), link.parts, strict=True):
        assert type(part) is float and part == approx(truth, abs=0.04 if truth else 0.003)


def test_it_is_symmetric_and_holds_the_two_transfer_entropies():
    found, turned = bct.mutual_information(X, Y), bct.mutual_information(Y, X, unit="bits")
    in_nats = np.log(2) * np.array([turned.backward, turned.forward, turned.same_step])
    assert parts(found) == approx(in_nats)
    assert found.log_bayes_factor == approx(turned.log_bayes_factor)
    assert found.interval() == approx(np.log(2) * np.array(turned.interval()))
    with pytest.warns(bct.ModelWarning):
        assert found.forward == approx(bct.transfer_entropy(X, Y).mean)
    assert found.backward == approx(bct.transfer_entropy(Y, X).mean)


def test_a_link_that_shows_only_beside_the_past_and_one_that_is_whole():
    rng = np.random.default_rng(0)
    x = coins(rng, 2000)
    found = bct.mutual_information(x, x ^ echo(rng, x, 2, 0.1), unit="bits")
    assert parts(found) == approx((0, 0, 0.531), abs=0.04)
    lower, upper = bct.mutual_information(x, 1 - x, unit="bits").interval()
    assert 0.99 < lower < upper < 1.002


def test_trials_and_gaps():
    trials = bct.mutual_information(X.reshape(20, 100), Y.reshape(20, 100))
    joined = (np.insert(own, range(100, 2000, 100), -1) for own in (X, Y))
    assert parts(bct.mutual_information(*joined, missing=-1)) == approx(parts(trials), abs=0.002)
    with pytest.warns(UserWarning, match="symbols of y were scored against x") as said:
        bct.mutual_information(np.where(np.arange(2000) % 20, X, np.nan), Y)
    assert said[0].filename == __file__


@pytest.mark.parametrize("name", list(NO_LINKS)[:3])
def test_unrelated_series(name):
    found = bct.mutual_information(*NO_LINKS[name].pair.draw(np.random.default_rng(0), 2000))
    lower, upper = found.interval()
    assert lower == 0 <= found.mean < min(upper, 0.003) and found.log_bayes_factor < 3


@pytest.mark.long
def test_many_equally_likely_symbols_are_no_link():
    rng, pair = np.random.default_rng([2, 5000]), NO_LINKS["10 symbols and 5"].pair
    x, y = [pair.draw(rng, 5000) for _ in range(10)][-1]
    # By chance, each direction alone comes close to showing one.
    assert min(bct.transfer_entropy(*own).log_bayes_factor for own in ((x, y), (y, x))) > 2.5
    assert bct.mutual_information(x, y).log_bayes_factor < 3


@pytest.mark.long
def test_unrelated_series_show_a_link_at_most_5_times_in_100():
    rng, links = np.random.default_rng(0), list(NO_LINKS.values())[:4]
    runs = [bct.mutual_information(*link.pair.draw(rng, 500)) for link in links * 15]
    assert np.mean([each.log_bayes_factor > 3 or each.interval()[0] > 0 for each in runs]) <= 0.05


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        (X, Y[1:], {}, "x has 2,000 symbols, and y has 1,999"),
        (X, 0 * Y, {}, "y is constant"),
        (X, X, {}, "x is the same series as y"),
        ("0110101001", "1101001010", {}, "max_lag=10: it takes 11 in a row"),
        (X + 0.5, Y, {}, "x: .* quantize"),
        ([], [], {}, "empty"),
        (X, Y, {"max_lag": 0}, "max_lag must be at least 1"),
        (X, Y, {"depth": 0}, "depth must be at least 1"),
        (X, Y, {"unit": "bytes"}, "unit must be"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause(x, y, options, message):
    with pytest.raises(ValueError, match=message):
        bct.mutual_information(x, y, **options)


def two_views(rng, n):
    hidden = copies(rng, n, 3, 0.1)
    return echo(rng, hidden, 0, 0.15), echo(rng, hidden, 0, 0.15)


SYNCHRONOUS = {
    "a copy": lambda rng, n: (x := copies(rng, n, 3, 0.2), echo(rng, x, 0, 0.1)),
    "shared spikes": lambda rng, n: (x := refractory(rng, n), x & coins(rng, n)),
    "two views": two_views,
}


@pytest.mark.parametrize("name", SYNCHRONOUS)
def test_an_influence_that_synchrony_could_explain_gets_a_warning(name):
    x, y = SYNCHRONOUS[name](np.random.default_rng(0), 2000)
    with pytest.warns(bct.ModelWarning, match="same-step link .* the source on the target") as said:
        assert bct.transfer_entropy(x, y).log_bayes_factor > 3
    assert said[0].filename == __file__
    with pytest.warns(bct.ModelWarning, match="the series 'a' on the series 'b'") as said:
        bct.transfer_entropy_matrix({"a": x, "b": y})
    assert len(said) == 1


def test_one_that_stands_beside_synchrony_gets_none():
    rng = np.random.default_rng(0)
    x = coins(rng, 2000, 0.2)
    y = x & coins(rng, 2000, 0.6) | np.roll(x, 3) & coins(rng, 2000, 0.4)
    assert bct.transfer_entropy(x, y).lag_probs[2] > 0.99
    found = bct.mutual_information(x, y)
    assert found.same_step > found.forward > 0.03


@pytest.mark.long
def test_the_dow_and_the_hang_seng_also_share_a_date():
    closes = bct.read(real_table("djia_hsi.csv"), column=["djia", "hsi"]).values()
    bands = [bct.quantize(np.log(x), differences=True, quantiles=3) for x in closes]
    found = bct.mutual_information(*bands, unit="bits")
    assert found.forward > 5 * found.same_step > 0.01 > 5 * found.backward
