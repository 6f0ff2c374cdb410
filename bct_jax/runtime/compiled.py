"""The one door from host code to a kernel: compiled once, and run in float64."""

import contextlib
import functools
import gc
import inspect
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import jax

from bct_jax.kernels.arrays.target import traced_for
from bct_jax.runtime import cache, memory
from bct_jax.runtime.progress import count_as_ready
from bct_jax.runtime.settings import default_device, describe_settings, kernel_settings, on_cpu

Result = TypeVar("Result")

_ON_A_CPU: dict[str, Any] = {
    # XLA would share a tile's gather between threads whenever the table is large, at far more
    # cost than the gather. Whole pieces of work share the cores here.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
_LEAST_EFFORT = (
    {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False},
    {"xla_backend_optimization_level": 0},
)


_WORTH_WAITING_FOR, _WORTH_CHECKING, _WORTH_TIDYING_FOR = 2**22, 2**27, 2**28
"""Bytes that a call allocates."""
_WORTH_SENDING_AHEAD = 2**20
_FEW_PROGRAMS, _PROGRAMS_PER_CHECK = 64, 16
"""Counting the mappings is slow once they are many."""


@dataclass(frozen=True)
class _Program:
    """A kernel for some shapes: those of its results, and its code once that is compiled."""

    results: Any
    executable: Future[Any]
    device: Any

    @functools.cached_property
    def _allocates(self) -> int:
        if (sizes := self.executable.result().memory_analysis()) is None:
            return 0
        return sizes.output_size_in_bytes + sizes.temp_size_in_bytes - sizes.alias_size_in_bytes

    def run(self, arrays: tuple[Any, ...]) -> Any:
        """A lack of memory is a `MemoryError`, raised here."""
        is_large = self._allocates >= _WORTH_WAITING_FOR and self.device.platform == "cpu"
        if is_large:
            memory.reuse_freed_memory()
        if is_large and self._allocates >= _WORTH_TIDYING_FOR:
            memory.return_freed_memory()
        if self._allocates >= _WORTH_CHECKING:
            memory.check_room(self._allocates, self.device)
        try:
            results = self.executable.result()(*arrays)
            # A CPU allocates in the background, and would fail only when a result is read.
            return jax.block_until_ready(results) if is_large else results
        except jax.errors.JaxRuntimeError as error:
            if memory.is_out_of_memory(error):
                raise memory.out_of_memory() from error
            raise


_programs: dict[Hashable, _Program] = {}
_locks: dict[Hashable, threading.Lock] = defaultdict(threading.Lock)
_on_path = functools.cache(traced_for)


def _make_room() -> None:
    """With no mapping left, XLA would end the process. What is dropped loads again if needed."""
    is_due = len(_programs) > _FEW_PROGRAMS and len(_programs) % _PROGRAMS_PER_CHECK == 0
    if is_due and memory.is_short_of_mappings():
        _programs.clear()
        _on_path.cache_clear()  # JAX keeps what it compiled for as long as the function lives.
        gc.collect()


def _executable(lowered: Any, device: Any, is_brief: bool) -> Any:
    attempts: list[dict[str, Any]] = [*_LEAST_EFFORT, {}] if is_brief else [{}]
    for options in attempts if device.platform == "cpu" else ():
        with contextlib.suppress(jax.errors.JaxRuntimeError):  # This XLA lacks an option.
            return lowered.compile(_ON_A_CPU | options)
    return lowered.compile()


@dataclass(frozen=True, eq=False)
class Compiled(Generic[Result]):
    """A kernel, to be called like the function that it is."""

    kernel: Callable[..., Result]
    donate: str | None
    brief: bool

    def jitted(self, is_cpu: bool) -> Any:
        """The kernel under `jit`, for one kind of device."""
        parameters = inspect.signature(self.kernel).parameters.values()
        static = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
        return jax.jit(
            _on_path(is_cpu, self.kernel), static_argnames=static, donate_argnames=self.donate
        )

    def __call__(self, *arrays: Any, **static: Any) -> Result:
        """Run it, once its program is ready."""
        with kernel_settings():
            return self._program(arrays, static).run(arrays)

    def ahead(self, *arrays: Any, **static: Any) -> Result:
        """Start on the program for a call that is sure to come, and give the shapes of its results.

        Those may stand for arguments in turn, so a chain of kernels compiles side by side.
        """
        with kernel_settings():
            return self._program(arrays, static).results

    def _program(self, arrays: tuple[Any, ...], static: dict[str, Any]) -> _Program:
        leaves, structure = jax.tree.flatten(arrays)
        shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        device, call = default_device(), (on_cpu(), structure, shapes, tuple(static.items()))
        key = self, device, describe_settings(), call
        if (program := _programs.get(key)) is not None:
            return program
        with _locks[key]:
            if (program := _programs.get(key)) is not None:
                return program
            _make_room()
            kernel = self.kernel.__module__, self.kernel.__qualname__, self.donate, self.brief
            name, done = cache.name_of(device, (kernel, describe_settings(), call)), Future[Any]()
            done.add_done_callback(count_as_ready)
            if (found := cache.read(name, device)) is not None:
                done.set_result(found)
            else:
                # In JAX 0.12, the types of a loaded kernel's results fail a loop's type check.
                plain = jax.tree.unflatten(
                    structure, [jax.ShapeDtypeStruct(*each) for each in shapes]
                )
                found = self.jitted(on_cpu()).lower(*plain, **static)
                work = found, device, name, key, done
                threading.Thread(target=self._compile, args=work).start()
            program = _programs[key] = _Program(found.out_info, done, device)
            return program

    def _compile(
        self, lowered: Any, device: Any, name: str, key: Hashable, done: Future[Any]
    ) -> None:
        try:
            with kernel_settings(), jax.default_device(device):
                done.set_result(cache.kept(name, lambda: _executable(lowered, device, self.brief)))
        except Exception as error:
            with _locks[key]:
                _programs.pop(key, None)
            done.set_exception(error)


def on_device(kind: Any, *arrays: Any) -> Any:
    """A kernel's argument. A large one is sent once, for the many calls that read it."""
    on_host = (leaf for leaf in jax.tree.leaves(arrays) if not isinstance(leaf, jax.Array))
    if sum(leaf.nbytes for leaf in on_host) < _WORTH_SENDING_AHEAD:
        return kind(*arrays)
    with kernel_settings():
        return kind(*jax.device_put(arrays))


_one_of_each = functools.cache(Compiled)


def compiled(
    kernel: Callable[..., Result], donate: str | None = None, brief: bool = False
) -> Compiled[Result]:
    """`kernel` under `jit`, with its keyword-only parameters static.

    Args:
        donate: An argument that is updated in place, and cannot be used again.
        brief: The call takes about a millisecond, so its code is not worth optimising. That can
            move a result's last digit, so it must follow from the arguments' shapes alone.
    """
    return _one_of_each(kernel, donate, brief)
