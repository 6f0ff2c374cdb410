"""The posterior under an average of priors, which `auto=True` asks for."""
