"""The core of new time steps on fixed loadings. Time is the last axis, and each step stands alone."""

from dataclasses import dataclass

import numpy as np

from stefa_core.engine.tensor import Array, Matrices, expand, project

_MOST_ROUNDS = 200
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Patterns:
    """Loadings of unit length for each mode, None where it is full.

    Steps are projected on ``smooth``, once their gaps are filled from ``best``. ``damping`` is the
    variance of the noise over that of each entry of a step's core. It keeps a step with few values
    from taking a wild core.
    """

    smooth: Matrices
    best: Matrices
    damping: Array


@dataclass(frozen=True)
class Projection:
    """A core, and for each step its observed cells, their sum of squares and what the core leaves of it."""

    core: Array
    observed: Array
    squares: Array
    left: Array


def project_steps(steps: Array, patterns: Patterns) -> Projection:
    """Project preprocessed steps, whose gaps are not finite."""
    seen = np.isfinite(steps)
    values = np.where(seen, steps, 0.0)
    core = project(values, patterns.smooth)
    observed = seen.reshape(-1, seen.shape[-1]).sum(axis=0)
    squares = _by_step(values, values)
    left = squares - _by_step(core, core)
    holed = np.flatnonzero(observed < seen[..., 0].size)
    if len(holed):
        values, seen = values[..., holed], seen[..., holed]
        filled = np.where(seen, values, expand(_least_squares(values, seen, patterns), patterns.best))
        core[..., holed] = project(filled, patterns.smooth)
        misfit = seen * (values - expand(core[..., holed], patterns.smooth))
        left[holed] = _by_step(misfit, misfit)
    core[..., observed == 0] = np.nan
    return Projection(core, observed, squares, left)


def _by_step(first: Array, second: Array) -> Array:
    count = first.shape[-1]
    return np.asarray(np.einsum("it,it->t", first.reshape(-1, count), second.reshape(-1, count)))


def _least_squares(values: Array, seen: Array, patterns: Patterns) -> Array:
    """The cores that best fit the observed cells, by conjugate gradients on all steps at once."""
    missing = 1 - seen.reshape(-1, seen.shape[-1]).mean(axis=0)
    damping = patterns.damping[..., None] * missing
    scale = 1 - missing + damping

    def ratio(above: Array, below: Array) -> Array:
        return np.divide(above, below, out=np.zeros_like(above), where=below > 0)

    residual = project(values, patterns.best)
    core = np.zeros_like(residual)
    direction = ratio(residual, scale)
    size = first_size = _by_step(residual, direction)
    for _ in range(_MOST_ROUNDS):
        unsettled = size > _TOLERANCE**2 * first_size
        if not unsettled.any():
            break
        image = project(seen * expand(direction, patterns.best), patterns.best) + damping * direction
        length = unsettled * ratio(size, _by_step(direction, image))
        core += length * direction
        residual -= length * image
        scaled = ratio(residual, scale)
        new_size = _by_step(residual, scaled)
        direction = scaled + ratio(new_size, size) * direction
        size = new_size
    return core
