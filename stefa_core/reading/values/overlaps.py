"""Cells that two files both hold: kept once if they agree, and refused if not."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stefa_core.cube.times import spell_times
from stefa_core.errors import InputError, listing
from stefa_core.reading import limits
from stefa_core.reading.survey.axes import Axis
from stefa_core.reading.values.blocks import Reading


def _selected(axis: Axis, number: int) -> np.ndarray:
    at = axis.positions[number]
    return np.zeros(1, int) if at is None else at[at >= 0]


def _pairs(reading: Reading) -> Iterator[tuple[int, int]]:
    """Parts of one variable that meet on the last axis, by their numbers."""
    survey, first = reading.survey, 0
    for variable in survey.chosen:
        numbers = range(first, first + len(variable.parts))
        first = numbers.stop
        if len(numbers) == 1:
            continue
        rows = [_selected(survey.axes[-1], number) if survey.axes else np.zeros(1, int) for number in numbers]
        shared = np.bincount(np.concatenate(rows), minlength=1) > 1
        seen: dict[int, list[int]] = {}
        for number, own in zip(numbers, rows, strict=True):
            steps = own[shared[own]].tolist()
            yield from (
                (other, number) for other in sorted({other for step in steps for other in seen.get(step, ())})
            )
            for step in steps:
                seen.setdefault(step, []).append(number)


def _values(reading: Reading, number: int, rows: list[np.ndarray]) -> np.ndarray:
    """What one part holds at some rows of each axis."""
    survey = reading.survey
    part = survey.parts[number]
    axes = tuple(
        replace(axis, dims=(axis.dims[number],), positions=(axis.positions[number],)).take(kept)
        for axis, kept in zip(survey.axes, rows, strict=True)
    )
    alone = replace(survey.available[part.field.name], parts=(part,))
    return replace(reading, survey=replace(survey, chosen=(alone,), axes=axes)).in_memory([])


def _first_difference(reading: Reading, pair: tuple[int, int], rows: list[np.ndarray]) -> int | None:
    """The first row of the last axis at which two parts differ by more than their packing."""
    packings = [reading.survey.parts[number].field.packing for number in pair]
    slack = sum(abs(packing.scale) / 2 for packing in packings if packing.packed)
    steps = rows[-1] if rows else np.zeros(1, int)
    at_once = max(1, limits.HARMLESS_CELLS // (reading.shape[0] * math.prod(map(len, rows[:-1]))))
    for start in range(0, len(steps), at_once):
        batch = steps[start : start + at_once]
        one, other = (_values(reading, number, [*rows[:-1], batch] if rows else []) for number in pair)
        same = np.isclose(one, other, rtol=1e-6, atol=slack, equal_nan=True).reshape(-1, len(batch))
        if not same.all():
            return int(batch[same.all(axis=0).argmin()])
    return None


def check_overlaps(reading: Reading, notes: list[str]) -> None:
    """Compare the selected cells that two files both hold."""
    axes, parts = reading.survey.axes, reading.survey.parts
    time = axes[-1] if axes and axes[-1].name == "time" else None
    repeated: dict[str, list[int]] = {}
    for pair in _pairs(reading):
        rows: list[np.ndarray] = []
        for axis in axes:
            rows.append(np.intersect1d(_selected(axis, pair[0]), _selected(axis, pair[1])))
            if not len(rows[-1]):
                break
        else:
            one, other = (parts[number] for number in pair)
            if (step := _first_difference(reading, pair, rows)) is not None:
                when = f" at {spell_times(time.labels[[step]])[0]}" if time else ""
                raise InputError(
                    f"{one.header.name} and {other.header.name} both hold '{one.field.name}'{when}, with "
                    "different values. Leave one out, or choose a period without that step. If they are "
                    "members or dates, say so in their names, as in tas_member1.nc or tas_20210131.nc."
                )
            repeated.setdefault(one.field.name, []).extend(rows[-1].tolist() if time else [])
    for name, steps in repeated.items():
        when = f" at {listing(spell_times(time.labels[np.unique(steps)]), 5)}" if time else ""
        notes.append(f"Two files hold the same values of '{name}'{when}, so one copy was kept.")
