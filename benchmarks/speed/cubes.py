"""Made-up climate cubes of any size, with six known smooth patterns."""

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core.engine.tensor import Array


def patterns(lat: Array, lon: Array) -> Array:
    """Shape (places, 6): harmonics of low degree, which any sensible basis spans."""
    phi, lam = np.radians(lat), np.radians(lon)
    x, y, z = np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)
    return np.column_stack([x, y, z, 2 * x * y, 2 * x * z, x * x - y * y])


def field(lat: Array, lon: Array, variables: int, steps: range, dtype: type = np.float64) -> Array:
    """Shape (places, variables, steps): the patterns, a seasonal cycle, a mean and unit noise."""
    random = np.random.default_rng(steps.start)
    mixing = np.random.default_rng(1).standard_normal((variables, min(variables, 4)))
    courses = (
        mixing
        @ random.standard_normal((6, mixing.shape[1], len(steps)))
        * np.linspace(2, 1, 6)[:, None, None]
    )
    values: Array = random.standard_normal((len(lat), variables, len(steps)), dtype)
    values += (patterns(lat, lon).astype(dtype) @ courses.reshape(6, -1).astype(dtype)).reshape(values.shape)
    values += (280 + 5 * np.sin(np.array(steps) * np.pi / 6)).astype(dtype)
    return values


def months(steps: range) -> pd.DatetimeIndex:
    return pd.date_range("1800-01-01", periods=steps.stop, freq="MS")[steps.start :]


def stations(places: int = 10_000, steps: int = 480, dtype: type = np.float64) -> xr.DataArray:
    random = np.random.default_rng(0)
    lat, lon = random.uniform(-50, 50, places), random.uniform(0, 140, places)
    coords = {"lat": ("location", lat), "lon": ("location", lon), "time": months(range(steps))}
    return xr.DataArray(field(lat, lon, 8, range(steps), dtype), coords, ("location", "variable", "time"))


def is_sea(lat: Array, lon: Array) -> Array:
    """Made-up continents, one of them over the South Pole, that cover 30% of the places."""
    phi, lam = np.radians(lat), np.radians(lon)
    height = np.cos(phi) * (np.sin(2 * lam) + np.sin(3 * phi + lam)) + 2 * (lat < -70)
    return np.asarray(height < np.quantile(height, 0.7))


def globe(degrees: float, steps: range) -> xr.Dataset:
    """Three float32 variables on a global grid, in the layout of a reanalysis file."""
    lat, lon = np.arange(-90, 90.001, degrees), np.arange(0, 360, degrees)
    cells = [axis.ravel() for axis in np.meshgrid(lat, lon, indexing="ij")]
    values = field(cells[0], cells[1], 3, steps, np.float32).T.reshape(len(steps), 3, len(lat), len(lon))
    fields = {name: (("time", "lat", "lon"), values[:, at]) for at, name in enumerate(("t", "u", "v"))}
    return xr.Dataset(fields, {"time": months(steps), "lat": lat, "lon": lon})
