"""The variables that are read unless others are asked for: the largest set that makes one cube."""

import functools
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

import numpy as np

from stefa_core.cube.times import elapsed, is_dated
from stefa_core.errors import InputError
from stefa_core.reading.survey.positions import on_places, read_places
from stefa_core.reading.survey.timeline import own_steps
from stefa_core.reading.survey.variables import Part, Variable
from stefa_core.recipe import DataSettings

_ALIKE_STEPS = 1.5


class _Merit(NamedTuple):
    """What makes a set of variables the one that is meant, weightiest first."""

    makes_a_cube: bool
    is_data: bool
    has_places: bool
    has_steps: bool
    has_a_date: bool
    is_described: bool
    cells: int


class _Kinds:
    """Numbers the kinds, such as the grids, within each file. Those of other files are compared later."""

    def __init__(self, alike: Callable[[Part, Part], bool]) -> None:
        self._alike = alike
        self._examples: dict[str, list[Part]] = {}
        self._numbers: dict[Hashable, int] = {}

    def _matches(self, part: Part, example: Part) -> bool:
        try:
            return self._alike(part, example)
        except InputError:  # It is raised again if the variable is chosen.
            return False

    def number(self, part: Part, key: Hashable) -> int:
        if (part.header, key) not in self._numbers:
            examples = self._examples.setdefault(part.header.name, [])
            found = next(
                (at for at, example in enumerate(examples) if self._matches(part, example)), len(examples)
            )
            if found == len(examples):
                examples.append(part)
            self._numbers[part.header, key] = found
        return self._numbers[part.header, key]


def _same_grid(part: Part, other: Part) -> bool:
    return (
        part.roles.lat is not None and (part.roles.lat, part.roles.lon) == (other.roles.lat, other.roles.lon)
    ) or on_places(part, other, read_places(other))


def _same_pace(part: Part, other: Part, settings: DataSettings) -> bool:
    """Whether two time axes have steps of one length, as monthly and annual means do not."""
    axes = [own_steps(each, settings, []).times for each in (part, other)]
    steps = [np.median(np.diff(np.sort(elapsed(times)))) for times in axes if len(times) > 1]
    return is_dated(axes[0]) == is_dated(axes[1]) and (
        len(steps) < 2 or max(steps) < _ALIKE_STEPS * min(steps)
    )


def _is_bare(variable: Variable) -> bool:
    """Whether it has no units, and an axis without labels: so are the parts of a date stored."""
    header = variable.parts[0].header
    return not variable.field.text("units") and any(dim not in header.fields for dim in variable.axes)


def _merit(group: list[Variable], *, units_in_use: bool) -> _Merit:
    first = group[0]
    return _Merit(
        makes_a_cube=len(first.dims) + (len(group) > 1) > 1,
        is_data=not first.ancillary,
        has_places="location" in first.dims and len(first.dims) > 1,
        has_steps=first.timed,
        has_a_date=first.parts[0].roles.timed,
        is_described=not (units_in_use and all(map(_is_bare, group))),
        cells=sum(part.field.size for variable in group for part in variable.parts),
    )


def default_names(variables: Mapping[str, Variable], settings: DataSettings) -> tuple[str, ...]:
    """The largest set of variables with the same axes, preferring those with places and time."""
    units_in_use = any(variable.timed and variable.field.text("units") for variable in variables.values())
    merit = functools.partial(_merit, units_in_use=units_in_use)
    grids = _Kinds(_same_grid)
    paces = _Kinds(lambda part, other: _same_pace(part, other, settings))
    groups: dict[Hashable, list[Variable]] = {}
    # The main variables come first, so that theirs is the first grid and pace of every file.
    numbers = {}
    for variable in sorted(variables.values(), key=lambda variable: merit([variable]), reverse=True):
        part, roles = variable.parts[0], variable.parts[0].roles
        grid = grids.number(part, frozenset(roles.horizontal)) if roles.horizontal else 0
        pace = paces.number(part, (roles.time_dim, roles.time)) if variable.timed else 0
        numbers[variable.name] = (grid, pace)
    for variable in variables.values():
        kind = (
            frozenset(variable.dims),
            variable.parts[0].roles.timed,
            numbers[variable.name],
            variable.ancillary,
        )
        groups.setdefault(kind, []).append(variable)
    return tuple(variable.name for variable in max(groups.values(), key=merit))
