"""Leaves that predict a symbol, with a Dirichlet prior on its probabilities."""
