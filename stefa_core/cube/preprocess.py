"""From a labelled cube to the stream of numbers that is fitted.

The steps, in order: a logarithm or root; the global or ensemble mean; the means, harmonics and trend of
each series, fitted together; the filter; the scale and the weights.
"""

from dataclasses import astuple, dataclass, replace

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.axes import member_mode, vector_pairs
from stefa_core.cube.band import Band, band_of
from stefa_core.cube.base_period import base_steps, from_base_period
from stefa_core.cube.common_mean import GLOBAL_MEAN, common_mean, with_global_mean
from stefa_core.cube.covariates import some_rows
from stefa_core.cube.filtering import filtered
from stefa_core.cube.moments import Sums, read_squares, squares_about, sum_series
from stefa_core.cube.preprocess_notes import notes_on_settings, notes_on_values
from stefa_core.cube.preprocess_settings import (
    POOLED_SCALES,
    may_be_affine,
    seasons_and_terms,
    series_axis,
    weight_in_spread,
    weights_of,
)
from stefa_core.cube.scaling import Scaling
from stefa_core.cube.terms import Regressors
from stefa_core.engine.bases.sieve import Sieve
from stefa_core.engine.passes.affine import Affine
from stefa_core.engine.passes.compress import TOO_LARGE_TO_SQUARE
from stefa_core.engine.passes.raw_moments import RawMoments
from stefa_core.engine.passes.stream import Stream
from stefa_core.engine.statistics.red_noise import step_numbers
from stefa_core.engine.tensor import Array, any_along, dot_along
from stefa_core.errors import InputError
from stefa_core.recipe import PreprocessSettings

# The attribute that marks a filtered cube, so that a refit of a part of it does not filter again.
FILTERED = "filtered_periods"
# A series that varies by less than this share of its level is constant up to rounding.
_CONSTANT = 1e-13
# Moments of raw values on a worse basis seldom keep enough digits, so the first read does not take them.
_MOST_INDICATORS = 2_000_000
_WORST_CONDITION = 1e6


@dataclass(frozen=True)
class Prepared:
    """A cube without empty rows, and how each block of it is preprocessed as it is read.

    ``cube`` is in the data's units, and has been through any filter; ``as_read`` has not.
    ``first_guess`` stands in the gaps until a fit fills them. ``constraints`` counts, per mode, the
    degrees of freedom that preprocessing takes, and ``gaps`` the missing cells. ``vary`` marks
    the series that are neither constant nor empty.
    A cube without gaps may have an ``affine`` form, and ``moments`` on the sieve that ``prepare`` was given.
    """

    cube: xr.DataArray
    as_read: xr.DataArray
    scaling: Scaling
    first_guess: Array | None
    constraints: tuple[int, ...]
    notes: tuple[str, ...]
    vary: Array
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


def layout_of(cube: xr.DataArray) -> xr.Dataset:
    """A cube's coordinates and attributes, less those that preprocessing added."""
    layout = cube.coords.to_dataset().drop_vars(GLOBAL_MEAN, errors="ignore")
    return layout.assign_attrs({key: value for key, value in cube.attrs.items() if key != FILTERED})


def prepare(cube: xr.DataArray, settings: PreprocessSettings, sieve: Sieve | None = None) -> Prepared:
    """Measure what filled-in settings remove. The usual steps take one read of the cube, and no copy.

    If mode 0's ``sieve`` is given, the same read compresses the cube on it, in case it has no gaps.
    """
    mode, centred = series_axis(cube), settings.center != "none"
    axis = cube.dims.index(mode)
    season, clock, terms = seasons_and_terms(cube, settings)
    # A wrong period or band is refused before any long read.
    band = _band(cube, settings)
    if settings.base_period:
        base_steps(cube, settings.base_period, season, smooth=bool(settings.harmonics))
    if settings.detrend == "global-mean":
        cube = with_global_mean(cube, settings.values)
    common, ones = common_mean(cube, settings.detrend, settings.values), np.ones([1] * cube.ndim)
    own = Scaling(axis, season, clock, None, None, ones, None, common, terms, settings.values, band)

    usable = sieve is not None and band is None and sieve.condition < _WORST_CONDITION
    on_raw = sieve.weighted(weights_of(cube, settings)) if sieve and usable else None
    sums = sum_series(own.departures(cube.data), axis, Regressors(season, terms.at(clock)), on_raw)
    if not np.isfinite(sums.squares).all():
        raise InputError(TOO_LARGE_TO_SQUARE)
    places = sums.observed_rows(0)
    cube, sums, own, notes = _without_empty_rows(cube, sums, own)
    fitted = sums.fitted()
    own = replace(own, means=fitted.means, slope=fitted.slope)
    squares = _above_rounding(squares_about(cube.data, sums, fitted, own), sums)
    if centred and not squares.any():
        raise InputError(
            f"Nothing varies along {mode} once the means are removed. Choose other data, or no centring."
        )
    notes += [*notes_on_settings(cube, settings, own), *notes_on_values(cube, sums, squares == 0)]

    removed = own if centred else replace(own, means=None)
    if settings.base_period and centred:
        removed, remarks = from_base_period(cube, settings.base_period, own)
        notes += remarks
    as_read, level = cube, None if centred else fitted.means
    if band and FILTERED not in cube.attrs:
        steps = step_numbers(times.elapsed(cube[mode].values))
        cube = cube.copy(data=filtered(cube.data, removed, steps)).assign_attrs({FILTERED: astuple(band)})
        level = None if band.longest else level
        about = own if level is not None else removed
        squares = _above_rounding(read_squares(cube.data, about), sums)
        left = squares if about is removed else _squares_left(cube, sums, squares, own, removed)
    else:
        left = _squares_left(cube, sums, squares, own, removed)

    spread = _spread(cube, settings, squares, left, sums.series_counts, level)
    scaling = replace(removed, spread=spread / weight_in_spread(cube, settings))
    scaling = replace(scaling, weights=weights_of(cube, settings))
    first_guess = None if level is None else np.nan_to_num(level * scaling.gain)
    gaps = cube.size - int(sums.series_counts.sum())
    affine = _affine(scaling, sums.squares, left) if not gaps and may_be_affine(cube, settings) else None
    moments = None
    if affine is not None and on_raw is not None and sums.moments is not None:
        moments = RawMoments.of(sums.moments, on_raw, places)
    constraints = _constraints(cube, settings, scaling, squares)
    return Prepared(
        cube, as_read, scaling, first_guess, constraints, tuple(notes), squares > 0, gaps, affine, moments
    )


def _band(cube: xr.DataArray, settings: PreprocessSettings) -> Band | None:
    if settings.band is None:
        return None
    return Band(*cube.attrs[FILTERED]) if FILTERED in cube.attrs else band_of(settings.band, cube["time"])


def _above_rounding(squares: Array, sums: Sums) -> Array:
    return np.where(squares > _CONSTANT**2 * sums.squares, squares, 0)


def _squares_left(cube: xr.DataArray, sums: Sums, squares: Array, own: Scaling, removed: Scaling) -> Array:
    """Each series' sum of squares once the ``removed`` terms, and not its ``own``, are taken out."""
    if removed is own:
        return squares
    if removed.slope is not own.slope or removed.band:
        return _above_rounding(read_squares(cube.data, removed), sums)
    assert own.means is not None
    # The residual is orthogonal to the seasons, so the squares of the means that are kept just add.
    kept = np.nan_to_num(own.means if removed.means is None else own.means - removed.means)
    return _above_rounding(squares + dot_along(sums.counts * kept, kept, sums.axis), sums)


def _constraints(
    cube: xr.DataArray, settings: PreprocessSettings, scaling: Scaling, squares: Array
) -> tuple[int, ...]:
    """Along time the terms, and what a filter rejects. Along another mode, the rows that became zero."""
    centred, steps = scaling.means is not None, cube.shape[scaling.axis]
    counts = [int((~any_along(squares > 0, mode)).sum()) if centred else 0 for mode in range(cube.ndim)]
    counts[scaling.axis] = steps - round((steps - scaling.term_count) * scaling.kept_share)
    if settings.detrend == "ensemble-mean" and (members := member_mode(cube)):
        counts[cube.dims.index(members)] += 1
    return tuple(counts)


def _affine(scaling: Scaling, raw_squares: Array, squares_left: Array) -> Affine | None:
    steps, seasons = len(scaling.season), int(scaling.season.max()) + 1
    if steps * seasons > max(_MOST_INDICATORS, steps * raw_squares.size // 10):
        # A season for each day: the matrix of steps by seasons would rival the cube.
        return None
    energy = float((squares_left * scaling.gain**2).sum())
    if not 0 < energy < np.inf:
        return None
    excess = float(np.sqrt((raw_squares * scaling.gain**2).sum() / energy))
    gain, before = replace(scaling, weights=None).gain, scaling.departures(None).transforms
    return Affine(scaling.axis, tuple(scaling.products()), gain, scaling.weights, energy, excess, before)


def _without_empty_rows(
    cube: xr.DataArray, sums: Sums, scaling: Scaling
) -> tuple[xr.DataArray, Sums, Scaling, list[str]]:
    if not sums.counts.any():
        raise InputError(
            "Every value in the cube is missing. Choose other variables, or another region or period."
        )
    notes = []
    for axis, mode in enumerate(map(str, cube.dims)):
        if (rows := sums.observed_rows(axis)).all():
            continue
        names = some_rows(cube, mode, ~rows)
        notes.append(f"Dropped {(~rows).sum():,} of {len(rows):,} along {mode} for having no data: {names}.")
        cube, sums = cube.isel({mode: rows}), sums.keeping(axis, rows)
        if axis == scaling.axis:
            scaling = replace(scaling, season=scaling.season[rows], clock=scaling.clock[rows])
        if scaling.common is not None and scaling.common.shape[axis] == len(rows):
            scaling = replace(scaling, common=scaling.common.compress(rows, axis))
    return cube, sums, scaling, notes


def pooled(cube: xr.DataArray, scale: str | None, by_series: Array) -> Array:
    """Sums over all the series that share one spread."""
    if scale not in POOLED_SCALES:
        return by_series
    others = tuple(axis for axis, name in enumerate(cube.dims) if name != "variable")
    total = by_series.sum(others, keepdims=True, dtype=float)
    flat = total.reshape(-1)
    for pair in vector_pairs(cube) if scale == "vector" else ():
        components = np.isin(cube["variable"].values, pair)
        flat[components] = flat[components].sum()
    return flat.reshape(total.shape)


def _spread(
    cube: xr.DataArray,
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
    if settings.scale in POOLED_SCALES:
        middle = pooled(cube, "variable", counts * level) / pooled(cube, "variable", counts)
        total = pooled(cube, settings.scale, squares + counts * (level - middle) ** 2)
        spread = np.sqrt(total / pooled(cube, settings.scale, counts))
        return np.where(spread > _CONSTANT * np.abs(middle), spread, np.abs(middle))
    with np.errstate(invalid="ignore", divide="ignore"):
        if settings.scale == "unit-norm":
            return np.sqrt(left / counts * cube.sizes[series_axis(cube)])
        variance = squares / counts
    return np.where(variance == 0, np.abs(level), np.sqrt(variance))
