"""A lack of memory: foreseen where it can be, survived in smaller pieces, and else explained."""

import platform
import sys

import jax
import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from bct_jax.inference.fits import pieces
from bct_jax.inference.questions import sampler
from bct_jax.runtime import memory
from examples.study import models
from tests.support import MISFIT_EXPECTED, run

UNDER_A_CAP = """
import re, resource, numpy as np, bct_jax as bct
from bct_jax.runtime import compiled

rows = np.random.default_rng(0).integers(4, size=(3000, 1000), dtype=np.uint8)
expected = bct.fit_batch(rows, 10, chunk_size=2**22).log_evidence
in_use = 1024 * int(re.search(r"VmData:\\s*(\\d+)", open("/proc/self/status").read())[1])
resource.setrlimit(resource.RLIMIT_DATA, (in_use + 250 * 2**20, -1))
for compiled._WORTH_CHECKING in compiled._WORTH_CHECKING, np.inf:
    try:
        bct.fit(np.resize(rows, 20_000_000), 12)
    except MemoryError as error:
        print(error)
print(abs(bct.fit_batch(rows, 10, chunk_size=2**22).log_evidence - expected).max())
"""


def exhausted():
    return jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 8 bytes.")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.processes
def test_under_a_real_cap_a_fit_says_what_to_lower_and_a_batch_goes_on():
    foreseen, met, difference = run([sys.executable, "-c", UNDER_A_CAP]).splitlines()
    assert "a step needs" in foreseen and "lower depth" in foreseen
    assert met == "out of memory; lower depth, or use less data"
    assert float(difference) < 1e-9


@MISFIT_EXPECTED
@pytest.mark.parametrize("auto", [False, True])
def test_a_batch_in_smaller_pieces_gives_the_same_answers(auto, monkeypatch):
    def answers():
        batch = bct.fit_batch(models.ternary().simulate(0, 100, num_sequences=12), auto=auto)
        return np.c_[batch.log_evidence, batch.predict(), batch.entropy(0, 5).samples]

    def cramped(piece, *depths, count=pieces.Piece._count):
        if len(piece.rows) > 3:
            raise exhausted()
        return count(piece, *depths)

    expected = answers()
    monkeypatch.setattr(pieces.Piece, "_count", cramped)
    assert answers() == approx(expected, abs=1e-9)


def test_draws_in_smaller_forests_are_the_same_until_one_tree_does_not_fit(monkeypatch):
    def cramped(self, first, stop, capacity, use, draw=sampler.Sampler._draw):
        if capacity > room:
            raise exhausted()
        return draw(self, first, stop, capacity, use)

    post = bct.fit(models.ternary().simulate(0, 1000))
    expected, room = post.sample(0, 50), sampler.forest_capacity(1, 1, 3) // 2
    monkeypatch.setattr(sampler.Sampler, "_draw", cramped)
    found = post.sample(0, 50)
    assert len(found._chunks) == 4 and list(found) == list(expected)
    room = 0
    with pytest.raises(MemoryError, match="one drawn tree; raise beta"):
        post.sample(0, 50)


@pytest.mark.parametrize(
    ("line", "folder", "limit", "use"),
    [
        ("0::/job/step", "job", "memory.max", "anon"),
        ("4:memory:/job/step", "memory/job", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_the_cap_of_a_container_or_job_is_found(line, folder, limit, use, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    cpu = jax.devices("cpu")[0]
    assert memory.free_bytes(cpu) == np.inf
    for name, text in {
        "proc/meminfo": "MemAvailable:  9000 kB\nSwapFree:  0 kB\n",
        "proc/self/cgroup": f"{line}\n",
        f"sys/fs/cgroup/{folder}/{limit}": "5000\n",
        f"sys/fs/cgroup/{folder}/memory.stat": f"file 3000\n{use} 1000\n",
        f"sys/fs/cgroup/{folder}/step/{limit}": "max\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.free_bytes(cpu) == 4000


def test_the_command_explains_xlas_own_error(monkeypatch, capsys):
    from bct_jax.cli import main

    def fail(**_):
        raise exhausted()

    monkeypatch.setattr(main.cli, "main", fail)
    assert main._run() == main.BAD_INPUT
    assert "out of memory; lower --depth" in capsys.readouterr().err


FREED_BETWEEN_SURVIVORS = """
import re, numpy as np
from bct_jax.runtime.memory import return_freed_memory

def resident():
    return int(re.search(r"VmRSS:\\s*(\\d+)", open("/proc/self/status").read())[1])

blocks = [np.ones(2**13) for _ in range(2000)]
del blocks[:-1]
before = resident()
return_freed_memory()
print(before - resident())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators differ")
@pytest.mark.processes
def test_memory_that_the_heap_kept_goes_back_to_the_system():
    assert int(run([sys.executable, "-c", FREED_BETWEEN_SURVIVORS])) > 100_000


FAULTS_OF_A_REPEAT = """
import resource, numpy as np
from bct_jax.runtime.memory import reuse_freed_memory

def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    blocks = [np.ones(2**17) for _ in range(40)]
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

reuse_freed_memory()
print(faults(), faults())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators differ")
@pytest.mark.processes
def test_a_second_piece_of_work_takes_the_pages_of_the_first():
    first, second = map(int, run([sys.executable, "-c", FAULTS_OF_A_REPEAT]).split())
    assert second < first / 10


PROGRAMS_PAST_THE_LIMIT = """
import numpy as np
from bct_jax.runtime import compiled, memory

def mappings():
    return len(open("/proc/self/maps").readlines())

def add_one(values):
    return values + 1

def use(sizes):
    for size in sizes:
        assert np.asarray(compiled.compiled(add_one)(np.zeros(size))).sum() == size
    return mappings()

compiled._FEW_PROGRAMS, compiled._PROGRAMS_PER_CHECK, start = 0, 1, use([1])
full = use(range(2, 22))
memory._SHARE_OF_MAPPINGS = 0
print(full - start, use([22, 2]) - start)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.processes
def test_programs_are_dropped_before_they_take_every_mapping():
    script = [sys.executable, "-c", PROGRAMS_PAST_THE_LIMIT]
    kept, after = map(int, run(script, BCT_JAX_CACHE="off").split())
    assert after < kept / 2
