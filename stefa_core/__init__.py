"""Tensor factor analysis with covariates (STEFA), fitted by iteratively projected SVD."""
