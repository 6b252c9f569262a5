"""Basis functions of covariates, and the sieves that they span."""
