"""The selected values, read block by block into memory or into a Dask array."""
