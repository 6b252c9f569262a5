"""A mode's loadings at new covariates, and the cube that they give."""

from dataclasses import dataclass, replace

import numpy as np

from stefa_core.engine.kriging.interpolate import Interpolator
from stefa_core.engine.tensor import Array, cross, mode_dot

_ALONE = 8
_NEGLIGIBLE = 1e-14


@dataclass(frozen=True)
class NewLoadings:
    """Loadings of the mode ``axis``, one set for each slice along the mode ``by``, or one in all.

    ``values`` and ``variances`` are (sets, new, R), on the principal axes ``turns`` (sets, R, R).
    """

    axis: int
    by: int | None
    turns: Array
    values: Array
    variances: Array

    def of_slices(self, kept: Array | slice) -> "NewLoadings":
        """The sets for some of the slices along ``by``."""
        return replace(self, turns=self.turns[kept], values=self.values[kept], variances=self.variances[kept])

    def times(self, rest: Array) -> Array:
        """The new rows of the cube. ``rest`` may hold only the leading factors."""
        loadings = self.values @ self.turns[:, : rest.shape[self.axis]].swapaxes(1, 2)
        pairs = zip(_slices(rest, self.by), loadings, strict=True)
        return np.concatenate([mode_dot(piece, each, self.axis) for piece, each in pairs], self.by or 0)

    def variance(self, rest: Array) -> Array:
        """The variance of the error of ``times(rest)``."""
        sets = zip(_slices(rest, self.by), self.turns, self.variances, strict=True)
        pieces = [mode_dot(mode_dot(piece, t.T, self.axis) ** 2, each, self.axis) for piece, t, each in sets]
        return np.concatenate(pieces, self.by or 0)


def _slices(rest: Array, by: int | None) -> list[Array]:
    return [rest] if by is None else np.split(rest, rest.shape[by], by)


def _bands(count: int) -> Array:
    """A group for each leading factor. The weaker ones pool, in ever wider bands, to steady their fit."""
    number = np.arange(count)
    return np.where(number < _ALONE, number, _ALONE + 2 * np.log2(np.maximum(number / _ALONE, 1))).astype(int)


def new_loadings(
    interpolate: Interpolator, loadings: Array, rest: Array, axis: int, by: int | None
) -> NewLoadings:
    """Interpolate ``loadings`` (rows, R), which multiply the mode ``axis`` of ``rest``, to the new rows.

    With ``by``, each slice along that mode is kriged with its own covariance; else each factor is.
    Working on principal axes makes the answer the same under any rotation of the factors.
    """
    strengths, turns = np.linalg.eigh([cross(piece, piece, axis) for piece in _slices(rest, by)])
    strengths, turns = strengths[:, None, ::-1], turns[..., ::-1]
    sizes = np.sqrt(np.maximum(strengths, _NEGLIGIBLE * strengths[..., :1] + 1e-200))
    sets, rank = turns.shape[:2]
    groups = _bands(rank) if by is None else np.repeat(np.arange(sets), rank)
    found = interpolate(np.hstack(list(loadings @ turns * sizes)), groups)
    values, variances = (each.reshape(-1, sets, rank).swapaxes(0, 1) for each in found)
    return NewLoadings(axis, by, turns, values / sizes, variances / sizes**2)
