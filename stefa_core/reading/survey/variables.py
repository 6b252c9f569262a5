"""Which fields are data, each as one variable over all files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from stefa_core.errors import InputError, listing
from stefa_core.reading import limits
from stefa_core.reading.header import Field, Header, attribute_text
from stefa_core.reading.names import FURTHER, likeness
from stefa_core.reading.survey.bookkeeping import helper_names, only_describes
from stefa_core.reading.survey.roles import Roles, declares, find_roles
from stefa_core.reading.time.encodings import holds_dates, is_encoded
from stefa_core.recipe import DataSettings

# ERA5 once gave final and preliminary data along this axis, each empty where the other is not.
MERGED_AXIS = "expver"
# The attribute of a file's one label that makes an axis wherever the files differ in it.
SPLITS = "_splits"


@dataclass(frozen=True, eq=False)
class Part:
    """What one file holds of one variable."""

    header: Header
    field: Field
    roles: Roles

    def attribute(self, key: str) -> str:
        """An attribute of the field or else of its file, in any case, as text."""
        attrs = {
            str(name).lower(): value for name, value in {**self.header.attrs, **self.field.attrs}.items()
        }
        return attribute_text(attrs.get(key.lower(), ""))


@dataclass(frozen=True)
class Variable:
    """A variable over all files. ``axes`` are its axes longer than 1, other than the horizontal and time.

    An ``ancillary`` one only describes others. A ``split`` one has an axis with one label in each file.
    """

    name: str
    parts: tuple[Part, ...]
    axes: tuple[str, ...]
    timed: bool
    ancillary: bool
    split: bool

    @property
    def field(self) -> Field:
        return self.parts[0].field

    @property
    def long_name(self) -> str:
        standard = self.field.text("standard_name").replace("_", " ")
        return self.field.text("long_name") or (standard if standard != "unknown" else "") or self.name

    @property
    def dims(self) -> tuple[str, ...]:
        """The axes as the cube names them."""
        placed = ("location",) if self.parts[0].roles.horizontal else ()
        return placed + self.axes + (("time",) if self.timed else ())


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


def first_times(parts: Sequence[Part]) -> list[object]:
    """Where each part starts, as stored, which tells them apart without decoding any date."""
    times = [part.roles.time for part in parts]
    return [time and (time.text("units"), *time.values().flat[:1]) for time in times]


def _splitting_axes(parts: Sequence[Part], keys: list[object]) -> list[str]:
    """Axes with one label in each file, such as the member, that tell apart files of one period."""
    fields = parts[0].header.fields
    if len(set(keys)) == len(parts) and not any(SPLITS in field.attrs for field in fields.values()):
        return []
    splitting = []
    for name, labels in _differing_labels(parts).items():
        finer: list[object] = list(zip(keys, labels, strict=True))
        if len(set(finer)) > len(set(keys)) or SPLITS in fields[name].attrs:
            splitting.append(name)
            keys = finer
    return splitting


def _accompanies(parts: Sequence[Part], keys: list[object], company: Mapping[Header, frozenset[str]]) -> bool:
    """Whether files of different variables each bring this one along for the same time, as with counts."""
    first: dict[object, frozenset[str]] = {}
    for key, part in zip(keys, parts, strict=True):
        own = company[part.header]
        other = first.setdefault(key, own)
        if own - other and other - own:
            return True
    return False


def _variable(parts: Sequence[Part], ancillary: bool, company: Mapping[Header, frozenset[str]]) -> Variable:
    splitting: list[str] = []
    if len(parts) > 1:
        keys = first_times(parts)
        splitting = _splitting_axes(parts, keys)
        ancillary |= not splitting and not parts[0].header.settled and _accompanies(parts, keys, company)
    long = [dim for part in parts for dim in part.roles.others if part.field.sizes[dim] > 1]
    axes = tuple(dim for dim in dict.fromkeys(long + splitting) if dim != MERGED_AXIS)
    steps = sum(part.field.sizes.get(part.roles.time_dim or "", 1) for part in parts if part.roles.timed)
    return Variable(parts[0].field.name, tuple(parts), axes, steps > 1, ancillary, bool(splitting))


def find_variables(headers: Sequence[Header], settings: DataSettings) -> dict[str, Variable]:
    """Every field that could be data. The order does not depend on that of the files."""
    by_header = sorted(
        (_parts(header, settings) for header in headers), key=lambda parts: [p.field.name for p in parts]
    )
    company = {parts[0].header: frozenset(part.field.name for part in parts) for parts in by_header if parts}
    grouped: dict[str, list[Part]] = {}
    ancillary = set()
    for part in (part for parts in by_header for part in parts):
        if not part.header.settled and not part.header.saved:
            for key in ("ancillary_variables", "cell_measures"):
                ancillary |= {field.name for field in part.header.named_by(part.field, key)}
            if part.field.name not in grouped and only_describes(part.field, part.header):
                ancillary.add(part.field.name)
        grouped.setdefault(part.field.name, []).append(part)
    return {name: _variable(parts, name in ancillary, company) for name, parts in grouped.items()}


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
