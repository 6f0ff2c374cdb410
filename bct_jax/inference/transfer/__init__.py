"""Whether one series helps to predict another."""
