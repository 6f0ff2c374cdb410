"""Symbols that a fit has not seen: their scores, and forecasts of them."""
