"""Run the command in a process of its own, forked from one that has imported JAX already.

That import would be most of the time of most runs.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from bct_jax.cli.main import main

IS_AVAILABLE = "forkserver" in multiprocessing.get_all_start_methods()

_STREAMS = {"stdin": "r", "stdout": "w", "stderr": "w"}
_IMPORTED = [__name__, "bct_jax.cli.running", "bct_jax.cli.loading", "bct_jax.inference.fit"]


def _become_the_command(arguments, folder, streams):
    os.chdir(folder)
    for number, (name, mode) in enumerate(_STREAMS.items()):
        os.dup2(os.open(streams / name, os.O_RDWR), number)
        setattr(sys, name, os.fdopen(number, mode, closefd=False))
    sys.argv = ["bct-jax", *arguments]
    main()


def run_forked(arguments, stdin, timeout):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_IMPORTED)
    with tempfile.TemporaryDirectory() as name:
        streams = Path(name)
        for stream in _STREAMS:
            (streams / stream).write_text(stdin if stream == "stdin" else "")
        process = context.Process(target=_become_the_command, args=(arguments, Path.cwd(), streams))
        process.start()
        process.join(timeout)
        process.kill()
        out, err = ((streams / stream).read_text() for stream in ("stdout", "stderr"))
    return subprocess.CompletedProcess(arguments, process.exitcode, out, err)
