"""The relative area of each cell: from the file's own measure, from bounds, or from the spacing."""

import numpy as np

from stefa_core.reading.header import Field
from stefa_core.reading.survey.geometry import (
    TOLERANCE,
    Geometry,
    Window,
    block_sums,
    short_way,
    unit_vectors,
)
from stefa_core.reading.survey.positions import degrees
from stefa_core.reading.survey.variables import Part

_USUAL_NAMES = ("cell_area", "areacella", "areacello", "areacell", "tarea")
# Some grids fold cells flat on land or at a pole, but a weight must not be zero.
_SMALLEST_SHARE = 1e-6


def area_field(part: Part) -> Field | None:
    """The field in which the file gives its cells' areas."""
    measures = part.field.text("cell_measures").replace(":", ": ").split()
    named = measures[measures.index("area:") + 1 :][:1] if "area:" in measures else []
    for field in part.header.fields.values():
        meant = (
            field.name in named
            or field.name.lower() in _USUAL_NAMES
            or field.text("standard_name") == "cell_area"
        )
        if meant and field.numeric and set(field.dims) == set(part.roles.horizontal):
            return field
    return None


def _bounds(part: Part, field: Field | None) -> np.ndarray | None:
    for bounds in part.header.named_by(field, "bounds") if field else []:
        if field and bounds.numeric and bounds.dims[:-1] == field.dims:
            dims = (*(dim for dim in part.roles.horizontal if dim in field.dims), bounds.dims[-1])
            return degrees(bounds.values_along(dims), field)
    return None


def _edges(centres: np.ndarray, bounds: np.ndarray | None) -> np.ndarray:
    """The two edges of each cell, shape (n, 2), for centres in any order."""
    if bounds is not None and bounds.shape[1] == 2 and (abs(bounds[:, 0] - bounds[:, 1]) > 0).all():
        return bounds
    levels, back = np.unique(centres, return_inverse=True)
    steps = np.diff(levels) if len(levels) > 1 else np.ones(1)
    before, after = np.r_[steps[0], steps][: len(levels)], np.r_[steps, steps[-1]][: len(levels)]
    # A jump in the coordinate is a part left out, not a wide cell.
    before, after = (
        np.where(before > 2.5 * after, after, before),
        np.where(after > 2.5 * before, before, after),
    )
    return np.column_stack([levels - before / 2, levels + after / 2])[back]


def _regular(part: Part, lat: np.ndarray, lon: np.ndarray) -> list[np.ndarray]:
    sines = np.sin(np.radians(np.clip(_edges(lat, _bounds(part, part.roles.lat)), -90, 90)))
    edges = _edges(np.unwrap(lon, period=360), _bounds(part, part.roles.lon))
    widths = abs(edges[:, 1] - edges[:, 0])
    widths = np.where((widths > 180) & (widths < 360), 360 - widths, widths)
    # A meridian that is stored twice shares its area between its copies.
    _, back, copies = np.unique(np.round((lon + TOLERANCE) % 360, 3), return_inverse=True, return_counts=True)
    return [abs(sines[:, 1] - sines[:, 0])[:, None], np.radians(widths / copies[back])[None, :]]


def _polygons(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    corners = unit_vectors(lat, lon)
    spokes = np.nan_to_num(corners[..., 1:, :] - corners[..., :1, :])
    return np.linalg.norm(np.cross(spokes[..., :-1, :], spokes[..., 1:, :]), axis=-1).sum(axis=-1) / 2


def _factors(part: Part, places: Geometry) -> list[np.ndarray]:
    """Arrays whose product is the area of each of the source's cells; none if it cannot be known."""
    if field := area_field(part):
        return [field.values_along(part.roles.horizontal).astype(float)]
    if places.lat is None or places.lon is None:
        return []
    if places.regular:
        return _regular(part, places.lat.ravel(), places.lon.ravel())
    lat, lon = _bounds(part, part.roles.lat), _bounds(part, part.roles.lon)
    if lat is not None and lon is not None and lat.shape == lon.shape and lat.shape[-1] > 2:
        return [_polygons(lat, short_way(lon))]
    if places.gridded and min(places.shape) > 1:
        down, across = np.gradient(unit_vectors(places.lat, places.lon), axis=(0, 1))
        return [np.linalg.norm(np.cross(down, across), axis=-1)]
    return []


def cell_areas(part: Part, places: Geometry, window: Window) -> np.ndarray | None:
    """A positive area, in no fixed unit, for each place that the window keeps."""
    areas = np.ones([len(at) for at in window.indices])
    factors = _factors(part, places)
    for factor in factors:
        areas = areas * window.cut(factor)
    known = np.isfinite(areas) & (areas > 0)
    if not factors or not known.any():
        return None
    typical = np.median(areas[known])
    areas = np.maximum(np.where(np.isfinite(areas), areas, typical), _SMALLEST_SHARE * typical)
    return window.flatten(block_sums(areas, window.factor) if window.factor > 1 else areas)
