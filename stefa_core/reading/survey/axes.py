"""Axes other than location and variable, each joined by label over all files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stefa_core.errors import InputError
from stefa_core.reading import limits, names
from stefa_core.reading.header import Field
from stefa_core.reading.survey.variables import MERGED_AXIS, Part, Variable
from stefa_core.reading.time.encodings import holds_dates
from stefa_core.reading.time.steps import read_steps
from stefa_core.recipe import DataSettings


@dataclass(frozen=True)
class Axis:
    """An axis of the cube other than location and variable.

    For each part, ``dims`` names its dimension (None if it has none) and ``positions`` gives the place
    among ``labels`` of each of its rows (-1 if it is not wanted; None if the part lacks the axis).
    Time may have ``bounds``, of shape (steps, 2).
    """

    name: str
    labels: np.ndarray
    attrs: dict[str, str]
    dims: tuple[str | None, ...]
    positions: tuple[np.ndarray | None, ...]
    bounds: np.ndarray | None = None

    def take(self, kept: np.ndarray) -> "Axis":
        moved = np.full(len(self.labels), -1)
        moved[kept] = np.arange(len(kept))
        positions = tuple(None if at is None else moved[at] for at in self.positions)
        bounds = None if self.bounds is None else self.bounds[kept]
        return replace(self, labels=self.labels[kept], positions=positions, bounds=bounds)


def described(field: Field | None) -> dict[str, str]:
    """The attributes that a coordinate keeps."""
    keys = ("units", "long_name", "positive")
    return {key: field.text(key) for key in keys if field and field.text(key)}


def row_numbers(part: Part, dim: str) -> np.ndarray:
    length = part.field.sizes[dim]
    if length > limits.AXIS_LENGTH:
        raise InputError(
            f"{part.header.name}: the axis '{dim}' is too large, with {length:,} rows against a limit of "
            f"{limits.AXIS_LENGTH:,}. Save a part of it, "
            "or name it with lat_name and lon_name if it holds places."
        )
    return np.arange(length)


def joined(
    own: Sequence[np.ndarray | None], *, sort: bool
) -> tuple[np.ndarray, tuple[np.ndarray | None, ...]]:
    given = [labels for labels in own if labels is not None]
    everything = np.concatenate(given)
    _, first, back = np.unique(everything, return_index=True, return_inverse=True)
    order = np.arange(len(first)) if sort else np.argsort(first)
    pieces = iter(np.split(np.argsort(order)[back], np.cumsum([len(labels) for labels in given])))
    return everything[first[order]], tuple(None if labels is None else next(pieces) for labels in own)


def _label_field(part: Part, dim: str) -> Field | None:
    field = part.header.fields.get(dim)
    if field and field.dims in ((dim,), ()):
        return field
    if twin := part.header.index(dim.removesuffix("_2")):
        return twin if twin.size == part.field.sizes.get(dim) else None
    return None


def _own_labels(part: Part, dim: str, splits: bool, notes: list[str]) -> np.ndarray | None:
    field = _label_field(part, dim)
    if dim not in part.roles.others:
        return field.values().ravel() if field and splits and not field.dims else None
    numbers = row_numbers(part, dim)
    if not field or field.size != len(numbers):
        return numbers
    if holds_dates(field) or field.dtype.kind == "m":
        labels = read_steps(field, part.header, DataSettings(), notes).times
    else:
        labels = field.values().ravel()
        # Single precision would turn the level 0.1 into 0.10000000149.
        labels = labels.astype(str).astype(float) if labels.dtype == np.float32 else labels
    return numbers if pd.isna(labels).any() else names.distinct(labels, dim, notes)


def other_axes(variables: Sequence[Variable], notes: list[str]) -> list[Axis]:
    """Levels, members and the like, in file order."""
    parts = [part for variable in variables for part in variable.parts]
    long = [dim for variable in variables for dim in variable.axes]
    axes: list[Axis] = []
    for dim in dict.fromkeys([dim for part in parts for dim in part.roles.others] + long):
        if dim == MERGED_AXIS:
            notes.append(
                f"The versions along '{MERGED_AXIS}' were merged, taking the first that has a value."
            )
            continue
        own = [_own_labels(part, dim, dim in item.axes, notes) for item in variables for part in item.parts]
        given = [labels for labels in own if labels is not None]
        differ = any(not np.array_equal(labels, given[0]) for labels in given)
        if differ and dim not in long:
            continue  # Such as 2 m for temperature and 10 m for wind.
        fields = [field for part in parts if (field := _label_field(part, dim))]
        if differ and len({field.text("units").lower() for field in fields} - {""}) > 1:
            raise InputError(f"The files give '{dim}' in different units. Convert them to one unit.")
        if len({labels.dtype.kind in "iuf" or labels.dtype.kind for labels in given}) > 1:
            raise InputError(f"The files label '{dim}' in different ways. Give it the same labels in all.")
        labels, positions = joined(own, sort=differ and given[0].dtype.kind != "U")
        attrs = described(fields[0] if fields and not holds_dates(fields[0]) else None)
        attrs |= {"units": "hours"} if fields and fields[0].dtype.kind == "m" else {}
        if any(field.text("standard_name") == "realization" for field in fields):
            attrs["standard_name"] = "realization"
        taken = [name for name in names.RESERVED if name not in ("lat", "lon") or parts[0].roles.horizontal]
        name = names.free_name(dim, taken + [axis.name for axis in axes])
        dims = tuple(dim if dim in part.roles.others else None for part in parts)
        axes.append(Axis(name, labels, attrs, dims, positions))
    return axes
