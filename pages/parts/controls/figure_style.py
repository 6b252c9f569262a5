"""Controls for how figures look: their size, their colours, and a map's projection."""

from dataclasses import dataclass, field, replace
from html import unescape
from typing import Any

import streamlit as st

from pages.parts.controls.widgets import bound, number_in, select
from pages.parts.frame.session import Session
from stefa_core.figures import PRESETS, PROJECTIONS, SCALES, Style, letter

SCRIPTS = "Type CO_{2} for a subscript, and m s^{-1} for a superscript."
SCALE_NAMES = {name: name for name in SCALES}
_SIZES = {
    "width_mm": "Width (mm)",
    "height_mm": "Height (mm)",
    "dpi": "Resolution (dpi)",
    "font_pt": "Font size (pt)",
}


@dataclass
class _Choices:
    """Style keys for all maps of these data (under None), and for single figures by name."""

    by_figure: dict[str | None, dict[str, Any]] = field(default_factory=dict)


def chosen_style(session: Session, name: str | None = None) -> Style:
    """The visitor's style, with their choices for these data's maps and for the figure ``name``."""
    chosen = session.state(_Choices).by_figure
    return replace(session.style, **chosen.get(None, {}) | chosen.get(name, {}))


def keep(session: Session, name: str | None, **settings: Any) -> None:
    """Remember settings until other data are opened, if they make a valid style."""
    replace(session.style, **settings)
    session.state(_Choices).by_figure.setdefault(name, {}).update(settings)


def panel_names(drawn: dict[str, Any]) -> list[str]:
    """Each panel's letter and heading, from a figure's ``layout.meta``."""
    return [f"{letter(at)} {unescape(heading)}" for at, heading in enumerate(drawn["panels"])]


def _shown(value: float | None) -> str:
    return "" if value is None else f"{value:g}"


def size_controls(session: Session, key: str, *, colours: bool = True) -> None:
    """The size, font and colours of exported figures, shared by every download."""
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
        bound(
            st.text_input,
            "Font",
            style.font or "",
            lambda name: restyle(font=name.strip() or None),
            f"{key} font",
            placeholder="Arial",
            help="A family that is installed: on your computer for PNG and SVG, and on the server for PDF.",
        )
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
    if colours:
        select(
            "Colour scale", SCALE_NAMES, style.colours, lambda name: restyle(colours=name), f"{key} colours"
        )


def map_controls(session: Session, key: str) -> None:
    """The projection and filling of every map of these data."""
    style = chosen_style(session)

    def centred(text: str) -> None:
        keep(session, None, centre=number_in(text, "The central longitude") if text.strip() else None)

    def projected(name: str) -> None:
        keep(session, None, projection=name)

    def filled(on: bool) -> None:
        keep(session, None, contours=on)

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
    """The ends, levels and direction of the colour scale of the figure ``name``."""
    style = chosen_style(session, name)
    limit = style.limit

    def levelled(text: str) -> None:
        levels = [number_in(level, "Each colour level") for level in text.replace(",", " ").split()]
        keep(session, name, levels=levels or None)

    def changed(text: str) -> None:
        ends = tuple(number_in(end, "The colour limit") for end in text.replace(" to ", " ").split())
        keep(session, name, limit=ends if len(ends) > 1 else ends[0] if ends else None)

    shown = " to ".join(map(_shown, limit)) if isinstance(limit, tuple) else _shown(limit)
    advice = "One number, such as 2, or both ends, such as -1 to 3. All panels share it."
    bound(st.text_input, "Colour limit", shown, changed, f"{key} limit", placeholder="To suit", help=advice)
    shown = ", ".join(map(_shown, style.levels or ()))
    advice = "Where the colours change, such as -2, -1, -0.5, 0.5, 1, 2. They overrule the limit."
    bound(
        st.text_input, "Colour levels", shown, levelled, f"{key} levels", placeholder="To suit", help=advice
    )
    bound(
        st.toggle,
        "Reverse the colours",
        style.reverse,
        lambda on: keep(session, name, reverse=on),
        f"{key} reverse",
    )
