"""A factor as a climate index: its series, its spectrum, and its likeness to other indices."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import at_least
from stefa_core.analysis.comparing.projection import projected
from stefa_core.analysis.factors.factor_series import (
    checked_factor,
    factor_numbers,
    index_of,
    member_indices,
    steps_of,
    timed,
)
from stefa_core.analysis.factors.identity import member_modes, sample_modes
from stefa_core.analysis.factors.removed import without_removed
from stefa_core.analysis.store import Stored, derived
from stefa_core.cube import times
from stefa_core.cube.spans import averaged_over, matching_notes
from stefa_core.engine.statistics import red_noise
from stefa_core.engine.statistics.correlation import CorrelationTest, detrended
from stefa_core.engine.statistics.spectrum import red_spectrum
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError
from stefa_core.reading import read_index
from stefa_core.results import Results

SPECTRA_ASKED = Stored("spectrum")
OUTSIDE_INDICES = Stored("compare_index")
_FEWEST_FOR_SPECTRUM = 8
_FEWEST_SHARED = 5
_MOST_SKIPPED = 0.25
_USUAL_LAGS = 12
_SLIGHTEST_CYCLE = 0.01


def factor_index(model: Results, factor: int, data: Any = None) -> xr.DataArray:
    """One factor as a standardised series in time, like the principal component of an EOF.

    Parameters
    ----------
    model : Model
    factor : int
        Its number, from 1.
    data : optional
        Other data to project on the factor: anything that ``Model.transform`` takes, or its result.

    Returns
    -------
    xarray.DataArray
        Along any pooled members, and ``time``. Over the fitted period its mean is 0 and its standard
        deviation (``ddof=1``) is 1. Other data are put on that same scale. A factor that holds no variance
        has an index of zeros.

    Examples
    --------
    >>> path = "sample_data/central_america.nc"
    >>> model = stefa.fit(path, {"data": {"period": ["1995", "1998"]}})
    >>> round(float(stefa.factor_index(model, 1).std(ddof=1)), 6)
    1.0
    >>> stefa.factor_index(model, 1, data=path).sizes["time"]
    72
    """
    factor = checked_factor(model, factor)
    dims = list(sample_modes(model))
    if data is None:
        index = model.labelled(index_of(model, factor), dims, "index")
    else:
        core = data if _is_core(model, data) else projected(model, data)["core"]
        coords = {name: coord.variable for name, coord in core.coords.items() if set(coord.dims) <= set(dims)}
        index = xr.DataArray(index_of(model, factor, core.values), coords, dims, "index")
    scalars = [name for name, coord in index.coords.items() if coord.ndim == 0]
    return index.drop_vars(scalars).assign_attrs(long_name=f"Index of factor {factor}", units="1")


def _is_core(model: Results, data: Any) -> bool:
    if not isinstance(data, xr.DataArray) or data.name != "core":
        return False
    own = model.core
    shared = [dim for dim in own.dims[:-1] if dim not in member_modes(model)]
    if data.dims != (*own.dims[:-1], "time") or any(data.sizes[dim] != own.sizes[dim] for dim in shared):
        raise InputError("This core does not have the model's factors. Get one from the model's transform.")
    return True


def running_mean(index: Array, steps: Array, width: int) -> Array:
    """The centred mean over an odd number of steps, NaN where any of them is missing."""
    if at_least("The width of a running mean", width, 1) % 2 == 0:
        raise InputError(f"A centred running mean needs an odd number of steps, not {width}.")
    padded = np.pad(red_noise.on_even_axis(index, steps), width // 2, constant_values=np.nan)
    return np.convolve(padded, np.ones(width) / width, "valid")[steps]


def why_no_spectrum(model: Results, factor: int) -> str | None:
    steps = steps_of(model)
    if len(steps) < _FEWEST_FOR_SPECTRUM:
        return f"A spectrum needs {_FEWEST_FOR_SPECTRUM} time steps or more."
    if len(steps) < (1 - _MOST_SKIPPED) * (steps[-1] + 1):
        return (
            "A spectrum needs evenly spaced steps, and these have long breaks. "
            "Keep every month, or average each season to one step."
        )
    if not np.ptp(member_indices(model)[factor - 1], axis=-1).any():
        return f"Factor {factor} does not vary in time, so it has no spectrum."
    return None


def spectrum(model: Results, factor: int) -> xr.Dataset:
    """The spectrum of a factor's index, against the red plus white noise that fits it best.

    Pooled members give one mean spectrum. The noise has lost what preprocessing took from the data.

    Parameters
    ----------
    model : Model
    factor : int
        Its number, from 1.

    Returns
    -------
    xarray.Dataset
        Along ``period``, which rises and is in years if time has dates: the smoothed periodogram
        ``power``, the noise's mean ``red_noise``, ``upper``, which noise exceeds at 5% of periods, and
        ``threshold``, which 5% of such records exceed at any period. All are variance per unit of the
        coordinate ``frequency``. ``peak`` is true only where a period may be named, at the top of each
        stretch above the threshold. ``attrs["persistence"]`` is the lag-one autocorrelation.

    Examples
    --------
    >>> model = stefa.fit("sample_data/global_winds.nc")
    >>> found = stefa.spectrum(model, 1)
    >>> round(float(found["period"].max()))
    11
    >>> bool((found["upper"] > found["red_noise"]).all())
    True
    """
    factor = checked_factor(model, factor)
    if reason := why_no_spectrum(model, factor):
        raise InputError(reason)
    SPECTRA_ASKED.mark(model, factor=factor)
    return spectrum_of(model, factor).copy(deep=True)


@derived
def spectrum_of(model: Results, factor: int) -> xr.Dataset:
    """``spectrum``, for a factor that has one, without noting that it was asked for."""
    time, steps = model.layout["time"], steps_of(model)
    band = model.scaling.band

    def prepare(series: Array) -> Array:
        anomalies = without_removed(model, "time", series)
        return anomalies if band is None else band.apply(anomalies, steps)

    found = red_spectrum(member_indices(model)[factor - 1], steps, prepare)
    if "time" in model.covariates:
        # The index is then made of time's basis functions, so any peak would be theirs.
        found = replace(found, threshold=found.threshold * np.nan, peak=np.zeros_like(found.peak))
    step = np.ptp(times.elapsed(time.values)) / steps[-1]
    unit = "years" if times.is_dated(time.values) else str(time.attrs.get("units", ""))
    curves = {name: step * getattr(found, name) for name in ("power", "red_noise", "upper", "threshold")}
    frequency = found.frequency[::-1] / step
    return xr.Dataset(
        {name: ("period", values[::-1]) for name, values in (curves | {"peak": found.peak}).items()},
        {"period": ("period", 1 / frequency, {"units": unit}), "frequency": ("period", frequency)},
        {"persistence": found.persistence},
    )


def compare_index(
    model: Results, series: Any, name: str | None = None, lags: int | None = None
) -> xr.Dataset:
    """The correlation of an outside index with every factor, by lag. Nothing is refitted.

    The index loses its seasonal cycle if the data lost theirs, and is filtered as they were. The model keeps
    each index under its name, for its figures, its report and its file.

    Parameters
    ----------
    model : Model
    series : path, pandas.Series or xarray.DataArray
        A NetCDF series, a dated table, or text with a year and twelve months on each line. A finer
        index is averaged over the span of each of the model's steps.
    name : str, optional
        By default the series' own name, or its file's. An index of the same name is replaced.
    lags : int, optional
        The longest lag, in steps. By default 12, or a quarter of a shorter record.

    Returns
    -------
    xarray.Dataset
        ``correlation``, ``p_value`` and ``effective_size`` along (factor, lag), and the averaged
        ``index`` along time. At a positive lag the outside index leads the factor. Each p-value allows
        for autocorrelation and skew, and is that of the ``detrended_correlation``, so that a shared trend
        is no evidence. Along ``factor``: ``adjusted_p_value`` is that at no lag, allowing for the search
        over factors. ``best_lag`` has the smallest p-value, and ``best_p_value`` allows for the search
        over both factors and lags.

    Examples
    --------
    >>> cube = stefa.open_cube("sample_data/central_america.nc")
    >>> sea = cube.sel(variable="surftemp").where((abs(cube.lat) < 5) & (cube.lon < -90))
    >>> warmth = sea.mean("location").groupby("time.month").map(lambda month: month - month.mean())
    >>> found = stefa.compare_index(stefa.fit(cube), warmth, name="East Pacific")
    >>> bool(abs(found["correlation"].sel(factor=1, lag=0)) > 0.8)
    True
    """
    steps = steps_of(timed(model))
    lags = min(_USUAL_LAGS, len(steps) // 4) if lags is None else at_least("lags", lags, 0)
    if lags > steps[-1]:
        raise InputError(f"lags is {lags}, but the data span {steps[-1] + 1} steps. Give fewer.")
    given = read_index(series)
    name = str(name or given.name)
    values = averaged_over(given, model.layout)
    _check_overlap(model, given, values, name)
    notes = [*map(str, given.attrs.get("notes", [])), *matching_notes(given, model.layout)]
    values = _like_the_data(model, values, notes)
    _check_overlap(model, given, values, f"{name}, less its seasonal cycle,")
    kept = xr.Dataset({"index": ("time", values)}, attrs={"name": name, "lags": lags, "notes": notes})
    OUTSIDE_INDICES.record(model, kept, name=name)
    return _correlated(model, kept.copy(deep=True))


@derived
def comparisons(model: Results) -> list[xr.Dataset]:
    """``compare_index`` of each index that the model keeps, in the order of their names."""
    kept = sorted(OUTSIDE_INDICES.answers(model), key=lambda each: each.attrs["name"])
    return [_correlated(model, each) for each in kept]


def _check_overlap(model: Results, given: xr.DataArray, values: Array, name: str) -> None:
    shared = values[np.isfinite(values)]
    if len(shared) < _FEWEST_SHARED:
        theirs, own = (times.labels(np.sort(each["time"].values)) for each in (given, model.layout))
        raise InputError(
            f"{name} runs from {theirs[0]} to {theirs[-1]}, and covers {len(shared)} steps of the data, "
            f"which run from {own[0]} to {own[-1]}. A correlation needs {_FEWEST_SHARED} or more."
        )
    if np.ptp(shared) <= 1e-9 * np.nanmax(np.abs(given.values)):
        raise InputError(f"{name} does not vary over the period of the data. Choose another index.")


def _like_the_data(model: Results, values: Array, notes: list[str]) -> Array:
    """An outside index less its seasonal cycle, and filtered, if the data were. Each step adds a note."""
    scaling, seen = model.scaling, np.isfinite(values)
    if model.recipe.preprocess.center == "seasonal":
        _, season, counts = np.unique(scaling.season[seen], return_inverse=True, return_counts=True)
        smooth = scaling.courses[seen]
        if 2 * (len(counts) + smooth.shape[1]) > seen.sum():
            notes.append("The index covers too few years to lose its seasonal cycle, as the data did.")
        else:
            anomalies = _without_cycle(values[seen], season, smooth, scaling.terms.degree)
            # An index that is published as anomalies is left as it is.
            if anomalies.var() < (1 - _SLIGHTEST_CYCLE) * values[seen].var():
                values = values.copy()
                values[seen] = anomalies
                notes.append("The index's seasonal cycle was removed, as the data's was.")
    if scaling.band is not None:
        values = scaling.band.apply(values, steps_of(model))
        notes.append("The index was filtered as the data were.")
    return values


def _without_cycle(values: Array, season: Array, smooth: Array, degree: int) -> Array:
    """Less each season's mean, and the harmonics that follow the first ``degree`` columns of ``smooth``."""
    columns = np.column_stack([values, smooth[:, degree:]])
    means = np.array([np.bincount(season, column) for column in columns.T]) / np.bincount(season)
    anomaly, harmonics = np.split(columns - means.T[season], [1], axis=1)
    return np.asarray(anomaly - harmonics @ np.linalg.lstsq(harmonics, anomaly)[0])[:, 0]


def _correlated(model: Results, kept: xr.Dataset) -> xr.Dataset:
    steps, factors = steps_of(model), member_indices(model)
    reach = int(kept.attrs["lags"])
    lags = np.arange(-reach, reach + 1)
    padded = np.pad(red_noise.on_even_axis(kept["index"].values, steps), reach, constant_values=np.nan)
    found = np.full((4, len(factors), len(lags)), np.nan)
    for at, lag in enumerate(lags):
        found[..., at] = _at_one_lag(model, factors, padded[reach + steps - lag])
    correlation, without_trends, p_value, size = found
    # Among p-values that round alike, the stronger correlation wins.
    best = np.lexsort((-np.abs(correlation), p_value))[:, 0]
    dims = ("factor", "lag")
    return (
        kept.assign_attrs(members=factors.shape[1])
        .assign(
            correlation=(dims, correlation),
            detrended_correlation=(dims, without_trends),
            p_value=(dims, p_value),
            effective_size=(dims, size),
            # Bonferroni's bound: a p-value times the number of tests that were searched.
            adjusted_p_value=("factor", np.minimum(len(factors) * p_value[:, reach], 1)),
            best_lag=("factor", lags[best]),
            best_p_value=("factor", np.minimum(p_value.size * p_value[np.arange(len(best)), best], 1)),
        )
        .assign_coords(factor=factor_numbers(model), lag=lags, time=model.layout["time"].variable)
    )


def _at_one_lag(model: Results, factors: Array, outside: Array) -> Array:
    """For each factor: r, r without the two trends, its p-value, and the effective size."""
    shared = np.isfinite(outside)
    if shared.sum() < 3:
        return np.full((4, len(factors)), np.nan)
    steps, factors = steps_of(model)[shared], factors[..., shared]
    index = np.broadcast_to(outside[shared], (1, *factors.shape[1:]))

    def pooled(first: Array, second: Array) -> Array:
        return red_noise.correlate(first.reshape(len(first), -1), second.reshape(1, -1))[0]

    # Means that were taken from the whole record cost a part of it only their share.
    removed = round(model.scaling.term_count * shared.mean())
    p_value, size = CorrelationTest(index, steps, removed, beyond_trend=True)(factors)
    plain, without_trends = pooled(factors, index), pooled(detrended(factors, steps), detrended(index, steps))
    # A straight line is a trend and nothing more.
    p_value = np.where(np.isnan(plain), np.nan, np.nan_to_num(p_value[:, 0], nan=1))
    return np.array([plain, without_trends, p_value, size[:, 0]])
