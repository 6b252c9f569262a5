"""Values along any mode, drawn as that mode calls for: a map, a line, a profile or bars."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stefa_core.cube import times
from stefa_core.cube.covariates import names_of, row_names
from stefa_core.cube.places import Labelled, has_map
from stefa_core.cube.positions import compass
from stefa_core.engine.sphere import unwrap
from stefa_core.engine.tensor import Array
from stefa_core.figures.arrangement import Slot
from stefa_core.figures.colours import Limit
from stefa_core.figures.labels import direction, label_room, listed, name_ticks, with_units
from stefa_core.figures.maps import Overlay, Places, degree_ticks
from stefa_core.figures.sheet import CHARACTER, Sheet
from stefa_core.figures.theme import GREY, LINES, Plot, Style, plain, sentence_case

MOST_BARS = 20
_LARGEST = 15
_THICKEST_BAR = 2.2


def has_both_signs(values: Any) -> bool:
    """Whether to centre the colours on zero. A slight overshoot, as of predicted rain, is no sign."""
    low, high = np.nanmin(values, initial=0), np.nanmax(values, initial=0)
    return bool(min(-low, high) > 0.25 * max(-low, high))


def kind_of(cube: Labelled, mode: str) -> str:
    """A "map", "line", "profile" or "bars"; or "ranked" for named rows, of which bars show the largest."""
    if has_map(cube, mode):
        return "map"
    named = cube[mode].dtype.kind in "OUST" and not times.is_dated(cube[mode].values)
    if mode != "time" and named and cube.sizes[mode] > (1 if mode == "location" else MOST_BARS):
        return "ranked"
    if mode not in ("time", "lag") and cube.sizes[mode] <= MOST_BARS and not compass(cube, mode):
        return "bars"
    return "profile" if direction(cube, mode) else "line"


def positions(cube: Labelled, mode: str, width: float) -> tuple[Any, dict[str, Any]]:
    """Where a mode's rows lie on a horizontal axis ``width`` ems long, and that axis's settings."""
    values, title = cube[mode].values, with_units(sentence_case(mode), cube[mode].attrs.get("units"))
    if values.dtype.kind == "M" and len(values) > 1:
        # Bare years are short, but any finer tick has its month too.
        years = np.ptp(values) / np.timedelta64(365, "D")
        ticks = min(width / 3.4, years + 1) if years > 3 else width / 6
        return times.stamps_of(values), {"title": title, "type": "date", "nticks": max(3, int(ticks))}
    if times.is_dated(values) and np.ptp(times.elapsed(values)) > 3:
        return times.elapsed(values), {"title": "Year", "tickformat": "d"}
    if letters := compass(cube, mode):
        at = unwrap(values) if letters == "WE" else values
        return at, {"title": "", **degree_ticks(at.min(), at.max(), width / 4.2, letters)}
    if values.dtype.kind in "iuf":
        return values, {"title": title}
    names = row_names(cube, mode)
    longest = min(max(map(len, names)), 12)
    ticks = name_ticks(names, width / (longest * CHARACTER + 1), longest * CHARACTER * 0.9 + 1.2)
    return np.arange(len(values)), {"title": title, "tickangle": 0, **ticks}


def line(
    sheet: Sheet,
    panel: int,
    cube: Labelled,
    mode: str,
    values: Array,
    colour: str = LINES[0],
    /,
    **trace: Any,
) -> None:
    x, axis = positions(cube, mode, sheet.width_of(panel))
    ordered = mode == "time" or cube[mode].dtype.kind in "iuf"
    drawn = "markers" if not ordered else "lines+markers" if len(values) <= 24 else "lines"
    look = {
        "line": {"color": colour, "width": 0.12 * sheet.style.em},
        "marker": {"color": colour, "size": 0.4 * sheet.style.em},
    }
    if compass(cube, mode):
        # A region across the seam may be stored from its middle.
        order = np.argsort(x)
        x, values = x[order], np.asarray(values)[order]
        if "error_y" in trace:
            trace["error_y"] = trace["error_y"] | {"array": trace["error_y"]["array"][order]}
    named = (
        {}
        if "tickvals" not in axis or compass(cube, mode)
        else {"text": [plain(name) for name in row_names(cube, mode)]}
    )
    hover = ("%{text}" if named else "%{x}") + ": %{y:.4g}<extra></extra>"
    sheet.add(
        panel,
        **(
            {"x": x, "y": np.asarray(values, np.float32), "mode": drawn, "hovertemplate": hover}
            | look
            | named
            | trace
        ),
    )
    title = axis.pop("title")
    sheet.axis("x", panel, title if sheet.at_bottom(panel) else "", **axis)


def band(sheet: Sheet, panel: int, x: Any, lower: Array, upper: Array, **trace: Any) -> None:
    polygon = {"x": [*x, *x[::-1]], "y": np.r_[lower, upper[::-1]].astype(np.float32), "mode": "lines"}
    sheet.add(
        panel,
        **polygon,
        fill="toself",
        fillcolor="rgba(0,114,178,0.22)",
        line={"width": 0},
        hoverinfo="skip",
        **trace,
    )


def bars(
    sheet: Sheet, panel: int, names: Sequence[str], values: Array, title: str, room: float, **trace: Any
) -> None:
    style = sheet.style
    marker = {"color": [style.negative if value < 0 else style.positive for value in values]}
    hover = {"hovertext": [plain(name) for name in names], "hovertemplate": "%{hovertext}: %{x:.3g}"}
    sheet.add(
        panel,
        type="bar",
        **(
            {
                "x": np.asarray(values, float),
                "y": list(range(len(names))),
                "orientation": "h",
                "width": min(0.8, _THICKEST_BAR * len(names) / sheet.height_of(panel)),
                "marker": marker,
            }
            | hover
            | trace
        ),
    )
    sheet.axis("x", panel, title, zeroline=True, nticks=max(4, int(sheet.width_of(panel) / 3)), tickangle=0)
    sheet.axis(
        "y", panel, range=[len(names) - 0.4, -0.6], **name_ticks(names, sheet.height_of(panel) / 0.95, room)
    )


def _largest(cube: Labelled, mode: str, values: Array) -> tuple[Array, list[str]]:
    """The rows of the largest values of either sign, from the most positive down, and their names."""
    rows = np.argsort(-np.nan_to_num(np.abs(values), nan=-1), kind="stable")
    rows = rows[: _bar_count(cube, mode)]
    rows, names = rows[np.argsort(-values[rows], kind="stable")], names_of(cube, mode)
    return rows, [names[row] for row in rows]


def _bar_count(cube: Labelled, mode: str) -> int:
    return cube.sizes[mode] if cube.sizes[mode] <= MOST_BARS else _LARGEST


def slot_along(style: Style, cube: Labelled, mode: str) -> Slot:
    """The room that one panel of ``draw_along`` needs, beside unlike panels."""
    kind = kind_of(cube, mode)
    if kind in ("bars", "ranked"):
        room = label_room(listed(cube, mode)[1], style)
        return Slot(before=room, share=0.55, shortest=max(3, 1.15 * _bar_count(cube, mode)))
    return Slot(before=4.2, share=1.25) if kind == "line" else Slot(share=0.6, shortest=12)


def _profile(sheet: Sheet, panel: int, cube: Labelled, mode: str, values: Array, **trace: Any) -> None:
    """Values across, and levels up the page as they stand in nature."""
    rows, look = listed(cube, mode)[0], {"color": LINES[0], "width": 0.12 * sheet.style.em}
    at = {"x": values[rows].astype(np.float32), "y": cube[mode].values[rows]}
    sheet.add(panel, **at, mode="lines", line=look, hovertemplate="%{y}: %{x:.4g}<extra></extra>", **trace)
    title = with_units(sentence_case(mode), cube[mode].attrs.get("units"))
    ends = [float(at["y"][-1]), float(at["y"][0])]
    sheet.axis("y", panel, title if sheet.at_left(panel) else "", range=ends)


def draw_along(
    sheet: Sheet,
    panel: int,
    cube: Labelled,
    mode: str,
    values: Array,
    label: str,
    *,
    signed: bool = True,
    errors: Array | None = None,
    shared: bool = True,
) -> None:
    """One panel of a mode that is no map. A ``shared`` label is written only beside the outer panels."""
    kind, (rows, names) = kind_of(cube, mode), listed(cube, mode) if mode != "time" else (slice(None), [])
    room = label_room(names or [""], sheet.style)
    if kind == "ranked":
        rows, names = _largest(cube, mode, values)
        label += f", the largest {len(names)} of {len(values):,}" * (len(names) < len(values))
    whiskers = {}
    if errors is not None:
        look = {
            "array": errors if kind == "line" else errors[rows],
            "color": GREY,
            "thickness": 1,
            "width": 2,
        }
        whiskers["error_y" if kind == "line" else "error_x"] = look
    outer = sheet.at_left(panel) if kind == "line" else sheet.at_bottom(panel)
    label = label if outer or not shared else ""
    if kind in ("bars", "ranked"):
        bars(sheet, panel, names, values[rows], label, room, **whiskers)
    elif kind == "profile":
        _profile(sheet, panel, cube, mode, values, **whiskers)
        sheet.axis(
            "x", panel, label, zeroline=signed, nticks=max(3, int(sheet.width_of(panel) / 3)), tickangle=0
        )
    else:
        line(sheet, panel, cube, mode, values, **whiskers)
        sheet.axis("y", panel, label, zeroline=signed)


def _sheet_for(style: Style, cube: Labelled, mode: str, panels: int, own_labels: bool, **wants: Any) -> Sheet:
    kind = kind_of(cube, mode)
    if own_labels and kind != "line":
        wants["between"] = 3.6
    if kind in ("bars", "ranked"):
        names = listed(cube, mode)[1]
        height = max(5, 1.3 * _bar_count(cube, mode))
        return Sheet(
            style,
            panels,
            before=[label_room(names, style)],
            narrowest=9,
            shortest=height,
            below=3.6 + 1.2 * (kind == "ranked"),
            tallest=height,
            **wants,
        )
    if kind == "profile":
        return Sheet(style, panels, narrowest=9, shortest=16, tallest=16, **wants)
    return Sheet(style, panels, aspect=0.4, narrowest=24, tallest=13, shortest=7, **wants)


def along_mode(
    style: Style,
    cube: Labelled,
    mode: str,
    columns: Mapping[str, Array],
    label: str | Mapping[str, str],
    *,
    signed: bool = True,
    errors: Array | None = None,
    dots: Mapping[str, Array] | None = None,
    limit: Limit = None,
    most_columns: int = 3,
    over: Mapping[str, Sequence[Overlay]] | None = None,
) -> Sheet:
    """A panel for each named column of values. ``errors`` (rows, columns) are half-widths of whiskers.

    One ``label`` gives all panels one scale, and a label for each column gives each its own. On maps,
    ``dots`` flags each column's places to stipple, ``over`` holds its overlays, and ``limit`` fixes the
    ends of the scale.
    """
    kind, own = kind_of(cube, mode), not isinstance(label, str)
    labels = dict.fromkeys(columns, label) if isinstance(label, str) else label
    wants: dict[str, Any] = {
        "headings": any(columns),
        "most_columns": min(most_columns, 2 + (kind != "line")),
    }
    if kind != "map":
        sheet = _sheet_for(style, cube, mode, len(columns), own, **wants)
        for panel, (heading, values) in enumerate(columns.items()):
            spread = None if errors is None else errors[:, panel]
            draw_along(
                sheet,
                panel,
                cube,
                mode,
                values,
                labels[heading],
                signed=signed,
                errors=spread,
                shared=not own,
            )
            sheet.heading(panel, heading)
        return sheet
    stacked = np.array(list(columns.values()), float)
    places = Places(cube, np.isnan(stacked).all(axis=0))
    sheet = places.sheet(style, len(columns), own_keys=own, **wants)
    if isinstance(label, str):
        sheet.colour_bar(stacked[:, places.shown], label, signed=signed, limit=limit)
    for panel, (heading, values) in enumerate(columns.items()):
        places.draw(sheet, panel, values, dots=(dots or {}).get(heading), over=(over or {}).get(heading, ()))
        sheet.heading(panel, heading)
        if own:
            sheet.colour_bar(values[places.shown], labels[heading], signed=signed, limit=limit, beside=panel)
    return sheet


def row_table(cube: Labelled, mode: str, columns: Mapping[str, Any]) -> pd.DataFrame:
    """A mode's labels and positions, and then the given columns."""
    labels = cube[mode].values
    keys = {mode: times.labels(labels) if times.is_dated(labels) else labels}
    keys |= {name: cube[name].values for name in ("lat", "lon") if has_map(cube, mode)}
    return pd.concat(
        [pd.DataFrame(keys), pd.DataFrame({name: np.asarray(v) for name, v in columns.items()})], axis=1
    )


def mode_plot(
    name: str,
    title: str,
    cube: Labelled,
    mode: str,
    columns: Mapping[str, Array],
    label: str | Mapping[str, str],
    **look: Any,
) -> Plot:
    """A plot of ``along_mode``, which takes the ``look``."""

    def table() -> pd.DataFrame:
        labels = dict.fromkeys(columns, label) if isinstance(label, str) else label
        return row_table(
            cube, mode, {heading or labels[heading]: values for heading, values in columns.items()}
        )

    return Plot(
        name, title, lambda style: along_mode(style, cube, mode, columns, label, **look).figure(), table
    )
