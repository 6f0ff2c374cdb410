"""What a pickle holds: a kind, a format version and some fields. It names no module but the top.

A kind and its fields keep their names for ever, wherever the class moves.
"""

import dataclasses
from typing import Any

from bct_jax.storage.format_1 import upgraded
from bct_jax.storage.kinds import class_of, kind_of

PICKLE_VERSION = 3
"""Format 2 has one code for a gap and a start. It reads as a start, so the fits are unchanged."""


def _restore(kind: "str | type[Stored]", version: int, fields: dict[str, Any]) -> "Stored":
    """The value that `Stored.__reduce__` took apart."""
    if version > PICKLE_VERSION:
        raise ValueError(
            f"this was pickled in format {version}, and this release reads up to "
            f"{PICKLE_VERSION}; upgrade bct-jax"
        )
    cls = class_of(kind) if isinstance(kind, str) else kind
    value = cls.__new__(cls)
    value._load(fields)
    return value


_restore.__module__ = "bct_jax"  # The one name in a pickle, which so can never move.


def unstored() -> Any:
    """A field that a pickle leaves out: work already done, or what belongs to this process."""
    return dataclasses.field(default=None, metadata={"is_stored": False})


class Stored:
    """Base of what users may pickle: a dataclass's fields, less any leading underscore.

    Cached values are rebuilt on demand.
    """

    def _fields(self) -> dict[str, dataclasses.Field]:
        return {each.name.lstrip("_"): each for each in dataclasses.fields(self)}  # type: ignore[arg-type]

    def _stored(self) -> dict[str, Any]:
        fields = self._fields().items()
        return {
            n: getattr(self, own.name) for n, own in fields if own.metadata.get("is_stored", True)
        }

    def _load(self, fields: dict[str, Any]) -> None:
        for name, own in self._fields().items():
            # A field that came later has a default, which older pickles fall back on.
            value = fields[name] if name in fields else getattr(type(self), own.name)
            object.__setattr__(self, own.name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        # A caller's subclass has no kind, and goes by its own name.
        kind = kind_of(type(self)) or type(self)
        return _restore, (kind, PICKLE_VERSION, self._stored())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only format 1 comes this way."""
        self._load(upgraded(next(filter(None, map(kind_of, type(self).__mro__))), state))
