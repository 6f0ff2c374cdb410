"""The evidence and the conditional entropy of symbols, and what another series adds to them."""
