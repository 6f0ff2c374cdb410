"""One `Fit`: its candidates, and the sweep that weighs them."""
