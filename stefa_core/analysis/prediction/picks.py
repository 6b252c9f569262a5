"""Some of the times, variables or levels of a cube, so that only those need be predicted."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stefa_core.cube.scaling import Scaling
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, unknown
from stefa_core.results import Results

# For some axes, by number, the positions that are kept.
Picks = Mapping[int, Array]
WHOLE: Picks = {}


def taken(array: Array, picks: Picks) -> Array:
    """The picked part of an array that broadcasts to the cube."""
    for axis, kept in picks.items():
        if array.shape[axis] > 1:
            array = array.take(kept, axis)
    return array


def scaling_at(scaling: Scaling, picks: Picks) -> Scaling:
    """The scaling of the picked part, without area weights."""
    across = {axis: kept for axis, kept in picks.items() if axis != scaling.axis}
    # Along the series, only the common mean has an entry for each step.
    arrays: dict[str, Any] = {
        name: taken(values, picks if name == "common" else across) for name, values in scaling.per_row.items()
    }
    steps = picks.get(scaling.axis, slice(None))
    return replace(scaling, season=scaling.season[steps], clock=scaling.clock[steps], weights=None, **arrays)


def longest_other(model: Results, mode: str) -> int:
    """The axis to cut a prediction along, which is usually time."""
    return model.axis(max((name for name in model.modes if name != mode), key=model.sizes.__getitem__))


def blocks_of(model: Results, mode: str, count: int) -> list[Picks]:
    """The cube in about ``count`` blocks, each with every row of ``mode``."""
    axis = longest_other(model, mode)
    length = model.sizes[model.modes[axis]]
    if count < 2:
        return [WHOLE]
    return [{axis: kept} for kept in np.array_split(np.arange(length), min(count, length))]


def some_of(count: int, most: int) -> Array:
    """At most ``most`` positions, rising. Even steps could all fall in one season."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def picks_of(model: Results, mode: str, select: Mapping[str, Any] | None) -> Picks:
    """The positions of labels that are given as to xarray's ``sel``."""
    if select is None:
        return WHOLE
    if not isinstance(select, Mapping):
        raise InputError('select must map modes to their labels, as {"variable": ["rain"], "time": "1990"}.')
    picks = {}
    for name, labels in select.items():
        others = [other for other in model.modes if other != mode]
        if name not in others:
            raise unknown("mode to select along", name, others)
        numbers = model.layout[name].copy(data=np.arange(model.sizes[name]))
        try:
            kept = np.unique(numbers.sel({name: labels}).values)
        except (KeyError, ValueError, TypeError):
            kept = np.empty(0, int)
        if not len(kept):
            raise InputError(f"The data have no {name} {labels!r}. Select labels that the fit has.")
        picks[model.axis(name)] = kept
    return picks
