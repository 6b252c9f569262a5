"""Tables as people save them: CSV, TSV, Excel and Parquet."""

from stefa_core.cube.tables.dates import parse_dates
from stefa_core.cube.tables.reading import read_table

__all__ = ["parse_dates", "read_table"]
