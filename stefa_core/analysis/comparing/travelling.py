"""Two factors that are one travelling pattern: their indices are a quarter of a cycle apart.

With patterns A and B, and indices that turn as x + iy = exp(iωt), the field is |C| cos(ωt − arg C) for
C = A + iB. So its crests move the way that arg C grows.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import xarray as xr

from stefa_core.analysis.factors.factor_series import has_indices, member_indices, steps_of, timed
from stefa_core.analysis.factors.field import pattern_in_units, scaled_pattern
from stefa_core.analysis.factors.identity import leading_mode, sample_modes
from stefa_core.analysis.factors.regressions import grid_attrs, step_name
from stefa_core.analysis.factors.shares import factor_shares
from stefa_core.analysis.store import derived
from stefa_core.cube.places import has_map, line_mode
from stefa_core.engine.kriging.neighbours import nearest
from stefa_core.engine.sphere import unit_vectors, wrap
from stefa_core.engine.statistics.quadrature import quadrature
from stefa_core.engine.statistics.red_noise import LEVEL
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError
from stefa_core.results import Results

PHASES = 8
_FEWEST_STEPS = 24
_MOST_FACTORS = 8
_LEAST_CORRELATION = 0.4
# The weaker factor of a wave holds at least this much of the stronger one's variance.
_LEAST_RATIO = 0.25
# The net movement, as a share of all movement, below which there is no one direction.
_LEAST_NET = 0.3
_SAMPLED_PLACES = 2000
_COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")


@dataclass(frozen=True)
class Pair:
    """Factor ``first`` leads ``second`` by ``lag`` steps. ``period`` is in steps too."""

    first: int
    second: int
    period: float
    lag: int
    correlation: float
    p_value: float
    direction: str


@derived
def travelling_pairs(model: Results) -> list[Pair]:
    """The pairs among the leading factors. A factor is in one at most."""
    if not has_indices(model) or model.sizes["time"] < _FEWEST_STEPS or _is_rotated(model):
        return []
    indices, steps, pairs = member_indices(model)[:_MOST_FACTORS], steps_of(model), list[Pair]()
    shares = factor_shares(model, leading_mode(model))
    for i, j in itertools.combinations(range(len(indices)), 2):
        taken = {i + 1, j + 1} & {factor for pair in pairs for factor in (pair.first, pair.second)}
        if j - i > 2 or taken or min(shares[[i, j]]) <= _LEAST_RATIO * max(shares[[i, j]]):
            continue
        found = quadrature(indices[i], indices[j], steps, model.scaling.kept_share)
        # A weighted Bonferroni rule. The weights add up to 1, and favour leading factors that are neighbours.
        p_value = found.p_value / (0.5 ** (i + 1) * (0.8 if j == i + 1 else 0.2))
        if p_value <= LEVEL and abs(found.correlation) >= _LEAST_CORRELATION:
            first, second = (i + 1, j + 1) if found.correlation > 0 else (j + 1, i + 1)
            way = _direction(model, scaled_pattern(model, first) + 1j * scaled_pattern(model, second))
            pairs.append(Pair(first, second, found.period, found.lag, abs(found.correlation), p_value, way))
    return pairs


def _is_rotated(model: Results) -> bool:
    return bool(model.recipe.modes[leading_mode(model)].varimax)


def _direction(model: Results, wave: Array) -> str:
    """The mean gradient of the phase, weighted by the squared amplitude, as a point of the compass."""
    if has_map(model.layout):
        lat, lon = model.layout["lat"].values, model.layout["lon"].values
    elif (line := line_mode(model.layout)) is not None:
        wave, along = np.moveaxis(wave, model.axis(line[0]), 0), model.layout[line[0]].values
        lat, lon = (along, 0 * along) if line[1] == "lat" else (0 * along, along)
    else:
        return ""
    here, wave = np.arange(0, len(lat), 1 + len(lat) // _SAMPLED_PLACES), wave.reshape(len(wave), -1)
    points = unit_vectors(lat, lon)
    near = nearest(points, points[here], 9 if has_map(model.layout) else 3)[1]
    east = wrap(lon[near] - lon[here, None], 0) * np.cos(np.radians(lat[here, None]))
    offsets = np.stack([east, lat[near] - lat[here, None]], axis=-1)
    turns = np.einsum("pv,pnv->pn", wave[here].conj(), wave[near]).imag
    gradients = np.einsum("pdn,pn->pd", np.linalg.pinv(offsets, rcond=1e-3), turns)
    gradients *= np.cos(np.radians(lat[here, None]))
    net = gradients.sum(axis=0)
    if np.hypot(*net) <= _LEAST_NET * np.hypot(*gradients.T).sum():
        return ""
    return _COMPASS[round(np.arctan2(net[1], net[0]) / (np.pi / 4)) % len(_COMPASS)]


def phases(model: Results, pair: Pair) -> tuple[Array, Array]:
    """The two indices as x + iy, (member, time), and each step's phase: 1 to 8, or 0 if it is weak."""
    indices = member_indices(model)
    turning = indices[pair.first - 1] + 1j * indices[pair.second - 1]
    phase = np.floor((np.angle(turning) + np.pi) / (2 * np.pi) * PHASES).astype(int) % PHASES + 1
    return turning, np.where(np.abs(turning) >= 1, phase, 0)


def phase_maps(model: Results, pair: Pair) -> xr.DataArray:
    """What the two factors add up to in the middle of each phase, at the mean amplitude of strong steps."""
    turning, phase = phases(model, pair)
    numbers = xr.DataArray(np.arange(1, PHASES + 1), dims="phase")
    angles = (numbers - 0.5) * 2 * np.pi / PHASES - np.pi
    first, second = (pattern_in_units(model, factor) for factor in (pair.first, pair.second))
    maps = np.abs(turning[phase > 0]).mean() * (np.cos(angles) * first + np.sin(angles) * second)
    attrs = first.attrs | grid_attrs(model.layout) | {"long_name": "Anomaly"}
    return maps.assign_coords(phase=numbers).rename("pattern").assign_attrs(attrs)


def travelling_patterns(model: Results) -> xr.Dataset:
    """The pairs of factors that are one travelling pattern, such as the Madden–Julian oscillation.

    Two factors of like size make a pair if their indices are a quarter of a cycle apart, beyond what
    chance gives in a search over the leading eight.

    Parameters
    ----------
    model : Model

    Returns
    -------
    xarray.Dataset
        Along ``pair``, which may be empty: the factor that comes ``first``, and the ``second``, which
        follows it by ``lag`` with this ``correlation``; the ``period``; the ``p_value``; and the
        ``direction``, such as "east", or "" if there is none. If there are pairs, ``amplitude`` and
        ``phase`` run along time, and ``pattern`` has a map for each of the eight phases, along
        ``mapped_phase``. The phase is 0 where the amplitude is under 1.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> lon, day = np.arange(0, 360, 10), np.arange(400)
    >>> wave = np.cos(np.radians(lon)[:, None] - 2 * np.pi * day / 40)
    >>> noise = np.random.default_rng(0).normal(size=wave.shape)
    >>> cube = xr.DataArray(wave + noise, {"lon": lon, "time": day}, name="wave")
    >>> found = stefa.travelling_patterns(stefa.fit(cube)).sel(pair=1)
    >>> found["direction"].item(), round(found["period"].item())
    ('east', 40)
    """
    if _is_rotated(timed(model)):
        raise InputError("Varimax cuts a travelling pattern into pieces. Look among the unrotated factors.")
    pairs = travelling_pairs(model)
    columns = {name: ("pair", [getattr(pair, name) for pair in pairs]) for name in Pair.__annotations__}
    found = xr.Dataset(columns, {"pair": np.arange(1, len(pairs) + 1)})
    for name in ("period", "lag"):
        found[name].attrs["units"] = step_name(model.layout)
    if not pairs:
        return found
    samples = ["pair", *sample_modes(model)]
    shape = len(pairs), *(model.sizes[mode] for mode in samples[1:])
    turning, phase = (
        np.reshape(each, shape) for each in zip(*(phases(model, p) for p in pairs), strict=True)
    )
    return found.assign(
        amplitude=model.labelled(np.abs(turning), samples, "amplitude"),
        phase=model.labelled(phase, samples, "phase"),
        pattern=xr.concat([phase_maps(model, pair) for pair in pairs], "pair").rename(phase="mapped_phase"),
    )
