"""The labels of a mode's rows, and the order in which they are listed down a figure."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from stefa_core.cube.covariates import LONGEST_LABEL, names_of
from stefa_core.cube.places import Labelled
from stefa_core.engine.tensor import Array
from stefa_core.figures.text import CHARACTER, shortened
from stefa_core.figures.theme import Style, plain

_PRESSURE_UNITS = {
    "pa",
    "hpa",
    "kpa",
    "mb",
    "mbar",
    "millibar",
    "millibars",
    "bar",
    "dbar",
    "decibar",
    "hectopascals",
}
_SPELLINGS = {
    r"deg(?:rees?)?[ _]?c(?:elsius)?|celsius": "°C",
    r"deg(?:rees?)?[ _]?f(?:ahrenheit)?": "°F",
    r"deg(?:rees?)?[ _]?k(?:elvin)?": "K",
    r"millibars?|hectopascals?": "hPa",
}
# Only after a unit's symbol, so that "CO2" and "1e-3" stay as they are.
_POWER = re.compile(r"(?<![\w.])([kcm]?m|k?g|s|h|d|day|yr|year|K|h?Pa|W|J|mol|sr)(?:\*\*|\^)?(-?\d)(?![\w.])")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_WORDS = {
    "down": {"depth", "deptht", "depthu", "depthv", "pressure", "plev", "isobaric", "sigma"},
    "up": {"height", "altitude"},
}


def typeset(units: Any) -> str:
    """Units as a journal prints them: "m s**-1" is "m s⁻¹". The unit of a pure number is nothing."""
    text = str(units or "").strip()
    if text == "1":
        return ""
    for spelling, printed in _SPELLINGS.items():
        text = re.sub(rf"\b(?:{spelling})\b", printed, text, flags=re.IGNORECASE)
    return _POWER.sub(lambda found: found[1] + found[2].translate(_RAISED), text)


def with_units(name: str, units: Any) -> str:
    return f"{without_units(name, units)} ({typeset(units)})" if typeset(units) else name


def without_units(name: str, units: Any) -> str:
    """A name from a table's heading may end in its own units."""
    return name.removesuffix(f" ({units})")


def scalar(values: Labelled, name: str) -> str:
    """A coordinate that has one value, or else the attribute of that name."""
    if name in values.coords and values[name].ndim == 0:
        return str(values[name].item())
    return str(values.attrs.get(name, ""))


def direction(cube: Labelled, mode: str) -> str | None:
    """The way, "up" or "down", in which a vertical mode's values grow. None for any other mode."""
    axis = cube[mode]
    if axis.dtype.kind not in "iuf" or mode in ("location", "time"):
        return None
    if str(axis.attrs.get("units", "")).lower() in _PRESSURE_UNITS:
        return "down"
    if (stated := str(axis.attrs.get("positive", "")).lower()) in _WORDS:
        return stated
    words = set(re.findall("[a-z]+", f"{mode} {axis.attrs.get('long_name', '')}".lower()))
    way = next((way for way, known in _WORDS.items() if words & known), None)
    # A depth written as a negative number is a height.
    return "up" if way and (axis.values <= 0).all() else way


def row_headings(cube: Labelled, mode: str) -> list[str]:
    """A heading for each row's panel. A bare number gets the name of its axis, and its units."""
    axis = cube[mode]
    if axis.dtype.kind not in "iuf":
        return names_of(cube, mode)
    name = "" if direction(cube, mode) and axis.attrs.get("units") else mode.rpartition("_")[2]
    units = typeset(axis.attrs.get("units"))
    one = re.sub(r"^(year|month|day|hour|step)s$", r"\1", units)
    headings = [f"{name} {value:g} {one if abs(value) == 1 else units}" for value in axis.values]
    return [heading.strip().replace(" -", " −") for heading in headings]


def listed(cube: Labelled, mode: str) -> tuple[Array, list[str]]:
    """A mode's rows from the top of a figure down, and their labels. Levels stand as they do in nature."""
    names, way = names_of(cube, mode), direction(cube, mode)
    if way is None:
        return np.arange(len(names)), names
    rows, units = np.argsort(cube[mode].values)[:: 1 if way == "down" else -1], cube[mode].attrs.get("units")
    return rows, [f"{cube[mode].values[row]:g} {typeset(units)}".strip() for row in rows]


def label_room(names: Sequence[str], style: Style) -> float:
    """Ems to leave for row labels, which may take nearly half of the figure."""
    return (
        min(max(map(len, names)), LONGEST_LABEL, 0.45 * style.width / style.em / CHARACTER) * CHARACTER * 0.9
        + 1.2
    )


def name_ticks(names: Sequence[str], most: float, room: float = LONGEST_LABEL) -> dict[str, Any]:
    """Ticks at whole positions, thinned to ``most``. Positions keep a label such as "007" as text."""
    rows = range(0, len(names), int(np.ceil(len(names) / max(most, 2))))
    characters = min(LONGEST_LABEL, round((room - 1.2) / (CHARACTER * 0.9)))
    return {"tickvals": list(rows), "ticktext": [plain(shortened(names[row], characters)) for row in rows]}
