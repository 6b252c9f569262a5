"""Nothing vanishes: every field of every file is used by the cube, or is named in a note here."""

from collections.abc import Collection

from stefa_core.cube.times import BOUNDS
from stefa_core.errors import listing
from stefa_core.reading.header import DERIVED, Field
from stefa_core.reading.names import as_text
from stefa_core.reading.survey.areas import area_source
from stefa_core.reading.survey.bookkeeping import linked_helpers
from stefa_core.reading.survey.positions import name_field
from stefa_core.reading.survey.survey import Survey
from stefa_core.reading.survey.variables import MERGED_AXIS
from stefa_core.reading.time.bounds import bounds_fields
from stefa_core.reading.time.encodings import holds_dates

_MOST_NAMED = 60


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


def note_leftovers(survey: Survey, coordinates: Collection[str], notes: list[str]) -> None:
    """Name the fields that are neither chosen, nor among the ``coordinates``, nor passed over by the user."""
    chosen = tuple(variable.name for variable in survey.chosen)
    used = {*chosen, *coordinates, *_as_geometry(survey)}
    statics = [name for name in survey.available if name in coordinates and name not in (*chosen, *BOUNDS)]
    if statics and not survey.saved:
        notes.append(f"Kept as possible covariates, not as variables: {listing(statics)}.")
    others = [variable for name, variable in survey.available.items() if name not in used]
    if others and chosen == survey.defaults:
        shown = (f"{variable.name} ({', '.join(variable.dims) or 'one value'})" for variable in others)
        notes.append(
            f"Left out, as they have other axes or only describe the data: {listing(shown, _MOST_NAMED)}."
        )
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
        shown = (
            _spelled(field) if at < _MOST_NAMED else name for at, (name, field) in enumerate(unused.items())
        )
        notes.append(
            f"Not in the cube, as they are no numbers along its axes: {listing(shown, _MOST_NAMED)}."
        )
