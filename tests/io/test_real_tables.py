"""Each real table in one call, with no warning, against what pandas makes of it."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import bct_jax as bct
from tests.support import real_table


def lists(sequences):
    return {name: values.tolist() for name, values in sequences.items()}


def test_canary_songs_shuffled_and_ordered_by_onset():
    frame = pd.read_csv(real_table("canary.csv.gz"), dtype={"song": str, "phrase": str})
    expected = frame.groupby("song")["phrase"].agg(list).to_dict()
    shuffled = frame.sample(frac=1, random_state=0)
    for source in shuffled, shuffled.to_csv(index=False).encode():
        found = bct.read(source, column="phrase", id_column="song", time_column="onset")
        assert lists(found) == expected and len(found) == 459


def test_school_leavers():
    path = real_table("mvad.csv.gz")
    found = np.array(list(bct.read(path, column="Jul.93:Jun.99").values()))
    assert found.shape == (712, 72) and (found == pd.read_csv(path).iloc[:, 14:].to_numpy()).all()
    with pytest.warns(UserWarning, match='column="Jul.93:Jun.99"'):
        assert np.array_equal(list(bct.read(path).values()), found)


def test_click_paths():
    path = real_table("click_paths.csv.gz")
    found = list(lists(bct.read(path, column="path", split=">")).values())
    assert found == pd.read_csv(path, sep=";")["path"].str.split(" > ").tolist()
    assert sum(map(len, found)) == 59_454


def test_spikes():
    path = real_table("cockroach_spikes.csv")
    expected = np.zeros((4, 12_089), int)
    frame = pd.read_csv(path, dtype=str)
    bins = [int(Decimal(time) / Decimal("0.005")) for time in frame["time"]]
    expected[frame["neuron"].factorize(sort=True)[0], bins] = 1
    with pytest.warns(UserWarning, match=f"{len(frame) - expected.sum()} events shared a bin"):
        found = bct.read(path, id_column="neuron", column="time", bin_width=0.005)
    assert np.array_equal(list(found.values()), expected)


def test_index_closes():
    path = real_table("djia_hsi.csv")
    frame = pd.read_csv(path, index_col="date")
    moves = bct.quantize(frame, differences=True)
    assert moves.shape == (5340, 2) and (moves == np.sign(frame.diff()[1:]) + 1).all(axis=None)
    closes = bct.read(path, column="djia:hsi")
    assert np.array_equal([bct.quantize(x, differences=True) for x in closes.values()], moves.T)


def test_languages():
    path = real_table("languages.csv.gz")
    found = bct.read(path, column="text", id_column="language", where={"part": "test"}, split="")
    texts = pd.read_csv(path, keep_default_na=False).query("part == 'test'")["text"]
    assert list(map("".join, found.values())) == texts.tolist()
