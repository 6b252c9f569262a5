"""From a labelled cube to the stream of numbers that is fitted."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.base_period import base_means, base_steps
from stefa_core.cube.covariates import some_rows
from stefa_core.cube.moments import Sums, squares_about, sum_series
from stefa_core.cube.places import area_weights, has_areas
from stefa_core.cube.scaling import Scaling
from stefa_core.engine.bases.sieve import Sieve
from stefa_core.engine.passes.affine import Affine
from stefa_core.engine.passes.compress import TOO_LARGE_TO_SQUARE
from stefa_core.engine.passes.raw_moments import RawMoments
from stefa_core.engine.passes.stream import Stream
from stefa_core.engine.tensor import Array, any_along, dot_along
from stefa_core.errors import InputError, listing
from stefa_core.recipe import PreprocessSettings

# A series that varies by less than this share of its level is constant up to rounding.
_CONSTANT = 1e-13


@dataclass(frozen=True)
class Prepared:
    """A cube without empty rows, and how each block of it is preprocessed as it is read.

    ``first_guess`` stands in the gaps until a fit fills them. ``spent`` counts, per mode, the
    dimensions that preprocessing leaves empty, and ``gaps`` the missing cells.
    A cube without gaps may have an ``affine`` form, and ``moments`` on the sieve that ``prepare`` was given.
    """

    cube: xr.DataArray
    scaling: Scaling
    first_guess: Array | None
    spent: tuple[int, ...]
    notes: tuple[str, ...]
    gaps: int = 0
    affine: Affine | None = None
    moments: RawMoments | None = None

    @property
    def stream(self) -> Stream:
        return Stream(self.cube.data, (self.scaling.apply,), self.affine)

    def moments_on(self, sieve: Sieve | None) -> Array | None:
        if self.moments is None or sieve is None:
            return None
        return self.moments.on(sieve.weighted(self.scaling.weights))

    @property
    def weights(self) -> list[Array | None]:
        return [self.scaling.weights, *[None] * (self.cube.ndim - 1)]


def series_axis(cube: xr.DataArray) -> str:
    """The mode that a series runs along: time, else the last that is neither place nor variable."""
    others = [str(mode) for mode in cube.dims if mode not in ("location", "variable")]
    return "time" if "time" in cube.dims else others[-1] if others else "location"


def filled_settings(cube: xr.DataArray, given: PreprocessSettings) -> PreprocessSettings:
    """Preprocessing with each key that was left out chosen from the cube."""
    timed = "time" in cube.dims
    seasonal = timed and times.years_per_season(cube["time"].values) >= 3
    return replace(
        given,
        center=given.center or ("seasonal" if seasonal else "mean" if timed else "none"),
        detrend=bool(given.detrend),
        scale=given.scale or ("variable" if "variable" in cube.dims else "none"),
        area_weight=has_areas(cube) if given.area_weight is None else given.area_weight,
    )


def _seasons(cube: xr.DataArray, mode: str, center: str | None) -> Array:
    steps = cube[mode].values
    if center != "seasonal":
        return np.zeros(len(steps), int)
    if mode != "time" or times.years_per_season(steps) < 2:
        raise InputError(
            'Seasonal anomalies need two years or more of dated, sub-annual data. Use center = "mean".'
        )
    return np.unique(times.seasons(steps, steps), return_inverse=True)[1]


def weights_of(cube: xr.DataArray, settings: PreprocessSettings) -> Array | None:
    return area_weights(cube) if settings.area_weight and has_areas(cube) else None


def may_be_affine(cube: xr.DataArray, settings: PreprocessSettings) -> bool:
    """Whether every row of mode 0 is scaled alike, so that the scaling can wait until after a product."""
    first = cube.dims[0]
    alike = settings.scale == "none" or (settings.scale == "variable" and first != "variable")
    return alike and first != series_axis(cube)


def prepare(cube: xr.DataArray, settings: PreprocessSettings, sieve: Sieve | None = None) -> Prepared:
    """Measure what filled-in settings remove, in one read of the cube and with no copy of it.

    If mode 0's ``sieve`` is given, the same read compresses the cube on it, in case it has no gaps.
    """
    mode = series_axis(cube)
    axis, centred = cube.dims.index(mode), settings.center != "none"
    season, clock = _seasons(cube, mode, settings.center), times.elapsed(cube[mode].values)
    clock = clock - clock.mean()
    if settings.base_period:
        # A wrong period is refused before any long read.
        base_steps(cube, settings.base_period, season)
    on_raw = None if sieve is None else sieve.weighted(weights_of(cube, settings))
    sums = sum_series(Stream(cube.data), axis, season, clock if settings.detrend else None, on_raw)
    if not np.isfinite(sums.squares).all():
        raise InputError(TOO_LARGE_TO_SQUARE)
    steps, places = sums.observed_rows(axis), sums.observed_rows(0)
    cube, sums, notes = _without_empty_rows(cube, sums)
    means, slope = sums.means_and_slope()
    fitted = Scaling(axis, season[steps], clock[steps], means, slope, np.ones([1] * cube.ndim), None)
    squares, counts = squares_about(Stream(cube.data), sums, fitted), sums.series_counts
    constant = squares <= _CONSTANT**2 * sums.squares
    squares[constant] = 0
    if centred and not squares.any():
        raise InputError(
            f"Nothing varies along {mode} once the means are removed. Choose other data, or no centring."
        )
    removed = means if centred else None
    if settings.base_period and centred:
        removed, remarks = base_means(cube, settings.base_period, fitted)
        notes += remarks
    left = _squares_left(sums, squares, means, removed)
    spread = _spread(cube, mode, settings, squares, left, counts, None if centred else means)
    scaling = replace(fitted, means=removed, spread=spread, weights=weights_of(cube, settings))
    notes += _notes_on_settings(cube, mode, settings) + _notes(cube, sums, constant)
    spent = [
        int((~any_along(squares > 0, m)).sum()) if centred and m != axis else 0 for m in range(cube.ndim)
    ]
    spent[axis] = centred * len(np.unique(fitted.season)) + bool(settings.detrend)
    first_guess = None if centred else np.nan_to_num(means * scaling.gain)
    gaps = cube.size - int(counts.sum())
    affine = _affine(scaling, sums.squares, left) if not gaps and may_be_affine(cube, settings) else None
    moments = None
    if affine is not None and on_raw is not None and sums.moments is not None:
        moments = RawMoments.of(sums.moments, on_raw, places)
    return Prepared(cube, scaling, first_guess, tuple(spent), tuple(notes), gaps, affine, moments)


def _squares_left(sums: Sums, squares: Array, means: Array, removed: Array | None) -> Array:
    """Each series' sum of squares once the ``removed`` means, and not its own, are taken out."""
    if removed is means:
        return squares
    kept = np.nan_to_num(means if removed is None else means - removed)
    left = squares + dot_along(sums.counts * kept, kept, sums.axis)
    return np.where(left > _CONSTANT**2 * sums.squares, left, 0)


def _affine(scaling: Scaling, raw_squares: Array, squares_left: Array) -> Affine | None:
    energy = float((squares_left * scaling.gain**2).sum())
    if not 0 < energy < np.inf:
        return None
    offsets = []
    if scaling.means is not None:
        seasons = np.arange(scaling.means.shape[scaling.axis])
        offsets.append((scaling.means, (scaling.season[:, None] == seasons).astype(float)))
    if scaling.slope is not None:
        offsets.append((scaling.slope, scaling.clock[:, None]))
    excess = float(np.sqrt((raw_squares * scaling.gain**2).sum() / energy))
    gain = replace(scaling, weights=None).gain
    return Affine(scaling.axis, tuple(offsets), gain, scaling.weights, energy, excess)


def _without_empty_rows(cube: xr.DataArray, sums: Sums) -> tuple[xr.DataArray, Sums, list[str]]:
    if not sums.counts.any():
        raise InputError(
            "Every value in the cube is missing. Choose other variables, or another region or period."
        )
    notes = []
    for axis, mode in enumerate(map(str, cube.dims)):
        if not (rows := sums.observed_rows(axis)).all():
            names = some_rows(cube, mode, ~rows)
            notes.append(
                f"Dropped {(~rows).sum():,} of {len(rows):,} along {mode} for having no data: {names}."
            )
            cube, sums = cube.isel({mode: rows}), sums.keeping(axis, rows)
    return cube, sums, notes


def _spread(
    cube: xr.DataArray,
    mode: str,
    settings: PreprocessSettings,
    squares: Array,
    left: Array,
    counts: Array,
    kept_means: Array | None,
) -> Array:
    """What to divide by. ``left`` is what centring leaves of each series' sum of squares.

    ``kept_means`` are the series' means if they stay in the data.
    """
    level = np.zeros_like(squares) if kept_means is None else np.nan_to_num(kept_means)
    if settings.scale == "none":
        return np.ones([1] * cube.ndim)
    if settings.scale == "variable":
        pooled = tuple(axis for axis, name in enumerate(cube.dims) if name != "variable")
        total = counts.sum(pooled, keepdims=True)
        middle = (counts * level).sum(pooled, keepdims=True) / total
        spread = np.sqrt((squares + counts * (level - middle) ** 2).sum(pooled, keepdims=True) / total)
        return np.where(spread > _CONSTANT * np.abs(middle), spread, np.abs(middle))
    with np.errstate(invalid="ignore", divide="ignore"):
        if settings.scale == "unit-norm":
            return np.sqrt(left / counts * cube.sizes[mode])
        variance = squares / counts
    return np.where(variance == 0, np.abs(level), np.sqrt(variance))


def _notes_on_settings(cube: xr.DataArray, mode: str, settings: PreprocessSettings) -> list[str]:
    centred, notes = settings.center != "none", []
    if settings.base_period and not centred:
        notes.append("The base period was not used, because no means are subtracted.")
    if settings.area_weight and not has_areas(cube):
        notes.append("No area weights were applied, because these data have no grid cells.")
    if mode != "time" and (centred or settings.detrend or settings.scale in ("series", "unit-norm")):
        notes.append(f"There is no time axis, so series were taken along {mode}.")
    if settings.center == "seasonal" and times.is_sub_daily(cube[mode].values):
        notes.append("Seasonal means are taken by calendar day, so the daily cycle is still in the data.")
    return notes


def _notes(cube: xr.DataArray, sums: Sums, constant: Array) -> list[str]:
    def by_variable(counts: Array) -> str:
        if "variable" not in cube.dims or cube.dims[sums.axis] == "variable":
            return ""
        each = counts.sum(axis=tuple(axis for axis, name in enumerate(cube.dims) if name != "variable"))
        pairs = zip(cube["variable"].values, each, strict=True)
        return f" ({listing(f'{name}: {int(count):,}' for name, count in pairs if count)})"

    notes, gaps = [], cube.shape[sums.axis] - sums.series_counts
    if sums.infinite:
        notes.append(f"{sums.infinite:,} infinite values were treated as gaps.")
    if gaps.any():
        share = gaps.sum() / cube.size
        notes.append(
            f"{int(gaps.sum()):,} gaps, {100 * share:.2g}% of the cube, "
            f"are filled from the model{by_variable(gaps)}."
        )
    if constant.any():
        notes.append(f"{constant.sum():,} series are constant{by_variable(constant)}.")
    return notes
