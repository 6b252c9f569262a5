"""Other data, read as a fit's were and lined up with its places, variables and seasons."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.factors.identity import member_modes
from stefa_core.cube import times
from stefa_core.cube.matching import ABSENT, check_units, matched_rows
from stefa_core.cube.scaling import Scaling
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, listing
from stefa_core.fitting.other_cubes import as_the_fit
from stefa_core.reading import open_values
from stefa_core.recipe import Recipe, RecipeLike, as_recipe
from stefa_core.results import Results

# The keys of [data] that choose a part. The others say how to read a file, and may not suit another.
_PART = ("lat", "lon", "months", "select", "coarsen", "average", "mean_over")
_UNLIKE_STEPS = 1.5


@dataclass(frozen=True)
class OtherData:
    """A cube with the fit's axes, its row for each row of the fit, and the scaling of those rows."""

    cube: xr.DataArray
    rows: tuple[Array, ...]
    scaling: Scaling
    notes: tuple[str, ...]

    def coords_along(self, modes: tuple[str, ...]) -> dict[Any, Any]:
        along = [(mode,) for mode in modes]
        return {name: coord.variable for name, coord in self.cube.coords.items() if coord.dims in along}

    def read(self, steps: slice) -> Array:
        """Some steps in the fit's own order, with NaN at the places that are absent."""
        values = self.cube[..., steps].values[np.ix_(*self.rows)]
        values[self.rows[0] == ABSENT] = np.nan
        return values


def name_of(source: Any) -> str:
    """What to call a source: its file's name, or the first of several."""
    first = source[0] if isinstance(source, list | tuple) and source else source
    return Path(first).name if isinstance(first, str | os.PathLike) else "other data"


def other_data(model: Results, source: Any, recipe: RecipeLike) -> OtherData:
    notes: list[str] = []
    cube = _opened(model, source, as_recipe(recipe), notes)
    notes = [*cube.attrs["notes"], *notes]
    cube = _with_axes(model, cube, notes)
    members = member_modes(model)
    rows = {
        mode: np.arange(cube.sizes[mode])
        if mode in members
        else matched_rows(model.layout, cube, mode, notes)
        for mode in model.modes[:-1]
    }
    if "variable" in model.layout.coords and "variable" in cube.coords:
        check_units(model.layout, cube, rows.get("variable", np.zeros(1, int)))
    season, clock = _steps(model, cube["time"].values, notes)
    scaling = replace(model.scaling, season=season, clock=clock)
    for mode in members:
        scaling = _for_members(model, scaling, cube, mode, notes)
    return OtherData(
        *as_the_fit(cube, list(rows.values()), scaling, model.recipe.preprocess, source), tuple(notes)
    )


def _for_members(
    model: Results, scaling: Scaling, cube: xr.DataArray, mode: str, notes: list[str]
) -> Scaling:
    """A member of the fit loses its own means and trend, and any other the mean of the members'."""
    own, axis = times.labels(model.layout[mode].values), model.axis(mode)
    theirs = times.labels(cube[mode].values)
    rows = [own.index(label) if label in own else len(own) for label in theirs]
    if unknown := [label for label in theirs if label not in own]:
        notes.append(f"The fit has no {mode} {listing(unknown)}, so its members' mean climate was removed.")
    arrays: dict[str, Any] = {
        name: np.concatenate([array, array.mean(axis, keepdims=True)], axis).take(rows, axis)
        for name, array in scaling.per_row.items()
        if array.shape[axis] > 1
    }
    return replace(scaling, **arrays)


def _opened(model: Results, source: Any, recipe: Recipe, notes: list[str]) -> xr.DataArray:
    """Read with the fit's [data], less its period. A key is let go only if the files refuse it."""
    given = recipe.to_dict().get("data", {})
    fitted = model.recipe.to_dict().get("data", {})
    part = {key: value for key, value in fitted.items() if key in _PART}
    reading = {
        key: value for key, value in fitted.items() if key not in (*_PART, "period", "variables", *given)
    }
    # Variables are named even if the recipe names none, since a file's others may have other axes.
    names = (
        {"variables": np.ravel(model.layout["variable"]).tolist()}
        if "variable" in model.layout.coords
        else {}
    )
    attempts = [part | reading | names, part | reading, part | names, part]
    if set(part.get("select", ())) & set(member_modes(model)):
        # Other runs need not have the fit's members.
        select = {axis: labels for axis, labels in part["select"].items() if axis not in member_modes(model)}
        attempts += [settings | {"select": select or None} for settings in attempts]
    errors = []
    for at, settings in enumerate(attempts):
        if settings in attempts[:at]:
            continue
        try:
            cube = open_values(source, as_recipe({"data": settings | given}).data)
        except InputError as error:
            errors.append(error)
            continue
        if reading and reading.keys() <= settings.keys():
            notes.append(f"The other data were read with the fit's {listing(reading)}.")
        return cube
    raise errors[0]


def _with_axes(model: Results, cube: xr.DataArray, notes: list[str]) -> xr.DataArray:
    """The cube with the model's axes in its order. An axis of one label may be a scalar on either side."""
    for name in model.layout.attrs.get("dropped_axes", ()):
        if name not in model.layout.coords or name not in cube.coords:
            continue
        own, theirs = model.layout[name].values, cube[name].values
        if name in cube.dims:
            cube = cube.isel({name: matched_rows(model.layout, cube, name, notes)[0]})
        elif str(theirs) != str(own):
            notes.append(f"The fit's {name} is {own}, and the other data's is {theirs}.")
    for mode in member_modes(model):
        if mode not in cube.coords:
            cube = cube.expand_dims({mode: ["other"]})
    for mode in model.modes:
        if mode not in cube.dims and (mode not in cube.coords or cube[mode].ndim):
            raise InputError(
                f"The fit has an axis {mode}, but the other data run along {listing(cube.dims)}. "
                "Give data with the same axes."
            )
        if mode not in cube.dims:
            cube = cube.expand_dims(mode)
    if extra := [dim for dim in cube.dims if dim not in model.modes]:
        raise InputError(
            f"The other data have an axis {extra[0]} that the fit has not. Select one of its labels."
        )
    if "location" in model.modes and cube.sizes["location"] == 1:
        raise InputError("The other data have a single place. Give data on the places of the fit.")
    return cube.transpose(*model.modes)


def _steps(model: Results, steps: Array, notes: list[str]) -> tuple[Array, Array]:
    """The season and the clock of each step, as the fit's scaling counts them."""
    old, scaling = model.layout["time"].values, model.scaling
    seasonal = model.recipe.preprocess.center == "seasonal"
    if times.is_dated(old) != times.is_dated(steps) and (seasonal or scaling.slope is not None):
        raise InputError(
            "Only one of the two sets of data has dates, so the fit's seasons or trend cannot be removed. "
            "Set time_units in the recipe's [data]."
        )
    own_rate, rate = times.steps_per_year(old), times.steps_per_year(steps)
    if own_rate and rate and max(own_rate / rate, rate / own_rate) > _UNLIKE_STEPS:
        notes.append(
            f"The other data have {rate:.3g} steps a year, and the fit had {own_rate:.3g}, so their "
            "variances are not alike. The key average makes the steps longer."
        )
    clock = times.elapsed(steps) - times.elapsed(old)[0] + scaling.clock[0]
    return (_seasons(old, scaling.season, steps) if seasonal else np.zeros(len(steps), int)), clock


def _seasons(old: Array, fitted: Array, steps: Array) -> Array:
    known = dict(zip(times.seasons(old, old).tolist(), fitted.tolist(), strict=True))
    # Days are numbered MMDD. One that the fit's calendar lacks, as 30 February, takes its month's last.
    for month in range(100, 1300, 100):
        for day in (month + 29, month + 30, month + 31):
            if day - 1 in known and max(known) > 366:
                known.setdefault(day, known[day - 1])
    season = np.array([known.get(each, -1) for each in times.seasons(steps, old).tolist()])
    if (season < 0).any():
        raise InputError(
            f"The fit never covers the season of {times.labels(steps[season < 0][:1])[0]}, so it has no mean "
            "to remove there. Choose the fit's months."
        )
    return season
