"""The geometry of the location mode: whether it has a map, its weights, and its grid."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from stefa_core.engine.sphere import unit_vectors, widest_gap
from stefa_core.engine.tensor import Array

Labelled = xr.DataArray | xr.Dataset

MAPPED = "grid mapping"
_NEIGHBOURS = 21
_LINES = {"lat": (("lat", "latitude"), "n(orth)?"), "lon": (("lon", "longitude"), "e(ast)?")}


def has_map(cube: Labelled, mode: str = "location") -> bool:
    return mode == "location" and all(
        name in cube.coords and cube[name].dims == (mode,) and np.isfinite(cube[name].values).all()
        for name in ("lat", "lon")
    )


def is_mapped(cube: Labelled) -> bool:
    """Whether the positions were worked out from a projected grid's mapping, and not given."""
    return has_map(cube) and cube["lat"].attrs.get("source") == MAPPED


def is_global(cube: Labelled) -> bool:
    """Whether the places circle the globe, so that longitude has no edge."""
    return has_map(cube) and widest_gap(cube["lon"].values)[0] <= 45


def has_areas(cube: Labelled) -> bool:
    return "cell_area" in cube.coords and cube["cell_area"].dims == ("location",)


def line_mode(cube: Labelled) -> tuple[str, str] | None:
    """An axis of latitudes or longitudes alone, as a zonal mean has: its name, and "lat" or "lon"."""
    for mode in map(str, cube.dims):
        if mode in cube.coords and cube[mode].dtype.kind in "iuf" and "location" not in cube.dims:
            units = str(cube[mode].attrs.get("units", "")).lower()
            for kind, (names, direction) in _LINES.items():
                if mode.lower() in names or re.fullmatch(rf"deg(rees?)?[ _]?{direction}", units):
                    return mode, kind
    return None


def area_weights(cube: Labelled) -> Array:
    """The square root of each cell's area, with a mean square of 1."""
    area = cube["cell_area"].values.astype(float)
    return np.sqrt(area / area.mean())


def areas_from_density(lat: Array, lon: Array) -> Array:
    """The relative area of each point of a mesh, from the spread of its nearest neighbours.

    That is sqrt(det C), where C is their covariance along the surface. Unlike the distance to them, it
    hardly grows at a coast or at the edge of a region.
    """
    from scipy.spatial import KDTree

    areas, placed = np.full(len(lat), np.nan), np.flatnonzero(np.isfinite(lat + lon))
    points = unit_vectors(lat[placed], lon[placed])
    tree = KDTree(points)
    for rows in np.array_split(np.arange(len(points)), 1 + len(points) // 100_000):
        near = points[tree.query(points[rows], range(1, min(_NEIGHBOURS, len(points)) + 1))[1]]
        near -= near.mean(axis=1, keepdims=True)
        variances = np.linalg.eigvalsh(near.transpose(0, 2, 1) @ near)
        areas[placed[rows]] = np.sqrt(abs(variances[:, 1] * variances[:, 2]))
    return areas


@dataclass(frozen=True)
class Grid:
    """The grid that the places came from. ``lat`` and ``lon`` are 1-D if it is regular, else 2-D."""

    lat: Array
    lon: Array
    cells: Array

    @property
    def regular(self) -> bool:
        return self.lat.ndim == 1

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.lat), len(self.lon)) if self.regular else self.lat.shape

    def spread(self, values: Array) -> Array:
        """Values (places, …) put back as (rows, columns, …), NaN where there is no place."""
        field = np.full((int(np.prod(self.shape)), *values.shape[1:]), np.nan)
        field[self.cells] = values
        return field.reshape(*self.shape, *values.shape[1:])


def grid_of(cube: Labelled) -> Grid | None:
    """None for stations, and for a cube whose labels no longer point at its grid."""
    if not has_map(cube) or "grid_lat" not in cube.attrs or cube["location"].dtype.kind not in "iu":
        return None
    lat, lon = np.atleast_1d(cube.attrs["grid_lat"]), np.atleast_1d(cube.attrs["grid_lon"])
    if "grid_shape" in cube.attrs:
        lat, lon = (axis.reshape(tuple(cube.attrs["grid_shape"])) for axis in (lat, lon))
    grid = Grid(lat, lon, cube["location"].values)
    if grid.cells.min() < 0 or grid.cells.max() >= np.prod(grid.shape):
        return None
    rows, columns = np.divmod(grid.cells, grid.shape[1])
    found = (lat[rows], lon[columns]) if grid.regular else (lat[rows, columns], lon[rows, columns])
    same = np.allclose(found, (cube["lat"].values, cube["lon"].values), atol=1e-3)
    return grid if same else None


def place_name(lat: float, lon: float) -> str:
    lon = (lon + 180) % 360 - 180
    return f"{abs(lat):.1f}°{'S' if lat < 0 else 'N'} {abs(lon):.1f}°{'W' if lon < 0 else 'E'}"
