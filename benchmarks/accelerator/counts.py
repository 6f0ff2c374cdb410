"""Compile the main kernels for an A100, with no device, and print what each job would ask of it."""

import argparse
import importlib.util
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

import bct_jax as bct
from benchmarks import datasets
from benchmarks.accelerator.a100 import cost_of
from benchmarks.accelerator.rehearsal import rehearsal
from benchmarks.batches import evidence_and_trees
from benchmarks.fitting import evidence_and_tree

_COUNTS = ("calls", "launches", "syncs", "host reads")
_COLUMNS = ("work", *_COUNTS, "to the device", "to the host", "peak memory")

Job = Callable[[], Callable[[], Any]]
"""Prepares, and gives the work to count."""


def _jobs() -> dict[str, Job]:
    name, song = datasets.real("pewee")
    long, rows = datasets.ternary(10**6), datasets.ternary(1000, 10_000)
    noise = np.random.default_rng(0).normal(size=(1000, 500))

    def asked(method: str, draws: int) -> Job:
        def prepare() -> Callable[[], Any]:
            post = bct.fit(song)
            post.entropy(0, 1)  # The check behind `ModelWarning` runs once for a posterior.
            return lambda: getattr(post, method)(0, draws)

        return prepare

    return {
        f"fit, {name}": lambda: lambda: evidence_and_tree(song, 10),
        "fit, 1M ternary": lambda: lambda: evidence_and_tree(long, 10),
        "batch fit, 10,000 x 1,000": lambda: lambda: evidence_and_trees(rows, 10),
        "the same with `auto`": lambda: lambda: evidence_and_trees(rows, 10, auto=True),
        "`fit_ar_batch`, 1,000 x 500, and one step": lambda: (
            lambda: bct.fit_ar_batch(noise).forecast(1)
        ),
        f"100,000 draws, {name}": asked("sample", 100_000),
        f"100,000 entropy rates, {name}": asked("entropy", 100_000),
        f"10 entropy rates, {name}": asked("entropy", 10),
    }


def _size(size: int) -> str:
    return f"{size / 1e3:.3g} kB" if size < 999_500 else f"{size / 1e6:,.0f} MB"


def _print_row(*cells: str | int) -> None:
    print("|", " | ".join(f"{c:,}" if isinstance(c, int) else c for c in cells), "|", flush=True)


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser("python -m benchmarks.accelerator.counts", description=__doc__)
    parser.add_argument("names", nargs="*", help="the starts of some rows' names")
    parser.add_argument("--data", type=Path, default=datasets.folder, help="the real sequences")
    parser.add_argument("--kernels", action="store_true", help="add a row for each call")
    options = parser.parse_args()
    datasets.folder = options.data
    if not importlib.util.find_spec("jax_cuda12_plugin"):
        parser.error('the GPU compiler is missing; run pip install ".[bench-gpu]"')
    jax.config.update("jax_platforms", "cpu")

    _print_row(*_COLUMNS)
    _print_row(*["---"] * len(_COLUMNS))
    for name, prepare in _jobs().items():
        if not name.startswith(tuple(options.names) or ""):
            continue
        with rehearsal() as log:
            work = prepare()
            log.calls, log.sent, log.fetched, log.reads = [], 0, 0, 0
            work()
        costs = list(map(cost_of, log.calls))
        launches, syncs, peaks = zip(*costs, strict=True)
        moved = map(_size, (log.sent, log.fetched, max(peaks)))
        _print_row(name, len(costs), sum(launches), sum(syncs), log.reads, *moved)
        for call, cost in zip(log.calls, costs, strict=True) if options.kernels else ():
            kernel = f"`{call.kernel.kernel.__name__}` {call.static or ''}"
            _print_row(kernel, 1, cost.launches, cost.syncs, "", "", "", _size(cost.peak_bytes))


if __name__ == "__main__":
    main()
