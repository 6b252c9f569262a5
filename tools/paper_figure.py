"""Draw the composed figure of docs/figures.md: python -m tools.paper_figure [FOLDER for a PDF too]"""

import sys
import tempfile
from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr
from eofs.examples import example_data_path

import stefa_core as stefa
from tools.gallery import ROOT, WINDS, keep_small

SST, HEIGHTS = (example_data_path(name) for name in ("sst_ndjfm_anom.nc", "hgt_djf.nc"))


def el_nino() -> list[go.Figure]:
    """A fit to the tropics, and the whole basin's temperatures and winds on its index."""
    model = stefa.fit(SST, {"data": {"lat": [-15, 15], "lon": [160, 250]}})
    basin, wind = (stefa.factor_map(model, 1, field=field) for field in (SST, WINDS))
    arrows = wind.sel(variable="u"), wind.sel(variable="v")
    words: dict[str, Any] = {"title": "El Niño: sea temperature and wind", "colour_label": "K per s.d."}
    return [
        stefa.draw(basin.drop_vars("significant"), arrows=arrows, box=model, **words),
        stefa.draw(stefa.factor_index(model, 1), title="Its index", x_label="Winter", y_label="Index (s.d.)"),
    ]


def coupled_pair() -> list[go.Figure]:
    """The second pair, since the first is no more than chance."""
    pair = stefa.couple(stefa.fit(SST), stefa.fit(HEIGHTS)).sel(pair=2)
    heights = pair["other_pattern"]
    return [
        stefa.draw(pair["pattern"], title="Coupled pair 2: sea temperature", colour_label="K per s.d."),
        stefa.draw(heights, lines=heights, title="Coupled pair 2: 500 hPa height", colour_label="m per s.d."),
    ]


def hovmoeller() -> go.Figure:
    band = {"variables": ["u"], "lat": [-5, 5], "lon": [120, 280], "mean_over": "lat"}
    wind = stefa.open_cube(WINDS, recipe={"data": band})
    anomaly = (wind.groupby("time.month") - wind.groupby("time.month").mean()).rolling(time=3, center=True)
    return stefa.draw(anomaly.mean(), title="Zonal wind, 5°S–5°N", colour_label="Anomaly (m s^{-1})")


def phase_diagram() -> go.Figure:
    """None of the samples holds a travelling pattern, so this is a wave of about 45 days in noise."""
    random, lon, days = np.random.default_rng(1), np.arange(0, 360, 10), np.arange(150)
    turn = 2 * np.pi * days / 45 + random.normal(0, 0.04, len(days)).cumsum()
    wave = (1 + 0.5 * np.sin(days / 35)) * np.cos(np.radians(lon)[:, None] - turn)
    coords = {"lon": lon, "time": xr.date_range("2000-01-01", periods=len(days))}
    model = stefa.fit(xr.DataArray(wave + random.normal(0, 0.15, wave.shape), coords, name="wave"))
    return stefa.plot(model, "phase-diagram-1-2", title="Phases of a simulated wave")


def main() -> None:
    figure = stefa.compose([*el_nino(), *coupled_pair(), hovmoeller(), phase_diagram()], font_pt=7)
    with tempfile.TemporaryDirectory() as folder:
        (file,) = stefa.write_figures({"figure": figure}, folder, dpi=190)
        keep_small(file, ROOT / "docs" / "figure-composed.png")
    for folder in sys.argv[1:]:
        stefa.write_figures({"figure": figure}, folder, "pdf")


if __name__ == "__main__":
    main()
