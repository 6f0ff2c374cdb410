"""`ModelWarning`: whether a plain fit misleads."""
