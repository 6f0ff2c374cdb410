"""The example for several machines, on real processes that are late, die or are stopped."""

import contextlib
import os
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from examples import distributed
from tests.support import PROJECT

pytestmark = pytest.mark.processes

WITH_A_FAULT = """
import atexit, functools, os, sys, time, jax
from examples import distributed

def load(rows=distributed.sequences()):
    print("joined", flush=True)
    if jax.process_index() == 1:
        {}
    return rows

distributed.sequences = load
jax.distributed.initialize = functools.partial(
    jax.distributed.initialize, heartbeat_timeout_seconds={}
)
distributed.main()
"""


@contextlib.contextmanager
def two_processes(output, fault, heartbeat=100):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    flags = "--coordinator", address, "--processes", "2", "--output", output, "--rank"
    command = [sys.executable, "-c", WITH_A_FAULT.format(fault, heartbeat), *flags]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    as_for_users = os.environ | {"XLA_FLAGS": ""}
    processes = [
        subprocess.Popen([*command, rank], cwd=PROJECT, env=as_for_users, **pipes) for rank in "01"
    ]
    try:
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.communicate()


def test_two_processes_give_the_one_process_answer_though_one_is_late(tmp_path):
    late_twice = "time.sleep(36), atexit.register(time.sleep, 3)"
    with two_processes(tmp_path / "out.npz", late_twice) as processes:
        batch = bct.fit_batch(distributed.sequences(), 2)
        means = batch.entropy(0, 100).mean
        errors = [process.communicate(timeout=300)[1] for process in processes]
        assert [process.returncode for process in processes] == [0, 0], errors
    found = np.load(tmp_path / "out.npz")
    assert found["log_evidence"] == approx(batch.log_evidence, abs=1e-9)
    assert found["mean"] == approx(means, abs=1e-12)


@pytest.mark.parametrize("fault", ["os.kill(os.getpid(), 9)", "open('no such file')"])
def test_a_process_that_dies_is_named(fault, tmp_path):
    with two_processes(tmp_path / "out.npz", fault, heartbeat=6) as (first, _):
        assert "RuntimeError: process 1 of 2 ended" in first.communicate(timeout=120)[1]
        assert first.returncode == 1 and not (tmp_path / "out.npz").exists()


def test_sigterm_stops_the_job(tmp_path):
    with two_processes(tmp_path / "out.npz", "time.sleep(300)") as processes:
        for process in processes:
            assert "joined\n" in iter(process.stdout.readline, "")
        for process in reversed(processes):
            process.terminate()
        assert [process.wait(60) for process in processes] == [-signal.SIGTERM] * 2
