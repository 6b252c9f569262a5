"""Nothing vanishes: every field of every file is used by the cube, or is named in a note here."""

from collections import Counter
from collections.abc import Collection

from stefa_core.cube.times import BOUNDS
from stefa_core.reading.header import DERIVED, Field
from stefa_core.reading.names import as_text
from stefa_core.reading.survey.areas import area_source
from stefa_core.reading.survey.bookkeeping import linked_helpers
from stefa_core.reading.survey.positions import name_field
from stefa_core.reading.survey.survey import Survey
from stefa_core.reading.survey.variables import MERGED_AXIS
from stefa_core.reading.time.bounds import bounds_fields
from stefa_core.reading.time.encodings import holds_dates

# Any more are only named.
_MOST_DESCRIBED = 20


def _as_geometry(survey: Survey) -> set[str]:
    """The fields that gave the cube its positions, labels, times and areas."""
    used = {axis.name for axis in survey.axes}
    for part in {(part.header, part.field.dims): part for part in survey.parts}.values():
        roles = part.roles
        fields = [roles.lat, roles.lon, roles.time, name_field(part)]
        fields += bounds_fields(roles.time, part.header) if roles.time else ()
        used |= {field.name for field in fields if field} | {*roles.others, *roles.horizontal}
    if survey.places and (source := area_source(survey)):
        used.add(source[0].name)
    return used


def _spelled(field: Field) -> str:
    if field.dims or holds_dates(field) or field.dtype.kind not in "biufSUO":
        return field.name
    value = field.values()
    shown = f"{value:g}" if value.dtype.kind == "f" else str(as_text(value))[:30]
    return field.name if shown in ("nan", "") else f"{field.name} = {shown} {field.text('units')}".strip()


def _in_several_files(survey: Survey, coordinates: Collection[str]) -> list[str]:
    """The static fields of which there are further copies. To compare those would open every file again."""
    holders = {part.header: set(part.roles.horizontal) for part in survey.parts}
    fields = [
        field
        for header, horizontal in holders.items()
        for field in header.fields.values()
        if field.name in coordinates and field.dims and set(field.dims) <= horizontal
    ]
    copies = Counter(field.name for field in dict.fromkeys(fields))
    return [name for name, count in copies.items() if count > 1]


def note_leftovers(survey: Survey, coordinates: Collection[str], notes: list[str]) -> None:
    """Name the fields that are neither chosen, nor among the ``coordinates``, nor passed over by the user."""
    chosen = tuple(variable.name for variable in survey.chosen)
    geometry = _as_geometry(survey)
    used = {*chosen, *coordinates, *geometry}
    settled = survey.parts[0].header.settled
    if not settled and (copied := _in_several_files(survey, set(coordinates) - geometry)):
        notes.append(f"Taken from the first of the files that hold them: {', '.join(copied)}.")
    statics = [name for name in survey.available if name in coordinates and name not in (*chosen, *BOUNDS)]
    if statics and not survey.saved:
        notes.append(f"Kept as possible covariates, not as variables: {', '.join(statics)}.")
    others = [variable for name, variable in survey.available.items() if name not in used]
    if others and chosen == survey.defaults:
        shown = [f"{item.name} ({', '.join(item.dims) or 'one value'})" for item in others[:_MOST_DESCRIBED]]
        shown += [item.name for item in others[_MOST_DESCRIBED:]]
        notes.append(f"Left out, as they have other axes or only describe the data: {', '.join(shown)}.")
    used |= set(survey.available)
    # The axes that only those variables have go with them.
    own = {dim for part in survey.parts for dim in part.field.dims}
    used |= {dim for variable in others for part in variable.parts for dim in part.field.dims} - own
    unused = {}
    for header in survey.headers:
        helpers = linked_helpers(header)
        for name, field in header.fields.items():
            merged = name == MERGED_AXIS and name in own
            if name not in used and name not in helpers and not merged and DERIVED not in field.attrs:
                unused[name] = field
    if unused and not survey.saved:
        shown = [*map(_spelled, list(unused.values())[:_MOST_DESCRIBED]), *list(unused)[_MOST_DESCRIBED:]]
        notes.append(f"Also in the source, but no part of the cube: {', '.join(shown)}.")
