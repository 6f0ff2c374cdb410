"""Data, strategies and checks that several test files use."""

import html
import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st
from scipy import stats

import bct_jax as bct
from bct_jax.inference.counting import table_builder, table_layout
from bct_jax.inference.fits import pieces

PROJECT = Path(__file__).parents[1]
_PEER_DATA = PROJECT.parent / "shared"

ENUMERABLE = [(2, 3), (3, 2)]
"""(m, depth). Each new pair costs seconds of compiling, so tests keep to a few."""

SIGNIFICANCE = 1e-3

MISFIT_EXPECTED = pytest.mark.filterwarnings("ignore::bct_jax.ModelWarning")
"""For tests of the paper's model on data that it does not suit."""


def _peer_file(name):
    if not (_PEER_DATA / name).exists():
        give_up = pytest.fail if os.environ.get("BCT_JAX_NEED_SHARED") else pytest.skip
        give_up("the real sequences and the peers' answers are not beside the repository")
    return _PEER_DATA / name


def real_path(name):
    return _peer_file(f"data/{name}.txt")


def real(name):
    return real_path(name).read_text().strip()


def real_table(name):
    return _peer_file(f"data/{name}")


def mvad():
    """The school leavers' states by month, and each covariate for each of them."""
    frame = pd.read_csv(real_table("mvad.csv.gz"))
    months, size = list(frame.columns[14:]), (len(frame), 1)
    return frame[months].to_numpy(str), {
        **{name: frame[name].to_numpy(str) for name in frame.columns[2:14]},
        "month": np.tile([own[:3] for own in months], size),
        "year": np.tile([1900 + int(own[4:]) for own in months], size),
    }


def canary_songs():
    return list(bct.read(real_table("canary.csv.gz"), id_column="song", column="phrase").values())


def click_paths():
    return list(bct.read(real_table("click_paths.csv.gz"), column="path", split=">").values())


def click_journeys():
    """Each path with each outcome, and how many customers took it so."""
    frame = pd.read_csv(real_table("click_paths.csv.gz"), sep=";")
    paths = [[*path, end] for end in ("sale", "loss") for path in click_paths()]
    return paths, np.r_[frame.total_conversions, frame.total_null]


def one_in_every(period, length):
    return (np.arange(length) % period == 0).astype(int)


def noisy_copies(lag, length, error=0.1):
    """Each bit copies the one `lag` back."""
    rng = np.random.default_rng(0)
    flips = rng.random((length // lag, lag)) < error
    flips[0] = rng.integers(2, size=lag)
    return (flips.cumsum(0) % 2).ravel()


def peers(section):
    return json.loads(_peer_file("reference.json").read_text())[section]


def random_symbols(seed, m, length, gaps=0.0):
    """A list with some memory: each symbol often repeats the one two steps back."""
    rng, x = np.random.default_rng(seed), []
    for t in range(length):
        x.append(x[t - 2] if t > 1 and rng.random() < 0.5 else int(rng.integers(m)))
    return [None if rng.random() < gaps else symbol for symbol in x]


def with_covariates(seed, sizes, m=2, rows=4, length=14):
    """Sequences with gaps that follow their first covariate and their past, and the covariates."""
    rng = np.random.default_rng(seed)
    values = np.array([rng.integers(size, size=(rows, length)) for size in sizes])
    x = (values[0] + np.arange(length) + (rng.random((rows, length)) < 0.15)) % m
    x = np.where(rng.random(x.shape) < 0.1, None, x).tolist()
    return x, dict(zip("abcd", values, strict=False))


def kinds(sizes, length, seed=0):
    """So many sequences of each of up to three chains, which mostly step by 1, 2 and 0 mod 3."""
    rng, truth = np.random.default_rng(seed), np.repeat(range(len(sizes)), sizes)
    shape = len(truth), length
    steps = np.where(rng.random(shape) < 0.6, truth[:, None] + 1, rng.integers(3, size=shape))
    return steps.cumsum(1) % 3, truth


def sequences(m, depth, longest=40):
    """Lists with gaps, and with at least one symbol to score."""
    symbol = st.integers(0, m - 1)
    rest = st.lists(st.sampled_from([*range(m)] * 5 + [None]), max_size=longest)
    return st.builds(list.__add__, rest, st.lists(symbol, min_size=depth + 1, max_size=depth + 1))


def priors(m, depth):
    def one_or_each(value, size):
        return value | st.lists(value, min_size=size, max_size=size)

    beta, alpha = one_or_each(st.floats(0.02, 0.98), depth), one_or_each(st.floats(0.05, 5), m)
    return st.fixed_dictionaries({"beta": st.none() | beta, "alpha": alpha})


def goodness_of_fit(counts, probs):
    """The chi-square p-value, with rare outcomes pooled."""
    assert set(counts) <= set(probs)
    observed = np.array([counts.get(outcome, 0) for outcome in probs])
    expected = np.array(list(probs.values())) * observed.sum()
    rare = expected <= max(5, expected.min())
    pooled = (np.append(values[~rare], values[rare].sum()) for values in (observed, expected))
    return stats.chisquare(*pooled).pvalue


def leaves_counted(tree_counts):
    return {tree.leaves: times for tree, times in tree_counts.items()}


def run(command, cwd=PROJECT, **settings):
    """The output of a command that must succeed."""
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | settings, capture_output=True, text=True, timeout=500
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def keep_sparse(monkeypatch, full_depth=1):
    """Count any data as that of a large alphabet is."""
    monkeypatch.setattr(table_layout, "_FEWEST_SPARSE_SYMBOLS", 2)
    monkeypatch.setattr(table_layout, "_MOST_DENSE_CELLS", 0)
    for module in (table_builder, pieces):
        monkeypatch.setattr(module, "choose_full_depth", lambda m, depth, n: min(depth, full_depth))


def drawn(path):
    """The axes of the picture that a command in this process has just saved."""
    from matplotlib import pyplot

    figure = pyplot.gcf()
    assert pyplot.imread(path).shape[1::-1] == pytest.approx(150 * figure.get_size_inches(), abs=1)
    return figure.axes


def words_in(svg):
    """Matplotlib draws a text as paths, after a comment that spells it."""
    return list(map(html.unescape, re.findall(r"<!-- (.*?) -->", Path(svg).read_text("utf-8"))))
