"""A cached value is worked out once, and does not hold up that of another instance."""

import threading
from concurrent.futures import ThreadPoolExecutor

from bct_jax.runtime.once import cached_property


def test_instances_work_side_by_side_and_each_once():
    both, calls = threading.Barrier(2, timeout=30), []

    class Piece:
        @cached_property
        def value(self):
            calls.append(self)
            return both.wait()

    pieces = [Piece(), Piece()]
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda piece: piece.value, pieces * 2))
    assert sorted(values) == [0, 0, 1, 1] and len(calls) == 2
    assert list(vars(pieces[0])) == ["value"]
