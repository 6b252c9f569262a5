"""Land, lakes and borders from Natural Earth, kept in the package so that maps need no network."""

from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from stefa_core.engine.tensor import Array
from stefa_core.figures.maps.view import Frame, View

_FILE = Path(__file__).parents[1] / "assets" / "natural_earth.npz"
_PEN_UP = np.full((1, 2), np.nan)
# Degrees; a longer line would not follow a curved parallel.
_LONGEST_LINE = 2
_PIXELS_A_DEGREE_FOR_FINE = 4.5
# Degrees; the contiguous USA with some sea on either side.
_WIDEST_WITH_STATES = 75


@dataclass(frozen=True)
class Geography:
    """Each is (points, 2) of x and y, with NaN between lines. ``land`` and ``sea`` are rings to fill."""

    land: Array
    sea: Array
    coast: Array
    lakes: Array
    borders: Array
    states: Array


@cache
def _layer(name: str) -> tuple[list[Array], Array]:
    """Lines of (lon, lat), and the west, south, east and north of each."""
    with np.load(_FILE) as stored:
        points = np.cumsum(stored[name], axis=1, dtype=np.int16).T / 100
        lines = np.split(points, np.cumsum(stored[f"{name}_lengths"])[:-1])
    return lines, np.array([[*line.min(axis=0), *line.max(axis=0)] for line in lines])


@cache
def _land_mask() -> Array:
    with np.load(_FILE) as stored:
        return np.unpackbits(stored["land_mask"], axis=1).astype(bool)


def on_land(lat: Array, lon: Array) -> Array:
    mask = _land_mask()
    per_degree = len(mask) / 180
    rows = np.minimum((lat + 90) * per_degree, len(mask) - 1).astype(int)
    return mask[rows, ((lon + 180) * per_degree).astype(int) % mask.shape[1]]


def _gathered(name: str, frame: Frame, smallest: float) -> Array:
    """The lines that reach into a frame, in its own turn of longitude."""
    lines, boxes = _layer(name)
    visible = (boxes[:, 2:] - boxes[:, :2]).max(axis=1) >= smallest
    visible &= (boxes[:, 3] > frame.south) & (boxes[:, 1] < frame.north)
    pieces = [_PEN_UP]
    for turn in 360 * (round(frame.middle_lon / 360) + np.arange(-1, 2)):
        for at in np.flatnonzero(
            visible & (boxes[:, 2] + turn > frame.west) & (boxes[:, 0] + turn < frame.east)
        ):
            pieces += [lines[at] + (turn, 0), _PEN_UP]
    return np.vstack(pieces)


def _subdivided(points: Array) -> Array:
    steps = np.diff(points, axis=0, append=_PEN_UP)
    counts = np.ceil(np.nan_to_num(np.abs(steps).max(axis=1)) / _LONGEST_LINE).clip(1).astype(int)
    origin = np.repeat(np.arange(len(points)), counts)
    fraction = (np.arange(len(origin)) - np.repeat(np.cumsum(counts) - counts, counts)) / counts[origin]
    return points[origin] + np.nan_to_num(steps[origin]) * fraction[:, None]


def _sides(points: Array, frame: Frame) -> Array:
    """Which of the frame's four sides each point lies on."""
    return points[:, [0, 0, 1, 1]] == np.array(frame)


def _clipped(points: Array, frame: Frame) -> Array:
    """What lies outside is pressed onto the frame, which leaves every ring's filling inside unchanged."""
    points = _subdivided(points).clip((frame.west, frame.south), (frame.east, frame.north))
    points = points[np.r_[True, (points[1:] != points[:-1]).any(axis=1)]]
    sides = _sides(points, frame)
    needless = (sides & np.roll(sides, 1, axis=0) & np.roll(sides, -1, axis=0)).any(axis=1)
    return points[~needless]


def _strokes(points: Array, frame: Frame) -> Array:
    """Clipped lines, with the pen lifted along the frame and where Antarctica is cut open."""
    sides, following = _sides(points, frame), np.roll(points, -1, axis=0)
    along_frame = (sides & np.roll(sides, -1, axis=0)).any(axis=1)
    southern = np.maximum(points[:, 1], following[:, 1]) < -84
    cut = southern & (np.abs(points[:, 0] % 360 - 180) < 0.5) | (points[:, 1] < -86)
    return np.insert(points, np.flatnonzero(along_frame | cut) + 1, np.nan, axis=0)


def _projected(points: Array, view: View, grain: float) -> Array:
    """Points on the map, less those within ``grain`` of the one before and those left alone."""
    points = points if view.flat else _subdivided(points)
    drawn = np.column_stack(view.forward(points[:, 1], points[:, 0]))
    cells = np.floor(drawn * (1, view.stretch) / grain)
    gap = np.isnan(drawn[:, 0])
    moved = (cells != np.roll(cells, 1, axis=0)).any(axis=1) | np.roll(gap, -1)
    drawn = drawn[moved & ~(np.roll(gap, 1) & np.roll(gap, -1)) | gap]
    gap = np.isnan(drawn[:, 0])
    return drawn[~(gap & np.roll(gap, 1))].astype(np.float32)


@lru_cache(maxsize=16)
def geography(view: View, pixels: int, grain: float) -> Geography:
    """What a map ``pixels`` wide shows, with no detail finer than ``grain`` pixels."""
    frame = view.frame
    per_degree = pixels * view.meridian_length / frame.height / view.stretch
    detail = "fine" if per_degree >= _PIXELS_A_DEGREE_FOR_FINE * grain**0.5 else "coarse"
    land, lakes, borders = (
        _clipped(_gathered(f"{detail}_{layer}", frame, least / per_degree), frame)
        for layer, least in (("land", 1.2), ("lakes", 5), ("borders", 0))
    )
    regional = detail == "fine" and frame.width <= _WIDEST_WITH_STATES
    states = _clipped(_gathered("states", frame, 0), frame) if regional else _PEN_UP
    # Rings that run the other way are holes.
    filled = np.vstack([land, lakes[::-1]])
    lines = (
        filled,
        np.vstack([land, view.rim]),
        *(_strokes(each, frame) for each in (land, lakes, borders, states)),
    )
    return Geography(*(_projected(each, view, grain * view.size[0] / pixels) for each in lines))
