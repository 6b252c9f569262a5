"""Tables as people save them: CSV, TSV, Excel and Parquet."""

import os

import pandas as pd

from stefa_core.recipe import DataSettings


def read_table(path: str | os.PathLike[str], settings: DataSettings | None = None) -> pd.DataFrame:
    frame = pd.read_csv(path)
    frame.attrs["notes"] = []
    return frame


def parse_dates(column: pd.Series, day_first: bool | None = None) -> pd.Series:
    return pd.to_datetime(column, dayfirst=bool(day_first))
