"""Bytes to named fields: NetCDF, GRIB, Zarr and archives. Values stay on disk."""
