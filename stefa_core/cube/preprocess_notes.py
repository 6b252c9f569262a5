"""What a user should know of the preprocessing, and the values that it refuses."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.axes import level_mode, thicknesses
from stefa_core.cube.band import band_name
from stefa_core.cube.common_mean import GLOBAL_MEAN
from stefa_core.cube.moments import Sums
from stefa_core.cube.preprocess_settings import may_weight, series_axis
from stefa_core.cube.scaling import Scaling
from stefa_core.engine.passes.stream import Index, Piece, Stream
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, listing
from stefa_core.recipe import PreprocessSettings

_FEW_YEARS = 15
_DAILY = 250
_UNEVEN = 1.2
# Packed rain lies a little below zero. So much of a block's largest value is taken for rounding.
_ROUNDING = 1e-4


def notes_on_settings(cube: xr.DataArray, settings: PreprocessSettings, scaling: Scaling) -> Iterator[str]:
    mode, centred = series_axis(cube), settings.center != "none"
    if settings.base_period and not centred:
        yield "The base period was not used, because no means are subtracted."
    if settings.area_weight and not may_weight(cube):
        yield "No area weights were applied, because these data have no grid cells."
    if mode != "time" and (centred or settings.detrend or settings.scale in ("series", "unit-norm")):
        yield f"There is no time axis, so series were taken along {mode}."
    if settings.center == "seasonal":
        yield from _on_seasons(cube[mode].values, settings.harmonics)
    yield from _on_levels(cube, bool(settings.level_weight))
    if settings.detrend == "global-mean" and cube[GLOBAL_MEAN].attrs["regional"]:
        yield "The data do not cover the globe, so the global mean is that of all the places that they hold."
    if settings.band and scaling.band:
        yield (
            f"The filter for {band_name(settings.band)} reaches {scaling.band.reach:,} steps to each side. "
            "Nearer than that to an end, a break or a gap it averages the steps that there are, so it is "
            "less sharp there and may shift a wave. No step is dropped."
        )
        if 2 * scaling.band.reach >= cube.sizes[mode]:
            yield "The record is so short that every step is that near to an end."


def _on_seasons(steps: Array, harmonics: int | None) -> Iterator[str]:
    if times.is_sub_daily(steps):
        how = "The seasonal cycle has annual harmonics alone" if harmonics else None
        yield f"{how or 'Seasonal means are taken by calendar day'}, so the daily cycle is still in the data."
    years = times.years_per_season(steps)
    if harmonics and years < 2:
        yield "Most times of year are seen once only, so the harmonics take slow changes out with the cycle."
    if not harmonics and times.steps_per_year(steps) > _DAILY and years < _FEW_YEARS:
        yield (
            f"Each calendar day's mean rests on only {years} years, so it takes up to 1/{years} of the "
            "anomalies' variance with it. A smooth seasonal cycle of 3 harmonics keeps that."
        )


def _on_levels(cube: xr.DataArray, weighted: bool) -> Iterator[str]:
    mode = level_mode(cube)
    if mode is None:
        if weighted:
            yield "No level weights were applied, because these data have no axis of levels."
        return
    thickness = thicknesses(cube[mode].values)
    if not weighted and (ratio := thickness.max() / thickness.min()) > _UNEVEN:
        yield (
            f"Every {mode} counts alike, though the thickest layer is {ratio:.3g} times the thinnest. "
            "Turn on level_weight to count each by its thickness."
        )


def notes_on_values(cube: xr.DataArray, sums: Sums, constant: Array) -> Iterator[str]:
    gaps, empty = cube.shape[sums.axis] - sums.series_counts, sums.series_counts == 0

    def by_variable(counts: Array) -> str:
        return "" if cube.dims[sums.axis] == "variable" else _by_variable(cube, counts)

    if sums.infinite:
        yield f"{sums.infinite:,} infinite values were treated as gaps."
    if gaps.any():
        yield (
            f"{int(gaps.sum()):,} gaps, {100 * gaps.sum() / cube.size:.2g}% of the cube, "
            f"are filled from the model{by_variable(gaps)}."
        )
    if empty.any():
        yield f"{_series(empty, 'has', 'have')} no values at all{by_variable(empty)}."
    if (constant := constant & ~empty).any():
        yield f"{_series(constant, 'is', 'are')} constant{by_variable(constant)}."


def _series(marked: Array, one: str, several: str) -> str:
    return f"{marked.sum():,} series {one if marked.sum() == 1 else several}"


def _by_variable(cube: xr.DataArray, counts: Array) -> str:
    if "variable" not in cube.dims:
        return ""
    each = counts.sum(axis=tuple(axis for axis, name in enumerate(cube.dims) if name != "variable"))
    pairs = zip(cube["variable"].values, each, strict=True)
    return f" ({listing(f'{name}: {int(count):,}' for name, count in pairs if count)})"


def check_domain(cube: xr.DataArray, values: str | None) -> None:
    """Refuse values that have no logarithm or root, which would otherwise pass for gaps. One read."""
    if values is None:
        return
    shape = [size if mode == "variable" else 1 for mode, size in cube.sizes.items()]
    counts = Stream(cube.data).total(_Outside(values, tuple(shape)), {"counts": shape}, "Checking the values")
    if total := int(counts["counts"].sum()):
        fault, remedy = "negative, so they have no square root", "Use the values as they are"
        if values == "log":
            fault, remedy = "zero or negative, so they have no logarithm", "For rain, take the square root"
        raise InputError(
            f"{total:,} values{_by_variable(cube, counts['counts'])} are {fault}. "
            f"{remedy}, or leave such variables out."
        )


class _Outside:
    """Counts a block's values outside the domain of a transform, along the modes that ``shape`` keeps."""

    def __init__(self, values: str, shape: tuple[int, ...]) -> None:
        self.values, self.shape = values, shape

    def __call__(self, block: Array, index: Index) -> Iterator[Piece]:
        finite = np.isfinite(block)
        summed = tuple(mode for mode, size in enumerate(self.shape) if size == 1)
        largest = block.max(summed, keepdims=True, where=finite, initial=0)
        outside = finite & (block <= 0 if self.values == "log" else block < -_ROUNDING * largest)
        where = tuple(slice(None) if mode in summed else part for mode, part in enumerate(index))
        yield "counts", where, outside.sum(summed, keepdims=True)
