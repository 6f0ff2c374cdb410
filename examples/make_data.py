"""Write the simulated files of the worked examples: `python -m examples.make_data`.

Each has the shape of a public data set, and a truth that the example should find.
"""

import csv
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

FOLDER = Path("simulated")

_AFTER_PHRASE = {
    "intro": {"buzz": 0.5, "chirp": 0.3, "whistle": 0.2},
    "buzz": {"trill": 0.9, "click": 0.1},
    "chirp": {"trill": 0.9, "warble": 0.1},
    "whistle": {"warble": 0.7, "whistle": 0.3},
    "warble": {"chirp": 0.6, "coda": 0.4},
    "click": {"buzz": 0.5, "rattle": 0.5},
    "rattle": {"sweep": 0.8, "chirp": 0.2},
    "sweep": {"buzz": 0.5, "whistle": 0.4, "coda": 0.1},
    ("trill", "buzz"): {"rattle": 0.85, "sweep": 0.15},
    ("trill", "chirp"): {"rattle": 0.1, "sweep": 0.9},
    "coda": {"intro": 1.0},
}
_STATES = "school", "college", "work", "jobless"
_MONTHLY_MOVES = {
    "high": [[0, 0.06, 0.02, 0.005], [0, 0, 0.02, 0.005], [0, 0.01, 0, 0.01], [0, 0.02, 0.1, 0]],
    "low": [[0, 0.01, 0.06, 0.015], [0, 0, 0.02, 0.005], [0, 0.01, 0, 0.01], [0, 0.02, 0.1, 0]],
}


def _write(path: Path, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([headings, *rows])


def songs(path: Path, rng: np.random.Generator) -> None:
    """What follows a trill depends on what led into it."""
    rows = []
    for song in range(1, 121):
        before, phrase, onset = "", "intro", 0.0
        for _ in range(rng.integers(10, 50)):
            rows.append((song, f"{onset:.2f}", phrase))
            chances = _AFTER_PHRASE.get(phrase) or _AFTER_PHRASE[phrase, before]
            before, phrase = phrase, str(rng.choice(list(chances), p=list(chances.values())))
            onset += rng.uniform(0.2, 0.9)
    _write(path, ["song", "onset", "phrase"], rows)


def spikes(path: Path, rng: np.random.Generator) -> None:
    """Three neurons at about 20 Hz. The third often fires 10 ms after the second."""
    pacer, noisy = np.cumsum(rng.gamma(8, 0.05 / 8, 1300)), np.cumsum(rng.exponential(0.05, 1300))
    echo = np.r_[noisy[rng.random(1300) < 0.4] + 0.01, np.cumsum(rng.exponential(1 / 12, 800))]
    trains = {"pacer": pacer, "noisy": noisy, "echo": echo}
    events = sorted((time, name) for name, times in trains.items() for time in times[times < 60])
    _write(path, ["neuron", "time"], [(name, f"{time:.5f}") for time, name in events])


def genome(path: Path, rng: np.random.Generator) -> None:
    """Bases 2,000 to 3,200 are rich in C and G. Elsewhere G seldom follows C."""
    bases = ["A"]
    for position in range(1, 5000):
        if 2000 <= position < 3200:
            chances = [0.16, 0.34, 0.34, 0.16]
        else:
            chances = [0.37, 0.22, 0.04, 0.37] if bases[-1] == "C" else [0.3, 0.2, 0.2, 0.3]
        bases.append(str(rng.choice(list("ACGT"), p=chances)))
    bases[700:712] = "N" * 12
    path.write_text(f">contig simulated\n{textwrap.fill(''.join(bases), 70)}\n")


def lives(path: Path, rng: np.random.Generator) -> None:
    """Grades change where people go on leaving school, and nothing after. Region plays no part."""
    rows = []
    for person in range(1, 301):
        grades, region = rng.choice(["high", "low"]), rng.choice(["north", "south"])
        moves, states = np.array(_MONTHLY_MOVES[grades]), [0]
        moves += np.diag(1 - moves.sum(1))
        for _ in range(47):
            states.append(rng.choice(4, p=moves[states[-1]]))
        rows.append([person, grades, region, *(_STATES[state] for state in states)])
    _write(path, ["id", "grades", "region", *(f"m{month}" for month in range(1, 49))], rows)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for seed, make in enumerate([songs, spikes, genome, lives]):
        suffix = "fasta" if make is genome else "csv"
        make(FOLDER / f"{make.__name__}.{suffix}", np.random.default_rng(seed))
