"""Part of the cube itself: as it was read, as anomalies, as fitted, or what the fit leaves."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stefa_core import checks
from stefa_core.analysis.arguments import a_model
from stefa_core.analysis.factors.shares import BEST
from stefa_core.engine.passes.stream import ALL, Index, crop
from stefa_core.engine.progress import progress_bar
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, unknown
from stefa_core.reading import limits
from stefa_core.results import Results

SHOWN = {"values": "Values", "anomalies": "Anomalies", "fit": "Fit", "residual": "What the fit leaves"}


@progress_bar()
def snapshot(model: Results, at: Mapping[str, Any], show: str = "anomalies") -> xr.DataArray:
    """Part of the cube, such as one date's map or one place's series. Nothing else is read.

    Parameters
    ----------
    model : Model
    at : mapping
        For some modes, a label or a slice of labels, as xarray's ``sel`` takes them.
    show : {"anomalies", "values", "fit", "residual"}
        Anomalies are what preprocessing leaves, before any scaling. "fit" is the best estimate of the
        anomalies, which a loaded model can give too, and "residual" is what it leaves of them.

    Returns
    -------
    xarray.DataArray
        The cube's axes, less those that ``at`` narrows to one row.

    Examples
    --------
    >>> model = stefa.fit("sample_data/central_america.nc")
    >>> peak = stefa.snapshot(model, {"variable": "surftemp", "time": "1997-12"})
    >>> model.to_grid(peak).dims
    ('lat', 'lon')
    >>> round(float(peak.sel(location=(abs(peak.lat) < 2) & (peak.lon < -100)).mean()))  # kelvin
    6
    """
    a_model(model)
    checks.choice(SHOWN)("show", show)
    rows = {model.axis(mode): _rows(model, mode, at[mode]) for mode in checks.table("at", at)}
    found = part_of(model, tuple(rows.get(axis, ALL) for axis in range(len(model.modes))), show)
    return found.isel({mode: 0 for mode in at if found.sizes[mode] == 1})


def _rows(model: Results, mode: str, labels: Any) -> slice:
    numbered = model.layout[mode].copy(data=np.arange(model.sizes[mode]))
    try:
        rows = np.atleast_1d(numbered.sel({mode: labels}))
    except (KeyError, TypeError, ValueError):
        rows = np.empty(0, int)
    if not len(rows):
        raise unknown(mode, labels, model.layout[mode].values)
    if (np.diff(rows) != 1).any():
        raise InputError(f"Give one label of {mode}, or a slice of them.")
    return slice(int(rows[0]), int(rows[-1]) + 1)


def part_of(model: Results, index: Index, show: str) -> xr.DataArray:
    """A block of the cube with its labels. ``show`` may also be "fitted values"."""
    layout = model.layout.isel(dict(zip(model.modes, index, strict=True)))
    if math.prod(layout.sizes[mode] for mode in model.modes) > limits.memory_cells():
        raise InputError("That part of the cube is too large for memory. Choose fewer dates or variables.")
    if show in ("anomalies", "fit", "residual") and "units" in layout.coords:
        units = np.vectorize(model.scaling.units, [object])(layout["units"].values).astype(str)
        layout = layout.assign_coords(units=layout["units"].copy(data=units))
    values = _values(model, index, show)
    return xr.DataArray(np.where(np.isfinite(values), values, np.nan), layout.coords, model.modes, show)


def _values(model: Results, index: Index, show: str) -> Array:
    if show == "residual":
        return _values(model, index, "anomalies") - _values(model, index, "fit")
    if show == "fitted values":
        return model.fitted(BEST).block(index)
    if show == "fit":
        scaled = replace(model.fitted(BEST), restore=lambda fit, _: fit).block(index)
        return scaled * crop(model.scaling.spread, index)
    prepared = model.needs_data("The cube itself").plan.prepared
    if show == "values":
        return np.asarray(prepared.as_read[index].values)
    return model.scaling.anomaly(prepared.cube[index].values, index)
