"""Files, datasets and tables to one labelled cube."""

import os
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.cube.locking import NETCDF_LOCK
from stefa_core.errors import InputError, unknown
from stefa_core.recipe import RecipeLike, as_recipe


def open_cube(source: Any, variables: Any = None, recipe: RecipeLike = None) -> xr.DataArray:
    """Read ``source`` as a cube with the axes location, variable, any others, and time."""
    variables = variables or as_recipe(recipe).data.variables
    if isinstance(source, xr.DataArray):
        if "lat" not in source.dims and "latitude" not in source.dims:
            first = [dim for dim in ("location", "variable") if dim in source.dims]
            cube = source.transpose(*first, ..., "time", missing_dims="ignore")
            labels = {dim: np.arange(cube.sizes[dim]) for dim in cube.dims if dim not in cube.coords}
            return cube.assign_coords(labels).assign_attrs({"notes": [], "dropped_axes": [], **cube.attrs})
        source = source.to_dataset(name=source.name or "value")
    if isinstance(source, str | os.PathLike):
        source = [source]
    if not isinstance(source, xr.Dataset):
        with NETCDF_LOCK:
            source = xr.merge([xr.load_dataset(path) for path in source], combine_attrs="override")
    data = source.rename({k: k[:3] for k in ("latitude", "longitude") if k in source.variables})
    widest = max(data.data_vars.values(), key=lambda field: field.size).dims
    names = list(variables or [name for name in data.data_vars if data[name].dims == widest])
    for name in names:
        if name not in data:
            raise unknown("variable", name, data.data_vars)
    cube = data[names].to_dataarray("variable").astype("float32")
    cube = cube.assign_coords(
        units=("variable", [data[name].attrs.get("units", "") for name in names]),
        long_name=("variable", [data[name].attrs.get("long_name", name) for name in names]),
    )
    attrs = {key: str(data.attrs[key]) for key in ("title", "source", "license") if key in data.attrs}
    if "lat" in cube.dims:
        attrs |= {"grid_lat": cube["lat"].values, "grid_lon": cube["lon"].values}
        cube = cube.stack(location=("lat", "lon"), create_index=False)
        area = np.maximum(np.cos(np.radians(cube["lat"].values)), 0.01)
        cube = cube.assign_coords(location=np.arange(area.size), cell_area=("location", area))
    elif "lat" in cube.coords:
        cube = cube.rename({cube["lat"].dims[0]: "location"})
    cube = cube.transpose("location", "variable", ..., "time", missing_dims="ignore")
    for dim in cube.dims:
        cube = cube.dropna(dim, how="all")
    dropped = [dim for dim in cube.dims if cube.sizes[dim] == 1]
    cube = cube.squeeze(dropped)
    if cube.ndim < 2:
        raise InputError("This is a single series; a cube needs at least two axes.")
    cube = cube.copy(data=np.ascontiguousarray(cube.values))
    cube.attrs = {**attrs, "notes": [], "dropped_axes": dropped}
    return cube
