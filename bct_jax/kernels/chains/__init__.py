"""Trees whose θ is known: their paths, and the form in which users' functions see them."""
