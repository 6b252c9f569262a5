"""Positions such as (-1, -1) that ocean models write where they left out a block of land."""

import numpy as np

from stefa_core.reading.survey.geometry import unit_vectors

# A neighbour further off than so many usual steps is no true neighbour.
_FAR = 8
_MOST_CANDIDATES = 4
_SIDES = ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]))


def _candidates(points: np.ndarray) -> np.ndarray:
    """Positions, as complex numbers, that adjacent cells share or that are the usual marks."""
    shared = [points[ahead][points[ahead] == points[behind]] for ahead, behind in _SIDES]
    marks = points[(points == 0) | (points == -1 - 1j)]
    found, counts = np.unique(np.concatenate([*shared, marks]), return_counts=True)
    return found[np.argsort(-counts)[:_MOST_CANDIDATES]]


def _distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.linalg.norm(
        unit_vectors(first.real, first.imag) - unit_vectors(second.real, second.imag), axis=-1
    )


def placeholders(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Which cells of a curved grid lie at one position that is far from their neighbours."""
    points = lat + 1j * lon
    found = np.zeros(lat.shape, bool)
    for candidate in _candidates(points):
        same = points == candidate
        others = np.where(same | found, np.nan, points)
        every = max(1, points.size // 10_000)
        steps = [
            _distances(others[ahead].ravel()[::every], others[behind].ravel()[::every])
            for ahead, behind in _SIDES
        ]
        usual = max((np.nanmedian(along) for along in steps if np.isfinite(along).any()), default=np.inf)
        padded = np.pad(others, 1, constant_values=np.nan)
        rows, columns = np.nonzero(same)
        around = np.array(
            [padded[rows + down, columns + right] for down, right in ((0, 1), (2, 1), (1, 0), (1, 2))]
        )
        apart = _distances(around, np.array(candidate))
        # A pole, or the point (0, 0) itself, has close neighbours.
        real = (apart <= 2 * usual).any(axis=0)
        if (apart > _FAR * usual).any() or (apart > 2 * usual).sum() > (apart <= 2 * usual).sum():
            found[rows[~real], columns[~real]] = True
    return found
