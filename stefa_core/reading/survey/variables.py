"""Which fields are data, and which of those share their axes and so make one cube."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stefa_core.errors import InputError, listing, unknown
from stefa_core.reading import limits
from stefa_core.reading.header import Field, Header
from stefa_core.reading.names import FURTHER, as_text, likeness
from stefa_core.reading.survey.roles import Roles, declares, find_roles
from stefa_core.reading.time.encodings import holds_dates, is_encoded
from stefa_core.recipe import DataSettings

# ERA5 once gave final and preliminary data along this axis, each empty where the other is not.
MERGED_AXIS = "expver"
# The attribute in which a row of a variable axis keeps the coordinates along that axis.
ROW_COORDINATES = "_row_coordinates"
_HELPERS = ("bounds", "climatology", "grid_mapping", "edges")
_BOUNDS = re.compile(r"(^|_)(bnds|bounds?|vertices)(_|$)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Part:
    """What one file holds of one variable."""

    header: Header
    field: Field
    roles: Roles


@dataclass(frozen=True)
class Variable:
    """A variable over all files. ``axes`` are its axes longer than 1, other than the horizontal and time."""

    name: str
    parts: tuple[Part, ...]
    axes: tuple[str, ...]
    timed: bool
    ancillary: bool

    @property
    def field(self) -> Field:
        return self.parts[0].field

    @property
    def long_name(self) -> str:
        standard = self.field.text("standard_name").replace("_", " ").removeprefix("unknown")
        return self.field.text("long_name") or standard or self.name

    @property
    def dims(self) -> tuple[str, ...]:
        """The axes as the cube names them."""
        placed = ("location",) if self.parts[0].roles.horizontal else ()
        return placed + self.axes + (("time",) if self.timed else ())


def helper_names(header: Header) -> set[str]:
    """Bounds, grid mappings and the like, which are neither data nor covariates."""
    fields = () if header.settled else header.fields.values()
    named = {helper.name for field in fields for key in _HELPERS for helper in header.named_by(field, key)}
    edges = {field.name for field in fields if _BOUNDS.search(field.name) and 0 < sum(field.shape[-1:]) <= 8}
    return named | edges | {field.name for field in fields if "grid_mapping_name" in field.attrs}


def split_variable_axis(header: Header) -> Header:
    """Make each row of an axis called ``variable`` a field, as in a cube that was saved."""
    holders = [
        field for field in header.fields.values() if len(field.dims) > 1 and field.name not in header.coords
    ]
    labels = header.fields.get("variable")
    if header.settled or len(holders) != 1:
        return header
    (whole,) = holders
    if "variable" in whole.dims:
        if whole.sizes["variable"] > limits.VARIABLES:
            raise InputError(f"{header.name} is too large: over {limits.VARIABLES:,} variables. Save fewer.")
        rows = [whole.at("variable", row) for row in range(whole.sizes["variable"])]
        along = header.along("variable")
    elif labels and not labels.dims:
        rows, along = [whole], [field for field in header.fields.values() if not field.dims]
        along = [field for field in along if field.name in ("variable", "units", "long_name")]
    else:
        return header
    columns = {field.name: field.values().ravel() for field in along}
    fields = {name: field for name, field in header.fields.items() if field not in (whole, *along)}
    names = as_text(columns.pop("variable", np.arange(len(rows)))).tolist()
    texts = {key: as_text(columns.pop(key)).tolist() for key in ("units", "long_name") if key in columns}
    for at, (name, row) in enumerate(zip(names, rows, strict=True)):
        if name in fields:
            raise InputError(f"{header.name} uses the name '{name}' twice. Give each variable its own name.")
        attrs: dict[str, Any] = {key: column[at] for key, column in texts.items()}
        attrs[ROW_COORDINATES] = {key: column[at] for key, column in columns.items()}
        fields[name] = replace(row, name=name, attrs={**whole.attrs, **attrs})
    return replace(header, fields=fields, coords=header.coords - set(names))


def _parts(header: Header, settings: DataSettings) -> list[Part]:
    skipped = helper_names(header) | header.coords
    found: dict[tuple[object, ...], Roles] = {}
    parts = []
    for name, field in header.fields.items():
        marked = (
            declares(field, "lat") or declares(field, "lon") or (is_encoded(field) and len(field.dims) < 3)
        )
        coordinate = field.dims == (name,) or marked
        if field.numeric and field.dims and field.size and name not in skipped and not coordinate:
            if max(field.shape) > limits.AXIS_LENGTH:
                limits.check_stored(f"{header.name}: '{name}'", field.size, field.stored)
            kind = (field.dims, field.text("coordinates"))
            found[kind] = found.get(kind) or find_roles(header, field, settings)
            parts.append(Part(header, field, found[kind]))
    used = {field.name for roles in found.values() for field in (roles.lat, roles.lon, roles.time) if field}
    return [part for part in parts if part.field.name not in used]


def _single_labels(part: Part) -> dict[str, object]:
    return {
        name: field.values().item()
        for name, field in part.header.fields.items()
        if field.size == 1
        and (name in part.roles.others or (name in part.header.coords and not field.dims))
        and not holds_dates(field)
        and field is not part.roles.time
    }


def _differing_labels(parts: Sequence[Part]) -> dict[str, list[object]]:
    """Each file's one label along the axes on which the files disagree."""
    labels = [_single_labels(part) for part in parts]
    shared = {name: [own[name] for own in labels] for name in labels[0] if all(name in own for own in labels)}
    return {name: own for name, own in shared.items() if len(set(map(str, own))) > 1}


def _splitting_axes(parts: Sequence[Part]) -> list[str]:
    """Axes with one label in each file, such as the member, that tell apart files of one period."""
    times = [part.roles.time for part in parts]
    keys: list[object] = [time and (time.text("units"), *time.values().flat[:1]) for time in times]
    if len(set(keys)) == len(parts):
        return []
    splitting = []
    for name, labels in _differing_labels(parts).items():
        finer: list[object] = list(zip(keys, labels, strict=True))
        if len(set(finer)) > len(set(keys)):
            splitting.append(name)
            keys = finer
    return splitting


def _variable(name: str, parts: Sequence[Part], ancillary: bool) -> Variable:
    long = [dim for part in parts for dim in part.roles.others if part.field.sizes[dim] > 1]
    axes = tuple(dim for dim in dict.fromkeys(long + _splitting_axes(parts)) if dim != MERGED_AXIS)
    steps = sum(part.field.sizes.get(part.roles.time_dim or "", 1) for part in parts if part.roles.timed)
    return Variable(name, tuple(parts), axes, steps > 1, ancillary)


def find_variables(headers: Sequence[Header], settings: DataSettings) -> dict[str, Variable]:
    """Every field that could be data. The order does not depend on that of the files."""
    for key in ("lat_name", "lon_name", "time_name"):
        known = {
            name: None
            for header in headers
            for field in header.fields.values()
            for name in (field.name, *field.dims)
        }
        if (name := getattr(settings, key)) and name not in known:
            raise unknown(key, name, known)
    by_header = sorted(
        (_parts(header, settings) for header in headers), key=lambda parts: [p.field.name for p in parts]
    )
    grouped: dict[str, list[Part]] = {}
    ancillary = set()
    for part in (part for parts in by_header for part in parts):
        grouped.setdefault(part.field.name, []).append(part)
        for key in ("ancillary_variables", "cell_measures"):
            ancillary |= {field.name for field in part.header.named_by(part.field, key)}
        if "flag_meanings" in part.field.attrs:
            ancillary.add(part.field.name)
    return {name: _variable(name, parts, name in ancillary) for name, parts in grouped.items()}


def default_names(variables: dict[str, Variable], headers: Sequence[Header]) -> tuple[str, ...]:
    """The largest set of variables with the same axes, preferring those with places and time."""
    if any(
        key in field.attrs
        for header in headers
        for field in header.fields.values()
        for key in ("sample_dimension", "instance_dimension")
    ):
        raise InputError(
            f"{headers[0].name} holds ragged series, with times of their own at each station. "
            "Save it as a table with a row for each station and time."
        )
    if not variables:
        raise InputError(
            f"{headers[0].name} holds no numeric data with axes. Check that it is the right file."
        )
    groups: dict[tuple[object, ...], list[Variable]] = {}
    grids: dict[Header, list[set[str]]] = {}
    for variable in variables.values():
        # A staggered grid is another grid of the same file; those of other files are compared later.
        part = variable.parts[0]
        known = grids.setdefault(part.header, [])
        if part.roles.horizontal and len(variable.dims) > 1 and set(part.roles.horizontal) not in known:
            known.append(set(part.roles.horizontal))
        grid = known.index(set(part.roles.horizontal)) if set(part.roles.horizontal) in known else 0
        kind = (frozenset(variable.dims), part.roles.timed, grid, variable.ancillary)
        groups.setdefault(kind, []).append(variable)

    def merit(group: list[Variable]) -> tuple[object, ...]:
        first = group[0]
        cells = sum(part.field.size for variable in group for part in variable.parts)
        axes = len(first.dims) + (len(group) > 1)
        return (
            axes > 1,
            not first.ancillary,
            "location" in first.dims and len(first.dims) > 1,
            first.timed,
            first.parts[0].roles.timed,
            cells,
        )

    return tuple(variable.name for variable in max(groups.values(), key=merit))


def check_units(variable: Variable) -> None:
    """Refuse files that give one variable in different units."""
    spelled = {re.sub(r"[\s*^_]", "", part.field.text("units")).lower(): part for part in variable.parts}
    spelled.pop("", None)
    if len(spelled) > 1:
        shown = listing(f"'{part.field.text('units')}' in {part.header.name}" for part in spelled.values())
        raise InputError(f"The units of '{variable.name}' differ: {shown}. Convert the files to one unit.")


def check_levels(variable: Variable) -> None:
    """Refuse to splice one period at one level, or of one member, to the next period at another."""
    for name, labels in _differing_labels(variable.parts).items() if len(variable.parts) > 1 else ():
        field = variable.parts[0].header.fields[name]
        vertical = "positive" in field.attrs or field.text("axis") == "Z"
        if name not in variable.axes and (vertical or likeness(name, FURTHER - {"lead", "run"})):
            files = {str(label): part.header.name for label, part in zip(labels, variable.parts, strict=True)}
            raise InputError(
                f"The files give '{variable.name}' for different periods at different '{name}': "
                f"{listing(f'{label} in {file}' for label, file in files.items())}. "
                f"Give the files of one '{name}', or of every '{name}' for the same period."
            )
