"""Fill the gaps from a fit, and fit again, until the fill stops moving."""

from collections.abc import Callable
from dataclasses import dataclass

from stefa_core.engine.compress import Compressed
from stefa_core.engine.hooi import Tucker
from stefa_core.engine.progress import report
from stefa_core.engine.tensor import Matrices, energy

MOST_REFILLS = 30
REFILL_TOLERANCE = 2e-4

# From a filled cube and the vectors to start at, a rough fit and its shrunk loadings. One read.
RoughFit = Callable[[Compressed, Matrices | None], tuple[Tucker, Matrices]]


@dataclass(frozen=True)
class Refilled:
    """The cube with its last fill, and the vectors of the fit that gave it."""

    compressed: Compressed
    start: Matrices | None
    rounds: int
    settled: bool


def refill(compressed: Compressed, fit: RoughFit, tolerance: float) -> Refilled:
    """Refill until the fill moves by less than ``tolerance`` times ‖Y‖, or ``MOST_REFILLS`` times."""
    start: Matrices | None = None
    for rounds in range(1, MOST_REFILLS + 1):
        report("Filling gaps", (rounds - 1) / MOST_REFILLS)
        gaps = compressed.gaps
        assert gaps is not None
        tucker, shrunk = fit(compressed, start)
        start = tucker.vectors
        fill = gaps.evaluate(tucker.core, shrunk)
        compressed = compressed.refilled(fill)
        if energy(fill - gaps.fill) <= tolerance**2 * compressed.observed_energy:
            return Refilled(compressed, start, rounds, True)
    return Refilled(compressed, start, MOST_REFILLS, False)
