"""A small made-up climate: two patterns, a seasonal cycle, a trend and noise."""

import numpy as np
import pandas as pd
import xarray as xr


def red(random, shape, persistence):
    """Noise of unit variance along the last axis."""
    noise = random.normal(size=shape)
    for step in range(1, shape[-1]):
        noise[..., step] = persistence * noise[..., step - 1] + (1 - persistence**2) ** 0.5 * noise[..., step]
    return noise


def weather(seed=0, strengths=(3, 1.5), months=120):
    random = np.random.default_rng(seed)
    lat, lon = np.linspace(-30, 60, 10), np.linspace(-30, 25, 12)
    north, east = np.meshgrid(np.linspace(-1, 1, 10), np.linspace(-1, 1, 12), indexing="ij")
    patterns = np.array([strengths[0] * (north + 0.3), strengths[1] * east])
    signal = np.einsum("kt,kyx->tyx", red(random, (2, months), 0.6), patterns)
    steps = np.arange(months)[:, None, None]
    climate = 280 + 5 * north * np.cos(2 * np.pi * steps / 12) + 0.002 * steps
    dims = ("time", "lat", "lon")
    heat = climate + signal + 0.5 * random.normal(size=signal.shape)
    rain = 50 - 4 * signal + 2 * random.normal(size=signal.shape)
    return xr.Dataset(
        {"heat": (dims, heat, {"units": "K"}), "rain": (dims, rain, {"units": "mm/day"})},
        {"time": pd.date_range("2000-01-01", periods=months, freq="MS"), "lat": lat, "lon": lon},
    )
