"""The JSON form of a chain."""

import json
from collections.abc import Hashable

import numpy as np

from bct_jax.model.alphabet import Context
from bct_jax.model.tree import Tree
from bct_jax.storage.json_formats import JsonFormat

FORMAT = JsonFormat("chain", 1)


def write_chain(tree: Tree, probs: np.ndarray) -> str:
    """One leaf a line; every number reads back exactly."""
    head = FORMAT.head(tree.alphabet, alphabet=tree.alphabet)
    leaves = ",\n".join(
        json.dumps({"context": leaf, "probs": row})
        for leaf, row in zip(tree.leaves, probs.tolist(), strict=True)
    )
    return f'{head}, "leaves": [\n{leaves}\n]}}\n'


def read_chain(text: str | bytes) -> tuple[dict[Context, list[float]], list[Hashable]]:
    """The arguments of `Chain`."""
    record = FORMAT.record(text)
    leaves = FORMAT.listed(record, "leaves", dict)
    probs = {
        tuple(FORMAT.listed(leaf, "context", str | int)): FORMAT.listed(leaf, "probs", int | float)
        for leaf in leaves
    }
    if len(probs) < len(leaves):
        raise FORMAT.damaged("a context is listed twice")
    return probs, FORMAT.listed(record, "alphabet", str | int)
