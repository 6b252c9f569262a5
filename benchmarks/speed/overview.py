"""What the Overview computes and draws, on five years of hourly values, in fits."""

from argparse import Namespace
from collections.abc import Iterator
from time import process_time

import numpy as np
import pandas as pd
import xarray as xr

import stefa_core as stefa
from benchmarks.speed.timing import Row, require
from stefa_core.figures import Style, sending
from stefa_core.topics.factors import Card

_SIDE, _STEPS = 41, 43_824


def _hourly(steps: int) -> xr.DataArray:
    values = np.random.default_rng(0).standard_normal((steps, _SIDE, _SIDE), np.float32)
    values += np.sin(np.arange(steps) * np.pi / 12)[:, None, None] * np.linspace(1, 3, _SIDE)
    degrees, hours = np.linspace(40, 50, _SIDE), pd.date_range("2016", periods=steps, freq="h")
    return stefa.open_cube(xr.DataArray(values, {"time": hours, "lat": degrees, "lon": degrees}, name="heat"))


def _overview(model: stefa.Model) -> None:
    cards = [card for card in Card.of(model) if not card.is_alternative]
    require(stefa.artefacts(model)[0].kind == "daily cycle", "the daily cycle is not named")
    for card in cards[:3]:
        sending.chart(card.plot(), Style(screen=True))
        card.sentences()


def run(options: Namespace) -> Iterator[Row]:
    # The first figure pays for imports and coastlines.
    _overview(stefa.fit(_hourly(240)))
    cube = _hourly(_STEPS)
    start = process_time()
    model = stefa.fit(cube)
    fitted = process_time()
    _overview(model)
    fits = (process_time() - fitted) / (fitted - start)
    yield f"the Overview of {_SIDE**2:,} × {_STEPS:,} hourly values, in fits of processor time", f"{fits:.1f}"
