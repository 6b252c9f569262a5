"""A caption for a figure, from what it shows and the settings that made it."""

from collections.abc import Mapping
from html import unescape
from typing import Any

from stefa_core.figures.theme import PROJECTIONS, Style, letter
from stefa_core.results import Results
from stefa_core.topics import settings


def _longitude(degrees: float) -> str:
    turned = round((degrees + 180) % 360 - 180, 1)
    return f"{abs(turned):g}°" + ("" if abs(turned) in (0, 180) else "W" if turned < 0 else "E")


def _panels(headings: list[str], style: Style) -> list[str]:
    if style.panel is not None:
        return [f"{heading}."] if (heading := headings[style.panel - 1]) else []
    if not style.letters or len(headings) == 1:
        return []
    return [f"{letter(at)} {heading}".strip() + "." for at, heading in enumerate(headings)]


def _map(drawn: Mapping[str, Any]) -> list[str]:
    """How the colours are to be read, and the projection."""
    marks = "Markers" if not drawn["field"] else "Filled contours" if drawn["contours"] else "Cells"
    scales = [
        unescape(label) + (f" in steps of {step:.3g}" if step else " at uneven levels")
        for label, step in zip(drawn["keys"], drawn["steps"], strict=True)
    ]
    text = [f"{marks} show {'; '.join(scales)}."] if scales else []
    if drawn["pointed"]:
        text.append("A pointed end of a colour bar takes all values beyond it.")
    if drawn.get("gaps"):
        text.append("Grey areas have no data, or values that never vary.")
    centred = (
        ""
        if drawn["projection"] == "flat"
        else f", with its central meridian at {_longitude(drawn['centre'])}"
    )
    text.append(f"The projection is {PROJECTIONS[drawn['projection']]}{centred}.")
    if drawn["stretch"] > 1.05:
        text.append(f"Latitudes are stretched {drawn['stretch']:.1f} times.")
    return [*text, "Outlines are from Natural Earth."]


def _fit(model: Results) -> str:
    ranks = [
        f"rank {rank} for {mode}" + (f" (J = {model.J[mode]})" if mode in model.J else "")
        for mode, rank in model.ranks.items()
    ]
    title = model.layout.attrs.get("title")
    data = f"{settings.shape_of(model.sizes)}" + (f" ({title})" if title else "")
    return f"STEFA was fitted to {data}, with {' and '.join(ranks)}."


def _reading(drawn: Mapping[str, Any]) -> list[str]:
    sentences = _map(drawn) if "projection" in drawn else []
    return [*sentences, *drawn.get("overlays", {}).values(), *drawn.get("notes", [])]


def caption(model: Results | None, title: str, drawn: Mapping[str, Any], style: Style) -> str:
    """``drawn`` is the figure's ``layout.meta``, and ``title`` what it shows. No sentence comes twice."""
    sentences = [title.rstrip(".") + "."] if title else []
    sentences += _panels([unescape(text) for text in drawn["panels"]], style)
    sentences += dict.fromkeys(each for part in drawn.get("parts", [drawn]) for each in _reading(part))
    return " ".join([*sentences, *([] if model is None else [_fit(model), settings.preprocessing(model)])])
