"""Any result as a figure, and figures joined into one. Plotly loads when one of these is used."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from stefa_core.errors import InputError
from stefa_core.results import Results

if TYPE_CHECKING:
    import plotly.graph_objects as go

    from stefa_core.figures.composing import Chart
    from stefa_core.figures.theme import Plot, Style

# The keys of ``compose`` that speak of the whole figure. Any other is passed on to each chart.
_OF_THE_WHOLE = ("title", "width_mm", "height_mm", "dpi", "font_pt", "font", "letters", "panel_titles")


def finished(plot: "Plot", style: "Style", model: Results | None = None) -> "go.Figure":
    """A figure for the user, with its caption. It remembers its plot, so that it can be drawn again."""
    import plotly.graph_objects as go

    from stefa_core.export.captions import caption
    from stefa_core.figures.composing import Chart
    from stefa_core.figures.text import untagged
    from stefa_core.figures.unbuilt import contents

    traces, layout = contents(plot.figure(style))
    text = caption(model, style.title or plot.title, layout["meta"], style)
    # Figures are built without Plotly's checks, which a caller's own changes should get.
    figure = go.Figure(traces, layout | {"meta": layout["meta"] | {"caption": untagged(text)}})
    figure._stefa_source = Chart(plot, style), [len(each) for each in _lists(figure)]
    return figure


def _lists(figure: "go.Figure") -> list[Any]:
    return [figure.data, figure.layout.annotations, figure.layout.shapes]


def chart_of(figure: Any) -> "Chart":
    """What drew a figure, together with the traces, annotations and shapes that were added since."""
    if not hasattr(figure, "_stefa_source"):
        raise InputError(
            "Each figure must come straight from plot, plots, draw or compose. "
            f"This {type(figure).__name__} does not; a copy of a figure forgets how it was drawn."
        )
    chart, counts = figure._stefa_source
    traces, notes, shapes = (
        [part.to_plotly_json() for part in parts[count:]]
        for parts, count in zip(_lists(figure), counts, strict=True)
    )

    def draw(style: "Style") -> "go.Figure":
        from stefa_core.figures.unbuilt import contents, unchecked

        drawn = chart.plot.draw(style)
        data, layout = contents(drawn)
        added = {"annotations": notes, "shapes": shapes}
        layout = layout | {kind: [*layout.get(kind, ()), *more] for kind, more in added.items()}
        extended = unchecked([*data, *traces], layout)
        extended._stefa_keys = getattr(drawn, "_stefa_keys", [])
        return extended

    return replace(chart, plot=replace(chart.plot, draw=draw)) if traces or notes or shapes else chart


def files_of(figures: Mapping[str, Any], kind: str, settings: Mapping[str, Any]) -> dict[str, bytes]:
    """Each finished figure as it stands, by its file's name. One that holds a picture is redrawn as paths."""
    from stefa_core.export.images import render

    if others := set(settings) - {"dpi"}:
        raise InputError(f"These figures are drawn already. Give {min(others)} to plot, draw or compose.")
    files: dict[str, bytes] = {}
    for name, figure in figures.items():
        if not isinstance(name, str) or not name or Path(name).name != name:
            raise InputError(f"A figure's name must serve as a file's, with no folder in it, not {name!r}.")
        chart = chart_of(figure)
        plot = replace(chart.plot, name=name)
        if not any(trace.type == "heatmap" for trace in figure.data):
            plot = replace(plot, draw=lambda _, figure=figure: figure)  # type: ignore[misc]
        files |= render([plot], replace(chart.style, **settings), kind)
    return files


def draw(
    array: xr.DataArray,
    lines: xr.DataArray | None = None,
    arrows: Sequence[xr.DataArray] | None = None,
    *,
    box: Results | None = None,
    **style: Any,
) -> "go.Figure":
    """Any labelled array as the figure that its axes call for.

    Places or a grid make a map. Latitude or longitude makes a section against a level, and a Hovmöller
    diagram against time or lag. One axis makes a line, a profile or bars. Each row of any further axis gets
    a panel, up to 24. Dots show the coordinate ``significant``.

    Parameters
    ----------
    array : xarray.DataArray
        A result of this package, or any other.
    lines : xarray.DataArray, optional
        A second field, drawn as contour lines. On a map it may have another grid.
    arrows : pair of xarray.DataArray, optional
        The eastward and northward components of a vector, on any grid.
    box : Model, optional
        A fit whose region is outlined on the map.
    **style
        As for ``plot``.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> wind = stefa.factor_map(stefa.fit("sample_data/global_winds.nc"), 1)
    >>> u, v = wind.sel(variable="u"), wind.sel(variable="v")
    >>> figure = stefa.draw(u, arrows=(u, v), levels=[-2, -1, -0.5, 0.5, 1, 2])
    >>> figure.layout.coloraxis.colorbar.title.text
    'Regression on factor 1 (m s⁻¹)'
    """
    from stefa_core.analysis.arguments import a_model
    from stefa_core.cube.places import has_map
    from stefa_core.figures.arrays import array_plot
    from stefa_core.figures.theme import Style

    region = None if box is None else a_model(box).layout
    if region is not None and not has_map(region):
        raise InputError("The model given as box has no latitudes and longitudes to outline.")
    return finished(array_plot("figure", "", array, lines=lines, arrows=arrows, box=region), Style.of(style))


def compose(
    figures: Sequence["go.Figure"], columns: int = 2, *, shared: bool = False, **style: Any
) -> "go.Figure":
    """Join figures of ``plot`` and ``draw`` into one, with a letter for each panel.

    Each is drawn again for its place, with its own style. One of several panels takes a column for each,
    up to a whole row. Traces, annotations and shapes that were added to it are kept; other changes are not.

    Parameters
    ----------
    figures : list of plotly.graph_objects.Figure
        Up to 12, in reading order.
    columns : int
        From 1 to 4.
    shared : bool
        Whether maps and sections in the same units have one scale and one colour bar.
    **style
        As for ``plot``. The size, the font, ``title``, ``letters`` and ``panel_titles`` are those of the
        whole figure. Any other key overrules that of each part.

    Returns
    -------
    plotly.graph_objects.Figure
        ``write_figures({"name": figure}, folder, "pdf")`` saves it at its stated size.

    Examples
    --------
    >>> model = stefa.fit("sample_data/stations.csv")
    >>> pattern = stefa.plot(model, "location-maps-shrunk", panel=1, title="Pattern")
    >>> index = stefa.draw(stefa.factor_index(model, 1), title="Index")
    >>> [note.text for note in stefa.compose([pattern, index]).layout.annotations]
    ['<b>(a)</b> Pattern', '<b>(b)</b> Index']
    """
    from stefa_core.figures.composing import composed
    from stefa_core.figures.theme import Style

    if not isinstance(figures, list | tuple):
        raise InputError(f"figures must be a list of figures, not {type(figures).__name__}.")
    if "panel" in style:
        raise InputError("Choose a panel in plot or draw, before the figures are composed.")
    whole = replace(Style.of({"letters": True} | style), vector=True)
    passed = {key: value for key, value in style.items() if key not in _OF_THE_WHOLE}
    charts = [chart_of(figure) for figure in figures]
    if any("parts" in figure.layout.meta for figure in figures):
        raise InputError("One of these figures is composed already. List its parts in its place.")
    charts = [replace(chart, style=replace(chart.style, **passed)) for chart in charts]
    return finished(composed(charts, columns, shared), whole)
