"""The public ways to get figures, reports and tables out of a model. Plotly loads when one is used."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stefa_core import checks
from stefa_core.errors import InputError, unknown
from stefa_core.export.atomic import replacing
from stefa_core.export.gridded import write_result_file
from stefa_core.export.model_file import complete
from stefa_core.export.tables import result_tables
from stefa_core.results import Results

if TYPE_CHECKING:
    import plotly.graph_objects as go

    from stefa_core.figures.theme import Style

PathLike = str | os.PathLike[str]
_STYLE_KEYS = ("title", "width_mm", "height_mm", "dpi", "font_pt", "colours")


def _style(settings: Mapping[str, Any]) -> "Style":
    from stefa_core.figures.theme import Style

    for key in settings:
        if key not in _STYLE_KEYS:
            raise unknown("figure setting", key, _STYLE_KEYS)
    return Style(**settings)


def write_bytes(path: PathLike, content: bytes) -> Path:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    return Path(path)


def _write_all(folder: PathLike, files: Mapping[str, bytes]) -> list[Path]:
    try:
        checks.path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}. Choose another.") from None
    return [write_bytes(Path(folder) / name, content) for name, content in files.items()]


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
    return _write_all(folder, render(all_plots(model), _style(style), format))


def write_report(model: Results, path: PathLike, title: str | None = None) -> None:
    """Write one self-contained HTML file. It shows the analyses run so far, and names the rest."""
    from stefa_core.export.report import report_html

    write_bytes(path, report_html(model, title).encode())


def write_results(model: Results, path: PathLike) -> None:
    """Write loadings, core, coefficients and variances: CF NetCDF if ``.nc``, else a folder of CSV."""
    if checks.path(path).suffix.lower() == ".nc":
        write_result_file(model, path)
    else:
        _write_all(path, result_tables(model))
