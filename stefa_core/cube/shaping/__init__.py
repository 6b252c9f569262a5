"""Cubes in memory or on Dask, brought to the one layout that a fit expects."""
