"""Each factor as a map in the data's own units, with what is significant in it: here, elsewhere, or later."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.comparing.fields import Field, at_lags, field_on_indices, outside_index
from stefa_core.analysis.comparing.sources import checksum, name_of, opened_beside
from stefa_core.analysis.factors.factor_series import (
    all_indices,
    checked_factor,
    has_indices,
    member_indices,
)
from stefa_core.analysis.factors.identity import factor_title, leading_mode, member_modes, sample_modes
from stefa_core.analysis.factors.regressions import (
    SIGNED,
    UNSIGNED,
    checked_kind,
    checked_lags,
    grid_attrs,
    one_map,
    regressions,
)
from stefa_core.analysis.store import Stored, derived
from stefa_core.engine.progress import progress_bar
from stefa_core.recipe import Recipe, RecipeLike, as_recipe
from stefa_core.results import Results

FACTOR_MAPS = Stored("factor_maps", signed=SIGNED, unsigned=UNSIGNED)
MAPS_ASKED = Stored("factor_map")
# Maps of another field, at lags, or on an outside index. "" stands for the fitted cube, and for the factors.
FURTHER_MAPS = Stored("further_maps", signed=SIGNED, unsigned=UNSIGNED)
KINDS = ("regression", "correlation")


@FACTOR_MAPS
def factor_maps(model: Results, mode: str) -> xr.Dataset:
    """``regression``, ``correlation`` and ``p_value`` of every series on every factor's index."""
    prepared = model.needs_data("A factor's map").plan.prepared
    found = regressions(prepared, member_indices(model), member_modes(model), f"{mode}_factor")
    # The model's layout has the labels.
    found = found.isel(lag=0).drop_vars([name for name in found.coords if name != "units"])
    return found.drop_attrs().assign_attrs(test="Bartlett")


def has_lenient_dots(model: Results) -> bool:
    """Whether the maps are those of an old model file, whose test took every series for red noise."""
    kept = FACTOR_MAPS.known(model, mode=leading_mode(model))
    return kept is not None and "test" not in kept.attrs


def maps_are_known(model: Results) -> bool:
    """Whether the maps have been computed for the factors as they are rotated."""
    return FACTOR_MAPS.known(model, mode=leading_mode(model)) is not None


def has_factor_maps(model: Results) -> bool:
    """Whether ``factor_map`` can answer: from the data, or from what a model file kept."""
    return has_indices(model) and (model.has_data or maps_are_known(model))


def keep_factor_maps(model: Results) -> None:
    """Compute the maps for a model file or a report, unless that takes a read of a streamed cube."""
    if has_indices(model) and (maps_are_known(model) or (model.has_data and not model.is_streamed)):
        factor_maps(model, leading_mode(model))


def factor_map(
    model: Results,
    factor: int,
    kind: str = "regression",
    field: Any = None,
    lags: Any = 0,
    *,
    recipe: RecipeLike = None,
    pooled: bool = False,
) -> xr.DataArray:
    """Every series of the fitted cube, or of another field, regressed on one factor's standardised index.

    The series are anomalies in their own units, so the map does not depend on the basis. The first
    call reads the cube once, for all factors and lags, and the answer is saved with the model.

    Parameters
    ----------
    model : Model
    factor : int
        Its number, from 1.
    kind : {"regression", "correlation", "composite"}
    field : optional
        Anything that ``open_cube`` opens, such as the fitted file, which is then read beyond the fitted
        region. It loses its own seasonal cycle, and is detrended and filtered as the fit's data were.
    lags : int or list of int
        At a positive lag the index leads. A list adds the axis ``lag``.
    recipe : Recipe, mapping or path, optional
        Its ``[data]`` reads the field, and its ``[preprocess]`` overrules the fit's.
    pooled : bool
        Pooled members each have a map, from their own index. True gives the one map from all of them.

    Returns
    -------
    xarray.DataArray
        As from ``regress``, and NaN for a series that never varies. Where the index comes from the same
        data, the dots show where the factor acts, not that it is real.

    Examples
    --------
    >>> model = stefa.fit("sample_data/central_america.nc")
    >>> warmth = stefa.factor_map(model, 1).sel(variable="surftemp")
    >>> model.to_grid(warmth).dims
    ('lat', 'lon')
    >>> round(float(abs(warmth).max()), 1)  # kelvin per standard deviation
    2.3
    >>> stefa.factor_map(model, 1, "composite", lags=[0, 6]).dims
    ('location', 'variable', 'lag')
    """
    factor, kind, lags = checked_factor(model, factor), checked_kind(kind), checked_lags(lags)
    if field is None and lags == 0 and kind in KINDS:
        found = map_of(model, factor, kind, pooled).copy(deep=True)
        # Beyond the leading factors, the report shows the maps that were asked for.
        MAPS_ASKED.mark(model, factor=factor, kind=kind)
        return found
    kept = further_maps(model, field, np.atleast_1d(lags).tolist(), kind, recipe=as_recipe(recipe))
    MAPS_ASKED.mark(model, factor=factor, kind="further")
    return further_map(model, at_lags(kept, lags), factor, kind, pooled).copy(deep=True)


@derived
def map_of(model: Results, factor: int, kind: str, pooled: bool = False) -> xr.DataArray:
    """``factor_map`` of the fitted cube for checked arguments, without noting that it was asked for."""
    mode = leading_mode(model)
    kept = FACTOR_MAPS.known(model, mode=mode) or factor_maps(model, mode)
    coords = model.coords(list(model.modes[:-1])) | {
        name: each.variable for name, each in kept.coords.items()
    }
    labelled = kept.assign_coords(coords).assign_attrs(grid_attrs(model.layout))
    return further_map(model, labelled, factor, kind, pooled)


def further_map(model: Results, kept: xr.Dataset, factor: int, kind: str, pooled: bool) -> xr.DataArray:
    """One map of a kept answer: of a factor, or of the outside index that the answer is about."""
    if index := kept.attrs.get("index"):
        return one_map(kept.isel(index=0), kind, index, pooled=pooled)
    own = kept.isel({f"{leading_mode(model)}_factor": factor - 1})
    return one_map(own, kind, factor_title(model, factor, capital=False), pooled=pooled)


@progress_bar()
def further_maps(
    model: Results,
    source: Any,
    lags: Sequence[int],
    kind: str,
    *,
    recipe: Recipe,
    name: str | None = None,
    series: xr.DataArray | None = None,
) -> xr.Dataset:
    """A field, or with None the fitted cube, on all factors or on an outside ``series``, kept by ``name``.

    Nothing is read if the model holds these lags of the same data.
    """
    name = "" if source is None else name or name_of(source)
    index, composite = "" if series is None else str(series.name), kind == "composite"
    question = {"field": name, "index": index, "composite": composite}
    settings = recipe.to_dict(), None if series is None else checksum(series)
    origin = repr(settings[1]) if source is None else checksum(source, settings)
    found = FURTHER_MAPS.known(model, **question)
    if (
        found is None
        or origin is None
        or found.attrs["origin"] != origin
        or set(lags) - {*found["lag"].values}
    ):
        found = _further_maps(model, source, name, lags, composite, recipe, series)
    found = found.assign_attrs(field=name, index=index, origin=origin, kind=kind, lags=list(lags))
    FURTHER_MAPS.record(model, found, **question)
    return found


def _further_maps(
    model: Results,
    source: Any,
    name: str,
    lags: Sequence[int],
    composite: bool,
    recipe: Recipe,
    series: xr.DataArray | None,
) -> xr.Dataset:
    along = f"{leading_mode(model)}_factor"
    if source is None and series is None:
        prepared = model.needs_data("A map at a lag, or a composite,").plan.prepared
        members = member_modes(model)
        return regressions(prepared, member_indices(model), members, along, lags, composite=composite)
    if series is None:
        indices = model.labelled(all_indices(model), [along, *sample_modes(model)], "the fit")
        indices = indices.assign_attrs(model.layout.attrs)
    else:
        indices = outside_index(series)
    if source is None:
        field = Field(model.needs_data("A map").plan.prepared.as_read, "the fitted data", None, recipe)
    else:
        field = Field(opened_beside(model, source, recipe), name, source, recipe)
    return field_on_indices(field, indices, lags, composite, (model.recipe, model.layout))
