"""The relative area of each cell: from the file's own measure, from bounds, or from the spacing."""

import numpy as np

from stefa_core.cube.places import areas_from_density
from stefa_core.reading.header import Field
from stefa_core.reading.names import likeness, vocabulary
from stefa_core.reading.survey.geometry import (
    TOLERANCE,
    Geometry,
    Window,
    block_sums,
    short_way,
    unit_vectors,
)
from stefa_core.reading.survey.positions import degrees, name_field, on_places
from stefa_core.reading.survey.survey import Survey
from stefa_core.reading.survey.variables import Part

_USUAL_NAMES = ("cell_area", "areacella", "areacello", "areacell", "tarea")
_MESH_AREAS = vocabulary("area areas cellarea gridarea facearea nodarea nodearea elemarea")
_MESH_AXES = vocabulary(
    "ncol ncols cell cells ncells gridcell lndgrid node nodes nnodes nod elem nele nface face faces nfaces "
    "values rgrid npoints nvertices mesh"
)
# Some grids fold cells flat on land or at a pole, but a weight must not be zero.
_SMALLEST_SHARE = 1e-6


def _is_mesh(part: Part) -> bool:
    """Whether a list of points is a model's cells. The area of a station is that of its catchment."""
    if len(part.roles.horizontal) != 1 or part.header.settled or part.header.saved or name_field(part):
        return False
    marked = part.field.text("mesh") or likeness(part.roles.horizontal[0], _MESH_AXES)
    return bool(marked) and not part.attribute("featureType")


def _is_area(field: Field, first: Part) -> bool:
    declared = field.name.lower() in _USUAL_NAMES or field.text("standard_name") == "cell_area"
    return declared or (likeness(field.name, _MESH_AREAS) == 2 and _is_mesh(first))


def named_measure(part: Part) -> str | None:
    """The name that a variable's ``cell_measures`` gives to its areas."""
    measures = part.field.text("cell_measures").replace(":", ": ").split()
    named = measures[measures.index("area:") + 1 :][:1] if "area:" in measures else []
    return named[0].rsplit("/", 1)[-1] if named else None


def area_source(survey: Survey) -> tuple[Field, tuple[str, ...]] | None:
    """The field of any file that gives the cells' areas, with its horizontal axes. One that is named wins."""
    assert survey.places
    first = survey.parts[0]
    named, horizontal = named_measure(first), first.roles.horizontal
    found = [
        (field, horizontal)
        for field in first.header.fields.values()
        if (field.name == named or _is_area(field, first))
        and field.numeric
        and set(horizontal) <= set(field.dims)
        and field.size == survey.places.size
    ]
    for variable in survey.available.values():
        part = variable.parts[0]
        meant = variable.name == named or _is_area(part.field, first)
        if not meant or part.field.size != survey.places.size:
            continue
        if on_places(part, first, survey.places):
            found.append((part.field, part.roles.horizontal))
        elif not part.roles.lat and all(
            part.field.sizes.get(dim) == first.field.sizes[dim] for dim in horizontal
        ):
            found.append((part.field, horizontal))  # A file of areas alone may give no positions.
    return max(found, key=lambda source: source[0].name == named, default=None)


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


def _steps(points: np.ndarray) -> np.ndarray:
    """The mean of the steps to the rows before and after, or the one step to a row that has a position."""
    edge = np.full_like(points[:1], np.nan)
    steps = np.diff(points, axis=0, prepend=edge, append=edge)
    before, after = steps[:-1], steps[1:]
    return np.where(np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2))


def _factors(part: Part, places: Geometry, notes: list[str]) -> list[np.ndarray]:
    """Arrays whose product is the area of each cell, from the geometry alone; none if it cannot be known."""
    if places.lat is None or places.lon is None:
        return []
    if places.regular:
        return _regular(part, places.lat.ravel(), places.lon.ravel())
    lat, lon = _bounds(part, part.roles.lat), _bounds(part, part.roles.lon)
    if lat is not None and lon is not None and lat.shape == lon.shape and lat.shape[-1] > 2:
        return [_polygons(lat, short_way(lon))]
    if places.gridded and min(places.shape) > 1:
        points = unit_vectors(places.lat, places.lon)
        down, across = _steps(points), _steps(points.swapaxes(0, 1)).swapaxes(0, 1)
        return [np.linalg.norm(np.cross(down, across), axis=-1)]
    if _is_mesh(part):
        notes.append(
            "The mesh gives no areas, so they were estimated from the density of its points. "
            "To weight all alike, set area_weight = false in the recipe's [preprocess]."
        )
        return [areas_from_density(places.lat, places.lon)]
    return []


def cell_areas(survey: Survey, window: Window, notes: list[str]) -> np.ndarray | None:
    """A positive area, in no fixed unit, for each place that the window keeps."""
    areas = np.ones([len(at) for at in window.indices])
    assert survey.places
    if source := area_source(survey):
        field, dims = source
        factors = [field.values_along(dims).astype(float)]
        if field.name not in survey.parts[0].header.fields or _is_mesh(survey.parts[0]):
            notes.append(f"The areas of the cells are '{field.name}' of {field.origin}.")
    else:
        factors = _factors(survey.parts[0], survey.places, notes)
        if (named := named_measure(survey.parts[0])) and not survey.places.regular:
            outcome = "were worked out from the grid" if factors else "are not known"
            notes.append(f"No file given holds '{named}' on this grid, so the areas of the cells {outcome}.")
    for factor in factors:
        areas = areas * window.cut(factor)
    known = np.isfinite(areas) & (areas > 0)
    if not factors or not known.any():
        return None
    typical = np.median(areas[known])
    areas = np.maximum(np.where(np.isfinite(areas), areas, typical), _SMALLEST_SHARE * typical)
    return window.flatten(block_sums(areas, window.factor) if window.factor > 1 else areas)
