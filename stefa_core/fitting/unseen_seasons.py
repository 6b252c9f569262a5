"""Seasonal means for the months that a series never observed, as at a station that closes in winter."""

from dataclasses import replace

import numpy as np
import xarray as xr

from stefa_core.cube.places import has_map
from stefa_core.cube.scaling import Scaling
from stefa_core.engine.kriging.neighbours import nearest
from stefa_core.engine.sphere import unit_vectors
from stefa_core.engine.tensor import Array
from stefa_core.fitting.pipeline import Run

_NEIGHBOURS = 8


def with_unseen_seasons(run: Run) -> Scaling:
    """A run's scaling, in which such a mean is the neighbours' plus the series' usual offset from them.

    The fit gives it the series' overall mean, which would put summer's warmth in January. No observed value
    depends on it, so the fit itself does not change.
    """
    prepared = run.plan.prepared
    scaling, cube = prepared.scaling, prepared.cube
    seasonal = scaling.means is not None and scaling.means.shape[scaling.axis] > 1
    if scaling.means is None or not seasonal or not prepared.gaps or cube.chunks is not None:
        return scaling
    seen = run.pipeline.remember(("seen", run.plan.recipe.preprocess), lambda: _seen(cube, scaling))
    means = np.moveaxis(scaling.means, scaling.axis, -1).copy()
    points = unit_vectors(cube["lat"].values, cube["lon"].values) if has_map(cube) else None
    # Variables and levels have cycles of their own, so each borrows from its own kind.
    for kind in np.ndindex(means.shape[1:-1]) if cube.dims[0] != "variable" else ():
        _borrow(means[:, *kind], seen[:, *kind], points)
    return replace(scaling, means=np.ascontiguousarray(np.moveaxis(means, -1, scaling.axis)))


def _seen(cube: xr.DataArray, scaling: Scaling) -> Array:
    """Whether each series has a value in each season, with the seasons last."""
    assert scaling.means is not None
    values = np.moveaxis(cube.values, scaling.axis, -1)
    seasons = range(scaling.means.shape[scaling.axis])
    return np.stack([np.isfinite(values[..., scaling.season == each]).any(axis=-1) for each in seasons], -1)


def _borrow(means: Array, seen: Array, points: Array | None) -> None:
    """Rewrite the unseen entries of ``means`` (rows, seasons), from the rows that lack none."""
    lacking = ~seen & seen.any(axis=0)
    donors, takers = ~lacking.any(axis=1), lacking.any(axis=1) & seen.any(axis=1)
    if not donors.any() or not takers.any():
        return
    if points is None:
        cycles = means[donors].mean(axis=0)
    else:
        cycles = means[donors][nearest(points[donors], points[takers], _NEIGHBOURS)[1]].mean(axis=1)
    offsets = np.mean(means[takers] - cycles, axis=1, where=seen[takers], keepdims=True)
    means[takers] = np.where(lacking[takers], cycles + offsets, means[takers])
