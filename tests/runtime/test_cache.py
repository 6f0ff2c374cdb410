"""The folder of compiled kernels: it saves work, and never changes or fails a run."""

import errno
import os
import subprocess
import sys
import threading

import jax
import numpy as np
import pytest

from bct_jax.runtime import cache, compiled
from tests.support import PROJECT, run

SCRIPT = """
import jax, bct_jax as bct
events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
{}
evidence = bct.fit("0110100110" * 5, 3).log_evidence
print(evidence, sum(name.endswith("backend_compile_duration") for name in events))
"""


def add_one(values):
    return values + 1


def clear_the_first(values, count):
    return jax.lax.fori_loop(0, count, lambda i, values: values.at[i[None]].set(0), values)


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Runs a kernel as a new process would, with an empty folder at first. Says if it compiled."""
    built, build = [], compiled._executable
    monkeypatch.setenv("BCT_JAX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(compiled, "_executable", lambda *a: built.append(a) or build(*a))

    def compiles(size=3):
        built.clear()
        monkeypatch.setattr(compiled, "_programs", {})
        assert np.asarray(compiled.compiled(add_one)(np.zeros(size))).tolist() == [1] * size
        return bool(built)

    compiles.files = lambda: sorted((tmp_path / "cache").iterdir())
    return compiles


@pytest.mark.processes
def test_a_script_fills_the_users_cache_and_an_import_does_not(tmp_path):
    home = {"BCT_JAX_CACHE": "", "HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    run([sys.executable, "-c", "import bct_jax as b; b.fit, b.Chain, b.kernels.count"], **home)
    assert not list(tmp_path.iterdir())
    command, settings = [sys.executable, "-c", SCRIPT.format("")], os.environ | home
    together = [
        subprocess.Popen(command, cwd=PROJECT, env=settings, stdout=-1, text=True) for _ in range(3)
    ]
    answers = {process.communicate(timeout=500)[0].split()[0] for process in together}
    assert len(list(tmp_path.rglob("*.kernel"))) == 2
    assert run(command, **home).split() == [*answers, "0"]


@pytest.mark.processes
def test_jaxs_own_cache_leaves_sound_files(tmp_path):
    own = (
        f"jax.config.update('jax_compilation_cache_dir', {str(tmp_path / 'jax')!r});"
        "jax.config.update('jax_persistent_cache_min_compile_time_secs', 0)"
    )
    command = [sys.executable, "-c", SCRIPT.format(own)]
    answers = {run(command, BCT_JAX_CACHE=str(tmp_path / name)).split()[0] for name in "abb"}
    assert len(answers) == 1 and len(list((tmp_path / "a").iterdir())) == 2


@pytest.mark.parametrize("value", ["off", "OFF", "0", "false"])
def test_it_can_be_turned_off(compiles, value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BCT_JAX_CACHE", value)
    assert compiles() and compiles() and not list(tmp_path.iterdir())


def test_settings_made_in_code_are_in_the_key(compiles):
    assert compiles() and not compiles()
    with jax.default_matmul_precision("highest"):
        compiled.compiled(add_one)(np.zeros(3))
        assert len(compiles.files()) == 2
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"), jax.explain_cache_misses(True):
        assert not compiles()


@pytest.mark.parametrize("harm", ["emptied", "cut short", "swapped", "open to all", "to a group"])
def test_an_unsound_file_is_replaced(compiles, harm):
    compiles(3)
    [file] = compiles.files()
    compiles(4)
    [other] = set(compiles.files()) - {file}
    if harm in ("open to all", "to a group"):
        file.chmod(0o606 if harm == "open to all" else 0o660)
    else:
        damaged = {"cut short": file.read_bytes()[:-100], "swapped": other.read_bytes()}
        file.write_bytes(damaged.get(harm, b""))
    assert compiles() and not compiles()


@pytest.mark.parametrize("fault", [errno.ENOSPC, errno.EROFS, errno.EACCES])
def test_a_full_or_read_only_folder_is_still_read_and_is_left_clean(compiles, fault, monkeypatch):
    def refuse(*_):
        raise OSError(fault, os.strerror(fault))

    compiles(3)
    monkeypatch.setattr(os, "utime", refuse)
    monkeypatch.setattr(cache.serialize_executable, "serialize", refuse)
    assert not compiles(3) and compiles(4) and len(compiles.files()) == 1


def test_the_least_used_go_first_and_other_files_stay(compiles, tmp_path, monkeypatch):
    for size in 3, 4:
        compiles(size)
    monkeypatch.setattr(cache, "_MOST_BYTES", 2.5 * compiles.files()[0].stat().st_size)
    (tmp_path / "cache" / "mine.kernel").write_bytes(bytes(10**6))
    for file in compiles.files():
        os.utime(file, (0, 0))
    assert [compiles(size) for size in (3, 5, 3, 4)] == [False, True, False, True]
    assert (tmp_path / "cache" / "mine.kernel").exists()


def test_a_process_that_outlives_an_upgrade_writes_nothing(compiles, monkeypatch):
    compiles(3)
    monkeypatch.setattr(cache, "_source_digest", lambda: "another")
    assert compiles(4) and len(compiles.files()) == 1


def test_a_kernel_from_the_cache_feeds_one_that_is_not_there(compiles):
    assert compiles() and not compiles()
    ones = compiled.compiled(add_one)(np.zeros(3))
    assert np.asarray(compiled.compiled(clear_the_first)(ones, np.int32(2))).tolist() == [0, 0, 1]


def test_a_failure_to_compile_ahead_reaches_the_call_and_is_not_kept(compiles, monkeypatch):
    def fail(*_):
        called.wait(60)
        raise MemoryError

    called, kernel = threading.Event(), compiled.compiled(add_one)
    with monkeypatch.context() as patch:
        patch.setattr(compiled, "_executable", fail)
        assert kernel.ahead(np.zeros(7)).shape == (7,)
        called.set()
        with pytest.raises(MemoryError):
            kernel(np.zeros(7))
    assert np.asarray(kernel(np.zeros(7))).sum() == 7
