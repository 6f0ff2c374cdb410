"""Trees over the bands of a real series, with autoregressive leaves."""
