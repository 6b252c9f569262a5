"""The usual names of axes and columns, and labels that are safe to keep."""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from stefa_core.errors import unknown

RESERVED = ("location", "variable", "time", "lat", "lon", "cell_area", "units", "long_name")


# How well a name matches a vocabulary. Both are true, and no match is 0.
ONE_WORD, WHOLE_NAME = 1, 2


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


LAT = vocabulary("lat lats latitude latitudes latitud latitudine breite xlat clat tlat ylat")
LON = vocabulary(
    "lon lons long lng longitude longitudes longitud longitudine lange xlon xlong clon tlon tlong"
)
STATION = vocabulary(
    "station stations stn stid site sites location place city town gauge estacion ort wmo "
    "staid stnid stationid siteid stationname sitename"
)
FURTHER = vocabulary(
    "level lev plev depth height pressurelevel member ensemble number realization run lead layer"
)
DATE = vocabulary("time times date dates datetime timestamp timestep datum fecha zeit yyyymm yyyymmdd ymd")
# Names that end in "time" and mean it, as "lifetime" and "daytime" do not.
KINDS_OF_TIME = frozenset(
    f"{kind}time"
    for kind in vocabulary(
        "x t n m num fr fc fcst forecast ref reference valid val verif init initial start end base lead run "
        "obs model ocean sim mean mid out output rec step my"
    )
)
YEAR = vocabulary("year years yr yrs")
BOUNDS = vocabulary("bnd bnds bound bounds vertices")

DEGREES = vocabulary("deg degs degree degrees")
RADIANS = vocabulary("rad rads radian radians")
_COMPASS = {letter: word for word in ("north", "south", "east", "west") for letter in (word[0], word)}


_ANGLE = re.compile(
    r"(decimal|arc)?(deg|degs|degree|degrees)(n|s|e|w|north|south|east|west|lat|lon)?|decimal|rads?|radians?"
)
_SCALES = vocabulary("c k f celsius kelvin fahrenheit centigrade")


def is_angle(units: str) -> bool:
    """Whether the units are degrees of arc or radians, and not degrees Celsius or radiance."""
    parts = re.findall(r"[^\W\d_]+", units.lower())
    return ("°" in units or any(map(_ANGLE.fullmatch, parts))) and not _SCALES.intersection(parts)


def compass_point(text: str) -> str | None:
    """The direction that units or a heading state, such as "south" for "degrees_S" or "Lat (°S)"."""
    for word in re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()):
        # A plural is no direction: "degrees" is a word of its own, and not "degree" + "s".
        if word in DEGREES:
            continue
        for unit in ("", *DEGREES):
            if word.startswith(unit) and word[len(unit) :] in _COMPASS:
                return _COMPASS[word[len(unit) :]]
    return None


@functools.lru_cache(20_000)
def _words(name: str) -> tuple[str, ...]:
    bare = re.sub(r"[(\[].*", "", name) or name
    bare = "".join(char for char in unicodedata.normalize("NFKD", bare) if not unicodedata.combining(char))
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID)", " ", bare).lower()))


def words(name: str) -> list[str]:
    """The words of a name in lower case, without accents or a unit in brackets."""
    return list(_words(name))


def likeness(name: str, usual: Collection[str]) -> int:
    """WHOLE_NAME if the name is one of ``usual``, ONE_WORD if one of its words is, else 0."""
    parts = words(name)
    if "".join(parts) in usual:
        return WHOLE_NAME
    return int(
        any(part in usual and part != "long" for part in parts)
        or (parts[-1:] == ["long"] and "long" in usual)
    )


def free_name(name: str, taken: Collection[str]) -> str:
    """A name that NetCDF accepts for a coordinate and that is not ``taken``."""
    name = re.sub(r"[/\s\x00-\x1f\x7f]", "_", name.strip())
    name = name if re.match(r"\w", name) else f"_{name}"
    while name in taken:
        name += "_"
    return name


def as_text(values: np.ndarray) -> np.ndarray:
    """Labels as trimmed strings; whole numbers lose their decimal point."""

    def spell(value: object) -> str:
        if isinstance(value, bytes):
            value = value.split(b"\0")[0]
            try:
                return value.decode().strip()
            except UnicodeDecodeError:
                return value.decode("cp1252", "replace").strip()
        whole = isinstance(value, float) and value.is_integer()
        return (f"{value:.0f}" if whole else str(value)).strip()

    return np.array([spell(value) for value in values.ravel().tolist()], dtype=str).reshape(values.shape)


def distinct(labels: np.ndarray, axis: str, notes: list[str]) -> np.ndarray:
    """The labels, with a count added to those that repeat."""
    if len(set(labels.tolist())) == len(labels):
        return labels
    texts = as_text(labels).tolist()
    taken, seen = set(texts), Counter[str]()
    for index, text in enumerate(list(texts)):
        seen[text] += 1
        while seen[text] > 1 and texts[index] == text:
            if (numbered := f"{text} ({seen[text]})") in taken:
                seen[text] += 1
            else:
                texts[index] = numbered
    notes.append(
        f"Labels repeat along {axis}, such as '{seen.most_common(1)[0][0]}', so the repeats were numbered."
    )
    return np.array(texts, dtype=str)


def counted(number: int, noun: str) -> str:
    """Such as "1 place" or "1,200 places"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def resolve(wanted: Sequence[str], known: Sequence[str], what: str) -> list[str]:
    """The names in ``known`` that are meant, where only their case may differ."""
    found = []
    for name in wanted:
        alike = (
            [name] if name in known else [own for own in known if own.casefold() == name.strip().casefold()]
        )
        if len(alike) != 1:
            raise unknown(what, name, known)
        found.append(alike[0])
    return list(dict.fromkeys(found))
