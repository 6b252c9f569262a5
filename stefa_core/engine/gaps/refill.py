"""Fill the gaps from a fit, and fit again, until the fill stops moving."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stefa_core.engine.gaps.means import Recentring, Shift
from stefa_core.engine.passes.compress import Compressed
from stefa_core.engine.passes.stream import ALL
from stefa_core.engine.progress import report
from stefa_core.engine.tensor import Array, Matrices, energy
from stefa_core.engine.tucker.hooi import Tucker

MOST_REFILLS = 30
REFILL_TOLERANCE = 2e-4
# No value holds an empty series in place, so undamped, a weak factor can diverge there.
_DAMPING_IN_EMPTY = 0.95
_DEPTH = 6
# With more gaps than this, earlier fills are not worth their memory.
_MOST_KEPT = 1_000_000

# From a filled cube and the vectors to start at, a rough fit and its shrunk loadings. One read.
RoughFit = Callable[[Compressed, Matrices | None], tuple[Tucker, Matrices]]


@dataclass(frozen=True)
class Refilled:
    """The cube with its last fill, and the vectors of the fit that gave it, and any shift of its means."""

    compressed: Compressed
    start: Matrices | None
    rounds: int
    settled: bool
    shift: Array | None = None


def refill(compressed: Compressed, fit: RoughFit, tolerance: float) -> Refilled:
    """Refill until the fill moves by less than ``tolerance`` times ‖Y‖, or ``MOST_REFILLS`` times."""
    gaps, centring = compressed.gaps, compressed.centring
    compressed = source = replace(compressed, centring=None)
    assert gaps is not None
    if gaps.open is not None and not gaps.open.any():
        return Refilled(compressed, None, 0, gaps.settled)
    moving = ALL if gaps.open is None else gaps.open
    fill = gaps.fill
    history: deque[tuple[Array, Array]] = deque(maxlen=_DEPTH if fill[moving].size <= _MOST_KEPT else 0)
    start: Matrices | None = None
    recentring = None if centring is None else Recentring(compressed, centring)
    # Fills are kept about the first means, so that the rounds iterate one fixed map.
    shift: Shift | None = None
    before = None
    for rounds in range(1, MOST_REFILLS + 1):
        report("Filling gaps", (rounds - 1) / MOST_REFILLS)
        tucker, shrunk = fit(compressed, start)
        start, whole = tucker.vectors, compressed.observed_energy
        # Each array with a value for every gap is let go before the next is made.
        del compressed
        fitted = gaps.evaluate(tucker.core, shrunk)
        if gaps.in_empty_series is not None:
            fitted[gaps.in_empty_series] *= _DAMPING_IN_EMPTY
        if shift is not None:
            fitted += shift.at_gaps
        fitted, shift = fitted[moving], None
        step = fitted - fill[moving]
        size = energy(step)
        left = size if recentring is None or before is None else _still_to_go(size, before)
        settled = left <= tolerance**2 * whole
        # A longer step means that the last extrapolation went astray.
        if settled or (before is not None and size > before):
            history.clear()
        history.append((fitted, step))
        fill, before = gaps.with_open(_extrapolated(history) if len(history) > 1 else fitted), size
        del step
        if recentring is None:
            compressed = source.refilled(fill)
        else:
            shift = recentring.shift(fill)
            compressed = recentring.centred(fill, shift, last=settled or rounds == MOST_REFILLS)
        if settled:
            break
    return Refilled(compressed, start, rounds, settled and gaps.settled, shift.terms if shift else None)


def _still_to_go(size: float, before: float) -> float:
    """The squared distance left after a step, if steps go on shrinking by ρ: (ρ / (1 − ρ))² of its own.

    It is doubled for safety, and taken as no more than the step itself.
    """
    rate = math.sqrt(size / before) if before else 1.0
    return size if rate >= 1 / 3 else size * (2 * rate / (1 - rate)) ** 2


def _extrapolated(history: deque[tuple[Array, Array]]) -> Array:
    """Anderson's mixture of the last fills: the weights, of sum 1, that minimise ``‖Σ w_k step_k‖``."""
    overlaps = np.array([[np.vdot(a, b) for _, a in history] for _, b in history])
    weights = np.linalg.solve(
        overlaps / overlaps.trace() + 1e-9 * np.eye(len(history)), np.ones(len(history))
    )
    return np.asarray(
        sum(weight * fill for weight, (fill, _) in zip(weights / weights.sum(), history, strict=True))
    )
