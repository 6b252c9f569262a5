"""Results and predictions as NetCDF in the cube's own layout, with maps back on their grid."""

import os
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.cube.places import Grid, grid_of
from stefa_core.export.atomic import replacing
from stefa_core.export.cf_rules import POSITION
from stefa_core.export.netcdf_codec import legal_names
from stefa_core.export.tables import all_patterns, cards_have_units, factor_names, result_arrays
from stefa_core.reading import NETCDF_LOCK
from stefa_core.results import Results

CREDITS = ("title", "source", "institution", "license", "references")


def _on_grid(values: xr.DataArray, grid: Grid | None) -> xr.DataArray:
    if grid is None or "location" not in values.dims:
        return values
    field = np.moveaxis(grid.spread(values.transpose("location", ...).values), (0, 1), (-2, -1))
    others, across = (
        [dim for dim in values.dims if dim != "location"],
        ["lat", "lon"] if grid.regular else ["y", "x"],
    )
    coords: dict[Any, Any] = {
        name: c.variable for name, c in values.coords.items() if "location" not in c.dims
    }
    coords |= {
        name: ([name] if grid.regular else across, axis)
        for name, axis in (("lat", grid.lat), ("lon", grid.lon))
    }
    return xr.DataArray(field, coords, [*others, *across])


def _write(dataset: xr.Dataset, model: Results, path: str | os.PathLike[str]) -> None:
    dataset = dataset.drop_encoding().copy()
    for name, coord in dataset.coords.items():
        kept = {key: value for key, value in coord.attrs.items() if isinstance(value, str) and key[0] != "_"}
        dated = coord.dtype.kind in "MOm"
        coord.attrs = {
            k: v for k, v in kept.items() if k != "bounds" and not (dated and k in ("units", "calendar"))
        }
        coord.attrs |= POSITION.get(str(name), {})
        if coord.dtype.kind == "f":
            coord.encoding["_FillValue"] = None
    credits = {name: str(model.layout.attrs[name]) for name in CREDITS if name in model.layout.attrs}
    dataset.attrs = (
        credits | {"Conventions": "CF-1.8", "stefa_recipe": model.recipe.to_toml()} | dataset.attrs
    )
    renamed = {
        old: new for old, new in legal_names([*dataset.dims, *dataset.variables]).items() if old != new
    }
    with replacing(path) as scratch, NETCDF_LOCK:
        dataset.rename(renamed).to_netcdf(scratch, engine="netcdf4")


def write_cube_file(cube: xr.DataArray, path: str | os.PathLike[str]) -> None:
    with replacing(path) as scratch, NETCDF_LOCK:
        cube.to_dataset(promote_attrs=True).to_netcdf(scratch, engine="netcdf4")


def write_result_file(model: Results, path: str | os.PathLike[str]) -> None:
    grid = grid_of(model.layout)
    arrays = {
        name: _on_grid(values, grid).assign_attrs(long_name=text, units="1")
        for name, text, values in result_arrays(model)
    }
    del arrays["core"].attrs["units"]
    if cards_have_units(model):
        patterns = all_patterns(model)
        arrays["pattern"] = (
            _on_grid(patterns, grid).assign_attrs(patterns.attrs).drop_vars("units", errors="ignore")
        )
    names = {f"{axis}_name": (axis, names) for axis, names in factor_names(model).items()}
    _write(xr.Dataset(arrays, names), model, path)


def write_prediction_file(model: Results, predicted: xr.DataArray, path: str | os.PathLike[str]) -> None:
    mode = predicted.attrs["mode"]
    bounds = [name for name in ("lower", "upper") if name in predicted.coords]
    grid = None if mode == "location" else grid_of(model.layout)
    arrays = {"prediction": predicted.drop_vars(bounds)} | {
        name: predicted[name].drop_vars(bounds) for name in bounds
    }
    units = (
        {"units": str(predicted["units"].item())}
        if "units" in predicted.coords and predicted["units"].ndim == 0
        else {}
    )
    arrays = {
        name: _on_grid(values, grid).drop_attrs(deep=False).assign_attrs(units)
        for name, values in arrays.items()
    }
    _write(xr.Dataset(arrays, attrs={"method": predicted.attrs["method"]}), model, path)
