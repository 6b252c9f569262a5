"""Bend a recipe to a cube, for the dashboard, where one changed choice must not break the others."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.axes import level_mode, member_mode
from stefa_core.cube.covariates import TIME_OF_YEAR, own_covariates
from stefa_core.cube.preprocess_settings import most_harmonics
from stefa_core.engine.tucker.ipsvd import others_product
from stefa_core.engine.tucker.ranks import feasible
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.fitting.roles import may_pool, pooled_modes, time_leads, with_lead, with_pooled
from stefa_core.recipe import ModeSettings, PreprocessSettings, Recipe

_USUAL_HARMONICS = 3
_DAILY = 250


def adapted(pipeline: Pipeline, recipe: Recipe, changed: str | None = None) -> Recipe:
    """Drop the settings that no longer apply, and move ranks into range, sparing the ``changed`` mode."""
    cube = pipeline.cube
    recipe = replace(recipe, modes={mode: each for mode, each in recipe.modes.items() if mode in cube.dims})
    recipe = _without_contradictions(cube, recipe, changed)
    recipe = replace(recipe, preprocess=_suited_preprocess(cube, recipe.preprocess))
    in_time = recipe.modes.get("time", ModeSettings()).covariates
    if in_time == (TIME_OF_YEAR,) and pipeline.settings(recipe).center == "seasonal":
        recipe = recipe.with_mode("time", covariates=None, basis=None, order=None, interactions=None)
    for mode, settings in recipe.modes.items():
        names = set(settings.covariates or ())
        if names and not settings.covariate_file and not names <= set(own_covariates(cube, mode)):
            recipe = recipe.with_mode(mode, covariates=None, basis=None, order=None, interactions=None)
        elif (
            settings.basis == "spherical" and settings.covariates is not None and not {"lat", "lon"} <= names
        ):
            recipe = recipe.with_mode(mode, basis=None, order=None, interactions=None)
    plan = pipeline.plan(recipe)
    wanted = [
        rank if isinstance(rank := plan.recipe.modes[mode].rank, int) else usual
        for mode, usual in zip(plan.modes, pipeline.ranks(plan, resolve_auto=False), strict=True)
    ]
    full = [mode for mode, each in recipe.modes.items() if each.rank == "full" and not each.pooled]
    if not any(wanted) and full:
        return adapted(pipeline, recipe.with_mode(full[0], rank=None, covariates=None), changed)
    ranks = list(wanted)
    if changed in plan.modes:
        ranks = _making_room(ranks, plan.room, plan.modes.index(changed))
    for mode, before, rank in zip(
        plan.modes, wanted, feasible(ranks, plan.room, [True] * len(ranks)), strict=True
    ):
        if rank != before and recipe.modes.get(mode, ModeSettings()).rank != "auto":
            recipe = recipe.with_mode(mode, rank=rank)
    return recipe


def starting_preprocess(cube: xr.DataArray) -> PreprocessSettings:
    """Harmonics where a mean for each day would be noisy, or too few years give each month a mean."""
    if "time" not in cube.dims or not (most := most_harmonics(steps := cube["time"].values)):
        return PreprocessSettings()
    per_year, clock = times.steps_per_year(steps), times.elapsed(steps)
    years = clock.max() - clock.min() + 1 / per_year
    # One year of months is a climatology, whose cycle is what it is there to show.
    wanted = years > 0.98 if per_year > _DAILY else years > 1.4 and times.years_per_season(steps) < 3
    return PreprocessSettings(harmonics=min(_USUAL_HARMONICS, most) if wanted else None)


def _suited_preprocess(cube: xr.DataArray, given: PreprocessSettings) -> PreprocessSettings:
    """Without the steps that this cube has no axis for. A wrong band or period is the user's to mend."""
    timed = "time" in cube.dims
    steps = cube["time"].values if timed else np.arange(1)
    harmonics = (
        min(given.harmonics, most_harmonics(steps)) if given.harmonics and given.center != "none" else 0
    )
    changes: dict[str, Any] = {"harmonics": harmonics or None}
    if given.center == "seasonal" and not harmonics and times.years_per_season(steps) < 2:
        changes["center"] = None
    if not timed:
        changes |= {"base_period": None, "band": None}
    if isinstance(given.detrend, str) and not (
        timed and (given.detrend == "global-mean" or member_mode(cube))
    ):
        changes["detrend"] = None
    if level_mode(cube) is None:
        changes["level_weight"] = None
    return replace(given, **changes)


def _without_contradictions(cube: xr.DataArray, recipe: Recipe, changed: str | None) -> Recipe:
    """A role wins over the settings that contradict it. Of two roles, the one that was changed wins."""
    for mode, settings in recipe.modes.items():
        if settings.lead and mode != "time":
            recipe = recipe.with_mode(mode, lead=None)
        elif settings.lead and settings.rank == "full":
            recipe = recipe.with_mode(mode, rank=None)
    if changed == "time" and time_leads(recipe) and pooled_modes(recipe):
        recipe = with_lead(recipe, True)
    for mode in pooled_modes(recipe):
        recipe = with_pooled(recipe, mode, may_pool(cube, mode))
    return recipe


def _making_room(ranks: list[int | None], room: list[int], kept: int) -> list[int | None]:
    """Raise the lowest of the other ranks until their product allows the one that is kept."""
    while others_product(ranks, room, kept) < min(ranks[kept] or 0, room[kept]):
        able = [(rank, m) for m, rank in enumerate(ranks) if m != kept and rank and rank < room[m]]
        if not able:
            break
        rank, mode = min(able)
        ranks[mode] = rank + 1
    return ranks


def flips_within(recipe: Recipe, ranks: Mapping[str, int]) -> Recipe:
    """Forget the flipped signs of factors that no longer exist."""
    for mode, settings in recipe.modes.items():
        if settings.flip:
            kept = [factor for factor in settings.flip if factor <= ranks.get(mode, 0)]
            recipe = recipe.with_mode(mode, flip=kept or None)
    return recipe


def as_fitted(recipe: Recipe) -> Recipe:
    """``recipe`` without the keys of its modes that are settled after the fit, and so refit nothing."""
    for mode in recipe.modes:
        recipe = recipe.with_mode(mode, varimax=None, flip=None, names=None)
    return recipe
