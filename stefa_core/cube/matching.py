"""Find the rows of one cube in another: places by position or name, and the rest by label."""

import re

import numpy as np
import xarray as xr

from stefa_core.cube import times
from stefa_core.cube.covariates import row_names
from stefa_core.cube.places import Labelled, grid_of, has_map
from stefa_core.engine.kriging.neighbours import nearest
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, listing

ABSENT = -1
_SAME_DEGREES = 0.02
_MOVED_DEGREES = 0.5
_LEAST_SHARED = 0.5
_LEAST_ON_GRID = 0.9
# Spellings of one unit, after case, spaces and marks of multiplication and powers are taken out.
_SPELLINGS = {
    "k": "kelvin kelvins degk degreek degreesk",
    "degc": "c °c celsius degreec degreesc degreecelsius degreescelsius",
    "m": "meter meters metre metres gpm",
    "hpa": "mb mbar millibar millibars",
    "pa": "pascal pascals",
    "%": "percent",
    "1": "fraction (0-1)",
    "degf": "°f fahrenheit degreef degreesf",
    "knots": "kt kts knot",
}
# The units of each quantity, as multiples of its first. A kilogram of water on a square metre is 1 mm deep.
_QUANTITIES = (
    {"k": 1, "degc": 1, "degf": 5 / 9},
    {"pa": 1, "hpa": 100, "kpa": 1000},
    {"m": 1, "dam": 10, "km": 1000, "m2s-2": 1 / 9.80665},
    {"m": 1, "cm": 0.01, "mm": 0.001, "kgm-2": 0.001, "in": 0.0254},
    {"ms-1": 1, "cms-1": 0.01, "kmh-1": 1 / 3.6, "knots": 1852 / 3600},
    {"mmday-1": 1, "mmd-1": 1, "mday-1": 1000, "mmh-1": 24, "mmhr-1": 24, "mms-1": 86400, "kgm-2s-1": 86400},
    {"1": 1, "%": 0.01},
)
# Where a scale of temperature has its zero, in kelvin.
_ZEROS = {"degc": 273.15, "degf": 459.67 * 5 / 9}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}


def matched_rows(fitted: Labelled, other: Labelled, mode: str, notes: list[str]) -> Array:
    """For each row of a mode of ``fitted``, its row in ``other``. Only a place may be ``ABSENT``."""
    if mode == "location":
        return _places(fitted, other, notes)
    rows = _by_label(fitted, other, mode)
    if (rows == ABSENT).any():
        raise InputError(
            f"The other data lack the {mode} {listing(_labels(fitted, mode)[rows == ABSENT])}. "
            f"They have {listing(_labels(other, mode))}. Rename these, or fit without what is lacking."
        )
    if extra := np.delete(_labels(other, mode), rows).tolist():
        notes.append(f"The fit has no {mode} {listing(extra)}, so that was left out.")
    return rows


def check_units(fitted: Labelled, other: Labelled, rows: Array) -> None:
    """Refuse a variable whose units are stated on both sides, and differ."""
    if "units" not in fitted.coords or "units" not in other.coords:
        return
    theirs = np.ravel(other["units"])[rows]
    for name, own, given in zip(_labels(fitted, "variable"), np.ravel(fitted["units"]), theirs, strict=True):
        if own and given and _unit(own) != _unit(given):
            raise InputError(
                f"'{name}' was fitted in {own}, but the other data give it in {given}. Convert it first."
            )


def conversion(given: str, wanted: str) -> tuple[float, float] | None:
    """(a, b) such that ``a · value + b`` is in the wanted units; None if they measure other things."""
    given, wanted = _unit(given), _unit(wanted)
    if given == wanted or not given or not wanted:
        return 1.0, 0.0
    for sizes in _QUANTITIES:
        if given in sizes and wanted in sizes:
            return sizes[given] / sizes[wanted], (_ZEROS.get(given, 0) - _ZEROS.get(wanted, 0)) / sizes[
                wanted
            ]
    return None


def without_side(array: xr.DataArray) -> xr.DataArray:
    """A pattern of the other side of a coupled pair, with the plain names of its axes."""
    names = {name: str(name).removeprefix("other_") for name in {*array.dims, *array.coords}}
    return array.rename(names) if array.name == "other_pattern" else array


def _unit(text: str) -> str:
    powers = re.sub(r"/\s*([a-z]+)\^?(\d?)", lambda part: f"{part[1]}-{part[2] or 1}", str(text).lower())
    bare = re.sub(r"[\s_*^.]", "", powers)
    return _UNITS.get(bare, bare)


def _labels(cube: Labelled, mode: str) -> Array:
    values = np.ravel(cube[mode])
    # Single and double precision must give a level the same label.
    return np.array(
        [f"{value:.6g}" for value in values] if values.dtype.kind == "f" else times.labels(values)
    )


def _by_label(fitted: Labelled, other: Labelled, mode: str) -> Array:
    theirs = _labels(other, mode).tolist()
    exact = {label: row for row, label in enumerate(theirs)}
    folded = {label.casefold(): row for row, label in enumerate(theirs)}
    return np.array([exact.get(own, folded.get(own.casefold(), ABSENT)) for own in _labels(fitted, mode)])


def _points(lat: Array, lon: Array) -> Array:
    """Positions in degrees, with longitude on a circle. Unlike on a sphere, a pole's cells stay apart."""
    turn = np.radians(np.asarray(lon, float))
    return np.column_stack([lat, np.degrees(np.cos(turn)), np.degrees(np.sin(turn))])


def _places(fitted: Labelled, other: Labelled, notes: list[str]) -> Array:
    placed = has_map(fitted) and has_map(other)
    if not placed and (grid_of(fitted) or grid_of(other)):
        raise InputError(
            "One set of data is on a grid, and the other has no positions. Give both lat and lon."
        )
    rows = _by_position(fitted, other, notes) if placed else _by_label(fitted, other, "location")
    absent = rows == ABSENT
    if 1 - absent.mean() < _LEAST_SHARED:
        raise _elsewhere(fitted, other, int((~absent).sum()))
    if absent.any():
        notes.append(
            f"The other data lack {absent.sum():,} of the fit's {len(rows):,} places, which count as gaps: "
            f"{listing(row_names(fitted, 'location', absent), 4)}."
        )
    if extra := other.sizes["location"] - len(np.unique(rows[~absent])):
        notes.append(f"Places that the fit does not have were left out: {extra:,}.")
    return rows


def _by_position(fitted: Labelled, other: Labelled, notes: list[str]) -> Array:
    own, theirs = (_points(cube["lat"].values, cube["lon"].values) for cube in (fitted, other))
    reach = _SAME_DEGREES
    if grid_of(fitted) is not None:
        reach = min(reach, 0.1 * float(np.median(nearest(own, own[:: 1 + len(own) // 500], 2)[0][:, -1])))
    distance, closest = (found[:, 0] for found in nearest(theirs, own, 1))
    rows = np.where(distance <= reach, closest, ABSENT)
    if (rows == ABSENT).any():
        _check_grid(fitted, other, own, reach)

    # A name outweighs a position. A number only tells apart places that share one.
    labelled = _by_label(fitted, other, "location")
    apart = np.linalg.norm(theirs[labelled] - own, axis=1)
    named = all(cube["location"].dtype.kind in "OUT" for cube in (fitted, other))
    trusted = (labelled != ABSENT) & (named | (apart <= reach))
    if (moved := trusted & (apart > _MOVED_DEGREES)).any():
        names = listing(row_names(fitted, "location", moved), 4)
        notes.append(f"These places were matched by name, though their positions differ: {names}.")
    # A place that is found by its own name cannot also stand in for a neighbour.
    rows = np.where(np.isin(rows, labelled[trusted]) & named, ABSENT, rows)
    return np.where(trusted, labelled, rows)


def _check_grid(fitted: Labelled, other: Labelled, own: Array, reach: float) -> None:
    """A cell that is masked is a gap. One that the other grid does not have at all is another grid."""
    grid = grid_of(other)
    if grid is None:
        return
    lat, lon = np.meshgrid(grid.lat, grid.lon, indexing="ij") if grid.regular else (grid.lat, grid.lon)
    cells = _points(lat.ravel(), lon.ravel())
    on_grid = nearest(cells[np.isfinite(cells).all(axis=1)], own, 1)[0][:, 0] <= reach
    if on_grid.mean() < _LEAST_ON_GRID:
        raise _elsewhere(fitted, other, int(on_grid.sum()))


def _elsewhere(fitted: Labelled, other: Labelled, shared: int) -> InputError:
    count = f"{shared:,} of the fit's {fitted.sizes['location']:,} places"
    own, theirs = grid_of(fitted), grid_of(other)
    if own is None:
        return InputError(f"The other data have only {count}. At least half must match, by name or position.")
    shapes = [" × ".join(map(str, grid.shape)) if grid else "scattered places" for grid in (theirs, own)]
    return InputError(
        f"The other data are on another grid ({shapes[0]}, against {shapes[1]}), which has {count}. "
        "Regrid them to the fit's grid first, for example with cdo remapbil."
    )
