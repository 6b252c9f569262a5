"""The rows of an axis that ``period``, ``months`` and ``select`` keep."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from stefa_core.cube.time_range import compared, within
from stefa_core.cube.times import date_parts, is_dated, spell_times
from stefa_core.errors import InputError, unknown
from stefa_core.reading.names import as_text
from stefa_core.reading.time.bounds import central_times
from stefa_core.recipe import DataSettings


def check_axes(settings: DataSettings, axes: Collection[str]) -> None:
    """Refuse subsets of axes that the data do not have."""
    if (settings.period or settings.months) and "time" not in axes:
        raise InputError(
            "The data have no time axis, so no period or months can be chosen. "
            "Leave them out, or name the axis with time_name."
        )
    for name in settings.select or {}:
        if name not in axes:
            raise unknown("axis in select", name, axes)


def _months(times: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray:
    if is_dated(times):
        return date_parts(times)[:, 1]
    if str(attrs.get("units", "")).lower() in ("month", "months") and np.isin(times, range(1, 13)).all():
        return times
    raise InputError("Time is in plain numbers here, so it has no months. Leave out months, and use period.")


def _steps(times: np.ndarray, attrs: Mapping[Any, Any], settings: DataSettings) -> np.ndarray:
    kept = np.ones(len(times), bool)
    if settings.period:
        kept &= within(times, settings.period)
    if settings.months:
        kept &= np.isin(_months(times, attrs), settings.months)
    if not kept.any():
        spelled = spell_times(np.sort(times))
        chosen = " and ".join(key for key in ("months", "period") if getattr(settings, key))
        raise InputError(
            f"No time step lies in the chosen {chosen}. "
            f"The data run from {spelled[0]} to {spelled[-1]}; change the {chosen} to meet them."
        )
    return np.flatnonzero(kept)


def _matching(labels: np.ndarray, label: str | float) -> np.ndarray:
    if is_dated(labels) and not isinstance(labels[0], str):
        return compared(labels, label) == 0
    if labels.dtype.kind in "iuf":
        try:
            exact = labels == float(label)
            return (
                exact
                if exact.any() or labels.dtype.kind != "f"
                else np.isclose(labels, float(label), 1e-6, 0)
            )
        except ValueError:
            return np.zeros(len(labels), bool)
    return np.asarray(labels.astype(str) == as_text(np.array(label)))


def rows_of(name: str, labels: np.ndarray, wanted: Sequence[str | float], lenient: bool) -> np.ndarray:
    """The rows with the ``wanted`` labels, in that order. If ``lenient``, some may be absent."""
    rows: list[int] = []
    for label in wanted:
        found = np.flatnonzero(_matching(labels, label)).tolist()
        if not found and not lenient:
            raise unknown(
                name, label, as_text(labels[:1000]) if labels.dtype.kind != "M" else spell_times(labels)
            )
        rows += found
    return np.array(list(dict.fromkeys(rows))) if rows else rows_of(name, labels, wanted, False)


def kept_rows(
    name: str,
    labels: np.ndarray,
    attrs: Mapping[Any, Any],
    settings: DataSettings,
    bounds: np.ndarray | None,
    lenient: bool = False,
) -> np.ndarray:
    """Indices of the rows of one axis that the settings keep. Time may have ``bounds``."""
    wanted = (settings.select or {}).get(name)
    rows = rows_of(name, labels, wanted, lenient) if wanted else np.arange(len(labels))
    if name == "time" and (wanted or settings.period or settings.months):
        rows = np.sort(rows)
        return rows[_steps(central_times(labels, bounds)[rows], attrs, settings)]
    return rows
