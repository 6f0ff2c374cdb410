"""The whole process of `bct-jax entropy`, against a process that only starts JAX."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import datasets
from benchmarks.measuring import Result, once

_START_JAX = "import jax.numpy as j; j.ones(1).block_until_ready()"
_ROUNDS = 3


def _seconds(*arguments: str | Path, cache: Path) -> float:
    settings = {**os.environ, "BCT_JAX_CACHE": str(cache)}
    command = [sys.executable, *arguments]
    return once(lambda: subprocess.run(command, env=settings, capture_output=True, check=True))[0]


def _process(is_cached: bool, target: float) -> Result:
    name, x = datasets.real("pewee")
    ours, bare = [], []
    with tempfile.TemporaryDirectory() as folder:
        song = Path(folder, "song.txt")
        song.write_text("".join(map(str, x)))
        for number in range(_ROUNDS + is_cached):
            cache = Path(folder, "cache" if is_cached else f"cache{number}")
            ours.append(_seconds("-m", "bct_jax", "entropy", song, cache=cache))
            bare.append(_seconds("-c", _START_JAX, cache=cache))
    state = "filled" if is_cached else "empty"
    result = Result(f"`bct-jax entropy`, {name}, cache {state}", statistics.median(ours[-_ROUNDS:]))
    return result.relative_to("starting JAX", statistics.median(bare), target)


WORKLOADS = {"start-cold": lambda: _process(False, 8), "start-cached": lambda: _process(True, 2.5)}
