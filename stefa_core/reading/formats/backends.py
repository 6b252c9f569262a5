"""What xarray holds or opens: datasets in memory, and Zarr stores."""

import importlib
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core.errors import InputError
from stefa_core.reading.formats.groups import Group, headers_of_groups
from stefa_core.reading.formats.kinds import File, identity_of
from stefa_core.reading.header import Field, Header, Key, damaged

_STORED_NUMBERS = ("valid_min", "valid_max", "valid_range", "flag_values")
_LINKS = ("coordinates", "bounds", "grid_mapping", "cell_measures")


def plain_values(variable: xr.Variable) -> np.ndarray:
    """Values of a pandas type, such as periods, categories or zoned times, as a NumPy array."""
    if variable.ndim != 1:
        return np.asarray(variable.values)
    index = variable.to_index()
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) and index.tz:
        # Midnight in any zone names a day, which a shift to UTC would turn into the day before.
        index = index.tz_localize(None) if index.is_normalized else index.tz_convert(None)
    return np.asarray(index)


def note_time_zones(data: xr.Dataset | xr.DataArray, notes: list[str]) -> None:
    """Say which coordinates ``plain_values`` shifts."""
    for name, coordinate in data.coords.items():
        if isinstance(coordinate.dtype, pd.DatetimeTZDtype) and coordinate.ndim == 1:
            local = coordinate.to_index().tz_localize(None)
            if (local != plain_values(coordinate.variable)).any():
                notes.append(f"The times in '{name}' were converted to UTC.")


def _unpacked_limits(variable: xr.Variable) -> dict[str, Any]:
    """xarray unpacks the values, but neither their valid range, their flags nor NetCDF's default fill."""
    import netCDF4

    encoding, stored = variable.encoding, np.dtype(variable.encoding.get("dtype", variable.dtype))
    limits = {key: np.ravel(value) for key, value in variable.attrs.items() if key in _STORED_NUMBERS}
    limits = {key: value for key, value in limits.items() if value.dtype.kind in "iu"}
    if stored.kind in "iu" and stored.itemsize > 1 and "_FillValue" not in encoding:
        limits["_FillValue"] = np.ravel(netCDF4.default_fillvals[stored.str[1:]])
    packing = {key: encoding[key] for key in ("scale_factor", "add_offset", "_Unsigned") if key in encoding}
    packed = xr.Dataset(
        {key: (f"{key} ends", value.astype(stored), packing) for key, value in limits.items()}
    )
    unpacked = {str(key): item.values for key, item in xr.decode_cf(packed).items()}
    if np.ravel(encoding.get("scale_factor", 1))[0] < 0 and {"valid_min", "valid_max"} & set(unpacked):
        return unpacked | {
            "valid_min": unpacked.get("valid_max", []),
            "valid_max": unpacked.get("valid_min", []),
        }
    return unpacked


def _field(name: str, variable: xr.Variable) -> Field:
    encoding = variable.encoding
    attrs = {**{key: encoding[key] for key in _LINKS if encoding.get(key)}, **variable.attrs}
    if "scale_factor" in encoding or "add_offset" in encoding or "_Unsigned" in encoding:
        attrs |= _unpacked_limits(variable)
    if not isinstance(variable.dtype, np.dtype):
        variable = xr.Variable(variable.dims, plain_values(variable))
    chunks = encoding.get("chunksizes") or encoding.get("chunks")
    chunks = tuple(chunks) if chunks and len(chunks) == variable.ndim else None
    dims = tuple(map(str, variable.dims))
    return Field(
        name, dims, variable.shape, variable.dtype, attrs, variable.to_base_variable(), chunks=chunks
    )


def _fields(variables: Mapping[Hashable, xr.Variable]) -> dict[str, Field]:
    return {str(name): _field(str(name), variable) for name, variable in variables.items()}


def header_of(data: xr.Dataset | xr.DataArray) -> Header:
    """The header of an xarray object, which shares its values."""
    if not all(isinstance(dim, str) for dim in data.dims):
        raise InputError("The axes must have names that are strings. Rename them.")
    fields = _fields(data.coords.variables)
    coords = frozenset(fields)
    if isinstance(data, xr.Dataset):
        fields |= _fields({name: data.variables[name] for name in data.data_vars})
    else:
        name = "value" if data.name is None or str(data.name) in fields else str(data.name)
        fields[name] = _field(name, data.variable)
    return Header("The data", fields, dict(data.attrs), coords)


@dataclass(frozen=True)
class _Held:
    """An array that keeps its file, which may be a temporary copy, from being removed."""

    array: Any
    file: File

    def __getitem__(self, key: Key) -> Any:
        with self.file.unchanged():
            return np.asarray(self.array[key])


def require(module: str, extra: str, file: File) -> Any:
    """The module that an optional format needs."""
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError):
        raise InputError(
            f"{file.name} is in {file.format} format, which needs the {extra} extra. "
            f"In the project's folder run: pip install '.[{extra}]' (it installs {module})."
        ) from None


def _zarr_groups(group: Any, file: File, stored: int) -> Iterator[Group]:
    store = xr.backends.ZarrStore.open_group(
        str(file.path), mode="r", group=group.path or None, consolidated=False
    )
    variables, attrs = store.load()
    folders = {name: file.path / group.path / name for name in variables}
    # A variable's own folder changes when it is written again, as the store's need not.
    held = {name: replace(file, path=path, identity=identity_of(path)) for name, path in folders.items()}
    # A store lists its members in no fixed order.
    fields = {
        name: replace(field, array=_Held(field.array, held.get(name, file)), origin=file.name, stored=stored)
        for name, field in _fields(dict(sorted(variables.items()))).items()
    }
    yield Group(PurePosixPath("/", group.path), fields, dict(attrs))
    for _, inner in sorted(group.groups()):
        yield from _zarr_groups(inner, file, stored)


def read_zarr(file: File, notes: list[str]) -> list[Header]:
    """One header for each group of a Zarr store that has variables."""
    zarr = require("zarr", "zarr", file)
    stored = sum(path.stat().st_size for path in file.path.rglob("*") if path.is_file())
    try:
        groups = list(_zarr_groups(zarr.open_group(str(file.path), mode="r"), file, stored))
    except Exception as error:  # Zarr has no common class for its errors.
        raise damaged(file.name, error) from None
    return headers_of_groups(groups, file.name, notes)
