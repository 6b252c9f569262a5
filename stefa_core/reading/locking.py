"""The lock that keeps netCDF4 and HDF5, which are not thread-safe, to one thread at a time."""

import threading

NETCDF_LOCK = threading.RLock()
