"""Compiled kernels kept on disk, so that a new process neither traces nor compiles them.

JAX's own persistent cache is keyed by the lowered program, and tracing and lowering alone take
longer than all the rest of a small job. No fault in the folder ever fails a run.
"""

import contextlib
import hashlib
import os
import pickle
import platform
import re
import secrets
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable

_SUFFIX = ".kernel"
_MOST_BYTES = 2**29
_DIGEST_BYTES = hashlib.sha256().digest_size


def _processor() -> str:
    """Machines that share a home folder need not share an instruction set."""
    with contextlib.suppress(OSError):
        lines = re.findall(r"(?m)^(?:flags|Features)\s*:.*", Path("/proc/cpuinfo").read_text())
        if lines:
            return lines[0]
    return platform.node()


def _fingerprint() -> str:
    """All that decides a kernel's machine code, apart from its arguments."""
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        if path.parent.name not in ("cli", "io", "plot"):
            source.update(path.read_bytes())
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_")))
    versions = jax.__version__, jaxlib.__version__, platform.python_version()
    return repr((source.hexdigest(), versions, platform.machine(), _processor(), flags))


class ExecutableStore:
    """A folder of executables, of which the least recently used are dropped."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._fingerprint = folder, _fingerprint()
        self._loaded: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = defaultdict(threading.Lock)

    def get(self, signature: Hashable, device: Any, build: Callable[[], Any]) -> Any:
        """The executable for `signature`, whose repr must be the same in every process."""
        if signature not in self._loaded:
            with self._locks[signature]:
                if signature not in self._loaded:
                    name = repr((self._fingerprint, device.device_kind, signature))
                    path = self._folder / (hashlib.sha256(name.encode()).hexdigest() + _SUFFIX)
                    self._loaded[signature] = self._read(path, device) or self._write(path, build())
        return self._loaded[signature]

    def _read(self, path: Path, device: Any) -> Any:
        with contextlib.suppress(Exception):
            with path.open("rb") as file:
                # The file holds code, so it must be this user's own.
                if hasattr(os, "getuid") and os.fstat(file.fileno()).st_uid != os.getuid():
                    return None
                digest, contents = file.read(_DIGEST_BYTES), file.read()
            if digest == hashlib.sha256(path.name.encode() + contents).digest():
                with contextlib.suppress(OSError):
                    os.utime(path)
                code, inputs, outputs = pickle.loads(contents)
                return serialize_executable.deserialize_and_load(
                    code, inputs, outputs, backend=device.client, execution_devices=[device]
                )
        return None

    def _write(self, path: Path, executable: Any) -> Any:
        draft = self._folder / (secrets.token_hex(8) + _SUFFIX)
        with contextlib.suppress(Exception):
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            contents = pickle.dumps(serialize_executable.serialize(executable))
            draft.write_bytes(hashlib.sha256(path.name.encode() + contents).digest() + contents)
            draft.replace(path)
            self._trim()
        with contextlib.suppress(OSError):
            draft.unlink()
        return executable

    def _trim(self) -> None:
        files = {path: path.stat() for path in self._folder.glob("*" + _SUFFIX)}
        total = 0
        for path in sorted(files, key=lambda path: -files[path].st_mtime):
            total += files[path].st_size
            if total > _MOST_BYTES:
                path.unlink()
