"""Names, types, axes and attributes as version 1.8 of the CF conventions allows them."""

import re
from collections.abc import Mapping
from typing import Any

import cftime
import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.engine.tensor import Array
from stefa_core.export.netcdf_codec import legal_names

POSITION = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
}
SPAN = ("time_start", "time_end")
_KEPT_ATTRS = ("long_name", "units", "calendar", "positive", "flag_values", "flag_meanings", "cell_methods")
_PRESSURE = re.compile(r"h?Pa|mbar|millibars?", re.IGNORECASE)
# Common spellings, in lower case, of units that UDUNITS writes otherwise.
_RESPELT = {
    "deg c": "degC",
    "deg k": "K",
    "m/s": "m/s",
    "g/kg": "g/kg",
    "mb": "hPa",
    "gpm": "m",
    "geopotential meters": "m",
}
_TIME_UNITS = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}
_FILL = {"f": 9.969209968386869e36, "b": -127}


def conforming(dataset: xr.Dataset) -> xr.Dataset:
    if "time" in dataset.dims and "time" in dataset.coords and not is_text(dataset["time"]):
        dataset = dataset.sortby("time")
    dataset = _with_counted_time(dataset)
    for dim in list(dataset.dims):
        if dim in dataset.coords and not _can_be_an_axis(dataset[dim]):
            labels = dataset[dim].variable.to_base_variable()
            numbers = np.arange(1, len(labels) + 1)
            dataset = dataset.assign_coords({dim: numbers, f"{dim}_name": labels})
    variables = {
        name: _stored(str(name), each, name in dataset.coords) for name, each in dataset.variables.items()
    }
    dataset = xr.Dataset(variables).set_coords(list(dataset.coords))
    if "time_bnds" in dataset:
        dataset["time"].attrs["bounds"] = "time_bnds"
    names = legal_names([*dataset.dims, *dataset.variables], lettered=True)
    # CF keeps the name for dates.
    if "time" in dataset.dims and "calendar" not in dataset["time"].attrs and "step" not in names.values():
        names["time"] = "step"
    unlimited = [names["time"]] if "time" in dataset.dims else []
    dataset = _with_links(dataset.rename({old: new for old, new in names.items() if old != new}), unlimited)
    dataset.encoding["unlimited_dims"] = unlimited
    return dataset


def _with_links(dataset: xr.Dataset, time: list[str]) -> xr.Dataset:
    """Each variable names the coordinates that are not its axes, as far as CDO can follow.

    CDO skips a variable that names text, so text is linked to its axis alone. It also skips one that has
    a single level, such as 500 hPa, beside an axis of factors.
    """
    texts = [name for name, variable in dataset.variables.items() if is_text(variable)]
    dataset = dataset.set_coords(texts)
    for dim in dataset.indexes:
        if along := [str(name) for name in texts if dataset[name].dims == (dim,)]:
            dataset[dim].attrs["coordinates"] = " ".join(along)
    places = {dim for name in POSITION if name in dataset.coords for dim in dataset[name].dims}
    for name, array in dataset.data_vars.items():
        flat = set(array.dims) <= {*time, *places}
        others = {
            str(each): coord for each, coord in array.coords.items() if each not in (*array.dims, *texts)
        }
        linked = [each for each, coord in others.items() if coord.ndim or flat]
        dataset[name].encoding["coordinates"] = " ".join(linked) or None
        if "lat" in linked and others["lat"].ndim == 1:
            dataset[name].attrs["CDI_grid_type"] = "unstructured"
    return dataset


def as_flags(array: Any) -> Any:
    flags = array.astype(np.float32)
    flags.attrs = array.attrs | {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "no yes"}
    return flags


def is_text(values: Any) -> bool:
    return values.dtype.kind in "OSUT" and not times.is_dated(np.ravel(values.values))


def _can_be_an_axis(labels: xr.DataArray) -> bool:
    """An axis's own variable must hold numbers that rise or fall throughout."""
    if labels.dtype.kind not in "iuf":
        return False
    steps = np.diff(labels.values.astype(float))
    return bool(np.isfinite(labels.values).all() and ((steps > 0).all() or (steps < 0).all()))


def _with_counted_time(dataset: xr.Dataset) -> xr.Dataset:
    """Dates as numbers, and the span of each time step as its bounds."""
    spans = [dataset[name].values for name in SPAN if name in dataset.coords]
    dataset = dataset.drop_vars(SPAN, errors="ignore")
    if len(spans) == 2 and "time" in dataset.dims and not is_text(dataset["time"]):
        # A year's mean of some months is dated 1 January, but CF wants each time within its bounds.
        stamps, (starts, ends) = dataset["time"].values, spans
        within = np.where((starts <= stamps) & (stamps <= ends), stamps, starts + (ends - starts) / 2)
        dataset = dataset.assign_coords(time=("time", within, dataset["time"].attrs))
    for name, variable in list(dataset.variables.items()):
        if times.is_dated(np.ravel(variable.values)):
            clock = _clock(variable.values)
            dataset[name] = xr.Variable(variable.dims, _counted(variable.values, clock), clock)
    if len(spans) == 2 and "time" in dataset.dims and _can_be_an_axis(dataset["time"]):
        bounds = np.stack(spans, axis=1)
        bounds = _counted(bounds, dataset["time"].attrs) if times.is_dated(spans[0]) else bounds
        dataset["time_bnds"] = ("time", "bnds"), bounds
    return dataset


def _dates(values: Array) -> Array:
    return values.astype("datetime64[us]").astype(object) if values.dtype.kind == "M" else values


def _clock(values: Array) -> dict[str, str]:
    """The calendar of these dates, and the longest unit that counts them all in whole numbers."""
    dates = np.ravel(_dates(values))
    seconds = np.array([(date.hour * 60 + date.minute) * 60 + date.second for date in dates])
    unit = next(name for name, length in _TIME_UNITS.items() if not (seconds % length).any())
    calendar = getattr(dates[0], "calendar", "proleptic_gregorian")
    # Most calendars have no year 0 to count from.
    return {"units": f"{unit} since {max(dates[0].year, 1):04d}-01-01 00:00:00", "calendar": calendar}


def _counted(values: Array, clock: Mapping[str, str]) -> Array:
    return np.asarray(cftime.date2num(_dates(values), clock["units"], clock["calendar"]), float)


def _stored(name: str, variable: xr.Variable, is_coordinate: bool) -> xr.Variable:
    variable = variable.to_base_variable()
    if name == "time_bnds":
        return xr.Variable(variable.dims, variable.values.astype(float), encoding={"_FillValue": None})
    variable = as_flags(variable) if variable.dtype.kind == "b" else variable
    values, attrs = variable.values, _attrs(name, variable, is_coordinate)
    if is_text(variable):
        return xr.Variable(variable.dims, values.astype(str).astype(object), attrs)
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "h")
        attrs["units"] = "hours"
    if values.dtype.kind in "iu":
        fits = np.array_equal(values, values.astype(np.int32))
        values = values.astype(np.int32 if fits else float)
    encoding: dict[str, Any] = {"_FillValue": None}
    if "flag_values" in attrs:
        encoding = {"dtype": "int8", "_FillValue": _FILL["b"]}
    elif values.dtype.kind == "f" and (not is_coordinate or np.isnan(values).any()):
        encoding = {"_FillValue": _FILL["f"]}
    return xr.Variable(variable.dims, values, attrs, encoding)


def _attrs(name: str, variable: xr.Variable, is_coordinate: bool) -> dict[str, Any]:
    """Only attributes that stay true: a source's ``bounds`` or ``valid_range`` would not."""
    attrs = {"long_name": name.replace("_", " ")}
    attrs |= {key: value for key, value in variable.attrs.items() if key in _KEPT_ATTRS and len(str(value))}
    if "units" in attrs:
        attrs["units"] = _RESPELT.get(str(attrs["units"]).lower(), str(attrs["units"]))
    if is_coordinate and _PRESSURE.fullmatch(attrs.get("units", "")):
        attrs |= {"standard_name": "air_pressure", "axis": "Z", "positive": "down"}
    if name == "time" and "calendar" in attrs:
        attrs |= {"standard_name": "time", "axis": "T"}
    if name in POSITION and variable.dims == (name,):
        attrs["axis"] = "Y" if name == "lat" else "X"
    return attrs | POSITION.get(name, {})
