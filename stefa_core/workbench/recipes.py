"""The dashboard's edits of a recipe: patches, starting points, a reset, and settings taken to other data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from stefa_core.cube.axes import member_mode, vector_pairs
from stefa_core.cube.places import Labelled
from stefa_core.fitting.adapt import starting_preprocess
from stefa_core.fitting.defaults import default_covariates
from stefa_core.fitting.roles import may_lead, may_pool, pooled_modes, time_leads, with_lead, with_pooled
from stefa_core.model import Model
from stefa_core.recipe import DataSettings, ModeSettings, PreprocessSettings, Recipe, as_recipe
from stefa_core.workbench.ranges import chosen_ends, filled_ends

__all__ = [
    "DataSettings",
    "PreprocessSettings",
    "as_recipe",
    "chosen_ends",
    "filled_ends",
    "patched",
    "portable",
    "restarted",
    "reusing",
    "starting_point_of",
    "starting_points",
    "whole",
    "with_lead",
    "with_pooled",
    "with_rank",
    "with_starting_point",
]

Settings = Mapping[str, Any]

# The keys of [data] that choose a part of the cube. The others say how its files are read.
_PART_OF_ANY_CUBE = ("lat", "lon", "months", "coarsen", "average", "mean_over")
_PART_OF_ONE_CUBE = ("variables", "period", "select")


def patched(
    recipe: Recipe,
    data: Settings | None = None,
    preprocess: Settings | None = None,
    compare: Settings | None = None,
) -> Recipe:
    """``recipe`` with some keys of its tables set. None returns a key to its default."""
    return replace(
        recipe,
        data=replace(recipe.data, **data or {}),
        preprocess=replace(recipe.preprocess, **preprocess or {}),
        compare=replace(recipe.compare, **compare or {}),
    )


def with_rank(recipe: Recipe, model: Model, mode: str, rank: int | str) -> Recipe:
    """A full mode has no covariates, and gets its usual ones back when it is given a rank."""
    own = recipe.modes.get(mode, ModeSettings())
    if rank == "full":
        return recipe.with_mode(mode, rank=rank, covariates=[])
    if (own.rank or model.recipe.modes[mode].rank) == "full" and not own.covariates:
        return recipe.with_mode(mode, rank=rank, covariates=_usual_covariates(model.layout, mode, own))
    return recipe.with_mode(mode, rank=rank)


def _usual_covariates(layout: Labelled, mode: str, own: ModeSettings) -> tuple[str, ...] | None:
    """None would take every column of a joined table, where the visitor has chosen none."""
    if not own.covariate_file:
        return None
    return default_covariates(layout, mode, None) if mode in layout.dims else ()


def suited_start(cube: xr.DataArray, recipe: Recipe) -> Recipe:
    """``recipe`` with harmonics where they suit, and with members pooled or time leading a wind.

    What it already says is left alone.
    """
    if recipe.preprocess.center is None and recipe.preprocess.harmonics is None:
        recipe = patched(recipe, preprocess={"harmonics": starting_preprocess(cube).harmonics})
    members = member_mode(cube)
    if members is not None and may_pool(cube, members):
        if recipe.modes.get(members, ModeSettings()).rank is None and not time_leads(recipe):
            recipe = with_pooled(recipe, members, True)
    elif _is_one_vector(cube) and may_lead(cube) and all(own.rank is None for own in recipe.modes.values()):
        recipe = with_lead(recipe, True)
    return recipe


def _is_one_vector(cube: xr.DataArray) -> bool:
    """Whether the variables are all components. Beside others, a wind is just two more variables."""
    return "variable" in cube.dims and 2 * len(vector_pairs(cube)) == cube.sizes["variable"]


def starting_points(model: Model) -> list[str]:
    """The usual analyses that this cube allows."""
    points = ["stefa", "eofs", "rotated"]
    if may_lead(model.layout):
        points += ["multivariate"] * (len(model.modes) > 2) + ["slow"] * (model.sizes["time"] >= 8)
    return points


def with_starting_point(recipe: Recipe, point: str, model: Model, start: Recipe) -> Recipe:
    """``recipe`` with the modes of a usual analysis. ``start`` is the recipe that the data opened with."""
    recipe = _with_tables(replace(recipe, modes=start.modes), recipe, model.layout)
    if point == "stefa":
        return recipe
    recipe = with_lead(recipe, point == "multivariate") if "time" in model.modes else recipe
    first, *others = (mode for mode in model.modes if mode not in pooled_modes(recipe))
    if point == "rotated":
        return recipe.with_mode(first, varimax=True)
    if point == "slow":
        recipe = patched(recipe, preprocess={"detrend": None, "band": None}).with_mode(first, rank=1)
        return recipe.with_mode("time", rank=1, covariates=["time"], basis="bspline")
    for mode in (first, *others):
        rank = "full" if point == "eofs" and mode != first else None
        recipe = recipe.with_mode(mode, rank=rank, covariates=[], varimax=None)
    return recipe


def starting_point_of(model: Model) -> str:
    """The usual analysis that a fit is a case of, whatever its number of factors."""
    modes = model.recipe.modes
    first = model.modes[0]
    if time_leads(model.recipe):
        return "stefa" if model.covariates else "multivariate"
    if "time" in model.covariates and (modes["time"].covariates, modes["time"].basis) == (
        ("time",),
        "bspline",
    ):
        return "slow"
    if modes[first].varimax:
        return "rotated"
    return "eofs" if not model.covariates and list(model.ranks) == [first] else "stefa"


def whole(data: DataSettings) -> DataSettings:
    """The keys that say how files are read, without those that choose a part of them."""
    every: dict[str, Any] = dict.fromkeys((*_PART_OF_ANY_CUBE, *_PART_OF_ONE_CUBE))
    return replace(data, **every)


def restarted(recipe: Recipe, start: Recipe, layout: Labelled) -> Recipe:
    """``start``, but with the files read as ``recipe`` reads them, and its further files still there."""
    part = {key: getattr(start.data, key) for key in (*_PART_OF_ANY_CUBE, *_PART_OF_ONE_CUBE)}
    fresh = replace(start, data=replace(recipe.data, **part), compare=recipe.compare)
    return _with_tables(fresh, recipe, layout)


def _with_tables(fresh: Recipe, recipe: Recipe, layout: Labelled) -> Recipe:
    """``fresh`` with the covariate tables of ``recipe`` joined, and none of their columns chosen."""
    for mode, own in recipe.modes.items():
        if own.covariate_file:
            usual = fresh.modes.get(mode, ModeSettings()).covariates or _usual_covariates(layout, mode, own)
            fresh = fresh.with_mode(mode, covariate_file=own.covariate_file, covariates=usual)
    return fresh


def portable(recipe: Recipe) -> Recipe:
    """The choices that can mean something for other data: no labels, tables, signs or ways of reading."""
    data = DataSettings(**{key: getattr(recipe.data, key) for key in _PART_OF_ANY_CUBE})
    modes = {mode: each for mode, each in recipe.modes.items() if not each.covariate_file}
    modes = {mode: replace(each, flip=None, names=None) for mode, each in modes.items()}
    modes = {mode: each for mode, each in modes.items() if each != ModeSettings()}
    return Recipe(data, recipe.preprocess, modes)


def reusing(recipe: Recipe, last: Recipe, *, with_part: bool = True) -> Recipe:
    """``recipe`` with the choices of a ``portable`` one.

    Unless ``with_part``, those that name a region, a season or a span of time are left out.
    """
    if time_leads(recipe) and not time_leads(last) and any(own.rank for own in last.modes.values()):
        # Ranks that were chosen for patterns mean something else while time leads.
        recipe = with_lead(recipe, False)
    joined = {mode: each for mode, each in recipe.modes.items() if each.covariate_file}
    modes = {**recipe.modes, **last.modes, **joined}
    if not with_part:
        preprocess = replace(last.preprocess, base_period=recipe.preprocess.base_period)
        return replace(recipe, preprocess=preprocess, modes=modes)
    data = replace(recipe.data, **{key: getattr(last.data, key) for key in _PART_OF_ANY_CUBE})
    return replace(recipe, data=data, preprocess=last.preprocess, modes=modes)
