"""The field method and the fill, on networks of stations with gaps."""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.speed.timing import Row, require, scratch


def network(count: int, steps: int) -> xr.DataArray:
    """Sixty waves in noise. Each station has a record of its own period, and misses a tenth of that."""
    random = np.random.default_rng(0)
    lat, lon = random.uniform(30, 50, count), random.uniform(-120, -90, count)
    phases = np.c_[lat, lon] @ random.normal(0, 0.3, (2, 60)) + random.uniform(0, 7, 60)
    values = np.cos(phases) / np.arange(1, 61) ** 0.5 @ random.standard_normal((60, steps))
    values += 0.3 * random.standard_normal(values.shape)
    starts, ends = random.integers(-steps // 2, steps // 2, (2, count, 1))
    closed = (np.arange(steps) < starts) | (np.arange(steps) > steps - ends)
    values[closed | (random.random(values.shape) < 0.1)] = np.nan
    coords = {"station": np.arange(count), "time": pd.date_range("1971", periods=steps, freq="MS")}
    cube = xr.DataArray(values, coords, name="field")
    return cube.assign_coords(lat=("station", lat), lon=("station", lon))


def _measured(path: Path, checkout: Path, out: Path) -> tuple[dict[str, float], np.ndarray]:
    command = [sys.executable, Path(__file__).with_name("one_prediction.py"), path, out]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    done = subprocess.run(list(map(str, command)), env=environment, check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout), np.load(out)


def run(options: argparse.Namespace) -> Iterator[Row]:
    with scratch() as folder:
        files = {"3,000 stations × 360 months": folder / "network.nc"}
        network(3000, 360).to_netcdf(folder / "network.nc")
        if reference := os.environ.get("STEFA_REFERENCE_DATA"):
            files["Colorado's 376 stations × 3 × 1,236 months"] = Path(reference) / "colorado.nc"
        for name, path in files.items():
            own, values = _measured(path, options.checkout, folder / "own.npy")
            measured = f"{own['field']:.1f} CPU-s"
            if options.against:
                other, theirs = _measured(path, options.against, folder / "other.npy")
                require(np.median(np.abs(values - theirs)) < 0.05 * np.std(theirs), "the field")
                measured += f", {other['field'] / own['field']:.1f}× faster than {other['field']:.1f}"
            yield f"the field method at {own['points']:,} points, from {name} with gaps", measured
            yield f"`fill` of {name}", f"{own['fill']:.1f} CPU-s, {own['fill'] / own['fit']:.1f} fits"
