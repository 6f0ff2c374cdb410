"""What the JSON formats share: a name, a version, plain labels, and errors that name the fault."""

import json
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class JsonFormat:
    """That of a `noun`, up to some `version`."""

    noun: str
    version: int

    @property
    def name(self) -> str:
        """What its texts call it."""
        return f"bct-jax {self.noun}"

    def head(self, labels: Iterable[Hashable], **fields: Any) -> str:
        """The start of a text, which more fields and a closing brace must follow."""
        for label in labels:
            if not isinstance(label, str | int):
                raise TypeError(
                    f"the label {label!r} cannot be written as JSON, which takes strings, whole "
                    f"numbers and booleans; relabel the symbols, or pickle the {self.noun}"
                )
        return json.dumps({"format": self.name, "version": self.version} | fields)[:-1]

    def damaged(self, fault: object) -> ValueError:
        """The error to raise."""
        return ValueError(f"the {self.noun}'s JSON is damaged: {fault}")

    def malformed(self, field: str) -> ValueError:
        """The same, for one field."""
        return self.damaged(f'"{field}" is missing or malformed')

    def record(self, text: str | bytes) -> dict[str, Any]:
        """The fields of a text of this or an earlier version."""
        if not isinstance(text, str | bytes | bytearray):
            raise TypeError(f"expected the JSON text itself, not a {type(text).__name__}")
        try:
            record = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
        except (ValueError, RecursionError) as error:
            raise self.damaged(error) from None
        if not isinstance(record, dict) or record.get("format") != self.name:
            raise ValueError(f'this JSON is not a {self.noun}: it lacks "format": "{self.name}"')
        version = record.get("version")
        if type(version) is not int or version < 1:
            raise self.damaged(f"its format version is {version!r}")
        if version > self.version:
            raise ValueError(
                f"the {self.noun} has format version {version}, newer than this release reads "
                f"({self.version}); upgrade bct-jax"
            )
        return record

    def listed(self, record: Any, field: str, kinds: Any) -> list[Any]:
        """A field that must be a list of such `kinds`."""
        values = record.get(field) if isinstance(record, dict) else None
        if not isinstance(values, list) or not all(
            issubclass(kind, kinds) for kind in set(map(type, values))
        ):
            raise self.malformed(field)
        return values
