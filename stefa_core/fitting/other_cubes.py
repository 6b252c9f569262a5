"""Other cubes than the fitted one: the whole file around a region, another field, and new data."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.axes import member_mode
from stefa_core.cube.band import band_of
from stefa_core.cube.base_period import base_steps
from stefa_core.cube.common_mean import GLOBAL_MEAN, common_mean, with_global_mean
from stefa_core.cube.filtering import filtered
from stefa_core.cube.matching import ABSENT
from stefa_core.cube.preprocess import FILTERED, Prepared, prepare
from stefa_core.cube.preprocess_notes import check_domain
from stefa_core.cube.preprocess_settings import filled_settings, most_harmonics, seasons_and_terms
from stefa_core.cube.scaling import Scaling
from stefa_core.engine.statistics.red_noise import step_numbers
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError
from stefa_core.fitting.records import over_whole_period
from stefa_core.reading import open_cube, recorded
from stefa_core.recipe import PreprocessSettings, Recipe


def ready(cube: xr.DataArray, settings: PreprocessSettings, source: Any = None) -> xr.DataArray:
    """The cube with its values checked, and with any global mean. It was opened from ``source``."""
    if FILTERED not in cube.attrs:
        check_domain(cube, settings.values)
    if settings.detrend != "global-mean" or GLOBAL_MEAN in cube.coords:
        return cube
    whole = _whole_file(cube, source)
    if whole is not cube:
        check_domain(whole, settings.values)
    return with_global_mean(cube, settings.values, whole)


def _whole_file(cube: xr.DataArray, source: Any) -> xr.DataArray:
    """The cube's variables and steps at every place of its source."""
    if not _is_cut(cube):
        return cube
    data = recorded(cube)
    select = {axis: labels for axis, labels in (data.select or {}).items() if axis != "location"}
    everywhere = replace(data, lat=None, lon=None, mean_over=None, select=select or None)
    whole = None if source is None else open_cube(source, recipe=Recipe(data=everywhere))
    if whole is None or _is_cut(whole):
        raise InputError(
            "The global mean comes from the whole file, but this cube was already cut to a region. "
            "Give the file, or the whole cube, and choose the region in the recipe."
        )
    return whole


def _is_cut(cube: xr.DataArray) -> bool:
    data = recorded(cube)
    return bool(data.lat or data.lon or data.mean_over or "location" in (data.select or {}))


def prepared_like(
    recipe: Recipe,
    layout: xr.Dataset,
    cube: xr.DataArray,
    source: Any = None,
    given: PreprocessSettings | None = None,
) -> Prepared:
    """Another cube as anomalies in its own units, treated as the fit with this recipe and layout was.

    It loses its own means, seasonal cycle and trend. ``given`` overrules the fit's keys. A step of the
    fit's that the cube cannot take is left out, with a note.
    """
    asked = Recipe(preprocess=given or PreprocessSettings()).to_dict().get("preprocess", {})
    settings, notes = _own_cycle(recipe.preprocess, cube, asked.get("center")), []
    for key, reason in _unsuited(replace(settings, **asked), layout, cube):
        if key not in asked:
            settings = replace(settings, **{key: None})
            notes.append(reason)
    plain: dict[str, Any] = {"scale": "none", "area_weight": False, "level_weight": None}
    settings = filled_settings(cube, replace(settings, **(asked | plain)))
    prepared = over_whole_period(prepare(ready(cube, settings, source), settings), settings)
    # Nothing is fitted to this cube, so its gaps are not filled and its levels are not weighed.
    own = [note for note in prepared.notes if "from the model" not in note and "counts alike" not in note]
    return replace(prepared, notes=(*notes, *own))


def _own_cycle(fitted: PreprocessSettings, cube: xr.DataArray, center: str | None) -> PreprocessSettings:
    """A field loses whatever seasonal cycle it has, though the fit's data, such as winters, had none."""
    steps = cube["time"].values
    years, most = times.years_per_season(steps), most_harmonics(steps)
    harmonics = min(fitted.harmonics or 0, most) if center in (None, "seasonal") else 0
    seasonal = years >= 3 or (years >= 2 and fitted.center == "seasonal")
    return replace(fitted, center="seasonal" if seasonal else "mean", harmonics=harmonics or None)


def _unsuited(
    settings: PreprocessSettings, layout: xr.Dataset, cube: xr.DataArray
) -> Iterator[tuple[str, str]]:
    """The keys that do not suit this cube, each with a note."""
    fitted, own = (np.ravel(each.coords.get("variable", [])) for each in (layout, cube))
    if settings.values and not np.isin(own, fitted).all():
        yield "values", f"The fit's {settings.values} was not taken of these data, which are other variables."
    if settings.detrend == "ensemble-mean" and member_mode(cube) is None:
        yield "detrend", "These data have no members, so no ensemble mean was taken out of them."
    if settings.detrend == "global-mean" and "location" not in cube.dims and not _is_cut(cube):
        yield "detrend", "These data have no places, so no global mean was taken out of them."
    try:
        if settings.band:
            band_of(settings.band, cube["time"])
    except InputError as error:
        yield "band", f"These data were not filtered as the fit's were. {str(error).partition('. ')[0]}."
    try:
        if settings.base_period:
            season = seasons_and_terms(cube, settings)[0]
            base_steps(cube, settings.base_period, season, smooth=bool(settings.harmonics))
    except InputError:
        yield "base_period", "These data do not cover the fit's base period, so their means are their own."


def as_the_fit(
    cube: xr.DataArray, rows: Sequence[Array], scaling: Scaling, settings: PreprocessSettings, source: Any
) -> tuple[xr.DataArray, tuple[Array, ...], Scaling]:
    """New data, their row for each row of the fit, and the scaling to apply to those rows.

    ``scaling`` is the fit's, with the new data's seasons and clock. Its means and slopes stay. The global
    or ensemble mean is that of the new data, and a filter is applied here, since it needs whole series.
    """
    cube = ready(cube, settings, source)
    common = common_mean(cube, settings.detrend, settings.values)
    for axis, matched in enumerate(rows):
        if common is not None and common.shape[axis] > 1:
            common = common.take(matched, axis)
    band = band_of(settings.band, cube["time"]) if settings.band else None
    cube, scaling = cube.drop_vars(GLOBAL_MEAN, errors="ignore"), replace(scaling, common=common, band=band)
    if band is None:
        return cube, tuple(rows), scaling
    cube = cube.isel(dict(zip(cube.dims, rows, strict=False)))
    in_order = tuple(np.where(matched == ABSENT, ABSENT, np.arange(len(matched))) for matched in rows)
    return cube.copy(data=filtered(cube.data, scaling, step_numbers(scaling.clock))), in_order, scaling
