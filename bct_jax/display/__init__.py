"""Results in words, and as HTML for a notebook. Nothing here draws from a posterior."""
