"""The one pass over a GRIB file, which notes what each message is and where it lies."""

import contextlib
import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stefa_core.reading.formats.backends import require
from stefa_core.reading.formats.kinds import File
from stefa_core.reading.header import damaged
from stefa_core.reading.locking import NETCDF_LOCK

_RAW_PARAMETER = {
    1: ("table2Version", "indicatorOfParameter"),
    2: ("discipline", "parameterCategory", "parameterNumber"),
}
_MISSING = float(np.finfo(np.float32).max)


class Parameter(NamedTuple):
    """What was measured. ecCodes gives all that it does not know the ``number`` 0."""

    number: int
    name: str
    long_name: str
    standard_name: str
    units: str
    institution: str


class Level(NamedTuple):
    """``label`` is ecCodes' level, which may be rounded; ``top`` and ``bottom`` are exact."""

    label: float
    top: float
    bottom: float


class Timing(NamedTuple):
    """A forecast from ``issued``, for ``start`` to ``valid``. A monthly mean has a ``lead``, from 1."""

    issued: datetime.datetime
    start: datetime.datetime
    valid: datetime.datetime
    lead: int | None = None


@dataclass(frozen=True, eq=False)
class Message:
    """One field of a file. ``grid`` is equal for equal grids, and ``statistic`` is such as "accum"."""

    file: File
    offset: Any
    parameter: Parameter
    surface: str
    statistic: str
    grid: str
    level: Level
    timing: Timing
    as_month: Timing | None
    member: int
    spectrum: tuple[int, ...]


class Keys:
    """The keys of an open message."""

    def __init__(self, message: Any) -> None:
        import eccodes

        self._codes = eccodes
        self._message = message  # It releases the handle when it goes.
        self._handle = message.codes_id

    def get(self, key: str, kind: type = int, default: Any = None) -> Any:
        if not self._codes.codes_is_defined(self._handle, key):
            return default
        try:
            value = self._codes.codes_get(self._handle, key, kind)
        except self._codes.CodesInternalError:
            return default
        return default if value == self._codes.CODES_MISSING_LONG else value

    def array(self, key: str) -> np.ndarray | None:
        try:
            return np.asarray(self._codes.codes_get_array(self._handle, key, float))
        except self._codes.CodesInternalError:
            return None

    def values(self) -> np.ndarray:
        """The values, with NaN for gaps."""
        # The default mark, 9999, can be a real height or pressure.
        self._codes.codes_set(self._handle, "missingValue", _MISSING)
        values = self._codes.codes_get_values(self._handle)
        return np.where(values == _MISSING, np.nan, values)


@contextlib.contextmanager
def reopened(message: Message) -> Iterator[Keys]:
    import cfgrib

    with message.file.unchanged(), NETCDF_LOCK:
        yield Keys(cfgrib.FileStream(str(message.file.path), errors="raise")[message.offset])


def _parameter(keys: Keys, known: dict[object, Parameter], edition: int) -> Parameter:
    number = keys.get("paramId", default=0)
    raw = () if number else tuple(keys.get(key) for key in _RAW_PARAMETER.get(edition, ()))
    if (number, raw) not in known:
        texts = [keys.get(key, str, "") for key in ("cfVarName", "shortName", "name", "cfName", "units")]
        variable, short, *described = ("" if text in ("unknown", "~") else text for text in texts)
        name = variable or short or "_".join(map(str, ("parameter", *(raw or [number]))))
        long_name, standard_name, units = described
        centre = keys.get("centreDescription", str, "")
        known[number, raw] = Parameter(number, name, long_name, standard_name, units, centre)
    return known[number, raw]


def _surface_value(keys: Keys, which: str, default: float) -> float:
    value = keys.get(f"scaledValueOf{which}FixedSurface")
    if value is None:
        return default
    return float(f"{value}e{-keys.get(f'scaleFactorOf{which}FixedSurface', default=0)}")


def _level(keys: Keys, edition: int) -> tuple[str, Level]:
    surface = keys.get("typeOfLevel", str, "unknown")
    label = keys.get("level", float, 0.0)
    if edition == 1:
        top, bottom = (keys.get(key, float, label) for key in ("topLevel", "bottomLevel"))
    else:
        top = _surface_value(keys, "First", label)
        bottom = _surface_value(keys, "Second", top)
    if surface == "unknown":
        surface = f"surface_{keys.get('typeOfFirstFixedSurface') or keys.get('indicatorOfTypeOfLevel')}"
    if surface.startswith("isobaric") and (edition == 2 or surface == "isobaricInPa"):
        # Pressures below 1 hPa have a kind of their own, but belong on the same axis.
        return surface.replace("InPa", "InhPa"), Level(top / 100, top / 100, bottom / 100)
    return surface, Level(label, top, bottom)


def _moment(date: int, clock: int) -> datetime.datetime:
    return datetime.datetime(date // 10_000, date // 100 % 100, date % 100, clock // 100, clock % 100)


def month_of(moment: datetime.datetime) -> int:
    return 12 * moment.year + moment.month - 1


def first_of(month: int) -> datetime.datetime:
    return datetime.datetime(month // 12, month % 12 + 1, 1)


def _timing(keys: Keys) -> Timing:
    issued = _moment(keys.get("dataDate"), keys.get("dataTime"))
    valid = _moment(keys.get("validityDate"), keys.get("validityTime"))
    first, last = keys.get("startStep", default=0), keys.get("endStep", default=0)
    share = first / last if last else 1
    start = issued + datetime.timedelta(seconds=round((valid - issued).total_seconds() * share))
    return Timing(issued, start, valid)


def _as_month(keys: Keys, timing: Timing) -> Timing | None:
    """The timing in whole months, if the message is for one."""
    days = (timing.valid - timing.start) / datetime.timedelta(days=1)
    if verifying := keys.get("verifyingMonth"):
        month = 12 * (verifying // 100) + verifying % 100 - 1
    elif timing.valid == first_of(month_of(timing.valid)) and 27.5 <= days <= 31.5:
        month = month_of(timing.valid) - 1
    else:
        return None
    # Lagged members start on the days before the first of the month that they are issued for.
    nominal = month_of(timing.issued) + (timing.issued.day > 1)
    lead = (verifying and keys.get("forecastMonth")) or month - nominal + 1
    return Timing(first_of(month - lead + 1), first_of(month), first_of(month + 1), lead)


def _message(keys: Keys, file: File, offset: Any, known: dict[object, Parameter]) -> Message:
    edition = keys.get("edition")
    surface, level = _level(keys, edition)
    timing = _timing(keys)
    return Message(
        file=file,
        offset=offset,
        parameter=_parameter(keys, known, edition),
        surface=surface,
        statistic=keys.get("stepType", str, "instant"),
        grid=keys.get("md5GridSection", str, ""),
        level=level,
        timing=timing,
        as_month=_as_month(keys, timing),
        member=keys.get("number", default=0),
        spectrum=tuple(keys.get(key, default=0) for key in ("directionNumber", "frequencyNumber")),
    )


def read_index(file: File) -> list[Message]:
    """Every message of a file, in order. No values are decoded."""
    cfgrib = require("cfgrib", "grib", file)
    known: dict[object, Parameter] = {}
    try:
        with NETCDF_LOCK:
            stream = cfgrib.FileStream(str(file.path), errors="raise")
            return [_message(Keys(message), file, offset, known) for offset, message in stream.items()]
    except Exception as error:  # ecCodes has no common class for its errors.
        raise damaged(file.name, error) from None
