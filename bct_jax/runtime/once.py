"""A value that is worked out at most once, by whichever thread asks first."""

import functools
import threading
from typing import Any, TypeVar

Value = TypeVar("Value")


class cached_property(functools.cached_property[Value]):
    """With a lock for each instance.

    Python 3.11 has one for all instances, so that pieces of work take turns; later ones have none.
    """

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        known, name = vars(instance), self.attrname
        with known.setdefault(f"lock on {name}", threading.RLock()):
            try:
                if name not in known:
                    known[name] = self.func(instance)
            finally:
                known.pop(f"lock on {name}", None)
        return known[name]


def is_cached(instance: Any, name: str) -> bool:
    """Whether such a property has been worked out, and so costs nothing."""
    return name in vars(instance)
