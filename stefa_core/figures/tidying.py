"""An array from anywhere, labelled as a cube is: places along ``location``, with ``lat`` and ``lon``."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core.cube.lattice import as_lattice
from stefa_core.cube.matching import without_side
from stefa_core.cube.places import grid_of, has_map
from stefa_core.errors import InputError, listing

_NAMES = {"lat": ("latitude", "nav_lat"), "lon": ("longitude", "nav_lon")}


def tidied(values: Any, what: str) -> xr.DataArray:
    """Numbers in memory, with no axis of one row. ``what`` names the argument in an error."""
    if isinstance(values, xr.Dataset):
        raise InputError(
            f"{what} must be one variable. Choose from the Dataset: {listing(values.data_vars)}."
        )
    if not isinstance(values, xr.DataArray):
        raise InputError(f"{what} must be an xarray.DataArray, not {type(values).__name__}.")
    if values.dtype.kind not in "biuf":
        raise InputError(f"{what} must hold real numbers, not {values.dtype}.")
    values = _with_short_names(without_side(values)).squeeze()
    if not values.ndim or not values.size:
        raise InputError(f"{what} needs an axis of two rows or more to draw along.")
    if values.size > 50e6:
        raise InputError(f"{what} has {values.size:,} values. Select or average some first.")
    stacked = [dim for dim in values.dims if isinstance(values.indexes.get(dim), pd.MultiIndex)]
    values = values.reset_index(stacked).compute()
    numbers = np.asarray(values.values, float)
    if not np.isfinite(numbers).any():
        raise InputError(f"{what} has no values: all are missing.")
    values = values.copy(deep=False, data=np.where(np.isfinite(numbers), numbers, np.nan))
    values = _along_location(values)
    return values.assign_coords({dim: values[dim] for dim in values.dims if dim not in values.coords})


def _with_short_names(values: xr.DataArray) -> xr.DataArray:
    for short, longer in _NAMES.items():
        for name, coord in values.coords.items():
            named = str(name).lower() in (short, *longer) or coord.attrs.get("standard_name") == longer[0]
            if named and short not in values.coords:
                values = values.rename({name: short})
    return values


def _along_location(values: xr.DataArray) -> xr.DataArray:
    if not all(name in values.coords and values[name].ndim for name in _NAMES):
        return values
    lat, lon = values["lat"], values["lon"]
    dims = list(dict.fromkeys([*lat.dims, *lon.dims]))
    if len(dims) == 1:
        if dims[0] == "time":
            return values
        values = values if dims == ["location"] else values.rename({dims[0]: "location"})
        values = values.assign_coords(location=values["location"])
        return values if not has_map(values) or grid_of(values) else as_lattice(values)
    if len(dims) > 2:
        raise InputError(f"The positions change along {listing(dims)}. Select one step first.")
    grid: dict[str, Any]
    if lat.ndim == 1:
        grid = {"grid_lat": lat.values, "grid_lon": lon.values}
    else:
        lat, lon = (each.transpose(*dims) for each in xr.broadcast(lat, lon))
        grid = {"grid_lat": lat.values.ravel(), "grid_lon": lon.values.ravel(), "grid_shape": lat.shape}
    cells = values.stack(location=dims, create_index=False)
    cells = cells.assign_coords(location=np.arange(cells.sizes["location"])).assign_attrs(grid)
    known = cells.notnull().any([dim for dim in cells.dims if dim != "location"])
    return cells.isel(location=(known & np.isfinite(cells["lat"] + cells["lon"])).values)
