"""How much memory is left, and what to do when it runs out."""

import contextlib
import ctypes
import functools
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_ROOT = Path("/")
_LARGEST_RECYCLED = 2**25 - 2**17
_SHARE_OF_MAPPINGS = 0.75
_XLA_SIGNS = re.compile("RESOURCE_EXHAUSTED|Out of memory")
_CGROUP_FILES = (
    (r"^0::/(.*)", "sys/fs/cgroup", "memory.max", "anon"),
    (r"^\d+:memory:/(.*)", "sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"),
)
"""For each version: the line that names the group, its mount, its limit, and its use."""


def _figure(path: Path, name: str = "") -> float:
    """The number after `name` in one of Linux's files; NaN if there is none."""
    with contextlib.suppress(OSError):
        if found := re.search(rf"(?m)^{name}\s*(\d+)( kB)?", path.read_text()):
            return int(found[1]) * (1024 if found[2] else 1)
    return float("nan")


def _room_under_each_cap() -> Iterator[float]:
    """The machine's, a ulimit's, and those of a container or a Slurm job."""
    proc = _ROOT / "proc"
    swap = _figure(proc / "meminfo", "SwapFree:")
    yield _figure(proc / "meminfo", "MemAvailable:") + swap
    for limit, use in ("Max address space", "VmSize:"), ("Max data size", "VmData:"):
        yield _figure(proc / "self/limits", limit) - _figure(proc / "self/status", use)
    with contextlib.suppress(OSError):
        groups = (proc / "self/cgroup").read_text()
        for line, mount, limit, use in _CGROUP_FILES:
            for group in map(Path, re.findall(line, groups, re.MULTILINE)):
                for folder in (_ROOT / mount / each for each in (group, *group.parents)):
                    yield (
                        _figure(folder / limit) - _figure(folder / "memory.stat", f"{use} ") + swap
                    )


def free_bytes(device: Any) -> float:
    """The most that a device could still allocate; infinite where that cannot be told."""
    if "bytes_limit" in (stats := device.memory_stats() or {}):
        return stats["bytes_limit"] - stats["bytes_in_use"]
    known = [max(room, 0) for room in _room_under_each_cap() if room == room]
    return min(known, default=float("inf"))


def is_short_of_mappings() -> bool:
    """Linux limits a process's mappings of memory, and a CPU's program takes about a hundred."""
    with contextlib.suppress(OSError):
        used = (_ROOT / "proc/self/maps").read_bytes().count(b"\n")
        return used > _SHARE_OF_MAPPINGS * _figure(_ROOT / "proc/sys/vm/max_map_count")
    return False


@functools.cache
def reuse_freed_memory() -> None:
    """Spare each piece of work the page faults of fresh memory, which can be a third of its time.

    glibc recycles blocks up to the largest yet freed, to at most 32 MB (see `man mallopt`).
    """
    with contextlib.suppress(MemoryError):
        np.empty(_LARGEST_RECYCLED, np.uint8)


def return_freed_memory() -> None:
    """Each thread's heap in glibc keeps what was freed, so repeated fits would creep upwards."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)


def is_out_of_memory(error: BaseException) -> bool:
    """XLA has an error of its own for it."""
    if isinstance(error, jax.errors.JaxRuntimeError):
        return bool(_XLA_SIGNS.search(str(error)))
    return isinstance(error, MemoryError)


def out_of_memory(detail: str = "", remedy: str = "lower depth, or use less data") -> MemoryError:
    """The error that callers see."""
    return MemoryError(f"out of memory{detail}; {remedy}")


def check_room(needed: int, device: Any) -> None:
    """Refuse beforehand, since Linux grants memory that it lacks, and then kills the process."""
    if needed > (free := free_bytes(device)):
        raise out_of_memory(f": a step needs {needed / 1e9:.2g} GB, and {free / 1e9:.2g} are free")


def in_less_memory(
    work: Callable[[Piece], Result], piece: Piece, divide: Callable[[Piece], Sequence[Piece]]
) -> list[Result]:
    """`work` of a piece or, if memory runs out, of its parts. One with no parts fails."""
    try:
        return [work(piece)]
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        if not (parts := divide(piece)):
            if isinstance(error, MemoryError):
                raise
            raise out_of_memory() from error
    # Out here, the traceback no longer holds the failed attempt's arrays.
    return [result for part in parts for result in in_less_memory(work, part, divide)]
