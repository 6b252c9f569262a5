"""Longitudes, distances and harmonics on the sphere. Angles are in degrees."""

import numpy as np

from stefa_core.engine.tensor import Array


def wrap(lon: Array, middle: float) -> Array:
    """Longitudes moved by whole turns to within half a turn of ``middle``."""
    return lon - 360 * np.round((lon - middle) / 360)


def widest_gap(lon: Array) -> tuple[float, float]:
    """The width of the widest stretch of longitude with no point, and the longitude east of it."""
    ring = np.unique(np.mod(lon, 360))
    widths = np.diff(ring, prepend=ring[-1] - 360)
    return float(widths.max()), float(ring[np.argmax(widths)])


def unwrap(lon: Array) -> Array:
    """Longitudes with no jump inside the region they cover; unchanged if they have none."""
    lon = np.asarray(lon, dtype=float)
    width, west = widest_gap(lon)
    # Round the whole globe no cut is better than the file's own.
    if np.ptp(lon) <= 360 and (360 - np.ptp(lon) >= width - 1e-3 or width < 5):
        return lon
    return wrap(lon, west + (360 - width) / 2)


def unit_vectors(lat: Array, lon: Array) -> Array:
    """Points on the unit sphere, shape (n, 3)."""
    phi, lam = np.radians(lat), np.radians(lon)
    return np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])


def arc(chord: Array) -> Array:
    """The great-circle distance, in radians, that spans a chord of the unit sphere."""
    return 2 * np.arcsin(np.minimum(chord / 2, 1))


def ring_functions(lat: Array, degree: int) -> Array:
    """Each harmonic's factor that depends on latitude, shape (n, (degree + 1)²)."""
    sine = np.sin(np.radians(lat))
    cosine = np.where(np.abs(lat) == 90, 0, np.cos(np.radians(lat)))
    functions = np.empty((len(lat), (degree + 1) ** 2))
    diagonal = np.ones(len(lat))
    for m in range(degree + 1):
        if m:
            diagonal = diagonal * cosine * np.sqrt((2 * m + 1) / (2 * m))
        before, current = np.zeros(len(lat)), diagonal
        for n in range(m, degree + 1):
            if n > m:
                rise = np.sqrt((4 * n * n - 1) / (n * n - m * m))
                fall = np.sqrt(((n - 1) ** 2 - m * m) / abs(4 * (n - 1) ** 2 - 1))
                before, current = current, rise * (sine * current - fall * before)
            functions[:, n * n + n + m] = functions[:, n * n + n - m] = current
    return functions


def waves(lon: Array, degree: int) -> Array:
    """The factors that depend on longitude, shape (n, 2·degree + 1): sines, a constant, then cosines."""
    angles = np.radians(np.outer(lon, np.arange(1, degree + 1)))
    table = np.column_stack(
        [np.sqrt(2) * np.sin(angles[:, ::-1]), np.ones(len(lon)), np.sqrt(2) * np.cos(angles)]
    )
    table[np.abs(table) < 1e-12] = 0
    return table


def wave_numbers(degree: int) -> Array:
    """For each harmonic, its column of ``waves``."""
    return np.array([degree + m for n in range(degree + 1) for m in range(-n, n + 1)])


def harmonics(lat: Array, lon: Array, degree: int) -> Array:
    """Real spherical harmonics of mean square 1, shape (n, (degree + 1)²), by degree and then order."""
    rings, ring = np.unique(lat, return_inverse=True)
    functions = ring_functions(rings, degree).T.take(ring, axis=1)
    along_ring = np.ascontiguousarray(waves(lon, degree).T)
    for function, number in zip(functions, wave_numbers(degree), strict=True):
        function *= along_ring[number]
    return functions.T
