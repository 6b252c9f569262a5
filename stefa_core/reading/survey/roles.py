"""Which axes of a field are horizontal and which is time: by CF attributes first, then by name."""

import re
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from stefa_core.errors import InputError
from stefa_core.reading import names
from stefa_core.reading.header import Field, Header
from stefa_core.reading.time.encodings import holds_dates, is_duration, is_encoded
from stefa_core.recipe import DataSettings

_USUAL = {"lat": names.LAT, "lon": names.LON}
_STANDARD_NAME = {"lat": "latitude", "lon": "longitude"}
_DIRECTED_UNITS = {"lat": r"deg(rees?)?[ _]?n(orth)?", "lon": r"deg(rees?)?[ _]?(e(ast)?|w(est)?)"}
_AXIS = {"lat": "Y", "lon": "X"}
_PLANE = {
    "lat": ("grid_latitude", "projection_y_coordinate"),
    "lon": ("grid_longitude", "projection_x_coordinate"),
}
_PLAIN_TIME = ("t", "year", "years", "month", "months", "day", "days")


@dataclass(frozen=True)
class Roles:
    """The axes of one field. ``horizontal`` is (y, x), one axis of points, or empty.

    ``time`` without ``time_dim`` is the single date of a file; ``time_dim`` without ``time`` has no labels.
    """

    horizontal: tuple[str, ...]
    lat: Field | None
    lon: Field | None
    time_dim: str | None
    time: Field | None
    others: tuple[str, ...]

    @property
    def timed(self) -> bool:
        return bool(self.time or self.time_dim)


class _Evidence(IntEnum):
    """What shows that a field is a latitude or a longitude, from the weakest sign to the strongest."""

    NONE = 0
    HINT_IN_NAME = 1
    USUAL_NAME = 2
    AXIS_IN_DEGREES = 3
    DECLARED = 4


class _PositionClaim(NamedTuple):
    """A field's claim to be the latitude or the longitude, weightiest part first."""

    evidence: _Evidence
    listed_as_coordinate: bool
    fewer_axes: int


class _Sign(IntEnum):
    """What shows that an axis is time, from the weakest sign to the strongest."""

    NONE = 0
    COUNTS_DAYS = 1
    CALLED_TIME = 2
    TEXT_CALLED_DATE = 3
    HOLDS_DATES = 4


class _TimeClaim(NamedTuple):
    """A field's claim to be time, weightiest part first."""

    sign: _Sign
    standard_name_is_time: bool
    likeness_of_name: int
    labels_its_axis: bool
    counts_years: bool


def declares(field: Field, role: str) -> bool:
    """Whether CF attributes mark the field as ``role``, which is "lat" or "lon"."""
    if field.text("standard_name") in _PLANE[role]:
        return False
    by_units = re.fullmatch(_DIRECTED_UNITS[role], field.text("units"), re.IGNORECASE)
    return bool(by_units) or field.text("standard_name") == _STANDARD_NAME[role]


def _evidence(field: Field, role: str) -> _Evidence:
    if declares(field, role):
        return _Evidence.DECLARED
    units, long_name = field.text("units"), field.text("long_name")
    other = declares(field, "lon" if role == "lat" else "lat") or field.text("standard_name") in _PLANE[role]
    if other or len(field.dims) > 2 or "rotated" in names.words(long_name):
        return _Evidence.NONE
    if units and not names.is_angle(units):
        return _Evidence.NONE
    if field.text("axis").upper() == _AXIS[role] and units:
        return _Evidence.AXIS_IN_DEGREES
    likeness = names.likeness(field.name, _USUAL[role])
    if likeness == 2:
        return _Evidence.USUAL_NAME
    hinted = likeness or names.likeness(long_name, _USUAL[role]) == 2
    return _Evidence.HINT_IN_NAME if hinted else _Evidence.NONE


def is_latitude(field: Field) -> bool:
    return field.numeric and _evidence(field, "lat") > _Evidence.NONE


def _candidates(header: Header, data: Field, role: str, named: str | None) -> list[Field]:
    fitting = [
        field
        for field in header.fields.values()
        if field.numeric and 1 <= len(field.dims) <= 3 and set(field.dims) <= set(data.dims)
    ]
    if named in header.fields:
        return [field for field in fitting if field.name == named]
    listed = header.named_by(data, "coordinates")
    claims = {
        field: _PositionClaim(_evidence(field, role), field in listed, -len(field.dims)) for field in fitting
    }
    return sorted(
        (field for field in fitting if claims[field].evidence), key=claims.__getitem__, reverse=True
    )


def _position(header: Header, data: Field, settings: DataSettings) -> tuple[Field, Field] | None:
    for lat in _candidates(header, data, "lat", settings.lat_name):
        for lon in _candidates(header, data, "lon", settings.lon_name):
            if lat is not lon and (set(lat.dims) == set(lon.dims) or len(lat.dims) == len(lon.dims) == 1):
                return lat, lon
    return None


def _plane_axis(header: Header, data: Field, role: str) -> str | None:
    for dim in data.dims:
        index = header.index(dim)
        if index and (
            index.text("axis").upper() == _AXIS[role] or index.text("standard_name") in _PLANE[role]
        ):
            return dim
    usual = (*_USUAL[role], f"r{role}", _AXIS[role].lower())
    return next((dim for dim in data.dims if dim.lower() in usual), None)


def _unplaced(header: Header, data: Field, timed: bool) -> tuple[str, ...]:
    """Horizontal axes that have no latitude and longitude: a projected grid, or named stations."""
    y, x = (_plane_axis(header, data, role) for role in ("lat", "lon"))
    # Bare axes called x and y are a map only beside time: x, y, z may be any three modes.
    if y and x and y != x and (timed or y.lower() != "y" or (header.index(y) or data).text("axis")):
        return y, x
    for dim in data.dims:
        identified = any(field.text("cf_role") == "timeseries_id" for field in header.along(dim))
        if identified or names.likeness(dim, names.STATION) == 2:
            return (dim,)
    return ()


def _tells_steps_apart(field: Field) -> bool:
    """Whether dates that were only guessed are distinct, as the days of hourly steps are not."""
    return is_encoded(field) or not field.numeric or len(np.unique(field.values())) == field.size


def _dates_a_counter(header: Header, counter: Field, text: Field) -> bool:
    """Whether some text gives each step of a plain count of time its own date, the year first."""
    if not _Sign.NONE < _time_claim(header, counter.name, counter).sign < _Sign.TEXT_CALLED_DATE:
        return False
    labels = set(names.as_text(text.values()).tolist())
    return len(labels) == text.size and all(re.match(r"\d{4}[-/]\d\d|\d{8}$", label) for label in labels)


def _time_sign(header: Header, dim: str, field: Field | None, likeness: int) -> _Sign:
    index = header.index(dim)
    own = field is index
    name = field.name if field else dim
    marked = bool(field and (field.text("standard_name") == "time" or field.text("axis").upper() == "T"))
    if field and holds_dates(field):
        # A date for each subject or member describes that axis; it does not make it time.
        called_time = (likeness == 2 or "time" in names.words(name)) and (not index or index.numeric)
        is_time = own or marked or called_time or _time_claim(header, dim, index).sign
        labels = own or marked or _tells_steps_apart(field)
        return _Sign.HOLDS_DATES if is_time and labels else _Sign.NONE
    if field and not field.numeric and field.dtype.kind != "m":
        spelled = likeness == 2 and (own or index is None or _dates_a_counter(header, index, field))
        return _Sign.TEXT_CALLED_DATE if spelled else _Sign.NONE
    if marked or (likeness and own) or (likeness == 2 and index is None):
        return _Sign.CALLED_TIME
    if own and (name.lower() in _PLAIN_TIME or (field and is_duration(field))):
        return _Sign.COUNTS_DAYS
    return _Sign.NONE


def _time_claim(header: Header, dim: str, field: Field | None) -> _TimeClaim:
    """The claim of ``dim`` to be time, with ``field`` as its labels or with none."""
    name = field.name if field else dim
    likeness = names.likeness(name, names.DATE) or min(1, names.likeness(name, names.KINDS_OF_TIME))
    return _TimeClaim(
        sign=_time_sign(header, dim, field, likeness),
        standard_name_is_time=bool(field and field.text("standard_name") == "time"),
        likeness_of_name=likeness,
        labels_its_axis=field is not None and field is header.index(dim),
        counts_years=names.likeness(name, names.YEAR) > 0,
    )


def _single_date(header: Header, data: Field, chosen: Field | None) -> Field | None:
    """The one date of a file, which holds for ``data``."""
    # A date on an axis that other data have and this field lacks is not this field's: it is static.
    used = {dim for field in header.fields.values() if set(field.dims) & set(data.dims) for dim in field.dims}
    single = [field for field in header.fields.values() if field.size == 1 and not used & set(field.dims)]
    if chosen in single:
        return chosen
    marked = [field for field in single if field.text("standard_name") == "time"]
    called = [field for field in single if field.name in ("time", "valid_time")]
    return next(iter(marked + called), None)


def _time(header: Header, data: Field, dims: list[str], named: str | None) -> tuple[str | None, Field | None]:
    chosen = header.fields.get(named or "")
    if chosen and len(chosen.dims) == 1 and chosen.dims[0] in dims:
        return chosen.dims[0], chosen
    if named in dims:
        return named, None
    ways = [
        (dim, field) for dim in dims for field in [*header.along(dim), *([] if header.index(dim) else [None])]
    ]
    best = max(ways, key=lambda way: _time_claim(header, *way), default=None)
    if best and _time_claim(header, *best).sign and not (chosen and chosen.size == 1):
        return best
    return None, _single_date(header, data, chosen)


def _fixed(field: Field, time_dim: str | None) -> Field:
    """A position without the time axis that some models repeat it along."""
    if time_dim is None or time_dim not in field.dims:
        return field
    first = field.at(time_dim, 0)
    if (abs(first.values() - field.at(time_dim, field.sizes[time_dim] - 1).values()) > 1e-4).any():
        raise InputError(
            f"{field.origin}: '{field.name}' changes with time, but a cube needs fixed places. "
            "Put the data on a fixed grid first."
        )
    return first


def _settled_roles(header: Header, data: Field) -> Roles:
    horizontal = tuple(dim for dim in data.dims if dim in ("lat", "lon", "location"))
    lat, lon = (header.fields[name] if name in header.coords else None for name in ("lat", "lon"))
    time = header.fields["time"] if "time" in data.dims else None
    others = tuple(dim for dim in data.dims if dim not in (*horizontal, "time"))
    return Roles(horizontal, lat, lon, "time" if time else None, time, others)


def find_roles(header: Header, data: Field, settings: DataSettings) -> Roles:
    """The roles of the axes of ``data``, following the overrides in ``settings``."""
    if header.settled:
        return _settled_roles(header, data)
    lat, lon = _position(header, data, settings) or (None, None)
    placed = {dim for field in (lat, lon) if field for dim in field.dims}
    free = [dim for dim in data.dims if dim not in placed or names.likeness(dim, names.DATE) == 2]
    time_dim, time = _time(header, data, free, settings.time_name)
    if lat and lon and (time_dim,) not in (lat.dims, lon.dims):
        lat, lon = _fixed(lat, time_dim), _fixed(lon, time_dim)
        horizontal = tuple(dict.fromkeys(lat.dims + lon.dims))
    else:
        horizontal = ()
    if not 1 <= len(horizontal) <= 2:
        lat = lon = None
        horizontal = _unplaced(header, data, bool(time_dim))
        horizontal = () if time_dim in horizontal else horizontal
    others = tuple(dim for dim in data.dims if dim not in horizontal and dim != time_dim)
    return Roles(horizontal, lat, lon, time_dim, time, others)
