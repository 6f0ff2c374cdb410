"""The sweep and its questions under many priors at once, for `auto=True`."""
