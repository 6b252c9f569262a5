"""Coupled patterns of two fits, from their compressed cubes."""

import math

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import at_least
from stefa_core.analysis.factors.factor_series import timed
from stefa_core.analysis.factors.identity import member_modes, pattern_modes, sample_modes
from stefa_core.analysis.factors.regressions import grid_attrs
from stefa_core.analysis.store import Stored
from stefa_core.cube import times
from stefa_core.cube.common_steps import Side, common_steps
from stefa_core.engine.passes.compress import Compressed
from stefa_core.engine.progress import progress_bar
from stefa_core.engine.statistics import coupling
from stefa_core.engine.statistics.red_noise import step_numbers
from stefa_core.engine.tensor import Array, energy, leading_signs, mode_dot, refold, unfold
from stefa_core.errors import InputError
from stefa_core.results import Results

COUPLED = Stored("couple")
_MOST_COLUMNS = 64
_SCORES = (
    "covariance_share",
    "correlation",
    "held_out_correlation",
    "p_value",
    "p_value_beyond_trend",
    "significant",
)


@progress_bar()
def couple(model: Results, other: Results, pairs: int = 3, name: str = "the other fit") -> xr.Dataset:
    """Maximum covariance analysis of two fits: the pairs of patterns whose indices covary most.

    It is the SVD of the covariance between the two compressed cubes, over the steps that they share. So
    each field is preprocessed and smoothed as in its fit, and without covariates it is the usual analysis.

    Parameters
    ----------
    model, other : Model
        Fits with their data, on any grids. Steps are matched as in ``regress``. Ranks play no part.
    pairs : int
    name : str
        What the report calls ``other``.

    Returns
    -------
    xarray.Dataset
        Along ``pair``: ``covariance_share``, of the squared covariance; the ``correlation`` of the
        standardised ``index`` and ``other_index``; ``held_out_correlation``, on blocks of steps that the
        patterns have not seen; and ``p_value``, from circular shifts of one field, with
        ``p_value_beyond_trend`` for fields less their straight lines. ``significant`` allows for the
        number of pairs. ``pattern`` and ``other_pattern`` are each field's anomaly per standard deviation
        of the other's index, in its own units. The second field's axes begin with ``other_``, and
        ``to_grid`` takes either.

    Examples
    --------
    >>> path = "sample_data/central_america.nc"
    >>> warmth = stefa.fit(path, {"data": {"variables": ["surftemp"]}})
    >>> cloud = stefa.fit(path, {"data": {"variables": ["cloudhigh"]}})
    >>> found = stefa.couple(warmth, cloud)
    >>> bool(found["held_out_correlation"].sel(pair=1) > 0.7)
    True
    >>> stefa.to_grid(found["other_pattern"]).dims
    ('pair', 'lat', 'lon')
    """
    models, pairs = (timed(model), timed(other)), at_least("pairs", pairs, 1)
    members = [[each.layout[mode].values.tolist() for mode in member_modes(each)] for each in models]
    if members[0] != members[1]:
        raise InputError("Pooled members are samples, so both fits must pool the same members, or neither.")
    common = common_steps(model.layout, other.layout, ("this fit", str(name)))
    fields = [_field(each, side) for each, side in zip(models, (common.first, common.second), strict=True)]
    if pairs > (most := min(*map(len, fields), common.time.sizes["time"] // 2)):
        raise InputError(f"These fits have room for {most} pairs, not {pairs}. Ask for fewer.")
    steps = step_numbers(times.elapsed(common.time["time"].values))
    found = coupling.couple(fields[0], fields[1], steps, pairs)

    own, theirs = _pattern(model, common.first, found.second), _pattern(other, common.second, found.first)
    signs = xr.Variable("pair", leading_signs(np.nan_to_num(own.values).reshape(pairs, -1).T))
    theirs = theirs.rename({key: f"other_{key}" for key in {*theirs.dims, *theirs.coords} - {"pair"}})
    shape = pairs, *(model.sizes[mode] for mode in member_modes(model)), -1
    signed = {"pattern": own, "other_pattern": theirs} | {
        key: xr.DataArray(index.reshape(shape), dims=["pair", *sample_modes(model)])
        for key, index in (("index", found.first), ("other_index", found.second))
    }
    answer = xr.Dataset(
        {key: ("pair", getattr(found, key)) for key in _SCORES}
        | {key: each.copy(data=(each.variable * signs).values) for key, each in signed.items()},
        {"pair": np.arange(1, pairs + 1), **common.time.coords}
        | {mode: model.layout[mode].variable for mode in member_modes(model)},
        {"name": str(name), "notes": list(common.notes)},
    )
    COUPLED.record(model, answer, name=str(name))
    return answer.copy(deep=True)


def _compressed(model: Results) -> Compressed:
    return model.needs_data("Coupling").solution.compressed


def _field(model: Results, side: Side) -> Array:
    """The principal components of the compressed cube on the common steps, (component, member, time)."""
    source = _compressed(model)
    small, in_time = source.small, source.sieves[-1]
    if in_time is not None:
        small = mode_dot(small, in_time.span, small.ndim - 1)
    small = small.transpose([model.axis(mode) for mode in (*pattern_modes(model), *sample_modes(model))])
    members = math.prod(model.sizes[mode] for mode in member_modes(model))
    small = side.values(small.reshape(-1, members, small.shape[-1]))
    return coupling.components(small - small.mean(axis=-1, keepdims=True))


def _pattern(model: Results, side: Side, indices: Array) -> xr.DataArray:
    """The cube's covariance with indices (pair, member, common step), in its units. It takes one read."""
    source, modes = _compressed(model), pattern_modes(model)
    weights = side.weights(indices) / (indices[0].size - 1)
    sums = _times_steps(source, weights.reshape(-1, weights.shape[-1]))
    sums = sums.transpose([model.axis(mode) for mode in (*modes, *sample_modes(model))])
    # Each member goes with its own index.
    covariance = np.einsum("...mpm->...p", sums.reshape(*sums.shape[: len(modes)], -1, *indices.shape[:2]))
    covariance = _shrunk(model, covariance, np.sum(weights**2, axis=(1, 2)))
    gain = np.mean(model.scaling.gain, axis=tuple(model.axis(mode) for mode in sample_modes(model)))
    values = np.moveaxis(covariance / np.where(gain > 0, gain, np.inf)[..., None], -1, 0)

    pattern = model.labelled(values, ["pair", *modes], "pattern")
    if "units" in pattern.coords:
        units = [model.scaling.units(str(each)) for each in np.ravel(pattern["units"])]
        pattern["units"] = pattern["units"].copy(data=np.reshape(units, pattern["units"].shape))
    # A label of one side alone would cling to every variable of the answer.
    labels = {str(key): str(coord.values) for key, coord in pattern.coords.items() if not coord.ndim}
    described = {"long_name": labels.get("long_name") or labels.get("variable"), "units": labels.get("units")}
    attrs = grid_attrs(model.layout) | {key: text for key, text in described.items() if text}
    return pattern.drop_vars(list(labels)).assign_attrs(attrs)


def _times_steps(source: Compressed, weights: Array) -> Array:
    """The cube with each row of ``weights`` summed along its time."""
    rows, *between, steps = source.stream.shape
    if math.prod(between) * len(weights) > _MOST_COLUMNS:
        return source.projected([*[None] * (1 + len(between)), weights.T])
    # One product with a block-diagonal matrix needs no preprocessing of the cube, and is quicker.
    blocks = np.kron(np.eye(math.prod(between)), weights).reshape(-1, *between, steps)
    return source.rows_times(blocks, 0).reshape(rows, *between, len(weights))


def _shrunk(model: Results, covariance: Array, squared_weights: Array) -> Array:
    """The part within the basis, and as much of the rest as stands above the noise, as with Γ."""
    source, smooth, inner = _compressed(model), covariance, list(covariance.shape[:-1])
    for axis, mode in enumerate(pattern_modes(model)):
        if (sieve := source.sieves[model.axis(mode)]) is not None:
            smooth = refold(sieve.expand(sieve.reduce(unfold(smooth, axis))), axis, smooth.shape)
            inner[axis] = sieve.size
    if smooth is covariance:
        return covariance
    rest = covariance - smooth
    noise = model.arrays.remainder.noise_variance * squared_weights / source.observed_share
    by_chance = (rest[..., 0].size - math.prod(inner)) * noise
    held = np.array([energy(rest[..., pair]) for pair in range(rest.shape[-1])])
    return np.asarray(smooth + rest * np.maximum(0, 1 - by_chance / np.maximum(held, 1e-300)))
