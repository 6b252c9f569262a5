"""Whatever the user gives, as headers or tables."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from stefa_core.errors import InputError
from stefa_core.reading.formats import backends, kinds, netcdf
from stefa_core.reading.formats.archives import Scratch, unpack
from stefa_core.reading.formats.kinds import File
from stefa_core.reading.header import Header
from stefa_core.reading.tables.table import Table, load_tables, table_of
from stefa_core.recipe import DataSettings

PathLike = str | os.PathLike[str]
Source: TypeAlias = PathLike | Sequence[PathLike] | xr.Dataset | xr.DataArray | pd.DataFrame

_READERS = {kinds.GRIB: backends.read_grib, kinds.ZARR: backends.read_zarr}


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


def _with_own_names(headers: list[Header], file: File) -> list[Header]:
    """Tell apart variables of one name in several groups, or on several kinds of level."""

    def data_names(header: Header) -> list[str]:
        return [
            name for name, field in header.fields.items() if len(field.dims) > 1 and name not in header.coords
        ]

    uses = Counter(name for header in headers for name in data_names(header))
    renamed = []
    for header in headers:
        shared = [name for name in data_names(header) if uses[name] > 1 and header.name != file.name]
        fields = [
            replace(field, name=f"{name}_{header.name}") if name in shared else field
            for name, field in header.fields.items()
        ]
        renamed.append(replace(header, name=file.name, fields={field.name: field for field in fields}))
    return renamed


def open_source(source: Source, settings: DataSettings, scratch: Scratch, notes: list[str]) -> Opened:
    """Read the headers of a source. Archives are unpacked into ``scratch``."""
    if isinstance(source, xr.Dataset | xr.DataArray):
        return Opened(type(source).__name__, (backends.header_of(source),))
    if isinstance(source, pd.DataFrame):
        return Opened("DataFrame", tables=(table_of(source, "the table", settings),))
    given = {file.path: file for file in map(kinds.identify, _paths(source))}
    files = [member for file in given.values() for member in unpack(file, scratch, notes)]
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
    headers = [
        header
        for file in files
        for header in _with_own_names(_READERS.get(file.format, netcdf.read_headers)(file), file)
    ]
    return Opened(label, tuple(headers))
