"""The last steps on a cube in memory or on Dask: subsets, averages, empty rows and labels."""
