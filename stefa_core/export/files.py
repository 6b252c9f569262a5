"""The public ways to get figures and reports out of a model. Plotly loads when one is used."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stefa_core.errors import unknown
from stefa_core.export.atomic import PathLike, write_all, write_bytes
from stefa_core.export.model_file import complete
from stefa_core.results import Results

if TYPE_CHECKING:
    import plotly.graph_objects as go

    from stefa_core.figures.theme import Style

_STYLE_KEYS = ("title", "width_mm", "height_mm", "dpi", "font_pt", "colours")


def _style(settings: Mapping[str, Any]) -> "Style":
    from stefa_core.figures.theme import Style

    for key in settings:
        if key not in _STYLE_KEYS:
            raise unknown("figure setting", key, _STYLE_KEYS)
    return Style(**settings)


def plots(model: Results, **style: Any) -> dict[str, "go.Figure"]:
    """Every figure of a model by name, including those of the analyses run on it so far.

    ``style`` may set ``title``, ``width_mm`` (183), ``height_mm``, ``dpi`` (300), ``font_pt`` (8) and
    ``colours`` ("blue-red", "brown-teal" or "purple-orange").
    """
    import plotly.graph_objects as go

    from stefa_core.figures.catalogue import all_plots

    complete(model)
    return {plot.name: go.Figure(plot.figure(_style(style)).to_dict()) for plot in all_plots(model)}


def write_figures(model: Results, folder: PathLike, format: str = "png", **style: Any) -> list[Path]:
    """Write the figures of ``plots`` as "png", "svg" or "pdf", and return their paths. Needs Chrome."""
    from stefa_core.export.images import render
    from stefa_core.figures.catalogue import all_plots

    complete(model)
    return write_all(folder, render(all_plots(model), _style(style), format))


def write_report(model: Results, path: PathLike, title: str | None = None) -> None:
    """Write one self-contained HTML file. It shows the analyses run so far, and names the rest."""
    from stefa_core.export.report import report_html

    write_bytes(path, report_html(model, title).encode())
