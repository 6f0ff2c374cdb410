"""From symbols to counts, the sweep over them, and the questions that a sweep answers."""
