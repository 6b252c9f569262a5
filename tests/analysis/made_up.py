"""Made-up cubes whose every value follows from a formula, so that a prediction has a right answer."""

import numpy as np
import pandas as pd
import xarray as xr

MONTHS = pd.date_range("2000-01-01", periods=48, freq="MS")
SMOOTH = {"modes": {"location": {"rank": 2, "basis": "legendre", "order": 3}, "variable": {"rank": 2}}}


def places(count, west=10.0, seed=0, margin=0.0):
    """Random places in a box of 20° by 20°, with longitudes in ±180."""
    lat, east = np.random.default_rng(seed).uniform(margin, 20 - margin, (2, count))
    return pd.DataFrame({"lat": lat, "lon": (west + east + 180) % 360 - 180})


def weather(at, west=10.0, noise=0.0, trend=0.0):
    """Two variables in unlike units: a seasonal cycle, a trend and two factors, all smooth in space."""
    y, x = at["lat"].to_numpy()[:, None] / 20, (at["lon"].to_numpy()[:, None] - west) % 360 / 20
    first, second = np.random.default_rng(1).standard_normal((2, len(MONTHS)))
    season, years = np.cos(2 * np.pi * MONTHS.month.to_numpy() / 12), np.arange(len(MONTHS)) / 12
    shared = (1 + x * y) * first + 2 * (x - y) * second + trend * (1 + y) * years
    warmth = 280 - 15 * y + (5 + 5 * x) * season + shared
    rain = 0.01 * (30 + 10 * x - 4 * y * season - shared)
    values = np.stack([warmth, rain], axis=1)
    values += noise * np.random.default_rng(2).standard_normal(values.shape) * np.array([[1], [0.01]])
    coords = {"location": [f"p{n}" for n in range(len(at))], "variable": ["warmth", "rain"], "time": MONTHS}
    coords |= {name: ("location", at[name].to_numpy()) for name in ("lat", "lon")}
    return xr.DataArray(values, coords, ["location", "variable", "time"])


def in_noise_units(error):
    """The root mean square of an error in ``weather``, with rain on the scale of warmth."""
    return float(np.sqrt(np.mean((np.asarray(error) / np.array([[1], [0.01]])) ** 2)))


def networks(count=120, hidden=0.0, seed=0):
    """Subjects' 8 × 8 matrices. Patients have two communities; ``hidden`` weighs an unused covariate."""
    random = np.random.default_rng(seed)
    side, other = np.array([1, 1, -1, 1, -1, -1, 1, -1]), np.linspace(-1, 1, 8)
    patient, age, secret = (
        np.arange(count) % 2 == 0,
        random.uniform(20, 60, count),
        random.random(count) < 0.5,
    )
    values = (
        (3 + age / 20) * np.ones((8, 8, 1))
        + np.outer(side, side)[..., None] * (patient - 0.5)
        + np.outer(other, other)[..., None] * (patient * 0.5 + age / 40) * (hidden > 0)
        + hidden * (secret - 0.5)
        + 0.05 * random.standard_normal((8, 8, count))
    )
    columns = {"kind": np.where(patient, "patient", "control"), "age": age, "secret": secret.astype(float)}
    columns |= {f"idle{n}": random.standard_normal(count) for n in range(19)}
    columns["idle_text"] = random.choice(["a", "b", "c"], count)
    coords = {"source": list("abcdefgh"), "target": list("abcdefgh"), "subject": np.arange(count)}
    coords |= {name: ("subject", column) for name, column in columns.items()}
    return xr.DataArray(values, coords, ["source", "target", "subject"]), side


NETWORK_RECIPE = {
    "modes": {
        "source": {"rank": 3},
        "target": {"rank": 3},
        "subject": {"rank": 2, "covariates": ["kind", "age"], "order": 1},
    }
}
