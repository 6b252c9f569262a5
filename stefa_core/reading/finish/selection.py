"""The selections of a recipe that a cube does not meet yet."""

import json
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.cube.directions import directional_mean, directions_in
from stefa_core.cube.time_means import averaged
from stefa_core.cube.times import BOUNDS
from stefa_core.cube.zonal_means import mean_over
from stefa_core.engine.passes.means import loaded
from stefa_core.errors import InputError, listing
from stefa_core.reading import codes, limits
from stefa_core.reading.names import resolve
from stefa_core.reading.survey import subsets
from stefa_core.reading.survey.geometry import Geometry, Window, block_sums, find_window, in_region
from stefa_core.reading.values.blocks import flattened
from stefa_core.recipe import DataSettings, Recipe, as_recipe


def _given(settings: DataSettings) -> dict[str, Any]:
    return dict(Recipe(data=settings).to_dict().get("data", {}))


def _applied(cube: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    try:
        return dict(json.loads(cube.attrs.get("selection", "{}")))
    except (TypeError, ValueError):
        return {}


def _recording(cube: xr.DataArray, given: dict[str, Any]) -> xr.DataArray:
    return cube.assign_attrs(selection=json.dumps(_applied(cube) | given, sort_keys=True)) if given else cube


def remembered(cube: xr.DataArray, settings: DataSettings) -> xr.DataArray:
    """Record the settings in ``attrs["selection"]``, so that none is applied twice.

    ``average`` and ``mean_over`` are recorded only once they have been taken, which is after every subset.
    """
    return _recording(cube, _given(replace(settings, average=None, mean_over=None)))


def _take(cube: xr.DataArray, dim: str, rows: np.ndarray) -> xr.DataArray:
    whole = dim not in cube.dims or np.array_equal(rows, np.arange(cube.sizes[dim]))
    return cube if whole else cube.isel({dim: rows})


def _regridded(cube: xr.DataArray, places: Geometry, window: Window) -> xr.DataArray:
    """The cube on the window of its grid, labelled as if it had been read that way."""
    rows = np.full(places.size, -1)
    rows[cube["location"].values] = np.arange(cube.sizes["location"])
    rows = rows.reshape(places.shape)[np.ix_(*window.indices)]
    filled = window.flatten(block_sums(rows >= 0, window.factor)) > 0
    if not filled.any():
        raise InputError("No place of the cube lies in the region. Give lat and lon that cover some.")
    window = replace(window, keep=window.kept[filled])
    if window.factor == 1:
        return cube.isel(location=window.flatten(rows)).assign_coords(location=window.kept)

    def means(values: Any) -> Any:
        grid = values[np.maximum(rows, 0).ravel()].reshape(*rows.shape, *values.shape[1:])
        absent = (rows < 0).reshape(*rows.shape, *[1] * (values.ndim - 1))
        return flattened(np.where(absent, values.dtype.type(np.nan), grid), window)

    coords: dict[Any, Any] = {"location": window.kept}
    for name, coordinate in cube.coords.items():
        if "location" not in coordinate.dims:
            coords[name] = coordinate.variable
        elif name != "location" and coordinate.dtype.kind in "biuf":
            coords[name] = xr.Variable("location", means(coordinate.values.astype(float)), coordinate.attrs)
    for name, values in window.places.positions(window.kept).items():
        coords[name] = coords[name].copy(data=values)
    if "cell_area" in coords:
        coords["cell_area"] = coords["cell_area"] * window.flatten(
            block_sums(np.ones(rows.shape), window.factor)
        )
    return xr.DataArray(directional_mean(means, cube), coords, cube.dims, attrs=cube.attrs).rename(cube.name)


def _in_window(cube: xr.DataArray, settings: DataSettings, done: int) -> xr.DataArray:
    wanted = settings.coarsen or done
    if wanted % done:
        raise InputError(
            f"The cube is coarsened by {done} already. Open the files again to coarsen by {wanted}."
        )
    settings = replace(settings, coarsen=wanted // done)
    located = "lat" in cube.coords and "lon" in cube.coords
    lat, lon = (np.ravel(cube[name]) if located else None for name in ("lat", "lon"))
    met = not (settings.lat or settings.lon) or (
        lat is not None and lon is not None and all(along.all() for along in in_region(lat, lon, settings))
    )
    if met and wanted == done:
        return cube
    if "location" in cube.dims and (grid := Geometry.from_attrs(cube.attrs)):
        window = find_window(grid, settings)
        return _regridded(cube, grid, window).assign_attrs(window.places.attrs())
    points = Geometry((cube.sizes.get("location", 1),), lat, lon)
    return _take(cube, "location", find_window(points, settings).indices[0])


def recorded(cube: xr.DataArray | xr.Dataset) -> DataSettings:
    """Every setting that was applied to a cube, when it was opened and since."""
    return as_recipe({"data": _applied(cube)}).data


def cell_methods(cube: xr.DataArray | xr.Dataset, dims: Collection[Any]) -> str:
    """The means that were taken of a cube as it was read, as CF words them for an array with these axes."""
    taken = _applied(cube)
    axes = {
        "area": taken.get("coarsen", 1) > 1 and "location" in dims,
        "time": "average" in taken and "time" in dims,
        "latitude": taken.get("mean_over") == "lat" and "lon" in dims,
        "longitude": taken.get("mean_over") == "lon" and "lat" in dims,
    }
    return " ".join(f"{axis}: mean" for axis, averaged in axes.items() if averaged)


def selected(cube: xr.DataArray, settings: DataSettings, notes: list[str]) -> xr.DataArray:
    """Apply the subsets, then the averages.

    Labels that went missing since the same setting was applied are no error.
    """
    applied, given = _applied(cube), _given(settings)
    met = {key for key, value in given.items() if applied.get(key) == value}
    if settings.variables:
        known = np.ravel(cube["variable"]).tolist()
        folded = {name.casefold() for name in known}
        present = [
            name for name in settings.variables if "variables" not in applied or name.casefold() in folded
        ]
        wanted = resolve(present or settings.variables, known, "variable")
        if "variables" not in met and (
            absent := [name for name in settings.variables if name not in present]
        ):
            notes.append(f"The cube was opened without {listing(absent)}, which the recipe lists.")
            settings = replace(settings, variables=tuple(wanted))
        cube = _take(cube, "variable", np.array([known.index(name) for name in wanted]))
    if settings.missing_numbers and "missing_values" not in met:
        gaps = codes.matches if cube.chunks is None else _lazy_matches
        cube = cube.copy(
            deep=False, data=np.where(gaps(cube.data, settings.missing_numbers), np.nan, cube.data)
        )
    # After a mean over latitude or longitude, no places are left to choose among.
    placed = _without(settings, met) if "mean_over" in applied else settings
    cube = _in_window(cube, placed, int(applied.get("coarsen", 1)))
    axes = [str(name) for name, item in cube.coords.items() if name in cube.dims or not item.ndim]
    subsets.check_axes(settings, axes + cube.attrs["dropped_axes"])
    for name in axes:
        if name in (settings.select or {}) or name == "time":
            # The steps that went into an average are gone, and so is the need to choose among them.
            asked = _without(settings, met) if name == "time" and "average" in applied else settings
            labels = cube[name].values.ravel()
            rows = subsets.kept_rows(name, labels, cube[name].attrs, asked, _bounds(cube), "select" in met)
            cube = _take(cube, name, rows)
    return _averaged(remembered(cube, settings), settings, met, notes)


def _averaged(cube: xr.DataArray, settings: DataSettings, met: set[str], notes: list[str]) -> xr.DataArray:
    """The means that are not ``met`` yet. Those of a streamed cube are loaded if they fit."""
    given = cube
    if settings.average and "average" not in met:
        cube = averaged(cube, settings.average, recorded(cube).months, notes)
        cube = _recording(cube, {"average": settings.average})
    if settings.mean_over and "mean_over" not in met:
        cube = _recording(mean_over(cube, settings.mean_over, notes), {"mean_over": settings.mean_over})
    if cube is not given and cube.chunks is not None and cube.size <= limits.memory_cells():
        cube = cube.copy(
            deep=False, data=loaded(cube.data, "Averaging" if settings.mean_over else "Averaging in time")
        )
    if methods := cell_methods(cube, cube.dims):
        cube = cube.assign_attrs(cell_methods=methods)
    if methods and (angles := directions_in(cube)).any():
        notes.append(f"Averaged as angles: {listing(np.ravel(cube['variable'])[angles])}.")
    return cube


def _bounds(cube: xr.DataArray) -> np.ndarray | None:
    ends = [cube[name].values.ravel() for name in BOUNDS if name in cube.coords]
    return np.column_stack(ends) if len(ends) == 2 else None


def _without(settings: DataSettings, keys: set[str]) -> DataSettings:
    unset: dict[str, Any] = dict.fromkeys(keys)
    return replace(settings, **unset)


def _lazy_matches(values: Any, missing: tuple[float, ...]) -> Any:
    return values.map_blocks(codes.matches, missing, dtype=bool)
