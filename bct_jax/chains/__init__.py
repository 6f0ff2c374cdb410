"""Trees whose θ is known, whether given or drawn: their paths and entropy rates."""
