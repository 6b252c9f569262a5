"""The report: one HTML file that needs no network."""

import platform
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from stefa_core.analysis.factors.shares import variance_held
from stefa_core.export.gridded import CREDITS
from stefa_core.figures.theme import Plot, Style
from stefa_core.results import Results
from stefa_core.topics import Topic, catalogue, settings
from stefa_core.version import __version__

_STYLE = Style(width_mm=180, font_pt=8)


def report_html(model: Results, title: str | None = None, look: Style = _STYLE) -> str:
    """The colours and the maps follow ``look``. The sizes are the report's own."""
    import jinja2
    from plotly.offline import get_plotlyjs

    topics = catalogue.reported(model)
    style = replace(
        _STYLE, colours=look.colours, projection=look.projection, centre=look.centre, contours=look.contours
    )

    attrs = model.layout.attrs
    folder = jinja2.FileSystemLoader(Path(__file__).parent)
    template = jinja2.Environment(
        loader=folder, autoescape=True, undefined=jinja2.StrictUndefined
    ).get_template("report.html.j2")
    return template.render(
        title=title or attrs.get("title") or "Tensor factor analysis",
        model=model,
        settings=settings,
        credits={name: attrs[name] for name in CREDITS if attrs.get(name)},
        variables=_variables(model),
        chapters=_chapters(topics, style),
        left_out=catalogue.left_out(model),
        held=variance_held(model),
        versions={"STEFA Explorer": __version__, "Python": platform.python_version()}
        | {name: version(name) for name in ("numpy", "scipy", "xarray", "plotly")},
        plotly=get_plotlyjs(),
    )


def _chapters(topics: list[Topic], style: Style) -> dict[str, dict[str, list[dict[str, Any]]]]:
    """What each topic says and shows, by its chapter and then by its heading."""
    chapters: dict[str, dict[str, list[dict[str, Any]]]] = {}
    explained: set[str] = set()
    for chapter, title in catalogue.CHAPTERS.items():
        for topic in (each for each in topics if each.chapter == chapter):
            entry = {
                "sentences": topic.sentences(),
                "warnings": topic.warnings(),
                "figures": [_drawn(plot, style) for plot in topic.plots() if not plot.needs_webgl],
                "table": topic.table(),
                "caption": [sentence for sentence in topic.caption() if sentence not in explained],
            }
            explained.update(topic.caption())
            chapters.setdefault(title, {}).setdefault(topic.heading(), []).append(entry)
    return chapters


def _drawn(plot: Plot, style: Style) -> dict[str, Any]:
    figure = plot.figure(style)
    # Inside a script element, only "<" could end the data early.
    return {
        "name": plot.name,
        "height": figure.layout.height,
        "json": figure.to_json().replace("<", "\\u003c"),
    }


def _variables(model: Results) -> list[tuple[str, ...]]:
    if "variable" not in model.layout.coords:
        return []
    names = model.layout["variable"].values.ravel()
    columns = [
        model.layout[key].values.ravel() if key in model.layout.coords else [""] * len(names)
        for key in ("long_name", "units")
    ]
    return [tuple(map(str, row)) for row in zip(names, *columns, strict=False)]
