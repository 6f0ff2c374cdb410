"""Models of any subset of some sequences, from counts that were taken once."""
