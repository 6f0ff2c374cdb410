"""Time each workload beside its peer, in a process of its own, and print a Markdown table."""

import argparse
import dataclasses
import importlib.metadata
import importlib.util
import json
import os
import platform
import subprocess
import sys
import warnings
from pathlib import Path

from benchmarks import (
    autoregression,
    averaging,
    batches,
    covariates,
    datasets,
    drawing,
    fitting,
    hard_cases,
    information,
    large_alphabets,
    learning,
    many_sequences,
    predicting,
    reading,
    startup,
    transfer,
)
from benchmarks.measuring import Result

_MODULES = (
    averaging,
    autoregression,
    fitting,
    drawing,
    information,
    batches,
    covariates,
    large_alphabets,
    learning,
    predicting,
    many_sequences,
    hard_cases,
    reading,
    startup,
    transfer,
)
WORKLOADS = {name: workload for module in _MODULES for name, workload in module.WORKLOADS.items()}
_COLUMNS = (
    "name",
    "workload",
    "time",
    "ratio",
    "target",
    "compile",
    "peak memory",
    "answers",
)
_PEERS = "vlmc", "bayesml", "pandas", "pyinform", "sklearn", "statsforecast"
_ASK_DEVICE = "import jax; d = jax.devices(); print(len(d), 'x', d[0].device_kind)"


def _seconds(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def _cells(name: str, result: Result) -> list[str]:
    return [
        name,
        result.workload,
        _seconds(result.seconds),
        result.ratio,
        result.target + {None: "", True: ": met", False: ": missed"}[result.is_met],
        "" if result.compile_seconds is None else f"{result.compile_seconds:.1f} s",
        "" if result.peak_bytes is None else f"{result.peak_bytes / 1e9:.2f} GB",
        {None: "", True: "agree", False: "DIFFER"}[result.agrees],
    ]


def _machine() -> str:
    """Asks another process for the device, since this one must leave a GPU's memory free."""
    device = subprocess.check_output([sys.executable, "-c", _ASK_DEVICE], text=True).strip()
    versions = (f"{name} {importlib.metadata.version(name)}" for name in ("jax", "vlmc", "bayesml"))
    return (
        f"Device: {device}; {os.cpu_count()} cores, {platform.machine()}. "
        f"Python {platform.python_version()}, {', '.join(versions)}."
    )


def main() -> int:
    """Run the chosen workloads. The status is 1 if one failed or an answer differed."""
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"the starts of any of: {', '.join(WORKLOADS)}")
    parser.add_argument("--data", type=Path, default=datasets.folder, help="the real sequences")
    parser.add_argument("--worker", help=argparse.SUPPRESS)
    options = parser.parse_args()
    datasets.folder = options.data
    if options.worker:
        # Plain fits are timed on data that they do not suit, too.
        warnings.filterwarnings("ignore", "this model's entropy")
        print(json.dumps(dataclasses.asdict(WORKLOADS[options.worker]())))
        return 0
    chosen = [name for name in WORKLOADS if name.startswith(tuple(options.names) or "")]
    if not chosen:
        parser.error(f"no workload starts with {' or '.join(options.names)}")
    if not all(map(importlib.util.find_spec, _PEERS)):
        parser.error('the peers are missing; run pip install ".[bench]"')

    print(_machine(), end="\n\n")
    print(f"| {' | '.join(_COLUMNS)} |\n|{' --- |' * len(_COLUMNS)}", flush=True)
    status = 0
    for name in chosen:
        command = [sys.executable, "-m", "benchmarks", "--worker", name, "--data", options.data]
        # With no cache, the first call shows what compiling costs.
        settings = {**os.environ, "BCT_JAX_CACHE": "off"}
        run = subprocess.run(command, env=settings, stdout=subprocess.PIPE, text=True, check=False)
        if run.returncode:
            print(f"| {name} | FAILED |", flush=True)
            status = 1
            continue
        result = Result(**json.loads(run.stdout.splitlines()[-1]))
        print(f"| {' | '.join(_cells(name, result))} |", flush=True)
        status |= result.agrees is False
    return status


if __name__ == "__main__":
    sys.exit(main())
