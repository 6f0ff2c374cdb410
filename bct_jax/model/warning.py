"""The one kind of warning that callers may want to filter."""


class ModelWarning(UserWarning):
    """The model is misleading on these data. The message says why, and what to do."""

    __module__ = "bct_jax"  # What its pickle names.
