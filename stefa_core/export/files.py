"""The public ways to get figures and reports out of a model. Plotly loads when one is used."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stefa_core.analysis.arguments import a_model
from stefa_core.export.atomic import PathLike, write_all, write_bytes
from stefa_core.export.drawing import files_of, finished
from stefa_core.results import Results

if TYPE_CHECKING:
    import plotly.graph_objects as go

    from stefa_core.figures.theme import Plot, Style


def _style(settings: Mapping[str, Any]) -> "Style":
    from stefa_core.figures.theme import Style

    return Style.of(settings)


def _chosen(model: Results, names: Sequence[str] | None) -> list["Plot"]:
    from stefa_core.topics.catalogue import all_plots, named_plots

    return all_plots(model) if names is None else named_plots(model, names)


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
        ``font``: a family. ``x_label``, ``y_label``. In all such text, ``_{2}`` and ``^{-1}`` are a
        subscript and a superscript.

        ``colours``: "blue-red", "brown-teal" or "purple-orange", or the sequential "yellow-red",
        "yellow-blue" or "viridis". ``reverse``: True turns the scale round. ``limit``: its end, or its two
        ends. ``levels``: a list of all its levels. ``colour_label``: the colour bar's text.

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
    look = _style(style)
    return finished(_chosen(model, [name])[0], look, model)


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
    return {each.name: finished(each, look, model) for each in _chosen(model, None)}


def write_figures(
    model: Results | Mapping[str, "go.Figure"],
    folder: PathLike,
    format: str = "png",
    *,
    names: str | Sequence[str] | None = None,
    **style: Any,
) -> list[Path]:
    """Write figures as files of a stated physical size. Chrome or Chromium draws them.

    Parameters
    ----------
    model : Model or dict
        A dict holds figures of ``plot``, ``draw`` or ``compose`` by name. They take no style but ``dpi``.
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

    if isinstance(model, Mapping):
        return write_all(folder, files_of(model, format, style | ({"names": names} if names else {})))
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
