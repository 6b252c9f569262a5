"""The public ways to get figures and reports out of a model. Plotly loads when one is used."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stefa_core.analysis.arguments import a_model
from stefa_core.errors import unknown
from stefa_core.export.atomic import PathLike, write_all, write_bytes
from stefa_core.results import Results

if TYPE_CHECKING:
    import plotly.graph_objects as go

    from stefa_core.figures.theme import Plot, Style

_NOT_FOR_USERS = ("screen", "vector")


def _style(settings: Mapping[str, Any]) -> "Style":
    from stefa_core.figures.theme import Style

    keys = [field.name for field in fields(Style) if field.name not in _NOT_FOR_USERS]
    for key in settings:
        if key not in keys:
            raise unknown("figure setting", key, keys)
    return Style(**settings)


def _chosen(model: Results, names: Sequence[str] | None) -> list["Plot"]:
    from stefa_core.topics.catalogue import all_plots, named_plots

    return all_plots(model) if names is None else named_plots(model, names)


def _checked(figure: "go.Figure") -> "go.Figure":
    """Figures are built without Plotly's checks, which a caller's own changes should get."""
    import plotly.graph_objects as go

    # Trace by trace, because a whole figure's dictionary has its arrays packed as text.
    return go.Figure([trace.to_plotly_json() for trace in figure.data], figure.layout.to_plotly_json())


def plot(model: Results, name: str, **style: Any) -> "go.Figure":
    """One figure, without making the others. What it needs is computed now, unless that takes long.

    Parameters
    ----------
    model : Model
    name : str
        A key of ``plots``, such as "factor-1-best" or "location-maps-shrunk", or the like for any
        factor, kind of map or part, such as "factor-5-correlation".
    **style
        ``title`` ("" for none), ``width_mm`` (183), ``height_mm`` (to suit), ``dpi`` (300), ``font_pt`` (8).

        ``colours``: "blue-red", "brown-teal" or "purple-orange". ``limit``: the end of the colour scale,
        or its two ends. ``colour_label``: the colour bar's text.

        ``projection``: "auto", "flat", "robinson", "equal-earth", "lambert", "north-polar" or
        "south-polar". ``centre``: the central longitude. ``contours``: False draws the raw cells.

        ``panel``: one panel alone, from 1. ``letters``: True adds (a), (b). ``panel_titles``: a list, in
        which None keeps a panel's own.

    Returns
    -------
    plotly.graph_objects.Figure
        ``layout.meta["caption"]`` is a caption made from the model and these settings.

    Examples
    --------
    >>> model = stefa.fit("sample_data/global_winds.nc")
    >>> figure = stefa.plot(model, "location-maps-shrunk", panel=2, centre=0, limit=4)
    >>> figure.layout.coloraxis.cmax
    4.0
    >>> print(figure.layout.meta["caption"])
    Location loadings... The projection is Robinson, with its central meridian at 0°...
    """
    from stefa_core.export.captions import caption

    look = _style(style)
    (chosen,) = _chosen(model, [name])
    figure = _checked(chosen.figure(look))
    text = caption(model, look.title or chosen.title, figure.layout.meta, look)
    return figure.update_layout(meta=figure.layout.meta | {"caption": text})


def plots(model: Results, **style: Any) -> dict[str, "go.Figure"]:
    """Every figure of a model, including those of the analyses run on it so far.

    Parameters
    ----------
    model : Model
    **style
        As for ``plot``.

    Returns
    -------
    dict of str to plotly.graph_objects.Figure
        The figures by name.

    Examples
    --------
    >>> figures = stefa.plots(stefa.fit("sample_data/stations.csv"), width_mm=89, font_pt=7)
    >>> figures["factor-1"].layout.width  # pixels, at 96 to the inch
    336
    """
    look = _style(style)
    return {each.name: _checked(each.figure(look)) for each in _chosen(model, None)}


def write_figures(
    model: Results,
    folder: PathLike,
    format: str = "png",
    *,
    names: str | Sequence[str] | None = None,
    **style: Any,
) -> list[Path]:
    """Write figures as files of a stated physical size. Chrome or Chromium draws them.

    Parameters
    ----------
    model : Model
    folder : path
        It is made if need be. Each file takes its figure's name.
    format : {"png", "svg", "pdf"}
    names : str or list of str, optional
        The keys of ``plots`` to write. All of them by default.
    **style
        As for ``plot``.

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Examples
    --------
    >>> model = stefa.fit("sample_data/stations.csv")
    >>> files = stefa.write_figures(model, "figures", "pdf", names="factor-1-best", panel=1, width_mm=89)
    >>> [file.name for file in files]
    ['factor-1-best.pdf']
    """
    from stefa_core.export.images import render

    look = _style(style)
    chosen = _chosen(model, [names] if isinstance(names, str) else names)
    return write_all(folder, render(chosen, look, format))


def write_report(model: Results, path: PathLike, title: str | None = None) -> None:
    """Write one HTML file that opens offline and prints on A4.

    It shows the analyses run on the model so far, and names the rest.

    Parameters
    ----------
    model : Model
    path : path
    title : str, optional
        By default the data's own title.

    Returns
    -------
    None

    Examples
    --------
    >>> from pathlib import Path
    >>> stefa.write_report(stefa.fit("sample_data/stations.csv"), "report.html", "Forty towns")
    >>> "<h1>Forty towns</h1>" in Path("report.html").read_text(encoding="utf-8")
    True
    """
    from stefa_core.export.report import report_html

    write_bytes(path, report_html(a_model(model), title).encode())
