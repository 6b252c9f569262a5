"""Values along any mode, drawn as that mode calls for: a map, a line, bars, or a matrix."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from stefa_core.cube import times
from stefa_core.cube.covariates import LONGEST_LABEL, names_of, row_names
from stefa_core.cube.places import Labelled, has_map
from stefa_core.engine.tensor import Array
from stefa_core.figures.maps import Places
from stefa_core.figures.sheet import CHARACTER, Sheet, shortened
from stefa_core.figures.theme import GREY, LINES, Plot, Style, plain, sentence_case

MOST_BARS = 20


def with_units(name: str, units: Any) -> str:
    return f"{name} ({units})" if str(units or "") not in ("", "1") else name


def has_both_signs(values: Any) -> bool:
    """Whether to centre the colours on zero. A slight overshoot, as of predicted rain, is no sign."""
    low, high = np.nanmin(values, initial=0), np.nanmax(values, initial=0)
    return bool(min(-low, high) > 0.25 * max(-low, high))


def kind_of(cube: Labelled, mode: str) -> str:
    if has_map(cube, mode):
        return "map"
    return "bars" if mode != "time" and cube.sizes[mode] <= MOST_BARS else "line"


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


def positions(cube: Labelled, mode: str, width: float) -> tuple[Any, dict[str, Any]]:
    """Where a mode's rows lie on a horizontal axis ``width`` ems long, and that axis's settings."""
    values, title = cube[mode].values, with_units(sentence_case(mode), cube[mode].attrs.get("units"))
    if values.dtype.kind == "M" and len(values) > 1:
        return times.stamps_of(values), {"title": title, "type": "date", "nticks": max(3, int(width / 3.4))}
    if times.is_dated(values) and np.ptp(times.elapsed(values)) > 3:
        return times.elapsed(values), {"title": "Year", "tickformat": "d"}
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
    named = {} if "tickvals" not in axis else {"text": [plain(name) for name in row_names(cube, mode)]}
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
    outline = {"x": [*x, *x[::-1]], "y": np.r_[lower, upper[::-1]].astype(np.float32), "mode": "lines"}
    sheet.add(
        panel,
        **outline,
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
                "marker": marker,
            }
            | hover
            | trace
        ),
    )
    sheet.axis("x", panel, title, zeroline=True, nticks=max(3, int(sheet.width_of(panel) / 3)), tickangle=0)
    sheet.axis(
        "y", panel, range=[len(names) - 0.4, -0.6], **name_ticks(names, sheet.panel_height / 0.95, room)
    )


def along_mode(
    style: Style,
    cube: Labelled,
    mode: str,
    columns: Mapping[str, Array],
    label: str,
    *,
    signed: bool = True,
    errors: Array | None = None,
    most_columns: int = 3,
) -> Sheet:
    """A panel for each named column of values. ``errors`` (rows, columns) are half-widths of whiskers."""
    kind = kind_of(cube, mode)
    layout: dict[str, Any] = {
        "headings": any(columns),
        "most_columns": min(most_columns, 2 + (kind != "line")),
    }
    if kind == "map":
        places = Places(cube)
        sheet = places.sheet(style, len(columns), **layout)
        sheet.colour_bar(list(columns.values()), label, signed=signed)
    elif kind == "bars":
        names = names_of(cube, mode)
        room, height = label_room(names, style), max(5, 1.3 * len(names))
        sheet = Sheet(
            style, len(columns), before=[room], narrowest=9, shortest=height, tallest=height, **layout
        )
    else:
        sheet = Sheet(style, len(columns), aspect=0.4, narrowest=24, tallest=13, shortest=7, **layout)
    for panel, (heading, values) in enumerate(columns.items()):
        spread = (
            None if errors is None else {"array": errors[:, panel], "color": GREY, "thickness": 1, "width": 2}
        )
        if kind == "map":
            places.draw(sheet, panel, values)
        elif kind == "bars":
            bars(
                sheet,
                panel,
                names,
                values,
                label if sheet.at_bottom(panel) else "",
                room,
                **({"error_x": spread} if spread else {}),
            )
        else:
            line(sheet, panel, cube, mode, values, **({"error_y": spread} if spread else {}))
            sheet.axis("y", panel, label if sheet.at_left(panel) else "", zeroline=signed)
        sheet.heading(panel, heading)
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
    label: str,
    **look: Any,
) -> Plot:
    return Plot(
        name,
        title,
        lambda style: along_mode(style, cube, mode, columns, label, **look).figure(),
        lambda: row_table(cube, mode, {heading or label: values for heading, values in columns.items()}),
    )


def matrix(
    style: Style,
    values: Array,
    rows: Sequence[str],
    columns: Sequence[str],
    titles: tuple[str, str],
    label: str,
) -> go.Figure:
    """A heatmap with named rows and columns, and the numbers in it if they fit."""
    room, height = label_room(rows, style), float(np.clip(8 + 1.4 * len(rows), 10, 40))
    longest = min(max(len(part) for name in columns for part in name.split("\n")), 16) * CHARACTER
    cell = (style.width / style.em - room - 7.5) / len(columns)
    level = longest <= cell
    columns = list(columns) if level else [name.replace("\n", " ") for name in columns]
    below = 4.6 if level else min(max(map(len, columns)), 16) * CHARACTER + 2.5
    sheet = Sheet(
        style, before=[room + 1.5], below=below, after=6, shortest=height, tallest=height, headings=False
    )
    numbers = cell >= 2.6 and sheet.panel_height / len(rows) >= 1.2 and np.nanmax(np.abs(values)) < 1000
    text = (
        {"texttemplate": "%{z:.2f}", "textfont": {"size": 0.85 * style.em}, "xgap": 1, "ygap": 1}
        if numbers
        else {}
    )
    hover: dict[str, Any] = {"hovertemplate": "%{z:.3g}"}
    if values.size <= 5000:
        hover = {
            "text": [[plain(f"{row}, {column}") for column in columns] for row in rows],
            "hovertemplate": "%{text}: %{z:.3g}",
        }
    sheet.add(0, type="heatmap", z=values.astype(np.float32), coloraxis="coloraxis", **text, **hover)
    across = name_ticks(columns, len(columns) if level else sheet.width_of(0) / 1.1, 16 * CHARACTER + 1.2)
    across["ticktext"] = [tick.replace("\n", "<br>") for tick in across["ticktext"]]
    sheet.axis("x", 0, titles[1], tickangle=0 if level else -90, showline=False, **across)
    sheet.axis(
        "y", 0, titles[0], autorange="reversed", showline=False, **name_ticks(rows, sheet.panel_height, room)
    )
    sheet.colour_bar(values, label)
    return sheet.figure()


def matrix_plot(
    name: str,
    title: str,
    values: Array,
    rows: Sequence[str],
    columns: Sequence[str],
    titles: tuple[str, str],
    label: str,
) -> Plot:
    def table() -> pd.DataFrame:
        frame = pd.DataFrame(values, columns=[column.replace("\n", " ") for column in columns])
        frame.insert(0, titles[0], list(rows), allow_duplicates=True)
        return frame

    return Plot(name, title, lambda style: matrix(style, values, rows, columns, titles, label), table)
