"""Deal independent pieces of work to the devices of a mesh, on one machine or several.

The pieces do not depend on the devices, so neither do the results. Each piece runs for as long
as its own data needs, which one program in lockstep over all devices could not do.
"""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh

from bct_jax.runtime.blocks import host_threads

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_worker = threading.local()


def _devices(mesh: Mesh | None) -> list[Any]:
    if mesh is None:
        chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
        if isinstance(chosen, str):
            return jax.local_devices(backend=chosen)
        return jax.local_devices() if chosen is None else [chosen]
    if not isinstance(mesh, Mesh):
        raise TypeError(f"mesh must be a jax.sharding.Mesh, not {type(mesh).__name__}")
    return list(mesh.devices.flat)


def sized_for(mesh: Mesh | None) -> contextlib.AbstractContextManager[Any]:
    """Cut work in this block for the mesh's kind of device, which may not be the default one."""
    local = [each for each in _devices(mesh) if each.process_index == jax.process_index()]
    is_chosen = mesh is not None and local
    return jax.default_device(local[0]) if is_chosen else contextlib.nullcontext()


def own_share(mesh: Mesh | None) -> float:
    """The part of some work on a mesh that falls to this process."""
    return float(np.mean([each.process_index == jax.process_index() for each in _devices(mesh)]))


def threads_per_device(devices: Sequence[Any] | None = None) -> int:
    """Pieces in flight on one device: a CPU's share of the cores, or two to hide transfers."""
    devices = devices or _devices(None)[:1]
    if devices[0].platform != "cpu":
        return 2
    return max(1, host_threads() // len(devices))


def _run_locally(
    work: Callable[[Piece], Result], pieces: dict[int, Piece], devices: list[Any]
) -> dict[int, Result]:
    results: dict[int, Result] = {}
    numbered = list(pieces.items())
    queues = [deque(numbered[first :: len(devices)]) for first in range(len(devices))]

    def drain(queue: deque[tuple[int, Piece]], device: Any) -> None:
        _worker.is_working = True
        try:
            with jax.default_device(device):
                while queue:
                    try:
                        number, piece = queue.popleft()
                    except IndexError:
                        return
                    results[number] = work(piece)
        except BaseException:
            for each in queues:
                each.clear()
            raise
        finally:
            _worker.is_working = False

    threads = (list(zip(queues, devices, strict=True)) * threads_per_device(devices))[: len(pieces)]
    with ThreadPoolExecutor(max(len(threads) - 1, 1)) as pool:
        others = [pool.submit(drain, *thread) for thread in threads[1:]]
        # The calling thread works too, so it is there to take a Ctrl-C.
        drain(queues[0], devices[0])
        for other in others:
            other.result()
    return results


def spread(
    work: Callable[[Piece], Result], pieces: Sequence[Piece], mesh: Mesh | None = None
) -> list[Result]:
    """`work` of each piece, in order. The default mesh is this process's devices."""
    devices = _devices(mesh)
    if getattr(_worker, "is_working", False) or (mesh is None and len(pieces) == 1):
        return [work(piece) for piece in pieces]
    local = [device for device in devices if device.process_index == jax.process_index()]
    if len(local) == len(devices):
        results = _run_locally(work, dict(enumerate(pieces)), local)
        return [results[number] for number in range(len(pieces))]

    if len({device.process_index for device in devices}) != jax.process_count():
        raise ValueError("a mesh over several processes needs a device from every process")
    own = {n: piece for n, piece in enumerate(pieces) if devices[n % len(devices)] in local}
    outcome: dict[int, Result] | Exception
    try:
        outcome = _run_locally(work, own, local)
    except Exception as error:  # Sent on, or the other processes would wait for ever.
        outcome = error
    from bct_jax.runtime.processes import exchange

    results = {}
    for part in exchange(outcome):
        if isinstance(part, Exception):
            raise part
        results |= part
    return [results[number] for number in range(len(pieces))]
