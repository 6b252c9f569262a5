"""Positions along an ordered axis, such as longitude or depth, as a person would say them."""

import numpy as np

from stefa_core.cube import times
from stefa_core.cube.places import Labelled, line_mode
from stefa_core.engine.sphere import unwrap, widest_gap
from stefa_core.engine.tensor import Array

_UNORDERED = ("location", "variable", "member", "run", "pair", "factor", "mode", "subject", "id")
_MOST_STRETCHES = 2


def compass(cube: Labelled, mode: str) -> str:
    """The letters of an axis's ticks: "WE" for longitudes, "SN" for latitudes, and otherwise none."""
    found = line_mode(cube[mode]) if mode in cube.coords else None
    return "" if found is None else {"lon": "WE", "lat": "SN"}[found[1]]


def is_ordered(cube: Labelled, mode: str) -> bool:
    """Whether a mode measures something, so that values between its rows have a meaning."""
    if mode not in cube.coords or mode in _UNORDERED or mode.endswith("_factor") or cube.sizes[mode] < 3:
        return False
    values = cube[mode].values
    return (values.dtype.kind in "iuf" or times.is_dated(values)) and len(np.unique(values)) == len(values)


def position_names(cube: Labelled, mode: str) -> list[str]:
    """Each row of a numeric axis with its units, to the fewest decimals that tell neighbours apart."""
    values, letters = cube[mode].values.astype(float), compass(cube, mode)
    steps = np.diff(np.unique(values))
    decimals = max(0, int(np.ceil(-np.log10(steps.min()) - 1e-6))) if len(steps) else 2
    rounded = values.round(decimals) + 0.0
    if letters:
        return [f"{abs(at):.10g}°{letters[int(at > 0)] if at else ''}" for at in rounded]
    return [f"{at:.10g} {cube[mode].attrs.get('units', '')}".strip() for at in rounded]


def stretches(cube: Labelled, mode: str, marked: Array) -> list[str]:
    """The longest runs of marked rows along a numeric axis: "from 215°E to 260°E", or "at 500 hPa"."""
    values, longitude = cube[mode].values, compass(cube, mode) == "WE"
    rows, names = np.argsort(unwrap(values) if longitude else values), position_names(cube, mode)
    if longitude and widest_gap(values)[0] < 1.5 * 360 / len(values):
        # Round the globe, start at an unmarked row so that no run is cut in two.
        rows = np.roll(rows, -int(marked[rows].argmin()))
    edges = np.flatnonzero(np.diff(np.r_[0, marked[rows], 0])).reshape(-1, 2)
    longest = sorted(edges[np.argsort(edges[:, 0] - edges[:, 1], kind="stable")][:_MOST_STRETCHES].tolist())
    ends = [(names[rows[first]], names[rows[after - 1]]) for first, after in longest]
    return [f"at {first}" if first == last else f"from {first} to {last}" for first, last in ends]
