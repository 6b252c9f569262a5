"""Model files, tables, images and the report."""
