"""Whether a fit misleads: `Check`, `ModelWarning`, and the standard errors that they go by."""
