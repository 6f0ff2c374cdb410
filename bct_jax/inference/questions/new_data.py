"""Sequences that are to be scored under many posteriors, arranged once for them all."""

import threading
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.kernels.new_symbols.scoring import Queries
from bct_jax.runtime.blocks import over_blocks
from bct_jax.runtime.compiled import on_device
from bct_jax.runtime.shapes import SHARED_DEPTH, SHORTEST, bucket, chunk_cells, padded

_POSITION_BITS, _KEY_BITS = 22, 41
_STAGES, _MOST_SUMS = 5, 2**24


class Block(NamedTuple):
    """Some of the data, which lies in these `rows`."""

    queries: Queries
    rows: slice


def _stages(keys: np.ndarray, digits: int, bits: int) -> list[tuple[int, np.ndarray]]:
    """Depths at which sorted keys fall into half as many runs or fewer, and where those open."""
    stages: list[tuple[int, np.ndarray]] = []
    changes, most = np.r_[-1, keys[1:] ^ keys[:-1]], len(keys) // 2
    for depth in range(digits - 1, 0, -1):
        opens = changes >> bits * (digits - 1 - depth) != 0
        if (runs := int(np.count_nonzero(opens))) <= most and len(stages) < _STAGES - 1:
            stages.append((depth, opens))
            most = runs // 2
    return stages[::-1]


def _sorted(symbols: np.ndarray, positions: np.ndarray, lead: int, digits: int, bits: int) -> Any:
    """Each position under a key: its symbol, then those before it. Like contexts lie together."""

    def pack(block: slice) -> np.ndarray:
        keys = np.zeros(block.stop - block.start, np.int64)
        for back in range(digits):
            keys <<= bits
            keys |= symbols[lead - back :][block]
        return keys << _POSITION_BITS | np.arange(block.start, block.stop)

    return np.sort(np.concatenate(over_blocks(pack, positions[-1] + 1))[positions])


def _items(
    positions: np.ndarray,
    stages: list[tuple[int, np.ndarray]],
    owners: np.ndarray,
    depth: int,
    room: int,
) -> list[np.ndarray]:
    """The fields of `Queries` after `symbols`."""
    if not stages or stages[-1][0] < depth:
        stages = [*stages, (depth, np.ones(len(positions), bool))]
    item = np.zeros(len(positions), np.int32)
    firsts, position, parent = [1], [item[:1]], [item[:1]]
    for _, opens in stages:
        position.append(positions[opens])
        parent.append(item[opens])
        item = np.cumsum(opens, dtype=np.int32) + (firsts[-1] - 1)
        firsts.append(int(item[-1]) + 1)
    spare = _STAGES - len(stages)
    return [
        *(padded(np.concatenate(each).astype(np.int32), 2 * room) for each in (position, parent)),
        padded(item, room),
        padded(owners, room),
        np.array(len(positions), np.int32),
        np.array([1] * spare + firsts, np.int32),
        np.array([0] * (spare + 1) + [own for own, _ in stages[:-1]] + [depth + 1], np.int32),
    ]


class NewData:
    """Each symbol is scored, but for the first `context_only` after a start or a gap."""

    def __init__(self, data: Encoded, depth: int, context_only: int) -> None:
        self._data, self._depth = data.led_by_starts(1), depth
        self._is_scored = Encoded.single(self._data.codes, data.alphabet).scored(context_only)
        self._blocks: dict[tuple[int, ...], list[Block]] = {}
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._data)

    @property
    def sizes(self) -> np.ndarray:
        """The symbols scored in each sequence."""
        return np.add.reduceat(self._is_scored, self._data.starts[:-1], dtype=int)

    def _cut(self, start: int, span: int, room: int, lead: int) -> list[Block]:
        """So long a stretch, in blocks with `room` for so many of its symbols."""
        codes, starts, alphabet = self._data.codes, self._data.starts, self._data.alphabet
        if len(scored := np.flatnonzero(self._is_scored[start : start + span])) == 0:
            return []
        own = codes[max(start - lead, 0) : start + span]
        symbols = padded(own, lead + span, alphabet.start, lead=max(lead - start, 0))
        first, last = np.searchsorted(starts, start + scored[[0, -1]], side="right") - 1
        sizes = np.diff(np.r_[0, starts[first + 1 : last + 1] - start, span])
        owners = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        depth, bits = self._depth, int(symbols.max()).bit_length() or 1
        digits = min(depth + 1, _KEY_BITS // bits)
        packed = _sorted(symbols, scored, lead, digits, bits)
        shared = on_device(lambda array: array, symbols)

        def block(part: slice) -> Block:
            positions = packed[part] & (2**_POSITION_BITS - 1)
            stages = _stages(packed[part] >> _POSITION_BITS, digits, bits)
            items = _items(lead + positions, stages, owners[positions], depth, room)
            return Block(on_device(partial(Queries, shared), *items), slice(first, last + 1))

        return over_blocks(block, len(packed), room)

    def blocks(self, posteriors: int, candidates: int) -> list[Block]:
        """For a kernel with room for so many posteriors and candidates."""
        length, lead = len(self._data.codes), max(self._depth, SHARED_DEPTH)
        span = min(
            bucket(length, SHORTEST), max(_MOST_SUMS // posteriors, SHORTEST), 2**_POSITION_BITS
        )
        room = min(span, max(chunk_cells() // max(candidates, 4), SHORTEST))
        with self._lock:
            if (key := (span, room, lead)) not in self._blocks:
                starts = range(0, length, span)
                self._blocks[key] = [block for start in starts for block in self._cut(start, *key)]
            return self._blocks[key]
