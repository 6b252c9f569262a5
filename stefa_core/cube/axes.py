"""Axes and variables that mean something to the fit: members, levels, and the components of a vector."""

import re

import numpy as np

from stefa_core.cube.places import Labelled
from stefa_core.engine.tensor import Array

_OWN_MODES = ("location", "variable", "time")
_MEMBER_WORDS = {"member", "members", "ensemble", "ens", "realization", "realisation", "run", "runs"}
_LEVEL_WORDS = {"level", "levels", "lev", "plev", "levelist", "isobaric", "pressure", "sigma", "z"}
_LEVEL_WORDS |= {"depth", "deptht", "depthu", "depthv", "olevel", "zlev", "height", "altitude"}
_PRESSURE_UNITS = {"pa", "hpa", "kpa", "mb", "mbar", "millibar", "millibars", "dbar"}
# The words that tell the two components apart in a long name.
_DIRECTIONS = {"eastward": "northward", "zonal": "meridional", "u": "v", "x": "y"}
_VECTOR_WORDS = {"wind", "winds", "current", "currents", "velocity", "stress", "transport", "flux", "drift"}
_EASTWARD_NAME = re.compile(
    r"(?:10|100)?u(?:a|as|o|os|g|gos|s|wnd|wind|vel|cur|curr|grd|flx|10|100)?(?:10m?|_\w+)?|(?:tau|si|water_)u[o]?"
)


def _words(text: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def _further_modes(cube: Labelled) -> list[str]:
    return [str(mode) for mode in cube.dims if mode not in _OWN_MODES and cube.sizes[mode] > 1]


def member_mode(cube: Labelled) -> str | None:
    """The axis of an ensemble's members, by its name or its standard name. ECMWF calls it "number"."""
    for mode in _further_modes(cube):
        marked = cube[mode].attrs.get("standard_name") == "realization"
        if marked or mode == "number" or _MEMBER_WORDS.intersection(_words(mode)):
            return mode
    return None


def level_mode(cube: Labelled) -> str | None:
    """The vertical axis: numbers with a direction, with units of pressure, or with a usual name."""
    for mode in _further_modes(cube):
        attrs = cube[mode].attrs
        marked = "positive" in attrs or str(attrs.get("units", "")).lower() in _PRESSURE_UNITS
        if cube[mode].dtype.kind in "iuf" and (marked or _LEVEL_WORDS.intersection(_words(mode))):
            return mode
    return None


def thicknesses(levels: Array) -> Array:
    """Each layer reaches half way to its neighbours, and the outermost as far outwards as inwards.

    Even levels are then equally thick. No layer reaches past zero, the surface or the top of the air.
    """
    order = np.argsort(levels)
    rising = levels[order].astype(float)
    middles = (rising[1:] + rising[:-1]) / 2
    edges = np.concatenate([[2 * rising[0] - middles[0]], middles, [2 * rising[-1] - middles[-1]]])
    if rising[0] >= 0:
        edges = np.maximum(edges, 0)
    elif rising[-1] <= 0:
        edges = np.minimum(edges, 0)
    return np.asarray(np.diff(edges)[np.argsort(order)])


def vector_pairs(cube: Labelled) -> list[tuple[str, str]]:
    """The names of the eastward and northward components of each wind or current among the variables."""
    if "variable" not in cube.dims:
        return []
    names = [str(name) for name in cube["variable"].values]

    def texts(key: str) -> dict[str, str]:
        known = key in cube.coords and cube[key].dims == ("variable",)
        return dict(zip(names, map(str, cube[key].values) if known else [""] * len(names), strict=True))

    units, described = texts("units"), [texts("long_name"), texts("standard_name")]
    pairs: list[tuple[str, str]] = []
    for east in names:
        for north in names:
            named = _named_as_pair(east, north) or _described_as_pair(east, north)
            named = named or any(_described_as_pair(each[east], each[north]) for each in described)
            free = not {east, north}.intersection(name for pair in pairs for name in pair)
            if named and free and units[east].lower() == units[north].lower():
                pairs.append((east, north))
    return pairs


def _named_as_pair(east: str, north: str) -> bool:
    """Such as u10 and v10, uwnd and vwnd, or tauu and tauv."""
    east, north = east.lower(), north.lower()
    if (east, north) == ("taux", "tauy"):
        return True
    if not _EASTWARD_NAME.fullmatch(east):
        return False
    return any(letter == "u" and f"{east[:at]}v{east[at + 1 :]}" == north for at, letter in enumerate(east))


def _described_as_pair(east: str, north: str) -> bool:
    """Whether two descriptions of a flow differ in the word for its direction alone."""
    first, second = _words(east), _words(north)
    if len(first) != len(second) or not _VECTOR_WORDS.intersection(first):
        return False
    differing = [(a, b) for a, b in zip(first, second, strict=True) if a != b]
    return len(differing) == 1 and _DIRECTIONS.get(differing[0][0]) == differing[0][1]
