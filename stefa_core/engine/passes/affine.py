"""Preprocessing that can be applied to a small product of the raw cube, in place of every block."""

from collections.abc import Callable
from dataclasses import dataclass

from stefa_core.engine.tensor import Array, cross, mode_dot

# Doubles have sixteen digits, so this leaves eight.
_MOST_LOST = 1e8


@dataclass(frozen=True, eq=False)
class Affine:
    """``prepared = weights · gain · (raw − Σ levels ×_axis courses)``, for a cube without gaps.

    Each of the ``offsets`` pairs levels, such as seasonal means, with their courses of shape
    (steps, levels). ``weights`` run along mode 0, and ``gain`` is the same all along it.
    ``energy`` is the prepared cube's sum of squares. The raw cube is ``excess`` times as large,
    so its products have that much more rounding. ``before`` is done to each block to give the raw cube.
    """

    axis: int
    offsets: tuple[tuple[Array, Array], ...]
    gain: Array
    weights: Array | None
    energy: float
    excess: float
    before: tuple[Callable[[Array, tuple[slice, ...]], Array], ...] = ()

    def keeps_digits(self, condition: float) -> bool:
        """Whether a product is still precise if its rounding grows by ``condition`` too."""
        return self.excess * condition < _MOST_LOST

    def reduced(self, raw: Array, reduce: Callable[[Array], Array]) -> Array:
        """The prepared cube reduced along mode 0, from the raw one that ``reduce`` weighted and reduced."""
        for levels, courses in self.offsets:
            raw = raw - mode_dot(reduce(levels), courses, self.axis)
        return raw * self.gain

    def rows_times(self, raw_times: Callable[[Array], Array], other: Array) -> Array:
        """The prepared cube's rows times those of ``other``, given what does so for the raw cube."""
        scaled = other * self.gain
        rows = raw_times(scaled)
        for levels, courses in self.offsets:
            rows = rows - cross(levels, mode_dot(scaled, courses.T, self.axis), 0)
        return rows if self.weights is None else rows * self.weights[:, None]
