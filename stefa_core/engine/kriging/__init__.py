"""Interpolation to new covariates."""
