"""Model runs beside observations: each run's anomalies are projected on the fit's own pattern.

A run's own EOFs may come in another order, with another sign, or mixed. Its index on the observed pattern
cannot, and its regression on that index is then a map that can be set beside the observed one.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.comparing.aligned import aligned
from stefa_core.analysis.comparing.sources import checksum, name_of
from stefa_core.analysis.factors.factor_maps import MAPS_ASKED, map_of
from stefa_core.analysis.factors.factor_series import checked_factor, factor_numbers
from stefa_core.analysis.factors.identity import leading_mode, pattern_modes, sample_modes
from stefa_core.analysis.factors.rank_one import step_weights
from stefa_core.analysis.factors.regressions import grid_attrs, regressions
from stefa_core.analysis.store import Stored, derived
from stefa_core.cube.preprocess import Prepared
from stefa_core.engine.passes.stream import ALL, Index, Piece
from stefa_core.engine.progress import progress_bar, tracked
from stefa_core.engine.tensor import Array, along, expand
from stefa_core.errors import InputError
from stefa_core.fitting.other_cubes import prepared_like
from stefa_core.recipe import Recipe, RecipeLike, as_recipe
from stefa_core.results import Results

RUNS = Stored("compare_runs", signed=("pattern",), unsigned=("share",))
_FEWEST_STEPS = 10


@progress_bar()
def compare_runs(model: Results, sources: Any, factor: int = 1, recipe: RecipeLike = None) -> xr.Dataset:
    """How well other data sets, such as model runs, show one of the fit's patterns.

    Each is interpolated to the fit's places, loses its own means and trend, and is projected on the fit's
    pattern. Its regression on that index is its version of the pattern, so neither a sign nor a swapped
    order can mislead. The model keeps the runs of the last call, for its figures and its file.

    Parameters
    ----------
    model : Model
    sources : list or mapping
        Each is anything that ``open_cube`` opens, on any grid and for any period. A mapping names them.
        One with an axis of members gives a run for each. Another name of a variable, or other units, are
        matched where there is no doubt.
    factor : int
        Its number, from 1.
    recipe : Recipe, mapping or path, optional
        Its ``[data]`` reads the runs, and its ``[preprocess]`` overrules the fit's.

    Returns
    -------
    xarray.Dataset
        Along ``run``: the centred ``pattern_correlation``; ``amplitude_ratio``, of the maps' root mean
        squares, and ``spread_ratio``, of their spatial standard deviations; the ``share`` of the run's
        variance that its map holds, and the fit's ``observed_share``; and the count of ``places_left_out``.
        All are weighted as the fit was, over the places that the run covers. The maps, in units per standard
        deviation, are ``pattern`` and ``observed``. ``attrs["notes"]`` says what was matched or left out.

    Examples
    --------
    >>> path = "sample_data/central_america.nc"
    >>> model = stefa.fit(path, {"data": {"variables": ["surftemp"]}})
    >>> coarse = stefa.open_cube(path, recipe={"data": {"variables": ["surftemp"], "coarsen": 2}})
    >>> found = stefa.compare_runs(model, {"coarse": coarse})
    >>> bool(found["pattern_correlation"].sel(run="coarse") > 0.9)
    True
    """
    factor, named, recipe = checked_factor(model, factor), _named(sources), as_recipe(recipe)
    answers = {
        name: _run(model, source, name, recipe) for name, source in tracked(list(named.items()), "Runs")
    }
    RUNS.forget(model)
    for name, answer in answers.items():
        RUNS.record(model, answer, name=name)
    MAPS_ASKED.mark(model, factor=factor, kind="further")
    return run_scores(model, factor).copy(deep=True)


def add_run(model: Results, source: Any, name: str, recipe: Recipe) -> None:
    """Keep one more run with the model."""
    RUNS.record(model, _run(model, source, name, recipe), name=name)


def _named(sources: Any) -> dict[str, Any]:
    if isinstance(sources, Mapping) and not isinstance(sources, xr.Dataset):
        named = {str(name): source for name, source in sources.items()}
    else:
        listed = list(sources) if isinstance(sources, list | tuple | Iterator) else [sources]
        in_memory = xr.DataArray | xr.Dataset
        names = ["run" if isinstance(each, in_memory) else name_of(each, "run") for each in listed]
        numbered = [f"{name} {at + 1}" if names.count(name) > 1 else name for at, name in enumerate(names)]
        named = dict(zip(numbered, listed, strict=True))
    if not named:
        raise InputError("There are no runs to compare. Give a list of files or data sets.")
    return named


def _scales(model: Results) -> Array:
    """What the fit multiplied each series by, along the pattern's modes."""
    gain = np.mean(model.scaling.gain, axis=tuple(model.axis(mode) for mode in sample_modes(model)))
    return np.broadcast_to(np.nan_to_num(gain), [model.sizes[mode] for mode in pattern_modes(model)])


def _index_weights(model: Results, factor: int) -> Array:
    """What a step of anomalies is multiplied by, and summed, to give the factor's index up to its scale."""
    loadings = [model.arrays.smooth[model.axis(mode)] for mode in pattern_modes(model)]
    weights = expand(step_weights(model, leading_mode(model), factor), loadings)
    if loadings[0] is not None and model.scaling.weights is not None:
        weights = weights * along(model.scaling.weights, 0, weights.ndim)
    return np.asarray(weights * _scales(model))


def _run(model: Results, source: Any, name: str, recipe: Recipe) -> xr.Dataset:
    """``pattern`` and ``share`` of every factor, for each run of one source."""
    if "time" in model.covariates:
        raise InputError(
            "The fit's indices are smooth curves through its own period, so a run's amplitude would not "
            "compare. Fit without covariates of time, or fit the run alike and compare the two fits."
        )
    origin = checksum(source, recipe.to_dict())
    if origin and (kept := RUNS.known(model, name=name)) is not None and kept.attrs["origin"] == origin:
        return kept
    cube, modes = aligned(model, source, recipe, name), list(pattern_modes(model))
    if cube.sizes["time"] < _FEWEST_STEPS:
        raise InputError(
            f"There are {cube.sizes['time']} time steps in {name}, and a map needs {_FEWEST_STEPS}."
        )
    prepared = prepared_like(model.recipe, model.layout, cube, None, recipe.preprocess)
    own, by_factor = prepared.cube, f"{leading_mode(model)}_factor"
    members = [str(dim) for dim in own.dims[len(modes) : -1]]
    if any(own.sizes[mode] != model.sizes[mode] for mode in modes if mode != "location"):
        raise InputError(f"Some of the fit's variables or levels have no values in {name}.")
    rows = own["row"].values if "location" in modes else np.arange(model.sizes[modes[0]])
    weights = np.array([_index_weights(model, factor)[rows] for factor in factor_numbers(model)])
    found = regressions(prepared, _indices(prepared, weights), members, by_factor).isel(lag=0)
    if not members:
        found = found.expand_dims("run")
    order = (*(members or ["run"]), by_factor, *modes)
    slope, correlation = (found[kind].transpose(*order).values for kind in ("regression", "correlation"))
    pattern = np.full((*slope.shape[:2], *_scales(model).shape), np.nan)
    pattern[:, :, rows] = slope
    labels = [f"{name}, {members[0]} {label}" for label in own[members[0]].values] if members else [name]
    notes = [*cube.attrs["notes"], *prepared.notes]
    return xr.Dataset(
        {
            "pattern": (["run", by_factor, *modes], pattern),
            "share": (["run", by_factor], _share(slope * _scales(model)[rows], correlation, len(modes))),
            "places_left_out": ("run", [model.sizes[modes[0]] - len(rows)] * len(labels)),
        },
        {"run": labels},
        {"name": name, "origin": origin, "notes": [_about(name, note) for note in notes]},
    )


def _about(name: str, note: str) -> str:
    return note if name in note else f"{name}: {note}"


def _indices(prepared: Prepared, weights: Array) -> Array:
    """Standardised indices, (factor, member, time). A step with gaps is projected on what it has."""
    shape = (len(weights), *prepared.cube.shape[weights.ndim - 1 :])
    sums = prepared.stream.total(partial(_projected, weights), {"y": shape, "seen": shape}, "Projecting")
    with np.errstate(invalid="ignore", divide="ignore"):
        indices = (sums["y"] / sums["seen"]).reshape(len(weights), -1, shape[-1])
        indices -= np.nanmean(indices, axis=-1, keepdims=True)
        return np.asarray(indices / np.nanstd(indices, axis=-1, ddof=1, keepdims=True))


def _projected(weights: Array, block: Array, index: Index) -> Iterator[Piece]:
    modes, seen = weights.ndim - 1, np.isfinite(block)
    own, where = weights[(ALL, *index[:modes])], (ALL, *index[modes:])
    yield "y", where, np.tensordot(own, np.where(seen, block, 0), modes)
    yield "seen", where, np.tensordot(own**2, seen, modes)


def _share(scaled: Array, correlation: Array, modes: int) -> Array:
    """The variance that regression maps hold, over all of it: a series' variance is slope² / r²."""
    axes = tuple(range(-modes, 0))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(np.nansum(scaled**2, axis=axes) / np.nansum((scaled / correlation) ** 2, axis=axes))


@derived
def run_scores(model: Results, factor: int) -> xr.Dataset:
    """The answer of ``compare_runs``, for the runs that the model keeps."""
    kept = list(RUNS.answers(model))[::-1]
    runs = xr.concat([each.isel({f"{leading_mode(model)}_factor": factor - 1}) for each in kept], "run")
    observed, correlation = (map_of(model, factor, kind, True) for kind in ("regression", "correlation"))
    scales = _scales(model)
    areas = np.ones(len(scales)) if model.scaling.weights is None else model.scaling.weights
    scores = []
    for pattern in runs["pattern"].values:
        both = np.isfinite(pattern) & np.isfinite(observed.values)
        theirs, own = (np.where(both, each * scales, 0) for each in (pattern, observed.values))
        # Each variable and level loses its own mean over the places.
        uniform = both * along(areas, 0, both.ndim)
        uniform = uniform / np.maximum(np.sqrt((uniform**2).sum(axis=0)), 1e-300)
        a, b = (each - uniform * (uniform * each).sum(axis=0) for each in (theirs, own))
        size = np.linalg.norm
        with np.errstate(invalid="ignore", divide="ignore"):
            ratios = np.vdot(a, b) / size(a) / size(b), size(theirs) / size(own), size(a) / size(b)
        scores.append([*ratios, _share(own, correlation.values, own.ndim)])
    names = ("pattern_correlation", "amplitude_ratio", "spread_ratio", "observed_share")
    observed = observed.drop_vars(["p_value", "significant"])
    found = runs.assign(
        {name: ("run", column) for name, column in zip(names, np.array(scores).T, strict=True)}
    )
    found = found.assign(observed=observed, pattern=runs["pattern"].assign_attrs(observed.attrs))
    notes = [note for each in kept for note in each.attrs["notes"]]
    return found.drop_attrs(deep=False).assign_attrs(grid_attrs(model.layout), factor=factor, notes=notes)
