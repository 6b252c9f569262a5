"""Coastlines from Natural Earth (public domain), kept in the package so that maps need no network.

``coastlines.npz`` holds the 1:110m and 1:50m land outlines as (lon, lat) in hundredths of a degree.
"""

from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from stefa_core.engine.tensor import Array

_PEN_UP = -32768
_MOST_POINTS = 7000


@cache
def _outlines(detail: str) -> Array:
    with np.load(Path(__file__).with_name("assets") / "coastlines.npz") as stored:
        points = stored[detail]
    return np.where(points == _PEN_UP, np.nan, points / 100).astype(np.float32)


def _within(points: Array, west: float, east: float, south: float, north: float) -> Array:
    turns = range(int(np.floor((west + 180) / 360)), int(np.floor((east + 180) / 360)) + 1)
    points = np.vstack([points + np.array([360 * turn, 0], np.float32) for turn in turns])
    inside = ((points >= (west, south)) & (points <= (east, north))).all(axis=1)
    # One more point at each end takes a line to the frame.
    kept = (inside | np.roll(inside, 1) | np.roll(inside, -1)) & ~np.isnan(points[:, 0])
    return np.where(kept[:, None], points, np.nan)[kept | np.roll(kept, 1)]


@lru_cache(maxsize=16)
def coastline(west: float, east: float, south: float, north: float) -> Array:
    """(lon, lat) points inside a frame in any longitude convention, with NaN between lines."""
    fine = _within(_outlines("fine"), west, east, south, north)
    return fine if len(fine) <= _MOST_POINTS else _within(_outlines("coarse"), west, east, south, north)
