"""A data set brought to a fit's variables, units and places, on its own time steps."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.comparing.sources import opened_beside
from stefa_core.analysis.factors.identity import pattern_modes
from stefa_core.cube.axes import member_mode
from stefa_core.cube.matching import conversion, matched_rows
from stefa_core.cube.regridding import regridding
from stefa_core.errors import InputError, listing
from stefa_core.fitting.other_cubes import ready
from stefa_core.reading import describe
from stefa_core.recipe import PreprocessSettings, Recipe
from stefa_core.results import Results


def aligned(model: Results, source: Any, recipe: Recipe, name: str) -> xr.DataArray:
    """Along the fit's pattern modes, any members, and time, at the places that it covers.

    Its coordinate ``row`` holds those places' rows in the fit, and ``attrs["notes"]`` what was done.
    """
    cube = _opened(model, source, recipe, name)
    notes = list(cube.attrs["notes"])
    if "time" not in cube.dims:
        raise InputError(f"There is no time axis in {name}. If one of its axes is time, set time_name.")
    cube = _on_axes(model, _in_units(model, cube, name, notes), name, notes)
    if "location" in cube.dims:
        # A global mean is that of the whole file, so it is taken before the places change.
        if model.recipe.preprocess.detrend == "global-mean":
            settings = PreprocessSettings(detrend="global-mean", values=model.recipe.preprocess.values)
            cube = ready(cube, settings, source)
        cube = _at_places(model, cube, name, notes)
    return cube.assign_attrs(notes=notes)


def _opened(model: Results, source: Any, recipe: Recipe, name: str) -> xr.DataArray:
    """With the fit's season and averaging. The region is read whole, for the cells around its edge."""
    fitted = model.recipe.to_dict().get("data", {})
    keys = ("months", "average", *(("mean_over", "lat", "lon") if "mean_over" in fitted else ()))
    data = {key: fitted[key] for key in keys if key in fitted} | recipe.to_dict().get("data", {})
    if "variables" not in data and "variable" in model.layout.coords:
        data["variables"] = _counterparts(model, source, recipe, name)
    return opened_beside(model, source, replace(recipe, data=data))


def _counterparts(model: Results, source: Any, recipe: Recipe, name: str) -> list[str] | None:
    """For each of the fit's variables: the one of its name, its long name, or else the only one possible."""
    offered = list(describe(source, recipe).variables)
    if not offered:
        return None
    wanted, found = _variables(model.layout), dict[str, str]()
    rules = (
        lambda own, other: own["variable"] == other.name,
        lambda own, other: own["variable"].casefold() == other.name.casefold(),
        lambda own, other: own["long_name"] and own["long_name"].casefold() == other.long_name.casefold(),
        lambda own, other: conversion(other.units, own["units"]) or len(offered) == len(wanted) == 1,
    )
    for rule in rules:
        left = [own for own in wanted if own["variable"] not in found]
        for own in left:
            fitting = [each for each in offered if each.name not in found.values() and rule(own, each)]
            if len(fitting) == 1 and sum(bool(rule(each, fitting[0])) for each in left) == 1:
                found[own["variable"]] = fitting[0].name
    if missing := [own["variable"] for own in wanted if own["variable"] not in found]:
        raise InputError(
            f"No one variable of {name} stands for {listing(missing)}. It has "
            f"{listing(each.name for each in offered)}. Rename them, or list them in the fit's order."
        )
    return [found[own["variable"]] for own in wanted]


def _variables(cube: xr.DataArray | xr.Dataset) -> list[dict[str, str]]:
    names = np.ravel(cube["variable"])
    keys = {key: cube.coords.get(key, "") for key in ("variable", "long_name", "units")}
    columns = {key: np.broadcast_to(np.ravel(values), names.shape) for key, values in keys.items()}
    return [{key: str(values[row]) for key, values in columns.items()} for row in range(len(names))]


def _in_units(model: Results, cube: xr.DataArray, name: str, notes: list[str]) -> xr.DataArray:
    """The cube's variables, which stand in the fit's order, under the fit's names and in its units."""
    if "variable" not in model.layout.coords or "variable" not in cube.coords:
        return cube
    wanted, given, steps = _variables(model.layout), _variables(cube), []
    if (
        sorted(each["variable"] for each in given) == sorted(each["variable"] for each in wanted)
        and given[1:]
    ):
        cube = cube.sel(variable=[each["variable"] for each in wanted])
        given = _variables(cube)
    if len(wanted) != len(given):
        raise InputError(f"The fit has {len(wanted)} variables, and {len(given)} were read of {name}.")
    for own, other in zip(wanted, given, strict=True):
        if (step := conversion(other["units"], own["units"])) is None:
            raise InputError(
                f"'{own['variable']}' was fitted in {own['units']}, but {name} gives '{other['variable']}' "
                f"in {other['units']}. Convert it first, or give the same quantity."
            )
        if other["variable"] != own["variable"]:
            notes.append(f"'{other['variable']}' of {name} was taken for the fit's '{own['variable']}'.")
        if step != (1, 0):
            notes.append(
                f"'{other['variable']}' of {name} was converted from {other['units']} to {own['units']}."
            )
        steps.append(step)
    if any(step != (1, 0) for step in steps):
        shape = [-1 if dim == "variable" else 1 for dim in cube.dims]
        scale, offset = (each.reshape(shape) for each in np.array(steps).T)
        cube = cube.copy(deep=False, data=cube.data * scale + offset)
    labels = [key for key in ("variable", "units") if key in model.layout.coords]
    if model.layout["variable"].ndim != cube["variable"].ndim:
        cube = cube.expand_dims("variable", 1)
    return cube.assign_coords({key: model.layout[key].variable for key in labels})


def _on_axes(model: Results, cube: xr.DataArray, name: str, notes: list[str]) -> xr.DataArray:
    modes = pattern_modes(model)
    for mode in modes:
        if mode not in cube.dims:
            raise InputError(f"The fit has an axis {mode}, but {name} runs along {listing(cube.dims)}.")
    members = [mode for mode in [member_mode(cube)] if mode and mode not in modes]
    for dim in map(str, cube.dims):
        if dim in ("location", "variable", "time", *members):
            continue
        if dim not in model.layout.coords:
            raise InputError(
                f"There is an axis {dim} in {name} that the fit has not. Select one of its labels."
            )
        rows = matched_rows(model.layout, cube, dim, notes)
        cube = cube.isel({dim: rows if dim in modes else rows[0]})
    if "location" in cube.dims and "location" not in modes:
        raise InputError(f"The fit has no places, but {name} has. Give data with the fit's axes.")
    return cube.transpose(*modes, *members, "time")


def _at_places(model: Results, cube: xr.DataArray, name: str, notes: list[str]) -> xr.DataArray:
    if cube.chunks is not None:
        # A streamed cube still has its empty cells, which must not be taken for neighbours.
        cube = cube.isel(location=np.asarray(np.isfinite(cube.data).any(axis=tuple(range(1, cube.ndim)))))
    regrid = regridding(cube, model.layout, name)
    notes += regrid.notes
    rows = np.flatnonzero(regrid.covered)
    places = model.layout["location"].isel(location=rows)
    coords = {key: coord.variable for key, coord in cube.coords.items() if "location" not in coord.dims}
    coords |= {key: coord.variable for key, coord in places.coords.items() if coord.ndim}
    return xr.DataArray(regrid(cube.data), coords | {"row": xr.Variable("location", rows)}, cube.dims)
