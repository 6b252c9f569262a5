"""The selected numbers, read block by block into memory or into a Dask array."""
