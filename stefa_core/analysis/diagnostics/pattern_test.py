"""Whether each factor's map is a mode, or what any smooth noise would give."""

from functools import partial

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import a_model
from stefa_core.analysis.factors.factor_series import member_indices
from stefa_core.analysis.factors.identity import leading_mode, pattern_modes, sample_modes
from stefa_core.analysis.store import Stored
from stefa_core.cube.covariates import names_of
from stefa_core.cube.places import has_map
from stefa_core.engine.passes.stream import ALL
from stefa_core.engine.sphere import arc, unit_vectors
from stefa_core.engine.statistics.smooth_noise import SmoothNoise
from stefa_core.engine.tensor import Array
from stefa_core.engine.threads import one_blas_thread
from stefa_core.errors import InputError
from stefa_core.fitting.pipeline import Run
from stefa_core.results import Results

PATTERN_TEST = Stored("pattern_test", unsigned=("ratio", "p_value", "field"))
_FEWEST = 12
_PLACES_READ = 300
_PLACES_TESTED = 150
_MOST_SAMPLES = 480
# Noise is drawn once for all ranks up to this.
_USUAL_RANKS = 12
# The tail of the null distribution is fitted to a few draws, and is not trusted further out.
_SMALLEST_P = 0.001


def why_no_pattern_test(model: Results) -> str | None:
    if not has_map(model.layout) or leading_mode(model) not in ("location", "time"):
        return "The pattern test compares maps with smooth noise, and these factors are not maps."
    if min(model.sizes["location"], model.sizes.get("time", 0)) < _FEWEST:
        return f"The pattern test needs {_FEWEST} places and {_FEWEST} time steps, or more."
    return None


def pattern_test(model: Results) -> xr.Dataset:
    """Test each factor's map against noise that is merely smooth in space.

    Such noise has handsome EOFs too, which pass North's rule, the dots and the bootstrap. Here it has each
    place's variance, the data's mean correlation by distance and their mean spectrum. The test uses up to
    150 places. Of several variables or levels, it takes the one in which the factor is strongest.

    Parameters
    ----------
    model : Model
        A model of places with positions, and 12 time steps or more. A streamed cube is read once.

    Returns
    -------
    xarray.Dataset
        Along ``location_factor``, or ``time_factor`` if time leads. ``ratio`` is the variance of the
        factor's pattern over what smooth noise would give it. ``p_value`` allows for the search over
        factors and variables, and is 0.001 at the least. ``field`` names the variable or level tested. A
        factor that fails may still be real: smooth noise would look alike, and no more is known.

    Examples
    --------
    >>> found = stefa.pattern_test(stefa.fit("sample_data/central_america.nc"))
    >>> bool(found["ratio"][0] > 1)
    True
    """
    if reason := why_no_pattern_test(a_model(model)):
        raise InputError(reason)
    return _tested(model, leading_mode(model))


@PATTERN_TEST
def _tested(model: Results, mode: str) -> xr.Dataset:
    run, random = model.needs_data("The pattern test"), np.random.default_rng(0)
    places = random.permutation(model.sizes["location"])[:_PLACES_READ]
    fields, indices = _read(model, run, places), member_indices(model)
    members, steps = indices.shape[1:]
    some_steps = np.sort(random.permutation(steps)[: max(_MOST_SAMPLES // members, _FEWEST)])
    points = unit_vectors(model.layout["lat"].values[places], model.layout["lon"].values[places])

    maps = np.tensordot(np.nan_to_num(fields), indices, axes=([2, 3], [1, 2]))
    strongest = np.sum(maps**2, axis=0).argmax(axis=0)
    ratio, p_value = np.full((2, len(indices)), np.nan)
    most = max(len(indices), _USUAL_RANKS)
    for number in np.unique(strongest):
        field = fields[:, number][..., some_steps]
        kept = _varying(field)[:_PLACES_TESTED]
        factors = np.flatnonzero((strongest == number) & maps[kept, number].any(axis=0))
        if len(kept) < _FEWEST or not len(factors):
            continue
        distances = arc(np.linalg.norm(points[kept, None] - points[kept], axis=-1))
        patterns, series = maps[kept, number][:, factors], indices[factors][..., some_steps]
        with one_blas_thread():
            drawn = partial(SmoothNoise, field[kept], distances, most)
            noise = run.for_any_rank(("smooth noise", number, most, points.tobytes()), drawn)
            ratio[factors], p_value[factors] = noise.ratios(patterns, series, len(indices))

    dim = f"{mode}_factor"
    p_value = np.clip(p_value * fields.shape[1], _SMALLEST_P, 1)
    names = np.array([_field_name(model, number) for number in strongest])
    variables = {"ratio": (dim, ratio), "p_value": (dim, p_value), "field": (dim, names)}
    return xr.Dataset(variables, model.coords([dim]))


def _read(model: Results, run: Run, places: Array) -> Array:
    """The preprocessed series of some places, (place, field, member, time)."""
    data = run.plan.prepared.cube.data
    # A streamed cube is read in its own order.
    ordered = np.sort(places)
    rows = np.asarray(data[ordered])
    rest = (ALL,) * (data.ndim - 1)
    prepared = [
        model.scaling.apply(rows[row : row + 1], (slice(place, place + 1), *rest))
        for row, place in zip(np.searchsorted(ordered, places), places, strict=True)
    ]
    modes = [*pattern_modes(model), *sample_modes(model)]
    fields = np.concatenate(prepared).transpose([model.axis(mode) for mode in modes])
    return fields.reshape(len(places), -1, *member_indices(model).shape[1:])


def _varying(field: Array) -> Array:
    """The places that are observed often enough, and are not constant up to rounding."""
    seen = np.isfinite(field)
    highest = np.max(field, axis=-1, where=seen, initial=-np.inf)
    lowest = np.min(field, axis=-1, where=seen, initial=np.inf)
    ranges = np.maximum(highest - lowest, 0).max(axis=-1)
    return np.flatnonzero((seen.sum(axis=(1, 2)) >= _FEWEST / 2) & (ranges > 1e-6 * ranges.max()))


def _field_name(model: Results, number: int) -> str:
    modes = pattern_modes(model)[1:]
    rows = np.unravel_index(number, [model.sizes[mode] for mode in modes]) if modes else ()
    names = {mode: names_of(model.layout, mode)[row] for mode, row in zip(modes, rows, strict=True)}
    return ", ".join(name if mode == "variable" else f"{mode} {name}" for mode, name in names.items())
