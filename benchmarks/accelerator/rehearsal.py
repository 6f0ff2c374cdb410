"""Run the accelerator's path on a CPU, noting each call, each loop's steps and each copy."""

import contextlib
import functools
import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any
from unittest import mock

import jax
import numpy as np
from jax import lax

from bct_jax.runtime import settings
from bct_jax.runtime.compiled import Compiled

_PLACE_OF_BODY = {"while_loop": 1, "fori_loop": 2}


@dataclass
class Call:
    """One call of a kernel. `steps` has the total of each of its loops, by name."""

    kernel: Compiled[Any]
    shapes: tuple[Any, ...]
    static: dict[str, Any]
    steps: Counter[str]


@dataclass
class Log:
    """The calls that some work made, the bytes that it moved, and the arrays the host read."""

    calls: list[Call] = field(default_factory=list)
    sent: int = 0
    fetched: int = 0
    reads: int = 0


class _OnDevice:
    """Stands for a kernel's result, to see whether the host reads it."""

    def __init__(self, array: jax.Array, log: Log) -> None:
        self.array, self.shape, self.dtype = array, array.shape, array.dtype
        self.nbytes, self._log, self._is_fetched = array.nbytes, log, False

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if not self._is_fetched:
            self._log.fetched += self.array.nbytes
            self._log.reads += 1
        self._is_fetched = True  # JAX keeps the copy.
        return np.array(self.array, dtype, copy=copy)

    def __int__(self) -> int:
        return int(np.asarray(self))

    def __len__(self) -> int:
        return len(self.array)

    def block_until_ready(self) -> "_OnDevice":
        return self


def lowered(call: Call, on_step: Callable[[str], None] | None = None) -> Any:
    """The accelerator's form of a kernel, with its loops named in the order of tracing."""
    numbers = itertools.count()

    def named(loop: Callable[..., Any], place: int, *arguments: Any, **options: Any) -> Any:
        name = f"loop{next(numbers)}"

        def body(*state: Any) -> Any:
            if on_step:
                jax.debug.callback(lambda: on_step(name))
            return arguments[place](*state)

        with jax.named_scope(name):
            return loop(*arguments[:place], body, *arguments[place + 1 :], **options)

    loops = {
        name: functools.partial(named, getattr(lax, name), place)
        for name, place in _PLACE_OF_BODY.items()
    }
    # A new function, or JAX would reuse an earlier trace.
    fresh = functools.wraps(call.kernel.kernel)(functools.partial(call.kernel.kernel))
    with mock.patch.multiple(lax, **loops), settings.kernel_settings():
        return replace(call.kernel, kernel=fresh).jitted(False).lower(*call.shapes, **call.static)


def _shapes_of(arrays: tuple[Any, ...]) -> tuple[Any, ...]:
    return jax.tree.map(lambda each: jax.ShapeDtypeStruct(each.shape, each.dtype), arrays)


@contextlib.contextmanager
def rehearsal() -> Iterator[Log]:
    """Work in this block is cut and traced as for an accelerator of 16 GB."""
    log = Log()

    def run(kernel: Compiled[Any], *arrays: Any, **static: Any) -> Any:
        call = Call(kernel, _shapes_of(arrays), static, Counter())
        log.calls.append(call)
        log.sent += sum(a.nbytes for a in jax.tree.leaves(arrays) if not isinstance(a, _OnDevice))
        with settings.kernel_settings():
            program = lowered(call, lambda name: call.steps.update([name])).compile()
            results = program(*jax.tree.map(lambda each: getattr(each, "array", each), arrays))
        jax.effects_barrier()
        return jax.tree.map(lambda each: _OnDevice(each, log), jax.block_until_ready(results))

    def ahead(kernel: Compiled[Any], *arrays: Any, **static: Any) -> Any:
        return lowered(Call(kernel, _shapes_of(arrays), static, Counter())).out_info

    with (
        mock.patch.object(settings, "CPU_PLATFORMS", ()),
        mock.patch.multiple(Compiled, __call__=run, ahead=ahead),
        mock.patch("bct_jax.runtime.compiled._WORTH_SENDING_AHEAD", np.inf),
        # One piece at a time, since tracing here patches `lax`.
        mock.patch("bct_jax.runtime.devices.threads_per_device", lambda *_: 1),
    ):
        yield log
