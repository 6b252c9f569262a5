"""The values that each variable can take, which fills and predictions keep to."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from stefa_core.analysis.prediction.picks import some_of
from stefa_core.analysis.store import Stored
from stefa_core.engine.tensor import Array, along
from stefa_core.errors import unknown
from stefa_core.results import Results

VALUE_RANGE = Stored("value_range")
_STREAMED_STEPS = 36
# Packed values stray past a bound by their rounding, which is less than this share of their range.
_ROUNDING = 1e-3
_FRACTION = re.compile(
    r"fraction|albedo|probability|relative humidity|(ice|snow|cloud) (concentration|cover)"
    r"|\b(siconc|sic|icec|aice|fice|tcc|clt)\b"
)
_AMOUNT = re.compile(
    r"precip|rain|snow|speed|runoff|discharge|humidity|concentration|thickness|mixing ratio|sunshine"
    r"|salinity|chlorophyll|\b(ppt|prcp|pre?|prate|tp)\b"
)
_AMOUNT_UNITS = re.compile(
    r"mm(/?(d|day|h|hr|month|year|yr)(-1)?)?|kg/?m-?2(/?s(-1)?)?|k?g/?kg(-1)?|pp[mb]v?|du"
)
_OPEN = -np.inf, np.inf


@dataclass(frozen=True)
class Bounds:
    """The lowest and the highest value of each variable, as arrays that broadcast to the cube."""

    low: Array
    high: Array
    sentence: str


def _stated(model: Results, name: str, absent: str | float) -> list[str | float]:
    """A coordinate's value for each variable."""
    values = model.layout[name].values if name in model.layout.coords else absent
    return list(np.broadcast_to(values, model.sizes.get("variable", 1)).tolist())


def _candidates(model: Results) -> list[list[tuple[float, float]]]:
    """For each variable, the ranges that its names, its units and its file suggest."""
    found = []
    texts = zip(
        *(_stated(model, name, "") for name in ("standard_name", "long_name", "variable")), strict=True
    )
    valid = zip(_stated(model, "valid_min", -np.inf), _stated(model, "valid_max", np.inf), strict=True)
    for names, given, (low, high) in zip(texts, _stated(model, "units", ""), valid, strict=True):
        words = " ".join(map(str, names)).lower().replace("_", " ")
        units = re.sub(r"[\s*^]", "", str(given).lower())
        ranges = [(float(low), np.inf), (-np.inf, float(high))]
        percent, fraction = units in ("%", "percent"), _FRACTION.search(words)
        if percent or fraction or _AMOUNT.search(words) or _AMOUNT_UNITS.fullmatch(units):
            ranges.append((0, np.inf))
        if percent or (fraction and not units):
            ranges.append((0, 100))
        if fraction and units in ("", "1", "fraction", "0-1", "(0-1)"):
            ranges.append((0, 1))
        found.append([ends for ends in ranges if ends != _OPEN])
    return found


def may_have_bounds(model: Results) -> bool:
    return any(_candidates(model))


@VALUE_RANGE
def value_range(model: Results) -> xr.Dataset:
    """Each variable's lowest and highest value; of a streamed cube, at a sample of its steps."""
    cube = model.needs_data("The range of the values").plan.prepared.cube
    if model.is_streamed:
        axis = cube.dims[model.scaling.axis]
        cube = cube.isel({axis: some_of(cube.sizes[axis], _STREAMED_STEPS)})
    others = tuple(axis for axis, mode in enumerate(model.modes) if mode != "variable")
    values = cube.values
    ends = {"lowest": np.fmin.reduce(values, others), "highest": np.fmax.reduce(values, others)}
    return xr.Dataset({name: ("variable", np.atleast_1d(each).astype(float)) for name, each in ends.items()})


def _guessed(model: Results) -> list[tuple[float, float]]:
    """The suggested ranges that the data keep to. Anomalies of rain do not, and so get no bound."""
    candidates = _candidates(model)
    seen = VALUE_RANGE.known(model)
    if seen is None and model.has_data and any(candidates):
        seen = value_range(model)
    if seen is None:
        return [_OPEN] * len(candidates)
    found = []
    for ranges, lowest, highest in zip(
        candidates, seen["lowest"].values, seen["highest"].values, strict=True
    ):
        slack = _ROUNDING * (highest - lowest)
        kept = [_OPEN, *(ends for ends in ranges if ends[0] - slack <= lowest and highest <= ends[1] + slack)]
        found.append((max(low for low, _ in kept), min(high for _, high in kept)))
    return found


def physical_bounds(model: Results) -> Bounds:
    """Those of the recipe's ``bounds``, and for the other variables those that can be told from the file."""
    names = [str(name) for name in _stated(model, "variable", "value")]
    ends = dict(zip(names, _guessed(model), strict=True))
    for name, (low, high) in (model.recipe.data.bounds or {}).items():
        if name in ends:
            ends[name] = -np.inf if low == "" else float(low), np.inf if high == "" else float(high)
        elif model.recipe.data.variables is None:
            raise unknown("variable among the bounds", name, names)
    phrases = [_in_words(name, *each) for name, each in ends.items() if each != _OPEN]
    axis = model.axis("variable") if "variable" in model.modes else 0
    lows, highs = (along(each, axis, len(model.modes)) for each in np.array(list(ends.values()), float).T)
    return Bounds(lows, highs, f"Estimates keep to physical bounds: {'; '.join(phrases)}." if phrases else "")


def _in_words(name: str, low: float, high: float) -> str:
    if np.isinf(high):
        return f"{name} at least {low:g}"
    return f"{name} at most {high:g}" if np.isinf(low) else f"{name} from {low:g} to {high:g}"
