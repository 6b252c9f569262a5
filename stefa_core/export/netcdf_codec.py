"""Datasets to and from NetCDF groups, with every name, label and calendar kept exactly."""

import json
import re
from collections.abc import Iterable
from typing import Any

import cftime
import numpy as np
import xarray as xr

from stefa_core.engine.tensor import Array

_UNITS = {"D": "days", "s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def legal_names(names: Iterable[Any], lettered: bool = False) -> dict[Any, str]:
    """A distinct NetCDF name for each of these, as close to it as the format allows.

    CF also wants them ``lettered``: starting with a letter.
    """
    legal: dict[Any, str] = {}
    for name in dict.fromkeys(names):
        stem = re.sub(r"[^A-Za-z0-9_]+", "_", str(name)).strip("_")[:100] or "unnamed"
        stem = candidate = f"v{stem}" if lettered and stem[0].isdigit() else stem
        number = 1
        while candidate in legal.values():
            number += 1
            candidate = f"{stem}_{number}"
        legal[name] = candidate
    return legal


def to_json(value: Any) -> str:
    return json.dumps(value, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))


def _encode(values: Array) -> tuple[Array, dict[str, Any]]:
    """Numbers or text to store, and the attributes that say what they mean."""
    kind, first = values.dtype.kind, values.flat[0] if values.size else None
    if kind in "Mm":
        unit = np.datetime_data(values.dtype)[0]
        units = _UNITS.get(unit, unit) + (" since 1970-01-01" if kind == "M" else "")
        calendar = {"calendar": "proleptic_gregorian"} if kind == "M" else {}
        return values.astype(np.int64), {"units": units, **calendar, "stefa_type": str(values.dtype)}
    if isinstance(first, cftime.datetime):
        # Counting from the first date's own year keeps year 0 and far futures in range.
        units = f"microseconds since {max(first.year, 1):04d}-01-01"
        numbers = cftime.date2num(values.ravel(), units, first.calendar, first.has_year_zero)
        attrs = {"units": units, "calendar": first.calendar, "has_year_zero": int(first.has_year_zero)}
        return np.asarray(numbers, np.int64).reshape(values.shape), attrs | {"stefa_type": "cftime"}
    if kind in "OSUT":
        return values.astype(str).astype(object), {"stefa_type": "object" if kind == "O" else "text"}
    stored = (
        values.astype(np.int8)
        if kind == "b"
        else values.astype(np.float32)
        if values.dtype == np.float16
        else values
    )
    return stored.astype(stored.dtype.newbyteorder("=")), {"stefa_type": values.dtype.name}


def _decode(variable: Any) -> Array:
    values, kind = np.asarray(variable[...]), variable.stefa_type
    if kind == "cftime":
        dates = cftime.num2date(
            values, variable.units, variable.calendar, has_year_zero=bool(variable.has_year_zero)
        )
        return np.asarray(dates)
    return values.astype(str if kind == "text" else kind)


def write_group(group: Any, dataset: xr.Dataset) -> None:
    names = legal_names([*dataset.dims, *dataset.variables])
    for dim, size in dataset.sizes.items():
        group.createDimension(names[dim], size)
    for name, variable in dataset.variables.items():
        values, attrs = _encode(np.asarray(variable.values))
        text = values.dtype == object
        dims = [names[dim] for dim in variable.dims]
        stored = group.createVariable(names[name], str if text else values.dtype, dims, fill_value=False)
        stored.set_auto_maskandscale(False)
        if values.size:
            stored[...] = values
        described = {
            "name": name,
            "dims": variable.dims,
            "coordinate": name in dataset.coords,
            "attrs": variable.attrs,
        }
        stored.setncatts(attrs | {"stefa": to_json(described)})
    group.stefa_attrs = to_json(dataset.attrs)


def read_group(group: Any) -> xr.Dataset:
    variables, coords = {}, []
    for variable in group.variables.values():
        variable.set_auto_maskandscale(False)
        described = json.loads(variable.stefa)
        variables[described["name"]] = xr.Variable(described["dims"], _decode(variable), described["attrs"])
        coords += [described["name"]] if described["coordinate"] else []
    return xr.Dataset(variables, attrs=json.loads(group.stefa_attrs)).set_coords(coords)
