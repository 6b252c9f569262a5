"""The Tucker decomposition of a compressed cube: IP-SVD, its ranks and its rotation."""
