"""Noise of the kinds that real fields have, as series and as small cubes."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from stefa_core.engine.tensor import Array

Shape = tuple[int, ...]
Source = Callable[[Shape], Array]
Noise = Callable[[Source, Shape], Array]
STEPS = 120
LAT, LON = np.linspace(-21, 21, 8), np.linspace(0, 54, 10)
_WARM_UP = 40
_SMOOTHNESS = 12


def red(white: Source, shape: Shape, lag: float = 0.7) -> Array:
    """AR(1) series of unit variance along the last axis."""
    longer = white((*shape[:-1], shape[-1] + _WARM_UP))
    return np.asarray(lfilter([np.sqrt(1 - lag**2)], [1, -lag], longer)[..., _WARM_UP:])


def _red_plus_white(white: Source, shape: Shape) -> Array:
    return (red(white, shape, 0.9) + white(shape)) / np.sqrt(2)


def _trending(white: Source, shape: Shape) -> Array:
    """Each series has a slope of its own, which on average holds half of the variance."""
    line = np.sqrt(3) * np.linspace(-1, 1, shape[-1])
    return (red(white, shape, 0.5) + white((*shape[:-1], 1)) * line) / np.sqrt(2)


def _skewed(white: Source, shape: Shape) -> Array:
    """Log-normal, like rain."""
    return np.asarray((np.exp(red(white, shape, 0.3)) - np.exp(0.5)) / np.sqrt(np.exp(2) - np.exp(1)))


SMOOTH = "correlated in space"
NULLS: dict[str, Noise] = {
    "white": lambda white, shape: white(shape),
    "red": red,
    "red plus white": _red_plus_white,
    "trending": _trending,
    "skewed": _skewed,
    SMOOTH: _red_plus_white,
}


def series(null: str, random: np.random.Generator, shape: Shape = (STEPS,)) -> Array:
    return NULLS[null](random.standard_normal, shape)


def field(null: str, random: np.random.Generator, steps: int = STEPS, smooth: bool = False) -> Array:
    """(lat, lon, time), of unit variance. Any kind of noise can be made ``smooth`` in space too."""
    shape = (len(LAT), len(LON), steps)
    if not smooth and null != SMOOTH:
        return series(null, random, shape)
    places = np.stack(np.meshgrid(LAT, LON, indexing="ij"), axis=-1).reshape(-1, 2)
    apart = np.linalg.norm(places[:, None] - places, axis=-1) / _SMOOTHNESS
    root = np.linalg.cholesky((1 + apart) * np.exp(-apart))

    def white(wanted: Shape) -> Array:
        return (root @ random.standard_normal((len(root), wanted[-1]))).reshape(wanted)

    return NULLS[null](white, shape)


def years(steps: int = STEPS) -> Array:
    return np.arange(1901, 1901 + steps)


def as_cube(values: Array) -> xr.DataArray:
    return xr.DataArray(values, {"lat": LAT, "lon": LON, "time": years(values.shape[-1])}, name="field")


def seesaw() -> Array:
    """Two patches of opposite sign, (lat, lon), which no isotropic noise favours."""

    def patch(lat: float, lon: float) -> Array:
        return np.asarray(np.exp(-((LAT[:, None] - lat) ** 2 + (LON - lon) ** 2) / (2 * 9**2)))

    return patch(9, 12) - patch(-9, 42)
