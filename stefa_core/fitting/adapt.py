"""Bend a recipe to a cube, for the dashboard, where one changed choice must not break the others."""

from dataclasses import replace

from stefa_core.cube import times
from stefa_core.cube.covariates import own_covariates
from stefa_core.engine.ipsvd import others_product
from stefa_core.engine.ranks import feasible
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.recipe import ModeSettings, Recipe


def adapted(pipeline: Pipeline, recipe: Recipe, changed: str | None = None) -> Recipe:
    """Drop the settings that no longer apply, and move ranks into range, sparing the ``changed`` mode."""
    cube = pipeline.cube
    recipe = replace(recipe, modes={mode: each for mode, each in recipe.modes.items() if mode in cube.dims})
    seasonal = "time" in cube.dims and times.years_per_season(cube["time"].values) >= 2
    if recipe.preprocess.center == "seasonal" and not seasonal:
        recipe = replace(recipe, preprocess=replace(recipe.preprocess, center=None))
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
    if not any(wanted) and (full := [mode for mode, each in recipe.modes.items() if each.rank == "full"]):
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


def _making_room(ranks: list[int | None], room: list[int], kept: int) -> list[int | None]:
    """Raise the lowest of the other ranks until their product allows the one that is kept."""
    while others_product(ranks, room, kept) < min(ranks[kept] or 0, room[kept]):
        able = [(rank, m) for m, rank in enumerate(ranks) if m != kept and rank and rank < room[m]]
        if not able:
            break
        rank, mode = min(able)
        ranks[mode] = rank + 1
    return ranks
