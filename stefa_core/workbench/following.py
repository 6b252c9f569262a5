"""A flipped sign or a name belongs to a pattern, and not to the factor's number."""

import numpy as np

from stefa_core.cube.matching import ABSENT, matched_rows
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError
from stefa_core.fitting.adapt import as_fitted
from stefa_core.model import Model
from stefa_core.recipe import ModeSettings, Recipe

# Above 0.71, no two orthogonal patterns can both match the same one.
_LEAST_COSINE = 0.8


def follow_factors(shown: Model, given: Recipe, unturned: Model, recipe: Recipe) -> tuple[Recipe, list[str]]:
    """Move the signs and names that ``given`` has for the factors of ``shown`` to those of a new fit.

    ``unturned`` is that fit of ``recipe``, before any rotation. A sentence tells of each that was dropped.
    """
    rotations = as_fitted(recipe)
    for mode, own in recipe.modes.items():
        rotations = rotations.with_mode(mode, varimax=own.varimax)
    old, new = shown.flipped_as(Recipe()), unturned.rotated_as(rotations)
    lost = []
    for mode, own in given.modes.items():
        if not (own.flip or own.names) or mode not in old.ranks:
            continue
        flips, names, dropped = _moved(own, _cosines(old, new, mode))
        if mode in recipe.modes:
            recipe = recipe.with_mode(mode, flip=flips or None, names=names or None)
        lost += [f"No new factor of {mode} has the pattern of {what} was dropped." for what in dropped]
    return recipe, lost


def _moved(own: ModeSettings, cosines: Array) -> tuple[list[int], list[str], list[str]]:
    """The new flips and names, and words for what found no factor."""
    flips, names, dropped = [], {}, []
    old_names = dict(enumerate(own.names or (), 1))
    for factor, row in enumerate(cosines, 1):
        name, flipped = old_names.get(factor, ""), factor in (own.flip or ())
        if not (name or flipped):
            continue
        match = int(np.abs(row).argmax())
        if abs(row[match]) < _LEAST_COSINE or np.abs(cosines[:, match]).argmax() != factor - 1:
            dropped.append(f"{name}, so the name" if name else f"factor {factor}, so its flip")
            continue
        if flipped != (row[match] < 0):
            flips.append(match + 1)
        if name:
            names[match] = name
    return sorted(flips), [names.get(at, "") for at in range(max(names, default=-1) + 1)], dropped


def _cosines(old: Model, new: Model, mode: str) -> Array:
    """Between each old and each new pattern, over the rows that both have. Zero if too few are shared."""
    if mode in new.ranks:
        for one, other in ((old, new), (new, old)):
            try:
                rows = matched_rows(one.layout, other.layout, mode, [])
            except InputError:
                continue
            shared = rows != ABSENT
            areas = (
                one.layout["cell_area"].values if mode == "location" and "cell_area" in one.layout else 1.0
            )
            root = np.sqrt(np.broadcast_to(areas, shared.shape)[shared])[:, None]
            own = _unit(root * one.loadings(mode).values[shared])
            theirs = _unit(root * other.loadings(mode).values[rows[shared]])
            return np.asarray(own.T @ theirs if one is old else theirs.T @ own)
    return np.zeros((old.ranks[mode], 1))


def _unit(columns: Array) -> Array:
    lengths = np.linalg.norm(columns, axis=0)
    return np.asarray(columns / np.where(lengths > 0, lengths, 1))
