"""All that the headers say about the cube, and the part of it that the settings select."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stefa_core.errors import InputError, listing, unknown
from stefa_core.reading.header import Header
from stefa_core.reading.names import counted, resolve
from stefa_core.reading.survey import subsets
from stefa_core.reading.survey.axes import Axis, other_axes
from stefa_core.reading.survey.defaults import default_names
from stefa_core.reading.survey.file_dates import dates_of_files
from stefa_core.reading.survey.file_members import members_of_files
from stefa_core.reading.survey.geometry import Geometry
from stefa_core.reading.survey.positions import common_places
from stefa_core.reading.survey.preparing import prepared
from stefa_core.reading.survey.roles import declares
from stefa_core.reading.survey.timeline import time_axis
from stefa_core.reading.survey.variables import (
    Part,
    Variable,
    check_levels,
    check_units,
    find_variables,
)
from stefa_core.reading.time.steps import check_settings
from stefa_core.recipe import DataSettings


@dataclass(frozen=True)
class Survey:
    """The variables on offer, those chosen, and their places and axes (time last)."""

    headers: tuple[Header, ...]
    available: dict[str, Variable]
    defaults: tuple[str, ...]
    chosen: tuple[Variable, ...]
    places: Geometry | None
    axes: tuple[Axis, ...]

    @property
    def parts(self) -> list[Part]:
        return [part for variable in self.chosen for part in variable.parts]

    @property
    def saved(self) -> bool:
        """Whether the file holds a cube that was opened before."""
        part = self.chosen[0].parts[0]
        return "dropped_axes" in part.field.attrs and len(part.roles.horizontal) < 2


def _check_overrides(part: Part, settings: DataSettings, notes: list[str]) -> None:
    roles = part.roles
    guessed, keys = [], []
    for key, found, meaning in (
        ("lat_name", roles.lat, "latitude"),
        ("lon_name", roles.lon, "longitude"),
        ("time_name", roles.time, "time"),
    ):
        wanted = getattr(settings, key)
        name = found.name if found else roles.time_dim if key == "time_name" else None
        if wanted and wanted != name and (wanted in part.header.fields or wanted in part.field.dims):
            partner = "" if key == "time_name" else ", and set both lat_name and lon_name"
            raise InputError(
                f"'{wanted}' cannot be the {meaning} of '{part.field.name}', whose axes are "
                f"{listing(part.field.dims)}. Name a coordinate along those axes{partner}."
            )
        marked = found and (
            declares(found, key[:3]) if key != "time_name" else found.text("standard_name") == "time"
        )
        if name and not wanted and not marked and name.lower() not in (meaning, key[:-5]):
            guessed.append(f"'{name}' as {meaning}")
            keys.append(key)
    if guessed:
        notes.append(
            f"Took {' and '.join(guessed)}. "
            f"To overrule this, set {' and '.join(keys)} in the recipe's [data]."
        )


def _check_names(headers: Sequence[Header], settings: DataSettings) -> None:
    for key in ("lat_name", "lon_name", "time_name"):
        if name := getattr(settings, key):
            fields = (field for header in headers for field in header.fields.values())
            known = dict.fromkeys(own for field in fields for own in (field.name, *field.dims))
            if name not in known:
                raise unknown(key, name, known)


def _variables(
    headers: Sequence[Header], settings: DataSettings, notes: list[str]
) -> tuple[list[Header], dict[str, Variable]]:
    """The headers in plain form, with any date or member of their file, and the variables in them."""
    plain = [prepared(header, notes) for header in headers]
    available = find_variables(plain, settings)
    for labelling in (dates_of_files, members_of_files) if len(plain) > 1 else ():
        if labelled := labelling(available, settings, notes):
            plain = [labelled.get(header, header) for header in plain]
            available = find_variables(plain, settings)
    _check_names(plain, settings)
    if not available:
        raise InputError(f"{plain[0].name} holds no numeric data with axes. Check that it is the right file.")
    return plain, available


def take_survey(headers: Sequence[Header], settings: DataSettings, notes: list[str]) -> Survey:
    """Find the variables and axes. Of the subsets, only ``variables`` counts here."""
    if not headers:
        raise InputError("The file holds no variables. Check that it is the right file.")
    check_settings(settings)
    if headers[0].settled:
        settings = replace(settings, lat_name=None, lon_name=None, time_name=None)
    if headers[0].settled or headers[0].saved:
        settings = replace(settings, time_units=None, calendar=None)
    headers, available = _variables(headers, settings, notes)
    defaults = default_names(available, settings)
    wanted = resolve(settings.variables, list(available), "variable") if settings.variables else defaults
    chosen = tuple(available[name] for name in wanted)
    parts = [part for variable in chosen for part in variable.parts]
    _check_overrides(parts[0], settings, notes)
    for variable in chosen:
        check_units(variable)
        check_levels(variable)
        if ("location" in variable.dims) != ("location" in chosen[0].dims):
            raise _different_axes(variable, chosen[0])
    places = common_places(parts, notes)
    others = other_axes(chosen, notes)
    time = time_axis(parts, others, settings, notes)
    axes = (*others, *([time] if time else []))
    return Survey(tuple(headers), available, defaults, chosen, places, axes)


def _different_axes(one: Variable, other: Variable) -> InputError:
    if one is other:
        return InputError(f"The files give '{one.name}' different axes. Open only those that agree.")
    return InputError(
        f"'{one.name}' has the axes {listing(one.dims) or 'none'}, but '{other.name}' has "
        f"{listing(other.dims) or 'none'}. Choose variables with the same axes, "
        "or select one label of the odd axis."
    )


def _check_coverage(survey: Survey, notes: list[str]) -> None:
    owners = [variable for variable in survey.chosen for _ in variable.parts]
    for axis in (axis for axis in survey.axes if len(axis.labels) > 1):
        covered = {variable.name: np.zeros(len(axis.labels), bool) for variable in survey.chosen}
        for variable, at in zip(owners, axis.positions, strict=True):
            if at is None:
                having = next(
                    other for other, own in zip(owners, axis.positions, strict=True) if own is not None
                )
                raise _different_axes(variable, having)
            covered[variable.name][at[at >= 0]] = True
        for name, rows in covered.items():
            if not rows.all():
                notes.append(
                    f"The files lack '{name}' at {counted(int((~rows).sum()), 'label')} of {axis.name}."
                )


def select_axes(survey: Survey, settings: DataSettings, notes: list[str]) -> Survey:
    """Apply ``period``, ``months`` and ``select`` to the axes other than location and variable."""
    subsets.check_axes(
        settings, ["variable", *(["location"] if survey.places else []), *(axis.name for axis in survey.axes)]
    )
    axes = tuple(
        axis.take(subsets.kept_rows(axis.name, axis.labels, axis.attrs, settings, axis.bounds))
        for axis in survey.axes
    )
    selected = replace(survey, axes=axes)
    _check_coverage(selected, notes)
    return selected
