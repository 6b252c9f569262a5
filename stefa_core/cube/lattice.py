"""Recognise a list of places as the cells of a regular grid, perhaps with holes."""

import numpy as np
import xarray as xr

from stefa_core.cube.places import Grid, has_map
from stefa_core.engine.sphere import unwrap
from stefa_core.engine.tensor import Array

_DECIMALS = 6
_OFF_STEP = 0.01
_MOST_CELLS_PER_PLACE = 100


def as_lattice(values: xr.DataArray) -> xr.DataArray:
    """The array labelled as a cube from a grid is, if its places make one. Otherwise, unchanged.

    Named places stay a list, as do places that mostly lack neighbours, such as stations at whole degrees.
    """
    if not has_map(values) or values["location"].dtype.kind not in "iu":
        return values
    lat = values["lat"].values
    lon = values["lon"].values
    # Unwrapping closes a region across the seam, but can break the even steps of a global grid.
    grid = _grid_through(lat, unwrap(lon)) or _grid_through(lat, lon)
    if grid is None:
        return values
    rows, columns = np.divmod(grid.cells, len(grid.lon))
    coords = {
        "location": grid.cells,
        "lat": ("location", grid.lat[rows]),
        "lon": ("location", grid.lon[columns]),
    }
    if not np.array_equal(values["location"].values, np.arange(len(lat))):
        coords["location_number"] = "location", values["location"].values
    return values.assign_coords(coords).assign_attrs(grid_lat=grid.lat, grid_lon=grid.lon)


def _grid_through(lat: Array, lon: Array) -> Grid | None:
    most_cells = _MOST_CELLS_PER_PLACE * len(lat)
    down = _even_axis(lat, most_cells)
    across = _even_axis(lon, most_cells)
    if down is None or across is None:
        return None
    lats, rows = down
    lons, columns = across
    cells = rows * len(lons) + columns
    if len(lats) * len(lons) > most_cells or len(np.unique(cells)) < len(cells):
        return None
    if not (_mostly_adjacent(rows, columns) and _mostly_adjacent(columns, rows)):
        return None
    return Grid(lats, lons, cells)


def _even_axis(degrees: Array, most: int) -> tuple[Array, Array] | None:
    """Evenly spaced values that hold all of these, and the position of each among them."""
    distinct = np.unique(degrees.round(_DECIMALS))
    if len(distinct) < 2:
        return None
    gaps = np.diff(distinct)
    steps = int(np.round(gaps / gaps.min()).sum())
    if steps > most:
        return None
    axis, step = np.linspace(degrees.min(), degrees.max(), steps + 1, retstep=True)
    at = np.round((degrees - axis[0]) / step).astype(int)
    if np.abs(axis[at] - degrees).max() > _OFF_STEP * step:
        return None
    axis[at] = degrees
    return axis, at


def _mostly_adjacent(line: Array, position: Array) -> bool:
    """Whether most places have a neighbour next to them on their own line."""
    cells = line * (position.max() + 2) + position
    return bool((np.isin(cells + 1, cells) | np.isin(cells - 1, cells)).mean() > 0.5)
