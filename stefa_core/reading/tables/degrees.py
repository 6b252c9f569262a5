"""Latitudes and longitudes as people write them: with minutes, seconds and a hemisphere, in any columns."""

import functools
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stefa_core.errors import InputError, listing
from stefa_core.reading import names
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.columns import called, is_text, repeats, text_columns
from stefa_core.reading.tables.numbers import to_numbers

_NUMBER = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_POINT = r"([NSEW]|(?i:north|south|east|west))"
_ANGLE = re.compile(
    rf"{_POINT}?\s*([-+−]?)\s*{_NUMBER}(?:(?:\s*(?:[°º˚d:_-]|deg)\s*|\s+){_NUMBER}"
    rf"(?:(?:\s*['′’´m:_-]\s*|\s+){_NUMBER})?)?\s*(?:[°º˚'′’´\"″”]+|m|deg)?\s*{_POINT}?"
)
_POINTS = {"latitude": ("north", "south"), "longitude": ("east", "west")}
_GLUED = re.compile(r"\b(lat|long?)(?=(?:deg|min|sec|hem|dir)[a-z]*\b|(?:dd|[dms])\b)", re.IGNORECASE)
_UNSURE = "east or west"
_SUBDIVISIONS = known.ARC_MINUTES | known.ARC_SECONDS


def degrees_in(text: str, role: str | None = None) -> float | None:
    """The angle that a text such as 12°30'S, 12 30 00 S or -12:30:00 spells; None if it spells none."""
    text = re.sub(r"(\dm\s*[\d.]+)s", r"\1", text)
    text = re.sub(r"(?<![\d.])(\d+)\.(\d\d)\.(\d\d)(?![\d.])", r"\1 \2 \3", text)
    text = re.sub(r"(?<=[\d°'\" ])[nsew]$", lambda end: end[0].upper(), text)
    if not (match := _ANGLE.fullmatch(text)):
        return None
    before, sign, *parts, after = match.groups()
    point = names.compass_point(before or after or "")
    given = [part.replace(",", ".") for part in parts if part]
    # No degree has four digits, so with a hemisphere these are degrees, minutes and seconds run together.
    if point and len(given) == 1 and (packed := re.fullmatch(r"(\d{2,3})(\d\d)(\d\d)?", given[0])):
        given = [part for part in packed.groups() if part]
    sixtieths = all(float(part) <= 60 for part in given[1:]) and "." not in "".join(given[:-1])
    if not sixtieths or (before and after) or (point and role and point not in _POINTS[role]):
        return None
    size = sum(float(part) / 60**at for at, part in enumerate(given))
    return -size if sign in ("-", "−") or point in ("south", "west") else size


def spelled_degrees(column: pd.Series, role: str) -> tuple[np.ndarray, np.ndarray]:
    """The angles in a column of text, and which cells are neither an angle nor blank."""
    rows, texts = pd.factorize(column)
    plain, strays = to_numbers(pd.Series(texts).str.replace(",", "."))
    angles = np.array([degrees_in(str(text), role) for text in texts], float)
    strays = strays & np.isnan(angles)
    angles = np.where(np.isnan(angles), plain, angles)
    return np.append(angles, np.nan)[rows], np.append(strays, False)[rows]


def position_column(columns: Sequence[str], usual: frozenset[str]) -> str | None:
    """The column of latitudes or of longitudes, rather than that of their minutes or hemisphere."""
    degrees = [
        column for column in columns if _words(column) & usual and _words(column) - usual <= known.ARC_DEGREES
    ]
    named = [column for column in columns if names.likeness(column, usual)]
    whole = [column for column in named if not _words(column) & (_SUBDIVISIONS | known.HEMISPHERE)]
    return called(degrees, usual) or next(iter(degrees), None) or called(whole or named, usual, 1)


@functools.lru_cache(20_000)
def _words(column: str) -> frozenset[str]:
    """The words of a name, with those in brackets, those in signs, and those glued on as in LATMIN."""
    spelled = re.sub(r"''|[\"″]", " sec ", column)
    spelled = re.sub(r"['′]", " min ", spelled)
    spelled = _GLUED.sub(r"\1 ", re.sub(r"[(\[\d]", " ", spelled))
    return frozenset(names.words(spelled))


def _numbers(column: pd.Series) -> np.ndarray:
    return to_numbers(column)[0] if is_text(column) else column.to_numpy(float)


def _is_subdivision(column: pd.Series, usual: frozenset[str], unit: frozenset[str], beside: bool) -> bool:
    words = _words(str(column.name))
    named = words & unit and (words & usual or (beside and len(words) == 1))
    if not named or column.dtype.kind in "bMm":
        return False
    values = _numbers(column)
    return bool(np.isfinite(values).any()) and not (abs(values) > 60).any()


def _hemispheres(column: pd.Series, role: str) -> pd.Series | None:
    """Each row's compass point, if the column holds only the two that suit the role."""
    if not is_text(column) or _words(str(column.name)) & known.FACING:
        return None
    texts = column.dropna().unique()
    if not 0 < len(texts) <= 8:
        return None
    meanings = {word: point for point in _POINTS[role] for word in known.POINTS[point]}
    words = {text: "".join(names.words(text)) for text in texts}
    others = {meanings.get(word) for word in words.values() if word != "o"}
    if role == "longitude" and "o" in words.values() and None not in others:
        # O is Ost in German and oeste in Spanish, so only the other letter tells.
        meanings["o"] = {"east": "west", "west": "east"}[others.pop() or ""] if len(others) == 1 else _UNSURE
    points = {text: meanings.get(word) for text, word in words.items()}
    return None if None in points.values() else column.map(points)


def _hemisphere_column(frame: pd.DataFrame, role: str, free: Sequence[str], after: str) -> str | None:
    """The column of hemispheres: by its name, its place ``after`` the angle, or a partner for the other."""
    usual = known.LAT if role == "latitude" else known.LON
    letters = {"ns", "sn", "northsouth"} if role == "latitude" else {"ew", "we", "eastwest"}
    texts = [column for column in text_columns(frame) if column in free]
    fitting = {way: [each for each in texts if _hemispheres(frame[each], way) is not None] for way in _POINTS}
    for column in fitting[role]:
        meant = _words(column) & (usual | {"hem", "hemisphere"}) or "".join(names.words(column)) in letters
        beside = frame.columns.get_loc(column) == frame.columns.get_loc(after) + 1
        if meant or (beside and repeats(frame, [after, column]) == repeats(frame, [after])):
            return column
    return fitting[role][0] if all(len(columns) == 1 for columns in fitting.values()) else None


def _companions(frame: pd.DataFrame, main: str, role: str, free: Sequence[str]) -> dict[str, str]:
    """The columns with the minutes and the seconds that go with ``main``."""
    usual = known.LAT if role == "latitude" else known.LON
    at = frame.columns.get_loc(main)
    following = [column for column in frame.columns[at + 1 : at + 4] if column in free]
    named = [column for column in free if _words(column) & usual]
    found: dict[str, str] = {}
    # Beside lat_max, lat_min is a least latitude.
    if (_numbers(frame[main]) % 1 > 0).any() or any("max" in _words(column) for column in named):
        return found
    for part, unit in (("minutes", known.ARC_MINUTES), ("seconds", known.ARC_SECONDS)):
        # A bare "min" is an angle's only if the other angle has one too.
        bare = [column for column in free if len(_words(column)) == 1 and _words(column) & unit]
        beside = frame.columns[at + 1 + len(found) : at + 2 + len(found)] if len(bare) > 1 else []
        nearby = (*following, *named)
        fitting = (each for each in nearby if _is_subdivision(frame[each], usual, unit, each in beside))
        if not (column := next(fitting, None)):
            break
        found[part] = column
    return found


def in_one_column(
    frame: pd.DataFrame, main: str, role: str, free: Sequence[str], notes: list[str]
) -> tuple[pd.Series, list[str]]:
    """The column ``main`` as signed decimal degrees, and those ``free`` columns that held parts of it.

    A column that cannot be read stays as it is, so that its faulty cell can be named.
    """
    column = frame[main]
    if column.dtype.kind in "bMm":
        return column, []
    if is_text(column):
        angles, strays = spelled_degrees(column, role)
        if strays.any():
            return column, []
        column = pd.Series(angles, frame.index)
    parts = _companions(frame.assign(**{main: column}), main, role, free)
    hemisphere = _hemisphere_column(frame, role, free, [main, *parts.values()][-1])
    if not (parts or hemisphere):
        return column, []
    angles = column.to_numpy(float)
    negative = np.signbit(angles)
    angles = abs(angles)
    for part, own in parts.items():
        values = np.nan_to_num(_numbers(frame[own]))
        negative |= values < 0
        angles = angles + abs(values) / (60 if part == "minutes" else 3600)
    if hemisphere and (points := _hemispheres(frame[hemisphere], role)) is not None:
        if points.isin([_UNSURE]).any():
            raise InputError(
                f"'O' in column '{hemisphere}' could be east (Ost) or west (oeste). Write E or W."
            )
        negative |= points.isin(["south", "west"]).to_numpy()
    used = [*parts.values(), *filter(None, [hemisphere])]
    notes.append(f"The {role} was put together from {listing([main, *used])}.")
    return pd.Series(np.where(negative, -angles, angles), frame.index), used
