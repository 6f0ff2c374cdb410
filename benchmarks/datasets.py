"""The sequences that are timed: simulated, or real where the data folder has them."""

import csv
import gzip
import itertools
from pathlib import Path
from typing import Any

import numpy as np

import bct_jax as bct
from examples.study import models, processes

Texts = tuple[list[str], np.ndarray]
"""Sentences and their languages."""

_HERE = Path(__file__).parent
_LENGTHS = {
    "pewee": 1327,
    "sp500": 23_160,
    "simian_40": 5243,
    "enterophage": 48_502,
    "three_changes": 4300,
}

folder = _HERE.parents[1] / "shared" / "data"


def spikes(length: int) -> np.ndarray:
    """Sparse binary symbols: 3% fire, and never twice in a row."""
    fires = np.random.default_rng(0).random(length) < 0.03
    fires[1:] &= ~fires[:-1]
    return fires.astype(np.int64)


def ternary(length: int, num_sequences: int | None = None) -> np.ndarray:
    """Paths of the paper's ternary chain."""
    return models.ternary().simulate(0, length, num_sequences=num_sequences)


def dna(length: int, dtype: type = np.int64) -> np.ndarray:
    """Uniformly random bases."""
    return np.random.default_rng(0).integers(4, size=length, dtype=dtype)


def sixth_order(length: int) -> np.ndarray:
    """Bases from a random complete tree of 4,096 leaves."""
    rng, contexts = np.random.default_rng(0), itertools.product(range(4), repeat=6)
    return bct.Chain({c: rng.dirichlet([2] * 4) for c in contexts}, 4).simulate(0, length)


def canary() -> tuple[str, list[np.ndarray]]:
    """What to call the canary's 459 songs, and their phrases. Without the file, a stand-in."""
    if (path := folder / "canary.csv.gz").exists():
        return "canary", list(bct.read(path, id_column="song", column="phrase").values())
    chain = processes.sparse(30)(np.random.default_rng(0))
    return "simulated stand-in for canary", list(chain.simulate(0, 51, num_sequences=459))


def real(name: str) -> tuple[str, np.ndarray]:
    """What to call a real sequence, and its codes. Without the file, a simulated stand-in."""
    path, length = folder / f"{name}.txt", _LENGTHS[name]
    if path.exists():
        return name, np.unique(list(path.read_text().strip()), return_inverse=True)[1]
    if name == "pewee":
        codes = bct.Chain.from_json((_HERE / "song_like.json").read_text()).simulate(0, length)
    elif name == "sp500":
        shares = [0.004, 0.015, 0.08, 0.8, 0.083, 0.014, 0.004]
        codes = np.random.default_rng(0).choice(7, length, p=shares)
    else:
        codes = ternary(length) if name == "three_changes" else dna(length)
    return f"simulated stand-in for {name}", codes


def three_chains(count: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Ternary sequences that mostly step by 0, 1 or 2, in turn; and by which."""
    rng, truth = np.random.default_rng(0), np.arange(count) % 3
    strays = rng.integers(3, size=(count, length), dtype=np.uint8)
    steps = np.where(rng.random((count, length)) < 0.3, truth[:, None].astype(np.uint8), strays)
    return (steps.cumsum(1, np.uint16) % 3).astype(np.uint8), truth


def mvad() -> tuple[str, Any, Any]:
    """What to call 712 life courses, those, and their labels. Without the file, a stand-in."""
    if (path := folder / "mvad.csv.gz").exists():
        lives = bct.read(path, column="Jul.93:Jun.99", label_column="gcse5eq")
        return "mvad", lives, lives.labels
    chain = processes.sparse(6)(np.random.default_rng(0))
    return "simulated stand-in for mvad", chain.simulate(0, 72, num_sequences=712), [0, 1] * 356


def languages() -> tuple[str, Texts, Texts]:
    """What to call the sentences, and those to train and test on. Without the file, stand-ins."""
    if (path := folder / "languages.csv.gz").exists():
        with gzip.open(path, "rt", encoding="utf-8", newline="") as file:
            name, rows = "the sentences in 21 languages", list(csv.reader(file))[1:]
    else:
        name, rows, rng = "the simulated stand-ins for sentences", [], np.random.default_rng(0)
        for language in "el", "en", "fi", "hu", "pl":
            paths = processes.sparse(26)(rng).simulate(0, 120, num_sequences=2000)
            texts = [bytes(path).decode() for path in (paths + ord("a")).astype(np.uint8)]
            rows += [[language, ("train", "test")[n % 2], text] for n, text in enumerate(texts)]

    def part(wanted: str) -> Texts:
        labels, _, texts = zip(*(row for row in rows if row[1] == wanted), strict=True)
        return list(texts), np.array(labels)

    return name, part("train"), part("test")
