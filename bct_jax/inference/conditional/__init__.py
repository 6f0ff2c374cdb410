"""The posterior given covariates."""
