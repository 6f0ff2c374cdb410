"""The JSON form of a chain."""

import json
from collections.abc import Hashable
from typing import Any

import numpy as np

from bct_jax.model.alphabet import Context
from bct_jax.model.tree import Tree

FORMAT = "bct-jax chain"
VERSION = 1


def write_chain(tree: Tree, probs: np.ndarray) -> str:
    """One leaf a line; every number reads back exactly."""
    for label in tree.alphabet:
        if not isinstance(label, str | int):
            raise TypeError(
                f"the label {label!r} cannot be written as JSON, which takes strings, whole "
                "numbers and booleans; relabel the symbols, or pickle the chain"
            )
    head = json.dumps({"format": FORMAT, "version": VERSION, "alphabet": tree.alphabet})
    leaves = ",\n".join(
        json.dumps({"context": leaf, "probs": row})
        for leaf, row in zip(tree.leaves, probs.tolist(), strict=True)
    )
    return f'{head[:-1]}, "leaves": [\n{leaves}\n]}}\n'


def _list(record: Any, field: str, kinds: Any) -> list[Any]:
    values = record.get(field) if isinstance(record, dict) else None
    if not isinstance(values, list) or not all(isinstance(value, kinds) for value in values):
        raise ValueError(f'the chain\'s JSON is damaged: "{field}" is missing or malformed')
    return values


def read_chain(text: str | bytes) -> tuple[dict[Context, list[float]], list[Hashable]]:
    """The arguments of `Chain`."""
    try:
        record = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the chain's JSON is damaged: {error}") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise ValueError(f'this JSON is not a chain: it lacks "format": "{FORMAT}"')
    version = record.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"the chain's JSON is damaged: its format version is {version!r}")
    if version > VERSION:
        raise ValueError(
            f"the chain has format version {version}, newer than this release reads "
            f"({VERSION}); upgrade bct-jax"
        )
    leaves = _list(record, "leaves", dict)
    probs = {
        tuple(_list(leaf, "context", str | int)): _list(leaf, "probs", int | float)
        for leaf in leaves
    }
    if len(probs) < len(leaves):
        raise ValueError("the chain's JSON is damaged: a context is listed twice")
    return probs, _list(record, "alphabet", str | int)
