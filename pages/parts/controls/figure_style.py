"""Controls for how figures look: their size, their colours, and a map's projection."""

from dataclasses import replace
from typing import Any

import streamlit as st

from pages.parts.controls.widgets import bound, number_in, select
from pages.parts.frame.session import Session
from stefa_core.figures import PRESETS, PROJECTIONS, SCALES, Style

_SIZES = {
    "width_mm": "Width (mm)",
    "height_mm": "Height (mm)",
    "dpi": "Resolution (dpi)",
    "font_pt": "Font size (pt)",
}


def chosen_style(session: Session, name: str | None = None) -> Style:
    """The visitor's style, with their choices for these data's maps and for the figure ``name``."""
    return replace(session.style, **session.kept.get("map", {}), **session.kept.get(f"look {name}", {}))


def keep(session: Session, where: str, **settings: Any) -> None:
    """Remember settings until other data are opened, if they make a valid style."""
    replace(session.style, **settings)
    session.kept[where] = session.kept.get(where, {}) | settings


def _shown(value: float | None) -> str:
    return "" if value is None else f"{value:g}"


def size_controls(session: Session, key: str) -> None:
    """The size and colours of exported figures, shared by every download."""
    style = session.style

    def restyle(**settings: Any) -> None:
        session.style = replace(session.style, **settings)

    def preset(name: str) -> None:
        if name in PRESETS:
            width, font = PRESETS[name]
            restyle(width_mm=width, font_pt=font, height_mm=169 if name == "Slide" else None)

    current = next((name for name, size in PRESETS.items() if size[0] == style.width_mm), "Custom")
    left, right = st.columns(2)
    with left:
        select("Size", {name: name for name in [*PRESETS, current]}, current, preset, f"{key} size")
    with right:
        scales = {name: name for name in SCALES}
        select("Colour scale", scales, style.colours, lambda name: restyle(colours=name), f"{key} colours")
    for (name, label), column in zip(_SIZES.items(), (left, right) * 2, strict=True):

        def changed(text: str, name: str = name, label: str = label) -> None:
            restyle(**{name: number_in(text, label) if text.strip() else getattr(Style(), name)})

        with column:
            bound(
                st.text_input,
                label,
                _shown(getattr(style, name)),
                changed,
                f"{key} {name}",
                placeholder="To suit",
            )


def map_controls(session: Session, key: str) -> None:
    """The projection and filling of every map of these data."""
    style = chosen_style(session)

    def centred(text: str) -> None:
        keep(session, "map", centre=number_in(text, "The central longitude") if text.strip() else None)

    def projected(name: str) -> None:
        keep(session, "map", projection=name)

    def filled(on: bool) -> None:
        keep(session, "map", contours=on)

    select("Projection", PROJECTIONS, style.projection, projected, f"{key} projection")
    bound(
        st.text_input,
        "Central longitude (°E)",
        _shown(style.centre),
        centred,
        f"{key} centre",
        placeholder="To suit",
    )
    bound(
        st.toggle,
        "Filled contours",
        style.contours,
        filled,
        f"{key} contours",
        help="Off, each cell is shown as it is.",
    )


def limit_control(session: Session, name: str, key: str) -> None:
    """The ends of the colour scale of the figure ``name``."""
    limit = chosen_style(session, name).limit

    def changed(text: str) -> None:
        ends = tuple(number_in(end, "The colour limit") for end in text.replace(" to ", " ").split())
        keep(session, f"look {name}", limit=ends if len(ends) > 1 else ends[0] if ends else None)

    shown = " to ".join(map(_shown, limit)) if isinstance(limit, tuple) else _shown(limit)
    advice = "One number, such as 2, or both ends, such as -1 to 3. All panels share it."
    bound(st.text_input, "Colour limit", shown, changed, f"{key} limit", placeholder="To suit", help=advice)
