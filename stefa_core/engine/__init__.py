"""Plain arrays: mode products, bases, IP-SVD, varimax and simulation."""
