"""Rerun the experiments of Papageorgiou and Kontoyiannis, and write their tables and figures."""

import argparse
import warnings
from pathlib import Path

import matplotlib

import bct_jax as bct
from examples.study import (
    accuracy,
    alphabets,
    autoregression,
    calibration,
    checks,
    convergence,
    groups,
    information,
    memory,
    posteriors,
    samplers,
    transfer,
)
from examples.study.record import Study

EXPERIMENTS = {
    "samplers": samplers.run,
    "learning": posteriors.learning,
    "accuracy": accuracy.run,
    "alphabets": alphabets.run,
    "checks": checks.run,
    "bimodal": posteriors.two_modes,
    "pewee": posteriors.pewee,
    "convergence": convergence.run,
    "calibration": calibration.run,
    "memory": memory.run,
    "groups": groups.run,
    "transfer": transfer.run,
    "information": information.run,
    "mutual": information.mutual,
    "autoregression": autoregression.run,
}


def main() -> None:
    """Run the chosen experiments."""
    parser = argparse.ArgumentParser("python -m examples.study", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(EXPERIMENTS)}; default all")
    parser.add_argument("--output", type=Path, default=Path("study"), help="a folder")
    parser.add_argument("--pewee", type=Path, help="the wood pewee's song, as a text file")
    parser.add_argument("--quick", action="store_true", help="few replicates, as a check")
    options = parser.parse_args()
    if unknown := set(options.names) - set(EXPERIMENTS):
        parser.error(f"no experiment is called {' or '.join(sorted(unknown))}")
    if options.pewee and not options.pewee.is_file():
        parser.error(f"{options.pewee}: no such file")

    # The paper's prior is under study, also where it misleads.
    warnings.simplefilter("ignore", bct.ModelWarning)
    matplotlib.use("agg")
    matplotlib.rcParams.update({"axes.spines.top": False, "axes.spines.right": False})
    options.output.mkdir(parents=True, exist_ok=True)
    for name in options.names or EXPERIMENTS:
        print(f"## {name}\n", flush=True)
        study = Study(options.output / name, options.quick, options.pewee)
        EXPERIMENTS[name](study)
        study.save()


if __name__ == "__main__":
    main()
