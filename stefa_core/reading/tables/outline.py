"""How tables are read, for showing to someone who may want to correct it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from stefa_core.errors import InputError
from stefa_core.reading.header import Header
from stefa_core.reading.tables.keys import find_keys
from stefa_core.reading.tables.pivot import headers_of
from stefa_core.reading.tables.table import Table
from stefa_core.recipe import DataSettings


@dataclass(frozen=True)
class Outline:
    """The sheets and columns of some tables, and the keys in use. ``problem`` says why they give no cube."""

    sheets: tuple[str, ...] = ()
    sheet: str | None = None
    names: tuple[str, ...] = ()
    problem: str | None = None
    lat_name: str | None = None
    lon_name: str | None = None
    time_name: str | None = None
    keys: tuple[str, ...] = ()


def outlined(tables: Sequence[Table], settings: DataSettings) -> tuple[list[Header], Outline]:
    """The headers of the tables and their outline. Tables that are refused have an outline too."""
    outline = Outline(tables[0].sheets, tables[0].sheet, tuple(tables[0].frame.columns))
    try:
        headers = headers_of(tables, settings, [])
        keys = find_keys(tables[0], settings)
    except InputError as error:
        return [], replace(outline, problem=str(error))
    time = next(iter(keys.time.values()), None)
    return headers, replace(outline, lat_name=keys.lat, lon_name=keys.lon, time_name=time, keys=keys.columns)
