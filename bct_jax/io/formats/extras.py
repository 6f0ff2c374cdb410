"""Libraries that only some formats need."""

import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def needing(
    package: str, extra: str, what: str, error: type[Exception] = ImportError
) -> Iterator[None]:
    """Around an import: if it fails, say how to install what `what` needs."""
    try:
        yield
    except ImportError:
        raise error(
            f'reading {what} needs {package}: install the extra "bct-jax[{extra}]", or pip install '
            f"{package}"
        ) from None
