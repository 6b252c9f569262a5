"""Latitudes and longitudes of a projected grid, from its CF grid mapping."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stefa_core.engine.tensor import Array

_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3}
_WKT_KEYS = ("crs_wkt", "spatial_ref")
_RADII = ("earth_radius", "semi_major_axis", "semi_minor_axis")
# Some servers write the Earth's radius in kilometres.
_LARGEST_RADIUS_IN_KM = 7000


def _metres_per_unit(mapping: Mapping[str, Any], units: str) -> float | None:
    word = units.strip().lower().removesuffix("s")
    if mapping.get("grid_mapping_name") == "geostationary" and word in ("rad", "radian"):
        return float(mapping["perspective_point_height"])
    return _METRES.get(word)


def _system(mapping: Mapping[str, Any], metres: float) -> Any:
    from pyproj import CRS

    for key in _WKT_KEYS:
        if key in mapping:
            return CRS.from_wkt(str(mapping[key]))
    settings = {key: np.asarray(value).squeeze().tolist() for key, value in mapping.items()}
    # CF gives these in the units of the axes, and pyproj takes them for metres.
    settings |= {
        key: settings[key] * metres for key in ("false_easting", "false_northing") if key in settings
    }
    settings |= {
        key: settings[key] * 1e3 for key in _RADII if 0 < settings.get(key, 0) < _LARGEST_RADIUS_IN_KM
    }
    return CRS.from_cf(settings)


def mapped_positions(
    mapping: Mapping[str, Any], x: Array, y: Array, units: str
) -> tuple[Array, Array] | None:
    """Latitude and longitude at ``x`` and ``y``, which broadcast, from a grid mapping's attributes.

    A cell off the Earth is NaN. None means that the mapping or the axes' units are not enough to tell.
    """
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        metres = _metres_per_unit(mapping, units)
        if metres is None or not (system := _system(mapping, metres)).is_projected:
            return None
        scale = metres / system.axis_info[0].unit_conversion_factor
        # Staying on the grid's own datum needs no correction files.
        globe = system.geodetic_crs
        transformer = Transformer.from_crs(system, globe, always_xy=True)
        x, y = np.broadcast_arrays(np.asarray(x, float) * scale, np.asarray(y, float) * scale)
        lon, lat = transformer.transform(x, y)
    except (ProjError, KeyError, TypeError, ValueError):
        return None
    known = np.isfinite(lat) & np.isfinite(lon)
    if not known.any():
        return None
    degrees = np.degrees(globe.axis_info[0].unit_conversion_factor)
    meridian = np.degrees(globe.prime_meridian.longitude * globe.prime_meridian.unit_conversion_factor)
    return np.where(known, lat * degrees, np.nan), np.where(known, lon * degrees + meridian, np.nan)
