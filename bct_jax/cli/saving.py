"""Files that are written whole or not at all, and never over an input."""

import contextlib
import os
import secrets
import shutil
import stat
from collections.abc import Iterable
from pathlib import Path

_unfinished: set[Path] = set()


def _identity(path: str) -> object:
    """Equal for two names of one regular file, whether or not it exists yet."""
    try:
        status = os.fstat(0) if path == "-" else os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else object()


def check_destinations(destinations: dict[str, str | None], inputs: Iterable[str]) -> None:
    """Refuse, before any work, a flag's file that could not or must not be written."""
    taken = {_identity(path): "an input" for path in inputs}
    for flag, path in destinations.items():
        if path is None or path == "-":
            continue
        target = Path(os.path.realpath(path))
        if (identity := _identity(path)) in taken:
            raise ValueError(
                f"{flag} {path} would overwrite {taken[identity]}; choose another name"
            )
        if target.is_dir():
            raise ValueError(f"{flag} {path} is a folder; give the name of a file")
        if not Path(path).exists() and not target.parent.is_dir():
            raise ValueError(f"{flag} {path}: the folder does not exist")
        if not os.access(path if Path(path).exists() else target.parent, os.W_OK):
            raise ValueError(f"{flag} {path}: permission denied")
        taken[identity] = f"the file of {flag}"


def remove_unfinished() -> None:
    """Delete the drafts of files being written."""
    for draft in list(_unfinished):
        with contextlib.suppress(OSError):
            draft.unlink()
    _unfinished.clear()


def save(path: str, contents: bytes) -> None:
    """Write a draft beside the file, and move it into place."""
    if Path(path).exists() and not Path(path).is_file():
        Path(path).write_bytes(contents)  # A pipe or a device cannot be replaced.
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".bct-jax-{secrets.token_hex(8)}")
    _unfinished.add(draft)
    try:
        with draft.open("xb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise ValueError(f"{path} was not written: {error.strerror}") from None
    finally:
        remove_unfinished()
