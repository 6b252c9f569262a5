"""Variables that are compass directions, whose mean is that of unit vectors."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.engine.tensor import Array

_NAMES = re.compile(
    r"(?<![a-z])(direction|dir|wdir|winddir|winddirection|wd|wdr|drct|dd|mwd|vmdr|windrichtung|bearing)(?![a-z])"
)
_SURE_NAMES = re.compile(
    r"(?<![a-z])(wind[ _]?(from[ _]|to[ _])?dir(ection)?|wdir|drct|windrichtung)(?![a-z])"
)
_DEGREES = re.compile(r"(°|deg|degs|degrees?)[ _]?(t|true|n|north|from north)?")
_SPREADS = re.compile(r"spread|width|std|stdev|deviation|sigma|error")


def is_direction(units: str, *names: str) -> bool:
    """Whether a variable is a direction in degrees. Without units, only the wind's is known by its name."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", " ".join(names)).lower()
    usual = _NAMES if _DEGREES.fullmatch(units.lower().strip()) else None if units else _SURE_NAMES
    return bool(usual and usual.search(text) and not _SPREADS.search(text))


def circular_mean(mean: Callable[[Any], Any], degrees: Any) -> Any:
    """atan2(mean of sines, mean of cosines), from 0 to 360: so 350° and 10° give north, and not south."""
    radians = np.deg2rad(degrees)
    angles = np.rad2deg(np.arctan2(mean(np.sin(radians)), mean(np.cos(radians))))
    # Rounding must not turn north into 360.
    return np.maximum((angles + 1e-3) % 360 - 1e-3, 0)


def directions_in(cube: xr.DataArray) -> Array:
    """Whether each variable is a direction."""
    keys = [key for key in ("units", "variable", "long_name", "standard_name") if key in cube.coords]
    described = zip(*(np.ravel(cube[key]).tolist() for key in keys), strict=True)
    return np.array([is_direction(*texts) for texts in described])


def directional_mean(mean: Callable[[Any], Any], cube: xr.DataArray) -> Any:
    """``mean(cube.data)``, but circular for directions. It must leave the axis of variables in its place."""
    directions = directions_in(cube)
    if not directions.any():
        return mean(cube.data)
    along = [len(directions) if dim == "variable" else 1 for dim in cube.dims]
    return np.where(directions.reshape(along), circular_mean(mean, cube.data), mean(cube.data))
