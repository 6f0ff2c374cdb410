"""Compiled kernels kept on disk, so that a new process neither traces nor compiles them.

JAX's own persistent cache is keyed by the lowered program, and tracing and lowering alone take
longer than all the rest of a small job. No fault in the folder ever fails a run. A file appears
whole or not at all, so processes need no lock.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import re
import stat
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

_OFF = ("off", "0", "false", "no", "none")
_OWN_FILE = re.compile(r"[0-9a-f]{16,64}\.kernel")
_MOST_BYTES = 2**29
_ASKED_JAXS_CACHE = "/jax/compilation_cache/compile_requests_use_cache"
_FOUND_IN_JAXS_CACHE = "/jax/compilation_cache/cache_hits"
_DIGEST_BYTES = hashlib.sha256().digest_size
_WITHOUT_KERNELS = ("cli", "data", "io", "plot", "storage", "__pycache__")


def _source_digest() -> str:
    digest = hashlib.sha256()
    for parent, folders, files in os.walk(Path(__file__).parents[1]):
        folders[:] = sorted(set(folders).difference(_WITHOUT_KERNELS))
        for name in sorted(name for name in files if name.endswith(".py")):
            with contextlib.suppress(OSError), open(os.path.join(parent, name), "rb") as file:
                digest.update(file.read())
    return digest.hexdigest()


_SOURCE = _source_digest()


def _processor() -> str:
    """Machines that share a home folder need not share an instruction set."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return platform.node()


@functools.cache
def _toolchain() -> str:
    """XLA reads its flags once, so they are taken once too."""
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_")))
    versions = jax.__version__, jaxlib.__version__, np.__version__, platform.python_version()
    return repr((versions, platform.machine(), _processor(), flags))


def name_of(device: Any, program: Any) -> str:
    """A file name from all that decides the machine code. `program` needs a repr that lasts."""
    target = device.platform, device.client.platform_version, device.device_kind, device.id
    description = repr((_SOURCE, _toolchain(), target, program))
    return hashlib.sha256(description.encode()).hexdigest() + ".kernel"


def folder() -> Path | None:
    """Where the cache is, or None if it is off."""
    chosen = os.environ.get("BCT_JAX_CACHE", "")
    if chosen:
        return None if chosen.strip().lower() in _OFF else Path(chosen).expanduser()
    from platformdirs import user_cache_path

    return user_cache_path("bct-jax")


def _checksum(name: str, contents: bytes) -> bytes:
    return hashlib.sha256(name.encode() + contents).digest()


def _is_private(status: os.stat_result) -> bool:
    """A file holds code, so no one else may have written it."""
    if not hasattr(os, "getuid"):
        return True
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def read(name: str, device: Any) -> Any:
    """The executable of that name, or None if there is no sound one."""
    with contextlib.suppress(Exception):
        if (home := folder()) is None:
            return None
        with (home / name).open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum, contents = file.read(_DIGEST_BYTES), file.read()
        if checksum == _checksum(name, contents):
            with contextlib.suppress(OSError):
                os.utime(home / name)
            code, inputs, outputs = pickle.loads(contents)
            return serialize_executable.deserialize_and_load(
                code, inputs, outputs, backend=device.client, execution_devices=[device]
            )
    return None


_thread = threading.local()


@functools.cache
def _listen_to_jax() -> None:
    jax.monitoring.register_event_listener(lambda event, **_: vars(_thread).update({event: True}))


def kept(name: str, build: Callable[[], Any]) -> Any:
    """The executable that `build` compiles, which is also written if that can be done."""
    if has_own_cache := jax.config.values["jax_compilation_cache_dir"]:
        _listen_to_jax()
    events = vars(_thread)
    events.clear()
    executable = build()
    # One that JAX loaded from its own cache serialises without its code, and fails when run.
    if not has_own_cache or (_ASKED_JAXS_CACHE in events and _FOUND_IN_JAXS_CACHE not in events):
        _write(name, executable)
    return executable


def _write(name: str, executable: Any) -> None:
    with contextlib.suppress(Exception):
        # After an upgrade under a running process, its kernels may be of either version.
        if (home := folder()) is None or _source_digest() != _SOURCE:
            return
        home.mkdir(0o700, parents=True, exist_ok=True)
        draft = home / f"{os.urandom(8).hex()}.kernel"
        try:
            with open(draft, "xb", opener=functools.partial(os.open, mode=0o600)) as file:
                contents = pickle.dumps(serialize_executable.serialize(executable))
                file.write(_checksum(name, contents) + contents)
            draft.replace(home / name)
        finally:
            draft.unlink(missing_ok=True)
        _trim(home)


def _trim(home: Path) -> None:
    """Drop the least recently used."""
    files = []
    for entry in list(os.scandir(home)):
        with contextlib.suppress(OSError):  # Another process may be trimming too.
            if _OWN_FILE.fullmatch(entry.name):
                files.append((entry.stat(), entry.name))
    total = 0
    for status, name in sorted(files, key=lambda file: -file[0].st_mtime):
        total += status.st_size
        if total > _MOST_BYTES:
            (home / name).unlink(missing_ok=True)
