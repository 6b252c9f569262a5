"""Basis functions of covariates, which can be evaluated at any point."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stefa_core.engine.bases.separable import Separable
from stefa_core.engine.sphere import harmonics, ring_functions, wave_numbers, waves, wrap
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, listing

Columns = Mapping[str, Any]
LOWEST_ORDER = {"bspline": 4}
MOST_FUNCTIONS = 2500
# On shorter rows of a grid, the dense design is as fast.
SHORTEST_RING = 32


@dataclass(frozen=True)
class Numeric:
    """A numeric covariate and the range seen at the fit. A longitude is first turned into that range.

    A ``linear`` one enters as a straight line, beside the functions of the others.
    """

    name: str
    low: float
    high: float
    period: float | None = None
    longitude: bool = False
    linear: bool = False

    def scaled(self, values: Any) -> Array:
        """Values with the range of the fit mapped to [0, 1]."""
        numbers = np.asarray(values, dtype=float)
        if self.longitude:
            beyond = (numbers < self.low) | (numbers > self.high)
            numbers = np.where(beyond, wrap(numbers, (self.low + self.high) / 2), numbers)
        return (numbers - self.low) / ((self.high - self.low) or 1.0)


@dataclass(frozen=True)
class Categorical:
    """A text or boolean covariate, and the levels seen at the fit."""

    name: str
    levels: tuple[str, ...]

    def indicators(self, values: Any) -> Array:
        labels = np.asarray(values).astype(str)
        if unseen := sorted(set(labels) - set(self.levels)):
            raise InputError(
                f"The covariate '{self.name}' has the category {listing(map(repr, map(str, unseen)))}, "
                f"which the fit never saw. Use one of: {listing(self.levels)}."
            )
        return (labels[:, None] == np.array(self.levels)).astype(float)

    def contrasts(self, values: Any) -> Array:
        """Sum-to-zero coding: each level against the last."""
        indicators = self.indicators(values)
        return indicators[:, :-1] - indicators[:, -1:]


def _bsplines(x: Array, order: int) -> Array:
    """Cubic B-splines on even knots, by de Boor's recursion; beyond [0, 1] the end pieces go on.

    SciPy has them, but takes longer to import than the first fit takes to run.
    """
    knots = np.r_[np.zeros(3), np.linspace(0, 1, order - 2), np.ones(3)]
    piece = np.clip(np.searchsorted(knots, x, "right") - 1, 3, order - 1)[:, None]
    values = np.ones((len(x), 1))
    for degree in range(1, 4):
        upper = piece + np.arange(1, degree + 1)
        low, high = knots[upper - degree], knots[upper]
        rising = values * (x[:, None] - low) / (high - low)
        values = np.pad(values - rising, ((0, 0), (0, 1))) + np.pad(rising, ((0, 0), (1, 0)))
    table = np.zeros((len(x), order))
    np.put_along_axis(table, piece + np.arange(-3, 1), values, axis=1)
    return table


def _fourier(x: Array, order: int) -> Array:
    angles = 2 * np.pi * np.outer(x, np.arange(1, order + 1))
    return np.column_stack(
        [np.ones(len(x)), np.stack([np.sin(angles), np.cos(angles)], 2).reshape(len(x), -1)]
    )


def _sines(x: Array, order: int) -> Array:
    return np.column_stack([np.ones(len(x)), np.sin(np.pi * np.outer(x, np.arange(1, order + 1)))])


def _haar(x: Array, order: int) -> Array:
    # The nudge keeps a point that lies on an edge in the same cell whatever the units.
    finest = np.clip(np.floor(x * 2**order + 1e-9), 0, 2**order - 1).astype(int)
    columns = [np.ones(len(x))]
    for level in range(order):
        cell, half = np.divmod(finest >> (order - level - 1), 2)
        columns += [(cell == shift) * (1.0 - 2 * half) for shift in range(2**level)]
    return np.column_stack(columns)


# Each family spans the constant, and still does when its first column is swapped for one.
_FAMILIES: dict[str, tuple[Callable[[Array, int], Array], Callable[[int], int], str]] = {
    "legendre": (lambda x, n: np.polynomial.legendre.legvander(2 * x - 1, n), lambda n: n + 1, "P"),
    "polynomial": (lambda x, n: np.vander(2 * x - 1, n + 1, increasing=True), lambda n: n + 1, "power"),
    "bspline": (_bsplines, lambda n: n, "B"),
    "fourier": (_fourier, lambda n: 2 * n + 1, "F"),
    "sine": (_sines, lambda n: n + 1, "sin"),
    "haar": (_haar, lambda n: 2 ** min(n, 40), "H"),
}
_BY_TOTAL_DEGREE = ("legendre", "polynomial")


@dataclass(frozen=True)
class Basis:
    """Φ as a function of covariates. Interactions join the ``curved`` ones; lines and categories add."""

    kind: str
    order: int
    interactions: bool
    numeric: tuple[Numeric, ...]
    categorical: tuple[Categorical, ...] = ()

    @property
    def covariates(self) -> list[str]:
        return [term.name for term in self.numeric] + [term.name for term in self.categorical]

    @property
    def lines(self) -> list[Numeric]:
        """The numeric covariates that enter as straight lines, as all do beside spherical harmonics."""
        spherical = self.kind == "spherical"
        return [t for t in self.numeric if t.linear or (spherical and t.name not in ("lat", "lon"))]

    @property
    def curved(self) -> list[Numeric]:
        """The numeric covariates that the family of functions expands."""
        return [term for term in self.numeric if term not in self.lines]

    @property
    def nominal_size(self) -> int:
        """The number of functions; J is lower if some are dependent at the rows of the fit."""
        added = len(self.lines) + sum(len(term.levels) - 1 for term in self.categorical)
        count = len(self.curved)
        if self.kind == "spherical":
            return (self.order + 1) ** 2 + added
        each = _FAMILIES[self.kind][1](self.order)
        if not self.interactions:
            return 1 + count * (each - 1) + added
        return added + (
            math.comb(count + self.order, count) if self.kind in _BY_TOTAL_DEGREE else each**count
        )

    def design(self, columns: Columns) -> Array:
        """Φ at the given covariate values, shape (rows, nominal size)."""
        rows = len(columns[self.covariates[0]])
        if self.kind == "spherical":
            smooth = harmonics(
                np.asarray(columns["lat"], float), np.asarray(columns["lon"], float), self.order
            )
        else:
            tables = [self._family(term, columns[term.name]) for term in self.curved]
            terms = self._terms()
            smooth = np.ones((len(terms), rows))
            for function, term in zip(smooth, terms, strict=True):
                for covariate, k in term:
                    function *= tables[covariate][k]
            smooth = smooth.T
        return np.hstack([smooth, self.added(columns)]) if self.lines or self.categorical else smooth

    def added(self, columns: Columns) -> Array:
        """The last columns of Φ: the straight lines, and then the contrasts."""
        lines = [2 * term.scaled(columns[term.name]) - 1 for term in self.lines]
        return np.column_stack(lines + [term.contrasts(columns[term.name]) for term in self.categorical])

    def separated(self, columns: Columns) -> Separable | None:
        """Φ in two small factors, if it is a function of lat and lon at places that come in rings."""
        if sorted(self.covariates) != ["lat", "lon"] or self.categorical:
            return None
        lat = np.asarray(columns["lat"], float)
        starts = np.r_[0, np.flatnonzero(np.diff(lat)) + 1, len(lat)]
        rings = lat[starts[:-1]]
        if len(lat) < SHORTEST_RING * len(rings):
            return None
        meridians, meridian = np.unique(np.asarray(columns["lon"], float), return_inverse=True)
        if self.kind == "spherical":
            across, along = ring_functions(rings, self.order), waves(meridians, self.order)
            return Separable(starts, across, meridian, along, wave_numbers(self.order))
        across, by_lat = self._factors("lat", rings)
        along, by_lon = self._factors("lon", meridians)
        return Separable(starts, across[:, by_lat], meridian, along, by_lon)

    def names(self) -> list[str]:
        """A label for each column of the design."""
        if self.kind == "spherical":
            smooth = [f"Y({n},{m})" for n in range(self.order + 1) for m in range(-n, n + 1)]
        else:
            letter = _FAMILIES[self.kind][2]
            smooth = [
                " × ".join(f"{letter}{k}({self.curved[covariate].name})" for covariate, k in term)
                or "constant"
                for term in self._terms()
            ]
        smooth += [term.name for term in self.lines]
        return smooth + [f"{term.name} = {level}" for term in self.categorical for level in term.levels[:-1]]

    def outside(self, columns: Columns) -> Array:
        """Whether each row has a numeric covariate beyond the range of the fit."""
        beyond = np.zeros(len(columns[self.covariates[0]]), bool)
        for term in self.numeric:
            circles = term.longitude and self.kind == "spherical" and term.high - term.low >= 330
            if not circles and not (term.period and self.kind == "fourier"):
                beyond |= np.abs(term.scaled(columns[term.name]) - 0.5) > 0.5 + 1e-9
        return beyond

    def _family(self, term: Numeric, values: Any) -> Array:
        x = term.scaled(values)
        if self.kind == "fourier" and term.period:
            x = x * (term.high - term.low) / term.period
        table = np.ascontiguousarray(_FAMILIES[self.kind][0](x, self.order).T)
        # A wave sampled only at its zeros must not count as a function.
        table[np.abs(table) < 1e-12] = 0
        return table

    def _factors(self, name: str, values: Array) -> tuple[Array, Array]:
        """One covariate's distinct factors at these values, and which of them each function has."""
        covariate = self.covariates.index(name)
        table = np.vstack([self._family(self.numeric[covariate], values), np.ones(len(values))])
        wanted = [dict(term).get(covariate, -1) for term in self._terms()]
        used, which = np.unique(wanted, return_inverse=True)
        return np.ascontiguousarray(table[used].T), which

    def _terms(self) -> list[list[tuple[int, int]]]:
        """Each function as its factors, (covariate, column of that covariate's family)."""
        count, each = len(self.curved), _FAMILIES[self.kind][1](self.order)
        if not self.interactions or count < 2:
            return [[], *([(covariate, k)] for covariate in range(count) for k in range(1, each))]
        if self.kind in _BY_TOTAL_DEGREE:
            picks = (
                pick
                for degree in range(self.order + 1)
                for pick in itertools.combinations_with_replacement(range(count), degree)
            )
            return [[(covariate, pick.count(covariate)) for covariate in sorted(set(pick))] for pick in picks]
        # The first B-spline is no constant, so it stays a factor.
        products = itertools.product(range(each), repeat=count)
        return [[(c, k) for c, k in enumerate(ks) if k or self.kind == "bspline"] for ks in products]
