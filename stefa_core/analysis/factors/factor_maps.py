"""Each factor as a map in the data's own units, with what is significant in it."""

from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.factors.factor_series import all_indices, checked_factor, has_indices, steps_of
from stefa_core.analysis.factors.summary import leading_mode
from stefa_core.analysis.store import Stored, derived
from stefa_core.engine.statistics.red_noise import discoveries
from stefa_core.engine.statistics.regression import regress
from stefa_core.errors import unknown
from stefa_core.results import Results

FACTOR_MAPS = Stored("factor_maps", signed=("regression", "correlation"), unsigned=("p_value",))
MAPS_ASKED = Stored("factor_map")
KINDS = ("regression", "correlation")


@FACTOR_MAPS
def factor_maps(model: Results, mode: str) -> xr.Dataset:
    """``regression``, ``correlation`` and ``p_value`` of every series on every factor's index."""
    cube = model.needs_data("A factor's map").plan.prepared.cube
    scaling = model.scaling
    level = np.zeros(1) if scaling.means is None else np.abs(scaling.means).max(axis=-1)
    spent = (0 if scaling.means is None else scaling.means.shape[-1]) + (scaling.slope is not None)
    found = regress(cube.data, scaling.anomaly, level, all_indices(model).T, steps_of(model), spent)
    dims = [*model.modes[:-1], f"{mode}_factor"]
    return xr.Dataset(
        {
            "regression": (dims, found.slope),
            "correlation": (dims, found.correlation),
            "p_value": (dims, found.p_value.astype(np.float32)),
        }
    )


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


def factor_map(model: Results, factor: int, kind: str = "regression") -> xr.DataArray:
    """Every series of the cube regressed on one factor's standardised index.

    The series are anomalies in their own units, so the map does not depend on the basis. The first
    call reads the cube once, for all factors, and the answer is saved with the model.

    Parameters
    ----------
    model : Model
    factor : int
        Its number, from 1.
    kind : {"regression", "correlation"}
        A regression is in each variable's units per standard deviation of the index.

    Returns
    -------
    xarray.DataArray
        The cube's axes less time, NaN for a series that never varies. The coordinate ``p_value`` allows
        for autocorrelation, and ``significant`` holds each map's false discovery rate to 5%. The index
        comes from the same data, so these show where the factor acts, not that it is real.

    Examples
    --------
    >>> model = stefa.fit("sample_data/central_america.nc")
    >>> warmth = stefa.factor_map(model, 1).sel(variable="surftemp")
    >>> model.to_grid(warmth).dims
    ('lat', 'lon')
    >>> round(float(abs(warmth).max()), 1)  # kelvin per standard deviation
    2.3
    """
    factor = checked_factor(model, factor)
    if kind not in KINDS:
        raise unknown("kind of map", kind, KINDS)
    found = map_of(model, factor, kind).copy(deep=True)
    # Beyond the leading factors, the report shows the maps that were asked for.
    MAPS_ASKED.mark(model, factor=factor, kind=kind)
    return found


@derived
def map_of(model: Results, factor: int, kind: str) -> xr.DataArray:
    """``factor_map`` for checked arguments, without noting that it was asked for."""
    mode, dims = leading_mode(model), list(model.modes[:-1])
    kept = FACTOR_MAPS.known(model, mode=mode) or factor_maps(model, mode)
    maps = kept.isel({f"{mode}_factor": factor - 1})
    p_value = maps["p_value"].values
    labelled = model.labelled(maps[kind].values, dims, kind)
    labelled = labelled.assign_coords(
        p_value=(dims, p_value), significant=(dims, _significant(p_value, dims))
    )
    return labelled.assign_attrs(_described(model, factor, kind))


def _significant(p_value: np.ndarray, dims: list[str]) -> np.ndarray:
    """Each variable and level is a map of its own. Without places, all series are one family."""
    if dims[0] != "location":
        return discoveries(p_value)
    return np.apply_along_axis(discoveries, 0, p_value)


def _described(model: Results, factor: int, kind: str) -> dict[str, Any]:
    if kind == "correlation":
        return {"long_name": f"Correlation with factor {factor}", "units": "1"}
    attrs = {"long_name": f"Regression on factor {factor}"}
    units = model.layout.coords.get("units")
    if units is not None and units.ndim == 0 and units.item():
        attrs["units"] = str(units.item())
    return attrs
