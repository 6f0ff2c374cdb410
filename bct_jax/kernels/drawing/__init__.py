"""Forests of trees, drawn or chosen, their parameters, and paths from them."""
