"""The groups of a NetCDF or Zarr file as headers, each with the coordinates that it draws from others."""

import dataclasses
import posixpath
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

from stefa_core.reading import names
from stefa_core.reading.header import Field, Header, attribute_text
from stefa_core.reading.time.encodings import is_encoded

_LINKS = ("coordinates", "bounds", "cell_measures", "grid_mapping")
_COORDINATES = names.LAT | names.LON | names.DATE


@dataclasses.dataclass(frozen=True, eq=False)
class Group:
    """What one group holds itself. ``dims`` are the dimensions that it defines, hiding those above."""

    path: PurePosixPath
    fields: Mapping[str, Field]
    attrs: Mapping[str, Any]
    dims: frozenset[str] = frozenset()

    def fits(self, field: Field) -> bool:
        """Whether none of the field's axes has another length here."""
        return all(
            own.sizes.get(dim, length) == length
            for own in self.fields.values()
            for dim, length in field.sizes.items()
        )


def _is_coordinate(field: Field) -> bool:
    named = names.likeness(field.name, _COORDINATES) == 2 and len(field.dims) <= 2
    placing = field.text("standard_name") in ("latitude", "longitude")
    return field.dims == (field.name,) or named or placing or (len(field.dims) == 1 and is_encoded(field))


def _listed(fields: Mapping[str, Field], attrs: Mapping[str, Any]) -> set[str]:
    texts = [
        attribute_text(attrs.get("coordinates", "")),
        *(item.text("coordinates") for item in fields.values()),
    ]
    return {posixpath.basename(word) for text in texts for word in text.split()}


def _linked(group: Group, field: Field, groups: Sequence[Group]) -> Iterator[Field]:
    """The fields that the attributes of ``field`` name: by a path, above, or in just one other group."""
    for word in " ".join(field.text(key) for key in _LINKS).split():
        path = PurePosixPath(posixpath.normpath(group.path / word))
        holders = [other for other in groups if path.name in other.fields]
        meant = [other for other in holders if other.path == path.parent]
        above = [other for other in holders if other.path in group.path.parents]
        for holder in meant or above[-1:] or (holders if len(holders) == 1 else []):
            yield holder.fields[path.name]
            if word in field.text("coordinates").split():
                bounds = holder.fields.get(holder.fields[path.name].text("bounds"))
                yield from [bounds] if bounds else []


def _inherited(group: Group, groups: Sequence[Group]) -> dict[str, Field]:
    """The series and coordinates of the groups above, the nearest winning."""
    line = [other for other in groups if other.path in group.path.parents] + [group]
    found = {}
    for depth, above in enumerate(line[:-1]):
        hidden = {dim for below in line[depth + 1 :] for dim in below.dims}
        listed = _listed(above.fields, above.attrs)
        for name, field in above.fields.items():
            helping = len(field.dims) == 1 or name in listed or _is_coordinate(field)
            if (
                (helping or names.likeness(name, names.BOUNDS))
                and not hidden & set(field.dims)
                and group.fits(field)
            ):
                found[name] = field
    return found


def _nearby(
    group: Group, known: Mapping[str, Field], groups: Sequence[Group]
) -> Iterator[tuple[Group, Field]]:
    """Coordinates along the group's axes that just one other group offers, though nothing links them."""
    dims = {dim for field in group.fields.values() if not _is_coordinate(field) for dim in field.dims}
    offers = [
        (other, field)
        for other in groups
        for name, field in other.fields.items()
        if name not in known
        and field.dims
        and set(field.dims) <= dims - group.dims
        and _is_coordinate(field)
        and group.fits(field)
    ]
    counts = Counter(field.name for _, field in offers)
    return (offer for offer in offers if counts[offer[1].name] == 1)


def _own_names(groups: Sequence[Group], coords: set[str]) -> dict[Field, str]:
    """Names for variables of one name in several groups, which add that of the group."""
    holders: dict[str, list[Group]] = {}
    for group in groups:
        widest = max((len(field.dims) for field in group.fields.values()), default=0)
        for name, field in group.fields.items():
            helping = name in coords or _is_coordinate(field) or names.likeness(name, names.BOUNDS)
            if len(field.dims) >= min(2, widest or 1) and not helping:
                holders.setdefault(name, []).append(group)
    renamed = {}
    for name, shared in holders.items():
        leaves = Counter(group.path.name for group in shared)
        for group in shared if len(shared) > 1 else ():
            parts = group.path.parts[1:]
            renamed[group.fields[name]] = "_".join(
                [name, *(parts if leaves[group.path.name] > 1 else parts[-1:])]
            )
    return renamed


def headers_of_groups(groups: Sequence[Group], name: str, notes: list[str]) -> list[Header]:
    """One header for each group that has variables. Outer groups come before their inner ones."""
    coords = {listed for group in groups for listed in _listed(group.fields, group.attrs)}
    if len(groups) == 1:
        return (
            [Header(name, groups[0].fields, groups[0].attrs, frozenset(coords))] if groups[0].fields else []
        )
    renamed = _own_names(groups, coords)
    views = {}
    for group in (group for group in groups if group.fields):
        fields = {key: field for key, field in _inherited(group, groups).items() if field not in renamed}
        for field in group.fields.values():
            fields |= {found.name: found for found in _linked(group, field, groups) if group.fits(found)}
        fields |= group.fields
        for other, field in list(_nearby(group, fields, groups)):
            notes.append(f"'{field.name}' for the group {group.path} was taken from {other.path}.")
            fields[field.name] = field
            coords.add(field.name)
        views[group] = fields
    headers = []
    for group, fields in views.items():
        line = [other for other in groups if other.path in group.path.parents] + [group]
        attrs = {key: value for other in line for key, value in other.attrs.items()}
        own = [
            dataclasses.replace(field, name=renamed[field]) if field in renamed else field
            for field in fields.values()
            if field not in renamed or field in group.fields.values()
        ]
        # A series of the groups above is theirs as data, and here only a label of an axis.
        lent = {key for key, field in fields.items() if field is not group.fields.get(key)}
        by_name = {field.name: field for field in own}
        headers.append(Header(name, by_name, attrs, frozenset(coords | lent), group=str(group.path)))
    return headers
