"""Trees whose nodes choose what to read next: one more lag, or a covariate."""
