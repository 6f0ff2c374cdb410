"""Reading files: a long table beside `pandas.read_csv`, and a genome."""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import bct_jax as bct
from benchmarks import datasets
from benchmarks.measuring import Result, measure, once, race, typical

_ROWS, _ROWS_PER_ID = 2_000_000, 200
_STATES = np.array(["rest", "groom", "feed", "walk", "sleep"])
_COLUMNS = {"column": "state", "id_column": "id"}
# A child's ru_maxrss starts from its parent's, and VmHWM does not.
_PRINT_PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


def _write_log(path: Path, rows: int, style: str) -> np.ndarray:
    """A long-form CSV of id, time and state. Gives the first subject's states."""
    import pandas as pd

    rng = np.random.default_rng(0)
    ids, steps = np.divmod(np.arange(rows), _ROWS_PER_ID)
    times: np.ndarray = np.round(steps * 0.5 + rng.random(rows) * 0.4, 3)
    if style in ("dates", "shuffled"):
        times = np.datetime64("2024-01-01T00:00:00") + steps * 3600 + rng.integers(0, 3600, rows)
    if style == "days":  # One in five is missed.
        times = np.datetime64("2024-01-01T12:00:00") + (steps + steps // 4) * 86_400
    states = rng.integers(0, len(_STATES), rows)
    names = [f"s{number}" for number in range(rows // _ROWS_PER_ID)]
    frame = pd.DataFrame(
        {
            "id": pd.Categorical.from_codes(ids, names),
            "time": times,
            "state": pd.Categorical.from_codes(states, _STATES),
        }
    )
    if style == "shuffled":
        frame = frame.sample(frac=1, random_state=0)
    if style == "turns":
        frame = frame.sort_values("time", kind="stable")
    frame.to_csv(path, index=False)
    return _STATES[states[:_ROWS_PER_ID]]


def _peak_bytes(program: str) -> int:
    """Of a new process that does nothing else."""
    command = [sys.executable, "-c", f"{program}; {_PRINT_PEAK}"]
    return 1024 * int(subprocess.check_output(command, text=True))


def _against_pandas(name: str, style: str, most: float | None) -> Result:
    import pandas as pd

    options = _COLUMNS | ({"time_column": "time"} if style == "shuffled" else {})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        first = _write_log(path, _ROWS, style)
        result, found, seconds, _ = race(
            name, lambda: bct.read(path, **options), lambda: once(lambda: pd.read_csv(path))
        )
        result = result.relative_to("`pandas.read_csv`", seconds, most)
        if sys.platform == "linux":
            quoted = json.dumps(str(path))
            ours = _peak_bytes(f"import bct_jax; bct_jax.read({quoted}, **{options})")
            theirs = _peak_bytes(f"import pandas; pandas.read_csv({quoted})")
            result = replace(result, peak_bytes=ours).beside_memory(theirs, 2)
    return result.agreeing(np.array_equal(found["s0"], first))


def _on_steps() -> Result:
    stated = _COLUMNS | {"time_column": "time", "time_format": "%Y-%m-%d %H:%M:%S"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        first = _write_log(path, _ROWS, "days")
        name = "dates, with `time_format` and `time_step`"
        result, found = measure(name, lambda: bct.read(path, **stated, time_step="day"))
        seconds = typical(lambda: bct.read(path, **_COLUMNS))[0]
    agrees = np.array_equal(found["s0"].compressed(), first)
    return result.relative_to("reading without them", seconds, None).agreeing(agrees)


def _growth() -> Result:
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        _write_log(small, _ROWS, "seconds")
        first = _write_log(large, 10 * _ROWS, "seconds")
        result, found = measure("20M rows, times in seconds", lambda: bct.read(large, **_COLUMNS))
        agrees = np.array_equal(found["s0"], first)
        del found
        seconds = typical(lambda: bct.read(small, **_COLUMNS))[0]
        if sys.platform == "linux":
            program = f"import bct_jax; bct_jax.read({json.dumps(str(large))}, **{_COLUMNS})"
            result = replace(result, peak_bytes=_peak_bytes(program))
    return result.relative_to("2M rows", seconds, 12).agreeing(agrees)


def _fasta() -> Result:
    lines = np.frombuffer(b"ACGT", np.uint8)[datasets.dna(100_000_000, np.uint8)].reshape(-1, 80)
    lines[::1000, 5], lines[:, -1] = ord("N"), ord("\n")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "genome.fasta")
        path.write_bytes(b"".join(b">r%d\n%b" % (n, lines[n::20].tobytes()) for n in range(20)))
        return measure("100 MB of FASTA", lambda: bct.read(path))[0]


WORKLOADS = {
    "read-seconds": lambda: _against_pandas("times in seconds", "seconds", 3),
    "read-turns": lambda: _against_pandas(
        "times in seconds, with the ids taking turns", "turns", 3
    ),
    "read-dates": lambda: _against_pandas("dates and times", "dates", 3),
    "read-shuffled": lambda: _against_pandas(
        "dates and times, shuffled, with `time_column`", "shuffled", None
    ),
    "read-steps": _on_steps,
    "read-growth": _growth,
    "read-fasta": _fasta,
}
