"""How often the warning of an abrupt step or of a cycle is raised, rightly and wrongly."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import stefa_core as stefa
from benchmarks.validation.eofs import real_cubes
from benchmarks.validation.inference import persistent
from benchmarks.validation.tables import paragraph, table
from stefa_core.analysis.factors.artefacts import artefacts
from stefa_core.analysis.factors.courses import abrupt_step, cycles_of, share_held

_LENGTHS = (24, 72, 240)
# Each setting: the noise's lag-one correlation, then the rise of a trend and the height of a step.
_SETTINGS = {
    "White noise": (0.0, 0, 0),
    "Red noise, lag one 0.9": (0.9, 0, 0),
    "A trend of 6, lag one 0.5": (0.5, 6, 0),
    "A step of 3, lag one 0.3": (0.3, 0, 3),
    "A step of 6, lag one 0.3": (0.3, 0, 6),
}
_RECORDS = {"12 months": ("MS", 12), "24 months": ("MS", 24), "730 days": ("D", 730), "72 hours": ("h", 72)}


def flagged(steps: int, lag: float, trend: float, height: float, runs: int) -> float:
    """The share of made-up series that are called one abrupt step."""
    series = persistent(np.random.default_rng(0).standard_normal((runs, steps)), lag)
    series += trend * np.linspace(0, 1, steps) + height * (np.arange(steps) > 0.4 * steps)
    return float(np.mean([abrupt_step(each) is not None for each in series]))


def called_a_cycle(frequency: str, steps: int, lag: float, runs: int) -> float:
    """The share of red series, which have no cycle, that are called the annual or the daily one."""
    cycles = cycles_of(pd.date_range("2001", periods=steps, freq=frequency).values).values()
    series = persistent(np.random.default_rng(0).standard_normal((runs, steps)), lag)
    called = [any(share_held(each[None], courses) >= least for courses, least in cycles) for each in series]
    return float(np.mean(called))


def warnings(runs: int) -> Iterator[str]:
    yield paragraph(
        f"""The share of {10 * runs} made-up series that `artefacts` calls one abrupt step. Trends and steps
        are in standard deviations of the noise. A short stretch of very red noise can look like a step."""
    )
    rows = [
        [name, *(f"{flagged(steps, *setting, 10 * runs):.0%}" for steps in _LENGTHS)]
        for name, setting in _SETTINGS.items()
    ]
    yield table(["series", *(f"{steps} steps" for steps in _LENGTHS)], rows)
    yield f"The share of {10 * runs} red series with no cycle that it calls the annual or the daily cycle:"
    rows = [
        [
            f"Lag one {lag}",
            *(f"{called_a_cycle(*record, lag, 10 * runs):.0%}" for record in _RECORDS.values()),
        ]
        for lag in (0.5, 0.9, 0.99)
    ]
    yield table(["series", *_RECORDS], rows)
    found = {name: artefacts(stefa.fit(files)) for name, files in real_cubes().items()}
    yield f"The default fits of the {len(found)} real cubes that are set beside EOFs raise these warnings:"
    yield "\n".join(
        paragraph(f"- `{name}`: {doubt.sentence}") for name, doubts in found.items() for doubt in doubts
    )
