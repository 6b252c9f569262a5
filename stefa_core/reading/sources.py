"""Whatever the user gives, as headers or tables."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from stefa_core.errors import InputError
from stefa_core.reading.formats import kinds
from stefa_core.reading.formats.archives import Scratch, unpack
from stefa_core.reading.formats.backends import header_of, read_zarr
from stefa_core.reading.formats.grib.fields import read_grib
from stefa_core.reading.formats.netcdf import read_netcdf
from stefa_core.reading.header import Header
from stefa_core.reading.tables.table import Table, load_tables, table_of
from stefa_core.recipe import DataSettings

PathLike = str | os.PathLike[str]
Source: TypeAlias = PathLike | Sequence[PathLike] | xr.Dataset | xr.DataArray | pd.DataFrame


@dataclass(frozen=True)
class Opened:
    """The headers of a source, or else its tables."""

    format: str
    headers: tuple[Header, ...] = ()
    tables: tuple[Table, ...] = ()


def _paths(source: Any) -> list[PathLike]:
    single = isinstance(source, str | bytes | os.PathLike) or hasattr(source, "read")
    given = (
        [source] if single or hasattr(source, "shape") or not hasattr(source, "__iter__") else list(source)
    )
    if not given:
        raise InputError("No file was given. Give at least one path.")
    for item in given:
        if not isinstance(item, str | os.PathLike) or isinstance(source, dict):
            raise InputError(
                f"A cube cannot be opened from a value of type {type(source).__name__}. "
                "Give a path, a list of paths, a Dataset, a DataArray or a DataFrame."
            )
    return given


def _files(source: Any) -> list[kinds.File]:
    """Each file once. Files of one name, as in a folder for each member, are named with their folders."""
    files = list({file.path: file for file in map(kinds.identify, _paths(source))}.values())
    names = kinds.telling_names([file.path.parent / file.name for file in files])
    return [replace(file, name=name) for file, name in zip(files, names, strict=True)]


def open_source(source: Source, settings: DataSettings, scratch: Scratch, notes: list[str]) -> Opened:
    """Read the headers of a source. Archives are unpacked into ``scratch``."""
    if isinstance(source, xr.Dataset | xr.DataArray):
        return Opened(type(source).__name__, (header_of(source),))
    if isinstance(source, pd.DataFrame):
        return Opened("DataFrame", tables=(table_of(source, "the table", settings),))
    files = [member for file in _files(source) for member in unpack(file, scratch, notes)]
    files.sort(key=lambda file: file.name)
    label = ", ".join(sorted({file.format for file in files}))
    tables = [file for file in files if file.format in kinds.TABLES]
    if len(tables) == len(files):
        return Opened(label, tables=load_tables(files, settings))
    if tables:
        raise InputError(
            f"{tables[0].name} is a table, and cannot be joined with gridded files. "
            "Open them apart, or give the table as a covariate_file."
        )
    gribs = [file for file in files if file.format == kinds.GRIB]
    headers = read_grib(gribs, settings, notes) if gribs else []
    for file in files:
        if file.format != kinds.GRIB:
            headers += (read_zarr if file.format == kinds.ZARR else read_netcdf)(file, notes)
    return Opened(label, tuple(headers))
