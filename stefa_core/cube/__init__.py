"""Work on an opened cube: its places, times, covariates and preprocessing."""
