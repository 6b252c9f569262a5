"""What xarray holds or opens: datasets in memory, Zarr stores and GRIB files."""

import importlib
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core.errors import InputError
from stefa_core.reading.formats.kinds import File
from stefa_core.reading.header import Field, Header, Key, damaged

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
    """xarray unpacks the values, but neither their valid range nor NetCDF's default fill."""
    import netCDF4

    encoding, stored = variable.encoding, np.dtype(variable.encoding.get("dtype", variable.dtype))
    limits = {key: np.ravel(value) for key, value in variable.attrs.items() if str(key).startswith("valid_")}
    limits = {key: value for key, value in limits.items() if value.dtype.kind in "iu"}
    if stored.kind in "iu" and stored.itemsize > 1 and "_FillValue" not in encoding:
        limits["_FillValue"] = np.ravel(netCDF4.default_fillvals[stored.str[1:]])
    packing = {key: encoding[key] for key in ("scale_factor", "add_offset", "_Unsigned") if key in encoding}
    packed = xr.Dataset(
        {key: (f"{key} ends", value.astype(stored), packing) for key, value in limits.items()}
    )
    return {str(key): item.values for key, item in xr.decode_cf(packed).items()}


def _field(name: str, variable: xr.Variable) -> Field:
    encoding = variable.encoding
    attrs = {**{key: encoding[key] for key in _LINKS if encoding.get(key)}, **variable.attrs}
    if "scale_factor" in encoding or "add_offset" in encoding:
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
        return self.array[key]


def _on_disk(header: Header, file: File, stored: int) -> Header:
    fields = {
        name: replace(field, array=_Held(field.array, file), origin=file.name, stored=stored)
        for name, field in header.fields.items()
    }
    return replace(header, fields=fields)


def _require(module: str, extra: str, file: File) -> Any:
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError):
        raise InputError(
            f"{file.name} is in {file.format} format, which needs the {extra} extra. "
            f"In the project's folder run: pip install '.[{extra}]' (it installs {module})."
        ) from None


def read_zarr(file: File) -> list[Header]:
    """The header of a Zarr store."""
    _require("zarr", "zarr", file)
    try:
        variables, attrs = xr.backends.ZarrStore.open_group(
            str(file.path), mode="r", consolidated=False
        ).load()
    except Exception as error:  # Zarr has no common class for its errors.
        raise damaged(file.name, error) from None
    fields = _fields(dict(sorted(variables.items())))  # A store lists them in no fixed order.
    listed = " ".join(
        [str(attrs.get("coordinates", "")), *(item.text("coordinates") for item in fields.values())]
    )
    stored = sum(path.stat().st_size for path in file.path.rglob("*") if path.is_file())
    return [_on_disk(Header(file.name, fields, dict(attrs), frozenset(listed.split())), file, stored)]


def _steps_follow_on(dataset: xr.Dataset) -> bool:
    """Whether forecasts join into one series, as the accumulated fields of a reanalysis do."""
    valid = dataset["valid_time"].values if "valid_time" in dataset.coords else np.empty(0)
    return valid.ndim == 2 and np.unique(valid).size == valid.size


def read_grib(file: File) -> list[Header]:
    """One header for each kind of level in a GRIB file."""
    cfgrib = _require("cfgrib", "grib", file)

    def datasets(**options: Any) -> list[xr.Dataset]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            options |= {"indexpath": "", "errors": "raise"}
            return list(cfgrib.open_datasets(str(file.path), backend_kwargs=options, cache=False))

    try:
        found = datasets()
        forecasts = [dataset for dataset in found if {"time", "step"} <= set(dataset.dims)]
        if forecasts and all(map(_steps_follow_on, forecasts)):
            found = datasets(time_dims=("valid_time",))
    except Exception as error:  # Nor has ecCodes.
        raise damaged(file.name, error) from None
    headers = []
    for dataset in found:
        level = next(iter(dataset.data_vars.values())).attrs.get("GRIB_typeOfLevel", file.name)
        headers.append(_on_disk(replace(header_of(dataset), name=level), file, file.path.stat().st_size))
    return headers
