"""What the keys of a recipe's [preprocess] mean for one cube, before any value is read."""

from dataclasses import replace

import numpy as np

from stefa_core.cube import times
from stefa_core.cube.axes import level_mode, thicknesses
from stefa_core.cube.places import Labelled, area_weights, has_areas
from stefa_core.cube.terms import Terms
from stefa_core.engine.tensor import Array, along
from stefa_core.errors import InputError
from stefa_core.recipe import PreprocessSettings

POOLED_SCALES = ("variable", "vector")
_MOST_HARMONICS = 24


def series_axis(cube: Labelled) -> str:
    """The mode that a series runs along: time, else the last that is neither place nor variable."""
    others = [str(mode) for mode in cube.dims if mode not in ("location", "variable")]
    return "time" if "time" in cube.dims else others[-1] if others else "location"


def filled_settings(cube: Labelled, given: PreprocessSettings) -> PreprocessSettings:
    """Preprocessing with each key that was left out chosen from the cube. Optional steps stay out if off."""
    timed = "time" in cube.dims
    band = None if given.band == ("", "") else given.band
    if not timed and (band or isinstance(given.detrend, str)):
        step = "a filter" if band else "the global or ensemble mean"
        raise InputError(f"These data have no time axis, which {step} needs. Leave that step out.")
    if given.harmonics and given.center == "none":
        raise InputError(
            "Harmonics shape the seasonal cycle that is subtracted, but nothing is to be subtracted. "
            "Subtract the seasonal cycle, or use no harmonics."
        )
    seasonal = timed and times.years_per_season(cube["time"].values) >= 3
    center = given.center or ("seasonal" if seasonal else "mean" if timed else "none")
    return replace(
        given,
        center="seasonal" if given.harmonics else center,
        detrend=given.detrend or False,
        scale=given.scale or ("variable" if "variable" in cube.dims else "none"),
        area_weight=may_weight(cube) if given.area_weight is None else given.area_weight,
        band=band,
        level_weight=given.level_weight or None,
    )


def may_weight(cube: Labelled) -> bool:
    """Whether the places, or the bands of a zonal mean, have areas."""
    return "cell_area" in cube.coords and cube["cell_area"].ndim == 1


def most_harmonics(steps: Array) -> int:
    """With the mean, H harmonics are 2H + 1 terms, which need as many times of year."""
    if times.steps_per_year(steps) < 1.2:
        return 0
    return min((len(np.unique(times.seasons(steps, steps))) - 1) // 2, _MOST_HARMONICS)


def seasons_and_terms(cube: Labelled, settings: PreprocessSettings) -> tuple[Array, Array, Terms]:
    """The season of each step from 0, the clock about its middle, and the smooth terms on that clock."""
    mode = series_axis(cube)
    steps = cube[mode].values
    season, harmonics = np.zeros(len(steps), int), settings.harmonics or 0
    if harmonics > (most := most_harmonics(steps) if harmonics and mode == "time" else 0):
        remedy = f"Use at most {most}." if most else "They need dated steps at three or more times of year."
        raise InputError(f"These data cannot tell {harmonics} annual harmonics apart. {remedy}")
    if settings.center == "seasonal" and not harmonics:
        if mode != "time" or times.years_per_season(steps) < 2:
            raise InputError(
                'Seasonal anomalies need two years or more of dated, sub-annual data. Use center = "mean".'
            )
        season = np.unique(times.seasons(steps, steps), return_inverse=True)[1]
    degree = 0 if isinstance(settings.detrend, str) else int(settings.detrend or 0)
    clock = times.elapsed(steps)
    clock = clock - clock.mean()
    return season, clock, Terms(degree, harmonics, float(np.abs(clock).max()) or 1.0)


def weights_of(cube: Labelled, settings: PreprocessSettings) -> Array | None:
    """The weights of the places."""
    return area_weights(cube) if settings.area_weight and has_areas(cube) else None


def row_weights(cube: Labelled, settings: PreprocessSettings) -> dict[str, Array]:
    """The weights of levels, and of the bands of a zonal mean, with a mean square of 1 along each mode."""
    found = {}
    if settings.area_weight and may_weight(cube) and not has_areas(cube):
        found[str(cube["cell_area"].dims[0])] = area_weights(cube)
    if settings.level_weight and (mode := level_mode(cube)):
        thickness = thicknesses(cube[mode].values)
        found[mode] = np.sqrt(thickness / thickness.mean())
    return found


def weight_in_spread(cube: Labelled, settings: PreprocessSettings) -> Array:
    """The product of ``row_weights``, shaped to broadcast to a cube."""
    modes = list(cube.dims)
    product = np.ones([1] * len(modes))
    for mode, weights in row_weights(cube, settings).items():
        product = product * along(weights, modes.index(mode), len(modes))
    return product


def may_be_affine(cube: Labelled, settings: PreprocessSettings) -> bool:
    """Whether every row of mode 0 is scaled alike, so that the scaling can wait until after a product."""
    first = next(iter(cube.dims))
    alike = settings.scale == "none" or (settings.scale in POOLED_SCALES and first != "variable")
    return alike and first != series_axis(cube) and first not in row_weights(cube, settings)
