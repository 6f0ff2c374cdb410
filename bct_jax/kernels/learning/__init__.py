"""Passes that learn as they go, and the segmentations scored by them."""
