"""Small made-up cubes, and the paper's recipes."""

import numpy as np
import pandas as pd
import xarray as xr

import stefa_core as stefa

CCDS = "NA-1990-2002-Monthly.csv"
CCDS_RECIPE = {
    "data": {
        "variables": [
            "CH4",
            "CO2",
            "H2",
            "CO",
            "TMP",
            "TMN",
            "TMX",
            "PRE",
            "VAP",
            "CLD",
            "WET",
            "FRS",
            "GLO",
            "DIR",
            "ETR",
            "ETRN",
        ]
    },
    "preprocess": {"center": "none", "scale": "unit-norm", "area_weight": False},
    "modes": {
        "location": {"rank": 6, "basis": "legendre", "order": 5, "interactions": False},
        "variable": {"rank": 6},
    },
}
HOSTILE = '=SUM(A1)<img src=x onerror="window.ran=1"></script>**b** $x$'


def gridded(variables=("t", "p", "q"), steps=48, calendar="standard", levels=0, seed=0):
    """Two smooth patterns, a seasonal cycle, a trend and noise on an 8 × 10 grid."""
    random = np.random.default_rng(seed)
    lat, lon = np.linspace(70, 0, 8), np.linspace(150, 240, 10)
    time = xr.date_range("2000-01-01", periods=steps, freq="MS", calendar=calendar)
    patterns = np.array([np.outer(np.cos(lat / 30), np.sin(lon / 25)), np.outer(lat / 70, np.ones(10))])
    courses, fields = random.standard_normal((steps, 2)), {}
    for at, name in enumerate(variables):
        values = np.tensordot(courses * random.uniform(1, 3, 2), patterns, 1)
        values += (np.sin(np.arange(steps) * np.pi / 6) + 0.01 * np.arange(steps))[:, None, None]
        field = xr.DataArray(values, {"time": time, "lat": lat, "lon": lon})
        field = (
            field * xr.DataArray(np.arange(1, levels + 1), {"level": 1000 - 100 * np.arange(levels)})
            if levels
            else field
        )
        field = 10**at * (field + 0.2 * random.standard_normal(field.shape) + 20 + field.lat / 10)
        fields[name] = field.assign_attrs(units="K")
    return xr.Dataset(fields, attrs={"title": "Made up"})


def networks(subjects=30, seed=0):
    """A cube with no map and no time, with a text and a numeric covariate."""
    random = np.random.default_rng(seed)
    nodes, age = [f"n{i}" for i in range(6)], random.uniform(20, 60, subjects)
    values = random.standard_normal((6, 6, subjects)) + np.outer(range(6), range(6))[..., None] * age / 100
    coords = {"a": nodes, "b": nodes, "subject": [f"{i:03}" for i in range(subjects)]}
    coords |= {"age": ("subject", age), "sex": ("subject", np.resize(["F", "M"], subjects))}
    return xr.DataArray(values, coords, ("a", "b", "subject"), "link")


def stations(names, variables=("t", "p"), seed=0):
    random = np.random.default_rng(seed)
    coords = {
        "location": list(names),
        "variable": list(variables),
        "time": pd.date_range("2000", periods=40, freq="MS"),
    }
    cube = xr.DataArray(random.standard_normal((len(names), len(variables), 40)), coords)
    return cube.assign_coords(
        {key: ("location", random.uniform(0, 20, len(names))) for key in ("lat", "lon")}
    )


def varied_models():
    """Fits of each kind of cube, by name."""
    gappy = gridded().where(lambda data: (data.lat < 60) | (data.lon < 200))
    gappy["t"][3, 4, 5] = np.nan
    clock = {"rank": 3, "covariates": ["time", "time_of_year"]}
    return {
        "grid with land and a gap": stefa.fit(
            gappy, {"preprocess": {"detrend": True, "scale": "series"}}
        ).varimax(),
        "360-day, one variable": stefa.fit(gridded(["t"], calendar="360_day")),
        "four modes": stefa.fit(gridded(levels=3, calendar="noleap"), {"modes": {"time": clock}}),
        "places kept full": stefa.fit(
            gridded(), {"modes": {"location": {"rank": "full"}, "time": {"rank": 2}}}
        ),
        "numbers for time": stefa.fit(gridded().assign_coords(time=np.arange(48.0))),
        "networks": stefa.fit(networks(), {"modes": {"subject": {"covariates": ["age", "sex"], "rank": 2}}}),
        "odd names": stefa.fit(
            stations([f"{HOSTILE}{i}" for i in range(20)], [HOSTILE, "-Γ/°C"]).assign_attrs(title=HOSTILE)
        ),
    }
