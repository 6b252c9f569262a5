"""GRIB files: an index of their messages, and the fields that those make."""
