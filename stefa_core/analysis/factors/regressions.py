"""Some cube regressed on some indices, with labels: the one step behind every map, lag and composite."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.places import Labelled, has_map
from stefa_core.cube.preprocess import Prepared
from stefa_core.engine.statistics.red_noise import discoveries, step_numbers
from stefa_core.engine.statistics.regression import high_or_low, lagged, regress
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, unknown

KINDS = ("regression", "correlation", "composite")
MOST_LAGS = 121
POOLED = "pooled_"
SIGNED = (*KINDS, *(POOLED + kind for kind in KINDS))
UNSIGNED = ("p_value", "middle", f"{POOLED}p_value", f"{POOLED}middle")
_WORDS = {"regression": "Regression on", "correlation": "Correlation with", "composite": "Composite of"}
_STEP_NAMES = {1: "years", 12: "months", 365: "days", 360: "days"}


def checked_kind(kind: str) -> str:
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown("kind of map", kind, KINDS)
    return kind


def checked_lags(lags: Any) -> int | tuple[int, ...]:
    """One lag, or several, which then make an axis."""
    given = np.asarray(list(lags) if isinstance(lags, range) else lags, dtype=object)
    whole = all(isinstance(lag, int | np.integer) and not isinstance(lag, bool) for lag in given.flat)
    if not whole or given.ndim > 1 or not 0 < given.size <= MOST_LAGS:
        raise InputError(f"lags must be a whole number of steps, or up to {MOST_LAGS} of them, not {lags!r}.")
    return tuple(dict.fromkeys(map(int, given))) if given.ndim else int(given.item())


def regressions(
    prepared: Prepared,
    indices: Array,
    members: Sequence[str],
    along: str,
    lags: Sequence[int] = (0,),
    *,
    composite: bool = False,
    beyond_trend: bool = False,
) -> xr.Dataset:
    """Every series on standardised indices (index, member, time), along (its axes, ``along``, lag).

    The variables are ``regression`` and ``correlation``, or else ``composite`` and the ``middle`` between
    its two means; and ``p_value``. With ``members``, each has a twin from all of them together.
    """
    cube, scaling, count = prepared.cube, prepared.scaling, len(indices)
    steps = step_numbers(times.elapsed(cube["time"].values))
    shifted = lagged(high_or_low(indices) if composite else indices, steps, list(lags))
    for lag in lags:
        if np.isin(steps - lag, steps).sum() < 3:
            raise InputError(f"At a lag of {lag}, fewer than 3 of the {len(steps)} steps pair. Shorten it.")
    level = np.zeros(1) if scaling.means is None else np.abs(scaling.means).max(axis=-1)
    axes = tuple(cube.dims.index(mode) for mode in members)
    found = regress(cube.data, scaling.anomaly, level, shifted, steps, scaling.term_count, axes, beyond_trend)

    variables = {}
    for prefix, each in (("", found), (POOLED, found.pooled)):
        if each is None:
            continue
        named = {"regression": each.slope, "correlation": each.correlation}
        if composite:
            named = {"composite": each.slope, "middle": each.intercept + each.slope / 2}
        dims = [*(dim for dim in cube.dims[:-1] if not (prefix and dim in members)), along, "lag"]
        for name, values in (named | {"p_value": each.p_value.astype(np.float32)}).items():
            variables[prefix + name] = dims, values.reshape(*values.shape[:-1], count, len(lags))
    coords = {name: coord.variable for name, coord in cube.coords.items() if "time" not in coord.dims}
    if "units" in coords:
        units = [scaling.units(str(each)) for each in np.ravel(coords["units"])]
        coords["units"] = coords["units"].copy(data=np.reshape(units, coords["units"].shape))
    coords["lag"] = xr.Variable("lag", list(lags), {"units": step_name(cube)})
    return xr.Dataset(variables, coords, grid_attrs(cube))


def step_name(cube: Labelled) -> str:
    """What lags are counted in."""
    return _STEP_NAMES.get(round(times.steps_per_year(cube["time"].values)), "steps")


def grid_attrs(cube: Labelled) -> dict[str, Any]:
    """What puts a result back on its cube's grid, and names the axes that had one label."""
    return {name: value for name, value in cube.attrs.items() if name.startswith(("grid_", "dropped_axes"))}


def one_map(found: xr.Dataset, kind: str, index: str, *, pooled: bool = False) -> xr.DataArray:
    """One kind of map, with its dots, from ``regressions`` on the one index that is called ``index``."""
    prefix = POOLED if pooled and POOLED + kind in found else ""
    values, p_value = found[prefix + kind].rename(kind), found[f"{prefix}p_value"].variable
    significant = p_value.copy(data=_significant(p_value.values, values))
    values = values.assign_coords(p_value=p_value, significant=significant)
    if kind == "composite":
        middle, half = found[f"{prefix}middle"].variable, values.variable / 2
        values = values.assign_coords(high=middle + half, low=middle - half)
    attrs = grid_attrs(found) | {"long_name": f"{_WORDS[kind]} {index}"}
    if kind == "correlation":
        attrs["units"] = "1"
    elif "units" in values.coords and values["units"].ndim == 0 and values["units"].item():
        attrs["units"] = str(values["units"].item())
    if "notes" in found.attrs:
        attrs["notes"] = list(found.attrs["notes"])
    return values.assign_attrs(attrs)


def _significant(p_value: Array, values: xr.DataArray) -> Array:
    """Each variable, level and lag is a map of its own. Without places, a lag's series are one family."""
    if values.dims[:1] == ("location",) and (has_map(values) or values.ndim > 1):
        return np.apply_along_axis(discoveries, 0, p_value)
    by_lag = p_value.reshape(-1, values.sizes.get("lag", 1))
    return np.apply_along_axis(discoveries, 0, by_lag).reshape(p_value.shape)
