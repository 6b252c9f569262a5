"""Simple courses in time that can make up most of an index: a step, a cycle and a straight line."""

import numpy as np

from stefa_core.cube import times
from stefa_core.cube.terms import Regressors
from stefa_core.engine.tensor import Array

# A cycle or a trend: the share of the index's variance that it holds. Within one or two years a slow swing
# can pass for the annual cycle, so there it must hold more, with one harmonic.
MOSTLY, _NEARLY_ALL = 0.7, 0.85
HARMONICS = 3
# A step: its share of the series' variance, and how much of its height is climbed at once.
_STEP_SHARE = 0.65
_ABRUPT = 0.8
_BESIDE = 3


def share_held(series: Array, courses: Array) -> float:
    """The adjusted R² of series (member, time) on courses (time, K) that all members share.

    It is 1 − (RSS / (n − K − 1)) / (TSS / (n − 1)), whose mean is 0 for white noise however many the courses.
    """
    terms = Regressors(np.zeros(series.shape[-1], int), courses).orthonormal
    total, free = np.sum((series - series.mean()) ** 2), series.size - terms.shape[1] - 1
    if total == 0 or free < 3:
        return 0.0
    left = total - len(series) * np.sum((series.mean(axis=0) @ terms) ** 2)
    return float(1 - (left / free) / (total / (series.size - 1)))


def cycles_of(steps: Array) -> dict[str, tuple[Array, float]]:
    """The cycles that time steps resolve: the harmonics of each, and the share that it must hold."""
    per_year, cycles = times.steps_per_year(steps), {}
    if per_year < 1.2:
        return {}
    years = np.ptp(times.elapsed(steps)) + 1 / per_year
    if times.is_sub_daily(steps) and years >= 3 / 366:
        days = times.date_parts(steps)[:, 3:] @ [1 / 24, 1 / 1440, 1 / 86400]
        cycles["daily cycle"] = _harmonics(days, HARMONICS), MOSTLY
    if years >= 0.95:
        count, least = (HARMONICS, MOSTLY) if years >= 1.95 else (1, _NEARLY_ALL)
        cycles["annual cycle"] = _harmonics(times.time_of_year(steps, per_year), count), least
    return cycles


def _harmonics(cycles: Array, count: int) -> Array:
    """Cosines and sines of times that are measured in cycles, (time, 2 × count)."""
    angles = 2 * np.pi * np.outer(cycles % 1, np.arange(1, count + 1))
    # A harmonic at the sampling rate is constant but for rounding, which must not become a course.
    return np.hstack([np.cos(angles), np.sin(angles)]).round(4)


def abrupt_step(series: Array, removed: Regressors | None = None) -> int | None:
    """The position just after a jump that makes up most of a series, if there is one.

    The series has lost its fit on the ``removed`` terms, by default its mean, and so has a step in it.
    """
    steps = len(series)
    removed = removed or Regressors(np.zeros(steps, int), np.empty((steps, 0)))
    varying = removed.residual(series)
    if varying @ varying <= 1e-12 * (series @ series):
        return None
    # Sums from each position to the end give the regression on every possible step at once.
    starts = np.arange(_BESIDE, steps - _BESIDE + 1)
    products, lengths = _to_the_end(varying)[starts], _squared_lengths(removed)[starts]
    held = products**2 / np.maximum(lengths, 1e-9)
    best = int(held.argmax())
    if held[best] < _STEP_SHARE * (varying @ varying):
        return None
    start = int(starts[best])
    height = products[best] / lengths[best]
    left = varying - height * removed.residual((np.arange(steps) >= start).astype(float))
    # A trend or a slow swing also fits a step, but climbs little of its height at that point.
    climbed = height + left[start : start + _BESIDE].mean() - left[start - _BESIDE : start].mean()
    return start if climbed / height >= _ABRUPT else None


def _to_the_end(values: Array) -> Array:
    return np.cumsum(values[::-1], axis=0)[::-1]


def _squared_lengths(removed: Regressors) -> Array:
    """‖u‖² for a unit step u at each position, once it has lost the removed terms.

    A season of n steps, j of them after the jump, loses j² / n. So the step that raises j by one adds
    (2j + 1) / n to the loss.
    """
    season, counts = removed.season, removed.counts
    later = np.empty(len(season))
    order = np.argsort(season, kind="stable")
    later[order] = np.cumsum(counts)[season[order]] - 1 - np.arange(len(season))
    in_seasons = _to_the_end(1 - (2 * later + 1) / counts[season])
    return np.asarray(in_seasons - (_to_the_end(removed.orthonormal) ** 2).sum(axis=1))
