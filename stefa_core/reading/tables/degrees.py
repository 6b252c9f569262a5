"""Latitudes and longitudes as people write them: with minutes, seconds and a hemisphere, in any columns."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stefa_core.errors import listing
from stefa_core.reading import names
from stefa_core.reading.tables import vocabulary as known
from stefa_core.reading.tables.columns import called, is_text
from stefa_core.reading.tables.numbers import to_numbers

_NUMBER = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_POINT = r"([NSEW]|(?i:north|south|east|west))"
_ANGLE = re.compile(
    rf"{_POINT}?\s*([-+−]?)\s*{_NUMBER}(?:(?:\s*(?:[°º˚d:_-]|deg)\s*|\s+){_NUMBER}"
    rf"(?:(?:\s*['′’´m:_-]\s*|\s+){_NUMBER})?)?\s*(?:[°º˚'′’´\"″”]+|(?<=m\d\d)s|m|deg)?\s*{_POINT}?"
)
_POINTS = {"latitude": ("north", "south"), "longitude": ("east", "west")}
_SUBDIVISIONS = known.ARC_MINUTES | known.ARC_SECONDS


def degrees_in(text: str, role: str | None = None) -> float | None:
    """The angle that a text such as 12°30'S, 12 30 00 S or -12:30:00 spells; None if it spells none."""
    if not (match := _ANGLE.fullmatch(re.sub(r"(?<=[\d°'\"] )[nsew]$", lambda end: end[0].upper(), text))):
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
    named = [column for column in columns if names.likeness(column, usual)]
    whole = [column for column in named if not _words(column) & (_SUBDIVISIONS | known.HEMISPHERE)]
    return called(whole or named, usual, 1)


def _words(column: str) -> set[str]:
    return set(names.words(re.sub(r"[(\[]", " ", column)))


def _numbers(column: pd.Series) -> np.ndarray:
    return to_numbers(column)[0] if is_text(column) else column.to_numpy(float)


def _is_subdivision(column: pd.Series, usual: frozenset[str], unit: frozenset[str], beside: bool) -> bool:
    name = str(column.name)
    named = bool(_words(name) & unit) and (bool(_words(name) & usual) or (beside and len(_words(name)) == 1))
    joined = any(word + part in _words(name) for word in usual for part in unit if len(part) > 1)
    if not (named or joined) or column.dtype.kind in "bMm":
        return False
    values = _numbers(column)
    return bool(np.isfinite(values).any()) and not (abs(values) > 60).any()


def _hemispheres(column: pd.Series, role: str) -> pd.Series | None:
    """Each row's compass point, if the column holds only the two that suit the role."""
    if not is_text(column) or len(texts := column.dropna().unique()) > 8:
        return None
    points = {text: names.compass_point(text) if len(names.words(text)) == 1 else None for text in texts}
    return column.map(points) if points and set(points.values()) <= set(_POINTS[role]) else None


def _companions(frame: pd.DataFrame, main: str, role: str, free: Sequence[str]) -> dict[str, str]:
    """The columns with the minutes, the seconds and the hemisphere that go with ``main``."""
    usual = known.LAT if role == "latitude" else known.LON
    letters = {"ns", "sn", "northsouth"} if role == "latitude" else {"ew", "we", "eastwest"}
    at = frame.columns.get_loc(main)
    following = [column for column in frame.columns[at + 1 : at + 4] if column in free]
    named = [column for column in free if any(word in column.lower() for word in ("lat", "lon", "hem"))]
    nearby = list(dict.fromkeys([*following, *named, *(each for each in free if len(each) <= 3)][:60]))
    found: dict[str, str] = {}
    whole = not (_numbers(frame[main]) % 1 > 0).any()
    # Beside lat_max, lat_min is a least latitude.
    bounded = any("max" in _words(column) for column in named)
    for part, unit in (("minutes", known.ARC_MINUTES), ("seconds", known.ARC_SECONDS)):
        beside = frame.columns[at + 1 + len(found) : at + 2 + len(found)]
        fitting = (each for each in nearby if _is_subdivision(frame[each], usual, unit, each in beside))
        if bounded or not whole or not (column := next(fitting, None)):
            break
        found[part] = column
    beside = frame.columns[at + 1 + len(found) : at + 2 + len(found)]
    for column in (*nearby, *(each for each in free if "".join(names.words(each)) in letters)):
        meant = _words(column) & (usual | {"hem", "hemisphere"}) or "".join(names.words(column)) in letters
        plain = column in beside and not _words(column) & {"wind", "aspect", "slope", "side", "coast"}
        if (meant or plain) and _hemispheres(frame[column], role) is not None:
            return found | {"hemisphere": column}
    return found


def in_one_column(
    frame: pd.DataFrame, main: str, role: str, free: Sequence[str], notes: list[str]
) -> pd.DataFrame:
    """The frame with signed decimal degrees in ``main``, and without those ``free`` columns that held parts.

    A column that cannot be read stays as it is, so that its faulty cell can be named.
    """
    if frame[main].dtype.kind in "bMm":
        return frame
    if is_text(frame[main]):
        angles, strays = spelled_degrees(frame[main], role)
        if strays.any():
            return frame
        frame = frame.assign(**{main: angles})
    if not (parts := _companions(frame, main, role, free)):
        return frame
    angles = frame[main].to_numpy(float)
    negative = np.signbit(angles)
    angles = abs(angles)
    for part, share in (("minutes", 60), ("seconds", 3600)):
        if part in parts:
            values = np.nan_to_num(_numbers(frame[parts[part]]))
            negative |= values < 0
            angles = angles + abs(values) / share
    if "hemisphere" in parts:
        points = _hemispheres(frame[parts["hemisphere"]], role)
        assert points is not None
        negative |= points.isin(["south", "west"]).to_numpy()
    notes.append(f"The {role} was put together from {listing([main, *parts.values()])}.")
    return frame.assign(**{main: np.where(negative, -angles, angles)}).drop(columns=list(parts.values()))
