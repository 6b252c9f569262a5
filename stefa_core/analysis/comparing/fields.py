"""Any field on any index: a cube on any grid, regressed on the steps that the two share."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.comparing.sources import name_of
from stefa_core.analysis.factors.regressions import checked_kind, checked_lags, one_map, regressions
from stefa_core.cube import times
from stefa_core.cube.common_steps import FEWEST_SHARED, common_steps
from stefa_core.cube.gridding import on_grid
from stefa_core.cube.lattice import as_lattice
from stefa_core.cube.matching import without_side
from stefa_core.cube.places import grid_of, has_map
from stefa_core.cube.preprocess import Prepared
from stefa_core.engine.progress import progress_bar
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, listing
from stefa_core.fitting.other_cubes import prepared_like, ready
from stefa_core.reading import open_cube, read_index
from stefa_core.recipe import PreprocessSettings, Recipe, RecipeLike, as_recipe

# An index has a seasonal cycle if seasonal means this far apart are less likely than this by chance.
_CYCLE_LEVEL = 1e-3


@dataclass(frozen=True)
class Field:
    """An opened cube, and what it came from. Its ``recipe`` overrules the treatment that it is given."""

    cube: xr.DataArray
    name: str
    source: Any
    recipe: Recipe


def field_on_indices(
    field: Field,
    indices: xr.DataArray,
    lags: Sequence[int],
    composite: bool,
    like: tuple[Recipe, xr.Dataset] | None = None,
) -> xr.Dataset:
    """``regressions`` on indices along (index, any members, time). ``like`` is a fit's recipe and layout."""
    name, members = str(indices.name), [str(dim) for dim in indices.dims[1:-1]]
    common = common_steps(field.cube, indices, (field.name, name))
    cube, given = field.cube, field.recipe.preprocess
    recipe, layout = like or (Recipe(), cube.coords.to_dataset())
    trend = recipe.preprocess.detrend if given.detrend is None else given.detrend
    if trend == "global-mean" and "location" in cube.dims and not (recipe.preprocess.values or given.values):
        # A region's global mean is read from its source, on the source's own steps.
        cube = ready(cube, PreprocessSettings(detrend=trend), field.source)
    source = field.source if common.time.sizes["time"] == cube.sizes["time"] else None
    prepared = prepared_like(recipe, layout, common.first_cube(cube), source, given)

    coords = {dim: indices[dim].values for dim in members} | {"time": common.time["time"].values}
    matched = xr.DataArray(common.second.values(indices.values), coords, indices.dims)
    values = _of_members(matched, prepared.cube, field.name).sel(time=prepared.cube["time"].values).values
    values, notes = _standardised(values.reshape(len(values), -1, values.shape[-1]), prepared, name)
    members = [str(dim) for dim in prepared.cube.dims if dim in members]
    along = str(indices.dims[0])
    found = regressions(prepared, values, members, along, lags, composite=composite, beyond_trend=True)
    notes = [*common.notes, *notes, *prepared.notes, *field.cube.attrs.get("notes", [])]
    return found.assign_attrs(notes=list(dict.fromkeys(notes)))


def _of_members(indices: xr.DataArray, cube: xr.DataArray, name: str) -> xr.DataArray:
    """The index of each of the cube's members, in the cube's order."""
    for mode in indices.dims[1:-1]:
        if mode not in cube.coords or not np.isin(cube[mode].values, indices[mode].values).all():
            raise InputError(
                f"There is an index for each {mode} ({listing(indices[mode].values)}), so {name} must have "
                "the same members. Give a field of these, or regress it on one member's index."
            )
        indices = indices.sel({mode: cube[mode].values})
    return indices.transpose(indices.dims[0], *(dim for dim in cube.dims if dim in indices.dims))


def _standardised(values: Array, prepared: Prepared, name: str) -> tuple[Array, list[str]]:
    """Indices with a mean of 0 and a standard deviation of 1 over the shared steps, and any note."""
    if (known := int(np.isfinite(values[0]).any(axis=0).sum())) < FEWEST_SHARED:
        raise InputError(
            f"Both the field and {name} have values at only {known} steps, where {FEWEST_SHARED} are needed."
        )
    notes = []
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        level = np.nanmax(np.abs(values), axis=(1, 2), keepdims=True)
        if len(values) == 1 and (cycle := _seasonal_cycle(values[0], prepared)) is not None:
            values = values - cycle
            notes.append(f"The seasonal cycle of {name} was removed, as the field's was.")
        values = values - np.nanmean(values, axis=(1, 2), keepdims=True)
        spread = np.nanstd(values, axis=(1, 2), ddof=1, keepdims=True)
    if not (varies := spread > 1e-12 * level).any():
        raise InputError(f"Nothing varies in {name} over the shared steps. Choose another index.")
    return np.where(varies, values / np.where(varies, spread, 1), 0), notes


def _seasonal_cycle(index: Array, prepared: Prepared) -> Array | None:
    """An index's mean in each season, if the field lost its own and an F test says that the index has one."""
    from scipy.special import fdtrc

    steps, seen = prepared.cube["time"].values, np.isfinite(index)
    if prepared.scaling.term_count <= 1 or times.years_per_season(steps) < 2:
        return None
    season = np.unique(times.seasons(steps, steps), return_inverse=True)[1]
    counts = np.bincount(season, seen.sum(axis=0))
    cycle = (np.bincount(season, np.nansum(index, axis=0)) / counts)[season]
    between, within = np.count_nonzero(counts) - 1, seen.sum() - np.count_nonzero(counts)
    left = np.nansum((index - cycle) ** 2)
    ratio = (np.nansum((index - np.nanmean(index)) ** 2) - left) / between / (left / within)
    return cycle if fdtrc(between, within, ratio) < _CYCLE_LEVEL else None


def outside_index(index: Any) -> xr.DataArray:
    """Anything that ``open_index`` reads, or an array along members and time, as (index, members, time)."""
    if isinstance(index, np.ndarray | list):
        raise InputError("The index has no dates. Give a file, or a Series or DataArray along time.")
    several = isinstance(index, xr.DataArray) and "time" in index.dims and index.squeeze().ndim > 1
    if several and {"location", "lat", "lon"}.intersection(index.squeeze().dims):
        raise InputError("The index has places. Give one series in time, such as their mean.")
    series = index.squeeze() if several else read_index(index)
    named = series.rename(series.name if series.name not in (None, "index") else "the index")
    return named.sortby("time").astype(float).transpose(..., "time").expand_dims("index")


@progress_bar()
def regress(
    source: Any, index: Any, kind: str = "regression", lags: Any = 0, recipe: RecipeLike = None
) -> xr.DataArray:
    """A field regressed on an index, with what is significant in it. Nothing is fitted.

    Steps are matched by their spans, and the finer record is averaged, so monthly data serve a winter
    index. Over the shared steps, the field loses its own seasonal cycle and the index is standardised.
    One read serves all lags, and a field larger than memory is streamed.

    Parameters
    ----------
    source : path, paths, xarray.Dataset, xarray.DataArray or pandas.DataFrame
        Anything that ``open_cube`` opens, on any grid or at stations.
    index : path, pandas.Series or xarray.DataArray
        One series. If it also runs along the field's members, each is regressed on its own.
    kind : {"regression", "correlation", "composite"}
        A regression is in the field's units per standard deviation of the index. A composite is the mean
        over steps one standard deviation or more above the index's mean, less that over those as far below.
    lags : int or list of int
        In shared steps. At a positive lag the index leads. A list adds the axis ``lag``.
    recipe : Recipe, mapping or path, optional
        Its ``[data]`` reads the field, and its ``[preprocess]`` says what the field loses.

    Returns
    -------
    xarray.DataArray
        The cube's axes less time. The coordinate ``p_value`` allows for autocorrelation and takes a shared
        trend for no evidence, and ``significant`` holds each map's false discovery rate to 5%. A composite
        also has its two means, ``high`` and ``low``. ``attrs["notes"]`` says which steps were shared.

    Examples
    --------
    >>> path = "sample_data/central_america.nc"
    >>> enso = stefa.factor_index(stefa.fit(path), 1)
    >>> cloud = stefa.regress(path, enso, lags=[-3, 0, 3], recipe={"data": {"variables": ["cloudhigh"]}})
    >>> stefa.to_grid(cloud).dims
    ('lag', 'lat', 'lon')
    >>> cloud.attrs["notes"][0]
    'The 72 shared time steps run from 1995-01... to 2000-12...'
    """
    kind, lags, recipe, series = (
        checked_kind(kind),
        checked_lags(lags),
        as_recipe(recipe),
        outside_index(index),
    )
    field = Field(open_cube(source, recipe=recipe), name_of(source), source, recipe)
    found = field_on_indices(field, series, np.atleast_1d(lags).tolist(), kind == "composite")
    return one_map(at_lags(found, lags).isel(index=0), kind, str(series.name))


def at_lags(found: xr.Dataset, lags: int | tuple[int, ...]) -> xr.Dataset:
    """A single lag makes no axis, and a lag of 0 no label."""
    return found.sel(lag=lags, drop=lags == 0) if isinstance(lags, int) else found.sel(lag=list(lags))


def to_grid(array: xr.DataArray) -> xr.DataArray:
    """A result along location, back on the axes of its own map, whichever cube it belongs to.

    Parameters
    ----------
    array : xarray.DataArray
        From ``regress``, ``factor_map``, ``compare_runs`` or ``open_cube``, or any part of one.

    Returns
    -------
    xarray.DataArray
        As from ``Model.to_grid``: the other axes, then ``lat`` and ``lon``.

    Examples
    --------
    >>> cube = stefa.open_cube("sample_data/global_winds.nc")
    >>> stefa.to_grid(cube.mean("time")).dims
    ('variable', 'lat', 'lon')
    """
    if not isinstance(array, xr.DataArray):
        raise InputError(f"to_grid takes a DataArray along location, not a {type(array).__name__}.")
    array = without_side(array)
    if has_map(array) and grid_of(array) is None:
        # Arithmetic may have dropped the attributes that describe the grid.
        array = as_lattice(array)
    return on_grid(array, array)
