"""Filled records and elevation, on a real network in mountains."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
import xarray as xr

import stefa_core as stefa
from benchmarks.validation.cubes import reference
from benchmarks.validation.tables import paragraph, table, targets
from stefa_core.analysis.prediction.fill_skill import FILLED, KRIGED_ANOMALIES, scored
from stefa_core.engine.kriging.ordinary import distances_between
from stefa_core.engine.sphere import unit_vectors

_COVARIATES = ["lat", "lon", "elevation"]
_HIDDEN_MONTHS = 60
_MOST_RUNS = 6
# The rival's exponential covariance. Of the three pairs tried on held-out stations, this did best.
_REACH, _NUGGET = 400 / 6371, 0.1
_WAYS = {
    "flat": "`kriging`, without elevation",
    "kriging": "`kriging`",
    "field": "`field`",
    "lapse": "kriging with a lapse rate",
}


@cache
def colorado() -> xr.DataArray:
    """1968 to 1997, at the stations that are over half complete."""
    cube = stefa.open_cube(reference("colorado.nc"), recipe={"data": {"period": ["1968", "1997"]}})
    return cube[cube.notnull().mean(["variable", "time"]).values > 0.5]


def five_years_hidden(seed: int) -> xr.Dataset:
    cube = colorado()
    steps = np.arange(cube.sizes["time"])
    starts = np.random.default_rng(seed).integers(len(steps) - _HIDDEN_MONTHS + 1, size=(len(cube), 1, 1))
    hidden = (starts <= steps) & (steps < starts + _HIDDEN_MONTHS) & np.isfinite(cube.values)
    return scored(stefa.fit(cube), hidden)


def with_lapse_rate(known: xr.DataArray, new: xr.DataArray) -> np.ndarray:
    """Universal kriging of each month's own values, with a drift in elevation."""
    points, at = (unit_vectors(each["lat"].values, each["lon"].values) for each in (known, new))
    drift, new_drift = (np.c_[np.ones(len(each)), each["elevation"] / 1000] for each in (known, new))
    among = np.exp(-distances_between(points, points) / _REACH) + _NUGGET * np.eye(len(points))
    system = np.block([[among, drift], [drift.T, np.zeros((2, 2))]])
    sides = np.c_[np.exp(-distances_between(at, points) / _REACH), new_drift]
    columns = []
    for values in np.pad(known.values.reshape(len(known), -1), ((0, 2), (0, 0))).T:
        seen = np.isfinite(values)
        columns.append(sides[:, seen] @ np.linalg.solve(system[np.ix_(seen, seen)], values[seen]))
    return np.transpose(columns).reshape(new.shape)


def elevation_scores(seed: int, methods: Sequence[str] = ("kriging", "field")) -> dict[str, np.ndarray]:
    """The root mean square error of each variable, at a random half of the stations."""
    cube = colorado()
    held = np.random.default_rng(seed).permutation(len(cube)) < len(cube) // 2
    new = {name: cube[name].values[held] for name in _COVARIATES}
    model = stefa.fit(cube[~held], {"modes": {"location": {"covariates": _COVARIATES}}})
    found = {"flat": model.refit({}).predict("location", new).values}
    found |= {method: model.predict("location", new, method).values for method in methods}
    found["lapse"] = with_lapse_rate(cube[~held], cube[held])
    return {
        name: np.sqrt(np.nanmean((each - cube.values[held]) ** 2, (0, 2))) for name, each in found.items()
    }


def on_colorado(runs: int) -> Iterator[str]:
    seeds, cube = range(min(runs, _MOST_RUNS)), colorado()
    variables = [
        f"{name} ({units})" for name, units in zip(cube["variable"].values, cube["units"].values, strict=True)
    ]
    fills = xr.concat([five_years_hidden(seed) for seed in seeds], "seed")
    errors, coverage = fills["rmse"].mean("seed"), 100 * fills["coverage"].mean("seed").values
    yield paragraph(
        f"""Monthly values from 1968 to 1997, at the {len(cube)} stations of `colorado.nc` that are over half
        complete. Five years are hidden at each station, and filled at the default recipe. Errors are root
        mean squares, averaged over {len(seeds)} seeds. The share of the sample covariance in the fill was
        chosen by trials on these data."""
    )
    rows = [
        [str(name), *(f"{each:.3f}" for each in errors.sel(fill=name).values)]
        for name in errors["fill"].values
    ]
    yield table(
        ["fill", *variables], [*rows, ["inside the 95% interval, %", *(f"{c:.1f}" for c in coverage)]]
    )
    scores = [elevation_scores(seed) for seed in seeds]
    means = {name: np.mean([each[name] for each in scores], axis=0) for name in _WAYS}
    yield paragraph(
        """Half of the same stations are then predicted from the others. The rival kriges each month's values
        with a drift in elevation. Its covariance, and the weight of elevation in our distances, were both
        chosen by trials on these data."""
    )
    yield table(
        ["prediction", *variables], [[text, *(f"{e:.3f}" for e in means[way])] for way, text in _WAYS.items()]
    )
    to_anomalies = (errors.sel(fill=FILLED) / errors.sel(fill=KRIGED_ANOMALIES)).values
    to_lapse = means["field"] / means["lapse"]
    yield targets(
        (
            "the fill's error below 1 times that of kriged anomalies",
            _span(to_anomalies, ".3f"),
            to_anomalies.max() < 1,
        ),
        ("coverage of 90 to 98%", _span(coverage, ".1f"), bool(((coverage >= 90) & (coverage <= 98)).all())),
        (
            "the field's error at most 1 times that with a lapse rate",
            _span(to_lapse, ".3f"),
            to_lapse.max() <= 1,
        ),
    )


def _span(figures: np.ndarray, spec: str) -> str:
    return f"{figures.min():{spec}} to {figures.max():{spec}}"
