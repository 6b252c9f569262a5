"""Records with gaps, of different periods or of few years, cut from complete cubes."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import stefa_core as stefa
from benchmarks.validation.cubes import CCDS_VARIABLES, ROOT, reference
from benchmarks.validation.tables import paragraph, repeat, share_of, table, targets

_STATIONS = 200
_A1B = "A1B_north_america.nc"
_NETWORKS = {
    f"{_A1B}, half": (_A1B, 0.5),
    f"{_A1B}, a quarter": (_A1B, 0.25),
    "hgt_djf.nc, half": ("hgt_djf.nc", 0.5),
    "sst_ndjfm_anom.nc, half": ("sst_ndjfm_anom.nc", 0.5),
}
_STORM = "Tstorm.cdf with Pstorm.cdf, half"


def network(cube: xr.DataArray, share: float, seed: int) -> tuple[xr.DataArray, xr.DataArray]:
    """Random places of a cube: complete, and each cut to one stretch of ``share`` of the period.

    A tenth of the records start at the first step, a tenth end at the last, and the rest lie at random.
    """
    random = np.random.default_rng(seed)
    whole = cube.isel(location=np.sort(random.permutation(cube.sizes["location"])[:_STATIONS]))
    places, steps = whole.sizes["location"], whole.sizes["time"]
    length = round(share * steps)
    starts = random.integers(0, steps - length + 1, places)
    starts[: places // 10] = 0
    starts[places // 10 : places // 5] = steps - length
    since = np.arange(steps) - random.permutation(starts)[:, None]
    return whole, whole.where(xr.DataArray((since >= 0) & (since < length), dims=("location", "time")))


def scores(cube: xr.DataArray, share: float, seed: int) -> list[float]:
    """Factor 1's share without gaps and with them, r of its series, two gap errors, and if it settled."""
    whole, cut = network(cube, share, seed)
    truth, model = stefa.fit(whole), stefa.fit(cut)
    series = [each.core.values.reshape(-1, whole.sizes["time"])[0] for each in (truth, model)]
    variance = whole.var("time").mean("location")

    def gap_error(fill: xr.DataArray) -> float:
        squares = ((fill - whole) ** 2).where(cut.isnull())
        return 100 * float((squares.mean(["location", "time"]) / variance).mean())

    return [
        *(100 * float(each.explained_variance("location")[0]) for each in (truth, model)),
        abs(np.corrcoef(series)[0, 1]),
        gap_error(model.reconstruct(part="shrunk")),
        gap_error(cut.mean("time")),
        model.converged,
    ]


def different_periods(runs: int) -> Iterator[str]:
    count = share_of(runs, 0.1)
    cubes = {label: (stefa.open_cube(reference(f"cubes/{n}")), s) for label, (n, s) in _NETWORKS.items()}
    cubes[_STORM] = stefa.open_cube([reference(f"cubes/{name}storm.cdf") for name in "TP"]), 0.5
    cubes["CCDS, half"] = stefa.open_cube(reference("NA-1990-2002-Monthly.csv"), CCDS_VARIABLES), 0.5
    america = stefa.open_cube(ROOT / "sample_data" / "central_america.nc").drop_sel(variable="pressure")
    cubes["central_america.nc without pressure, half"] = america, 0.5
    found = {label: repeat(partial(scores, *each), count) for label, each in cubes.items()}
    yield paragraph(
        f"""{count} networks of {_STATIONS} random places from each cube, at the default recipe. Each place
        keeps one stretch of the period, of the length named. The truth is the fit to the same places with no
        gaps. The gap error is the squared error of `reconstruct(part="shrunk")` in the gaps, in % of the
        variance of the anomalies. It includes what six factors leave out of complete data. The last three
        cubes have 2, 16 and 6 variables, and CCDS has only 125 places."""
    )
    header = ["cube, record length", "factor 1 with no gaps, %", "with gaps, %", "r of its series"]
    rows = [
        [label, f"{full:.1f}", f"{cut:.1f}", f"{r:.4f}", f"{error:.1f}", f"{own:.0f}", f"{settled.value:.0%}"]
        for label, (full, cut, r, error, own, settled) in found.items()
    ]
    yield table([*header, "gap error, %", "that of a record's own mean, %", "settled"], rows)
    full, cut, r, error, _, settled = (each.value for each in found[f"{_A1B}, half"])
    coads = stefa.fit(reference("cubes/coads_climatology.cdf")).converged
    yield targets(
        ("A1B, half: r of 0.99 or more", f"{r:.4f}", r >= 0.99),
        ("its share within 7 points", f"{cut - full:+.1f}", abs(cut - full) <= 7),
        ("its gap error at most 15%", f"{error:.1f}", error <= 15),
        ("every such network settles", f"{settled:.0%}", settled == 1),
        ("coads_climatology.cdf settles", "yes" if coads else "no", coads),
    )


def _gap_errors(cube: xr.DataArray, seed: int) -> list[float]:
    """With a fifth of the cells hidden: the means kept at the observed cells', and updated with the fill."""
    hidden = np.random.default_rng(seed).random(cube.shape) < 0.2
    gappy = cube.where(~hidden)
    by_month = gappy.groupby("time.month").mean()
    own_means = by_month.fillna(gappy.mean("time")).sel(month=cube["time.month"]).values
    kept = stefa.fit(gappy - own_means, {"preprocess": {"center": "none"}}).reconstruct("shrunk") + own_means
    variance = ((cube.groupby("time.month") - cube.groupby("time.month").mean()) ** 2).mean()
    fills = (kept, stefa.fit(gappy).reconstruct("shrunk"))
    return [100 * float(np.mean((fill - cube).values[hidden] ** 2) / variance) for fill in fills]


def _daily_correlations(years: int, seed: int) -> list[float]:
    """r of a red index with its estimate, after a mean for each day and after three harmonics."""
    random, days = np.random.default_rng(seed), np.arange(365 * years)
    index = lfilter([0.6], [1, -0.8], random.standard_normal(len(days)))
    values = np.outer(random.standard_normal(60), index) + random.standard_normal((60, len(days)))
    values += np.outer(random.uniform(5, 10, 60), np.cos(2 * np.pi * days / 365.25))
    cube = xr.DataArray(values, {"location": np.arange(60), "time": xr.date_range("2001", periods=len(days))})
    fits = (stefa.fit(cube, {"preprocess": each}) for each in ({"center": "seasonal"}, {"harmonics": 3}))
    return [abs(np.corrcoef(model.core[0], index)[0, 1]) for model in fits]


def seasonal_cycles(runs: int) -> Iterator[str]:
    count = share_of(runs, 0.1)
    yield paragraph(
        f"""A fifth of the cells are hidden at random, {count} times, in the first 54 months of the sample's
        surface temperature. The gap error is in % of the variance of the anomalies, and includes what six
        factors leave out of complete data."""
    )
    cube = stefa.open_cube(ROOT / "sample_data" / "central_america.nc", "surftemp").isel(time=slice(54))
    kept, updated = repeat(partial(_gap_errors, cube), count)
    rows = [["those of the observed cells", f"{kept:.0f}"], ["updated with each refill", f"{updated:.0f}"]]
    yield table(["seasonal means", "gap error, %"], rows)
    yield paragraph(
        f"""{count} made-up daily records of 60 series: one red factor, an annual cycle and white noise.
        The table has the correlation of factor 1 with the true series."""
    )
    found = {years: repeat(partial(_daily_correlations, years), count) for years in (3, 10, 30)}
    rows = [[str(years), f"{daily:.3f}", f"{smooth:.3f}"] for years, (daily, smooth) in found.items()]
    yield table(["years", "a mean for each day", "three harmonics"], rows)
    smooth = found[3][1].value
    yield targets(
        (
            "updated means lower the gap error",
            f"{updated.value:.0f} against {kept.value:.0f}",
            updated.value < kept.value,
        ),
        ("three years with harmonics: r of 0.95 or more", f"{smooth:.3f}", smooth >= 0.95),
    )
