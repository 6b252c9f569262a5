"""Which field is what, and how files join, worked out without reading the values."""
