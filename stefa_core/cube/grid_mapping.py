"""Latitudes and longitudes of a projected or rotated grid, from its CF grid mapping."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError

_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3}
_WKT_KEYS = ("crs_wkt", "spatial_ref")
_OTHER_DEFINITIONS = ("proj4", "proj4_params", "proj4text", "proj4_string", "epsg_code")
_RADII = ("earth_radius", "semi_major_axis", "semi_minor_axis")
# Some servers write the Earth's radius in kilometres.
_LARGEST_RADIUS_IN_KM = 7000
# pyproj looks for one name of each set, and takes 0 or 1 if a file uses another.
_SYNONYMS = (
    (
        "longitude_of_central_meridian",
        "longitude_of_projection_origin",
        "straight_vertical_longitude_from_pole",
    ),
    ("scale_factor_at_central_meridian", "scale_factor_at_projection_origin"),
)


def _metres_per_unit(mapping: Mapping[str, Any], units: str) -> float:
    word = units.strip().lower().removesuffix("s")
    if mapping.get("grid_mapping_name") == "geostationary" and word in ("rad", "radian"):
        return float(mapping["perspective_point_height"])
    if word not in _METRES:
        raise InputError(f"its axes are in '{units}', not in m or km" if units else "its axes state no units")
    return _METRES[word]


def _plain(value: Any) -> Any:
    """An attribute as a number or a list of them, even if it was written as text."""
    try:
        numbers = value.replace(",", " ").split() if isinstance(value, str) else value
        return np.asarray(numbers, float).squeeze().tolist()
    except ValueError:
        return value


def _for_pyproj(mapping: Mapping[str, Any], metres: float) -> dict[str, Any]:
    """The attributes, restated where ``CRS.from_cf`` would read them otherwise than CF means them."""
    cf = {key: value if key.endswith("name") else _plain(value) for key, value in mapping.items()}
    # CF gives these in the units of the axes, and pyproj takes them for metres.
    cf |= {key: cf[key] * metres for key in ("false_easting", "false_northing") if key in cf}
    cf |= {key: cf[key] * 1e3 for key in _RADII if 0 < cf.get(key, 0) < _LARGEST_RADIUS_IN_KM}
    if "semi_major_axis" in cf and not (cf.get("semi_minor_axis") or cf.get("inverse_flattening")):
        cf |= {"earth_radius": cf.pop("semi_major_axis"), "semi_minor_axis": None, "inverse_flattening": None}
    for names in _SYNONYMS:
        if given := [cf[name] for name in names if name in cf]:
            cf = dict.fromkeys(names, given[0]) | cf
    name, parallel = cf["grid_mapping_name"], cf.get("standard_parallel")
    if isinstance(parallel, float):
        if name in ("albers_conical_equal_area", "lambert_conformal_conic"):
            # Given one parallel, pyproj takes the equator for the other, or the parallel for the origin.
            cf = {"latitude_of_projection_origin": parallel} | cf | {"standard_parallel": [parallel] * 2}
        elif name == "polar_stereographic":
            # pyproj tells the pole by the sign of the parallel.
            cf["standard_parallel"] = float(
                np.copysign(parallel, cf.get("latitude_of_projection_origin", parallel))
            )
        elif parallel and name in ("mercator", "lambert_cylindrical_equal_area"):
            cf.pop("scale_factor_at_projection_origin", None)
    return cf


def _system(mapping: Mapping[str, Any], metres: float) -> Any:
    from pyproj import CRS

    for key in _WKT_KEYS if "grid_mapping_name" in mapping else (*_WKT_KEYS, *_OTHER_DEFINITIONS):
        if key in mapping:
            return CRS.from_user_input(str(mapping[key]))
    return CRS.from_cf(_for_pyproj(mapping, metres))


def is_rotated(mapping: Mapping[str, Any]) -> bool:
    return "grid_north_pole_latitude" in mapping


def _unrotated(mapping: Mapping[str, Any], x: Array, y: Array) -> tuple[Array, Array]:
    """True latitudes and longitudes on a grid with a rotated pole."""
    pole_lat, pole_lon = (float(mapping[f"grid_north_pole_{key}"]) for key in ("latitude", "longitude"))
    lat, lon = np.radians(y), np.radians(x - float(mapping.get("north_pole_grid_longitude", 0)))
    a, b, c = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    sine, cosine = np.sin(np.radians(pole_lat)), np.cos(np.radians(pole_lat))
    true_lon = np.degrees(np.arctan2(b, sine * a - cosine * c)) + pole_lon
    return np.degrees(np.arcsin(np.clip(cosine * a + sine * c, -1, 1))), true_lon % 360 - 180


def mapped_positions(mapping: Mapping[str, Any], x: Array, y: Array, units: str) -> tuple[Array, Array]:
    """Latitude and longitude at ``x`` and ``y``, which broadcast, from a grid mapping's attributes.

    A cell off the Earth is NaN. The text of an InputError is the reason that the mapping cannot be used.
    """
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        if is_rotated(mapping):
            return _unrotated(mapping, x, y)
        metres = _metres_per_unit(mapping, units)
        if not (system := _system(mapping, metres)).is_projected:
            raise InputError("it is no projection")
        scale = metres / system.axis_info[0].unit_conversion_factor
        # Staying on the grid's own datum needs no correction files.
        globe = system.geodetic_crs
        transformer = Transformer.from_crs(system, globe, always_xy=True)
        x, y = np.broadcast_arrays(np.asarray(x, float) * scale, np.asarray(y, float) * scale)
        lon, lat = transformer.transform(x, y)
    except KeyError as error:
        raise InputError(f"it lacks the attribute {error}") from None
    except (ProjError, TypeError, ValueError) as error:
        raise InputError(" ".join(str(error).split())[:120]) from None
    known = np.isfinite(lat) & np.isfinite(lon)
    if not known.any():
        raise InputError("it puts every cell off the Earth")
    degrees = np.degrees(globe.axis_info[0].unit_conversion_factor)
    meridian = np.degrees(globe.prime_meridian.longitude * globe.prime_meridian.unit_conversion_factor)
    return np.where(known, lat * degrees, np.nan), np.where(known, lon * degrees + meridian, np.nan)
