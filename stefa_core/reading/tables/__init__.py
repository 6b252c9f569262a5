"""Rows and columns to the same fields: CSV, TSV, Excel and Parquet, as people save them."""
