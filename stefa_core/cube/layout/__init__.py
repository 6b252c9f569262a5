"""What the fields and axes of the files mean, worked out without reading the values."""
