"""The whole process of a short script or command, against a process that only starts JAX."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks import datasets
from benchmarks.measuring import Result, once

Arguments = Sequence[str]

_START_JAX = "-c", "import jax.numpy as j; j.ones(1).block_until_ready()"
_COMMAND = "-m", "bct_jax", "entropy", "song.txt"
_ROUNDS_FILLED, _ROUNDS_EMPTY = 9, 3


def _script(arguments: str) -> Arguments:
    fit = f"import bct_jax as b; x = open('song.txt').read(); p = b.fit({arguments})"
    return "-c", f"{fit}; p.map_tree(); p.entropy(0)"


def _seconds(arguments: Arguments, folder: str, cache: Path) -> float:
    settings = {**os.environ, "BCT_JAX_CACHE": str(cache)}
    command = [sys.executable, *arguments]
    return once(
        lambda: subprocess.run(command, cwd=folder, env=settings, capture_output=True, check=True)
    )[0]


def _process(title: str, target: float, timed: Arguments, first: Arguments = ()) -> Result:
    """Each round has a cache that is empty, or holds only what `first` left in it."""
    name, x = datasets.real("pewee")
    ours, bare = [], []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "song.txt").write_text("".join(map(str, x)))
        (filled := Path(folder, "filled")).mkdir()
        if first:
            _seconds(first, folder, filled)
        for number in range(_ROUNDS_FILLED if first else _ROUNDS_EMPTY):
            cache = shutil.copytree(filled, Path(folder, f"cache{number}"))
            ours.append(_seconds(timed, folder, cache))
            bare.append(_seconds(_START_JAX, folder, cache))
    result = Result(f"{title}, {name}", statistics.median(ours))
    return result.relative_to("starting JAX", statistics.median(bare), target)


_PLAIN, _PART, _AUTO = map(_script, ("x, 10", "x[:300], 7", "x, auto=True"))

WORKLOADS = {
    "start-script-cached": lambda: _process("the script, cache filled", 1.5, _PLAIN, _PLAIN),
    "start-script-shared": lambda: _process("then 300 symbols at depth 7", 1.8, _PART, _PLAIN),
    "start-script-cold": lambda: _process("the script, cache empty", 3, _PLAIN),
    "start-auto-cached": lambda: _process("with `auto`, cache filled", 1.8, _AUTO, _AUTO),
    "start-auto-cold": lambda: _process("with `auto`, cache empty", 4, _AUTO),
    "start-command-cached": lambda: _process(
        "`bct-jax entropy`, cache filled", 2.5, _COMMAND, _COMMAND
    ),
    "start-command-cold": lambda: _process("`bct-jax entropy`, cache empty", 8, _COMMAND),
}
