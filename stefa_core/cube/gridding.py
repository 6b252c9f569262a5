"""Values along location, put back on the axes of their map."""

from typing import Any

import numpy as np
import xarray as xr

from stefa_core.cube.places import Grid, Labelled, grid_of
from stefa_core.engine.sphere import unwrap
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError

_POSITION = {
    "lat": {"standard_name": "latitude", "long_name": "Latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "long_name": "Longitude", "units": "degrees_east"},
}
# These arrays are in the data's units. Loadings have the same coordinates, but have no units.
_IN_DATA_UNITS = ("regression", "fitted", "observed", "prediction")
_SAME_DEGREES = 1e-3


def on_grid(values: xr.DataArray, layout: Labelled) -> xr.DataArray:
    """An array along location as (…, lat, lon), or (…, y, x) for a grid that is not regular."""
    grid = _grid_for(values, layout)
    across = ["lat", "lon"] if grid.regular else _axis_names(layout)

    def spread(variable: xr.Variable) -> xr.Variable:
        rows = variable.transpose("location", ...)
        field = np.moveaxis(_filled(grid, rows.values), (0, 1), (-2, -1))
        return xr.Variable([*rows.dims[1:], *across], field, variable.attrs)

    coords: dict[Any, Any] = {
        name: spread(coord.variable) if "location" in coord.dims else coord.variable
        for name, coord in values.coords.items()
        if name not in ("location", "lat", "lon")
    }
    for name, axis in (("lat", grid.lat), ("lon", grid.lon)):
        coords[name] = xr.Variable([name] if grid.regular else across, axis, _POSITION[name])
    attrs = {name: value for name, value in values.attrs.items() if not name.startswith("grid_")}
    gridded = xr.DataArray(spread(values.variable), coords, name=values.name, attrs=_units(values) | attrs)
    return _in_order(gridded) if grid.regular else gridded


def _grid_for(values: xr.DataArray, layout: Labelled) -> Grid:
    """The layout's grid, with the cells that these values lie in."""
    if "location" not in values.dims:
        raise InputError(f"This array runs along {', '.join(map(str, values.dims))}, and not along location.")
    grid = grid_of(layout)
    if grid is None:
        raise InputError("These places are not cells of a grid. Plot them at their lat and lon instead.")
    if "location" not in values.coords:
        if values.sizes["location"] != len(grid.cells):
            raise InputError(f"The model has {len(grid.cells):,} places, not {values.sizes['location']:,}.")
        return grid
    cells = values["location"].values
    if cells.dtype.kind in "iu" and ((cells >= 0) & (cells < np.prod(grid.shape))).all():
        rows, columns = np.divmod(cells, grid.shape[1])
        lat = grid.lat[rows] if grid.regular else grid.lat[rows, columns]
        lon = grid.lon[columns] if grid.regular else grid.lon[rows, columns]
        apart = [
            values[name].values - at for name, at in (("lat", lat), ("lon", lon)) if name in values.coords
        ]
        if all((np.abs((each + 180) % 360 - 180) < _SAME_DEGREES).all() for each in apart):
            return Grid(grid.lat, grid.lon, cells)
    raise InputError("These places are not those of the model's grid, so they cannot be put back on it.")


def _axis_names(layout: Labelled) -> list[str]:
    names = [str(name) for name in np.atleast_1d(layout.attrs.get("grid_dims", []))]
    return names if len(names) == 2 and not set(names) & {"lat", "lon", *layout.coords} else ["y", "x"]


def _filled(grid: Grid, rows: Array) -> Array:
    """(places, …) as (rows, columns, …). Where there is no place, a number is NaN and a flag is false."""
    rows = rows.astype(float) if rows.dtype.kind in "iu" else rows
    field = np.zeros((int(np.prod(grid.shape)), *rows.shape[1:]), rows.dtype)
    if rows.dtype.kind in "fcO":
        field[...] = np.nan
    field[grid.cells] = rows
    return field.reshape(*grid.shape, *rows.shape[1:])


def _in_order(gridded: xr.DataArray) -> xr.DataArray:
    """Longitudes that rise, also across the seam, as plotting and selecting by slices need."""
    lon = gridded["lon"]
    steps = np.diff(lon.values)
    # A region that was cut from a global file across its seam has a jump in the middle.
    jumps = len(steps) > 1 and steps.max() > 1.5 * max(steps.min(), 360 - np.ptp(lon.values))
    if (steps <= 0).any() or jumps:
        rising = unwrap(lon.values)
        # A region round Greenwich runs from −60 to 60, not from 300 to 420.
        rising = rising - 360 if rising.max() >= 360 > lon.max() else rising
        gridded = gridded.assign_coords(lon=("lon", rising, lon.attrs)).sortby("lon")
    steps = np.diff(gridded["lat"].values)
    return gridded if (steps > 0).all() or (steps < 0).all() else gridded.sortby("lat")


def _units(values: xr.DataArray) -> dict[str, str]:
    """The units and long name of the one variable that an array holds, if it is in those units."""
    labels = {name: str(coord.item()) for name, coord in values.coords.items() if coord.ndim == 0}
    if values.name not in (*_IN_DATA_UNITS, labels.get("variable", "")):
        return {}
    return {name: labels[name] for name in ("units", "long_name") if labels.get(name)}
