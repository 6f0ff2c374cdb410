"""The same XLA programs, as code that is quicker to make. CI also runs tests without this."""

import os
import subprocess
import sys

from bct_jax.runtime import compiled

UNOPTIMISED = "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"

_LONG_RUNNING = {
    "draw_changes",
    "score_members",
    "subset_counts",
    "subset_evidences",
    "sum_paths",
    "sweep_sourced",
    "walk",
}
"""Kernels that the tests run for so long that optimising them pays."""


def flags():
    # This compiles sooner still, but an XLA that lacks the flag would abort.
    quicker = f"{UNOPTIMISED} --xla_cpu_use_fusion_emitters=false"
    probe = [sys.executable, "-c", "import jax; jax.numpy.ones(1) + 1"]
    tried = subprocess.run(probe, env=os.environ | {"XLA_FLAGS": quicker}, capture_output=True)
    return UNOPTIMISED if tried.returncode else quicker


def choose_effort_by_kernel():
    """Optimise a few. For the rest, `brief` would only make a second copy of each program."""
    build, one_of_each = compiled._executable, compiled._one_of_each

    def executable(lowered, *arguments):
        name = lowered.compiler_ir().operation.attributes["sym_name"].value
        if name.removeprefix("jit_") in _LONG_RUNNING:
            return lowered.compile(compiled._ON_A_CPU | {"xla_backend_optimization_level": 2})
        return build(lowered, *arguments)

    compiled._executable = executable
    compiled._one_of_each = lambda kernel, donate, _: one_of_each(kernel, donate, False)
