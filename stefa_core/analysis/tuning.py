"""The ranks and J that predict held-out rows best."""

import itertools

import numpy as np
import xarray as xr

from stefa_core.analysis.findings import finding, in_memory
from stefa_core.analysis.orders import folds_of
from stefa_core.analysis.prediction import interpolator
from stefa_core.analysis.skill import row_weights, split
from stefa_core.cube.covariates import make_basis
from stefa_core.engine.progress import listening, tracked
from stefa_core.engine.ranks import feasible
from stefa_core.engine.sieve import sieve
from stefa_core.engine.tensor import Array, expand
from stefa_core.errors import InputError
from stefa_core.fitting.defaults import candidate_orders
from stefa_core.recipe import Recipe
from stefa_core.results import Results

_OWN_RANKS = (2, 4, 6, 10, 15, 20, 30, 45)
_MOST_OTHER = 20
_ORDERS_TRIED = 3


@finding()
def suggest_ranks(model: Results, mode: str, folds: int = 5, seed: int = 0) -> xr.Dataset:
    """Cross-validated kriging error for a range of orders and ranks, best first.

    Along ``candidate``: the ``order`` of the mode, ``ranks`` (candidate, compressed_mode) and ``error``,
    squared error over squared value. Lower ranks are scored by cutting down one generous fit.
    """
    fold, run, axis = folds_of(model, mode, folds, False, seed), in_memory(model, "Tuning"), model.axis(mode)
    settings, weights = model.recipe.modes[mode], row_weights(model, mode)
    orders = candidate_orders(model.covariates[mode].columns, settings, 1, share=0.75 * (1 - 1 / folds))
    scores: dict[tuple[int, ...], float] = {}
    size = np.zeros(len(fold))
    for order in tracked(orders[-_ORDERS_TRIED:], "Trying ranks and J"):
        recipe = model.recipe.with_mode(mode, order=order, rank=1)
        room = run.pipeline.plan(recipe).room
        room[axis] = min(
            room[axis], *(_room_without(model, recipe, mode, fold == k) for k in range(fold.max() + 1))
        )
        wanted = [
            None if name not in model.ranks else _OWN_RANKS[-1] if name == mode else _MOST_OTHER
            for name in model.modes
        ]
        generous = feasible(wanted, room, [True] * len(room))
        for name, rank in zip(model.modes, generous, strict=True):
            recipe = recipe.with_mode(name, rank=rank or "full")
        cuts = _cuts(model, axis, generous, room)
        for number in range(fold.max() + 1):
            held = fold == number
            with listening(None):
                part = split(model, mode, held, recipe)
            arrays = part.trained.arrays
            loadings = arrays.all_loadings("shrunk")
            loadings[axis] = interpolator(part.trained, mode, part.rows.columns, "kriging")(
                arrays.loadings(axis, "full")
            )[0]
            size[held] = part.squared_errors(np.zeros(1))
            for cut in cuts:
                kept = [
                    None if each is None else each[:, :rank] for each, rank in zip(loadings, cut, strict=True)
                ]
                error = part.squared_errors(expand(arrays.core[tuple(map(slice, cut))], kept)) @ weights[held]
                key = (order, *(rank for rank in cut if rank))
                scores[key] = scores.get(key, 0.0) + float(error)
    if not scores:
        raise InputError(f"{mode} has too few rows to tune ranks on. Choose them by hand.")
    best = np.array(sorted(scores, key=scores.__getitem__))
    found = {
        "order": ("candidate", best[:, 0]),
        "ranks": (("candidate", "compressed_mode"), best[:, 1:]),
        "error": ("candidate", np.sort(list(scores.values())) / (size @ weights)),
    }
    return xr.Dataset(found, {"compressed_mode": list(model.ranks)}, {"mode": mode})


def _room_without(model: Results, recipe: Recipe, mode: str, held: Array) -> int:
    """J on the training rows of one fold, which may be lower than on all."""
    columns = {name: values[~held] for name, values in model.covariates[mode].columns.items()}
    return sieve(make_basis(columns, recipe.modes[mode]).design(columns)).size


def _cuts(
    model: Results, axis: int, generous: list[int | None], room: list[int]
) -> set[tuple[int | None, ...]]:
    """Rank combinations to score: a ladder for the mode, and the others as they are or generous."""
    current = [g and min(g, model.ranks[name]) for name, g in zip(model.modes, generous, strict=True)]
    cuts = set()
    for rank, others in itertools.product(_OWN_RANKS, (current, generous)):
        wanted = [min(rank, generous[axis] or 1) if m == axis else other for m, other in enumerate(others)]
        cuts.add(tuple(feasible(wanted, room, [True] * len(room))))
    return cuts


def suggested_recipe(recipe: Recipe, suggestion: xr.Dataset) -> Recipe:
    """A recipe with the best candidate's order and ranks."""
    best = suggestion.isel(candidate=0)
    for mode, rank in best["ranks"].to_series().items():
        recipe = recipe.with_mode(str(mode), rank=int(rank))
    return recipe.with_mode(suggestion.attrs["mode"], order=int(best["order"]))
