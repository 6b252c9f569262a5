"""Each download, as the bytes of its file. Results, predictions and projections are in the CF layout."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import xarray as xr

from stefa_core.errors import InputError
from stefa_core.export.captions import caption
from stefa_core.export.gridded import write_cube_file
from stefa_core.export.images import FORMATS, NO_CHROME, chrome, render, scene_ratio, zipped
from stefa_core.export.result_files import write_prediction, write_projection, write_results
from stefa_core.export.tables import long_table, result_tables, to_csv
from stefa_core.figures.theme import Plot, Style
from stefa_core.model import Model

__all__ = [
    "FORMATS",
    "NO_CHROME",
    "can_draw",
    "caption",
    "cube_netcdf",
    "figure_csv",
    "figure_pdf",
    "figures_zip",
    "model_file",
    "prediction_csv",
    "prediction_netcdf",
    "projection_netcdf",
    "repeat_in_python",
    "report",
    "results_netcdf",
    "scene_ratio",
    "tables_zip",
]


def can_draw() -> bool:
    """Whether the server has the Chrome that ``figure_pdf`` and ``figures_zip`` need."""
    return chrome() is not None


def figure_pdf(plot: Plot, style: Style) -> bytes:
    return render([plot], style, "pdf")[f"{plot.name}.pdf"]


def figure_csv(plot: Plot) -> bytes:
    return to_csv(plot.table())


def figures_zip(model: Model, style: Style, kind: str) -> bytes:
    # The catalogue loads every kind of figure, which would delay the first page.
    from stefa_core.topics.catalogue import all_plots

    return zipped(render(all_plots(model, alternatives=False), style, kind))


def report(model: Model, title: str, look: Style) -> bytes:
    from stefa_core.export.report import report_html

    return report_html(model, title, look).encode()


def tables_zip(model: Model) -> bytes:
    return zipped(result_tables(model))


def results_netcdf(model: Model) -> bytes:
    return _written(lambda path: write_results(model, path, layout="cf"))


def model_file(model: Model) -> bytes:
    return _written(model.save)


def prediction_csv(predicted: xr.DataArray) -> bytes:
    return to_csv(long_table(predicted, "prediction"))


def prediction_netcdf(model: Model, predicted: xr.DataArray) -> bytes:
    return _written(lambda path: write_prediction(model, predicted, path, layout="cf"))


def projection_netcdf(model: Model, projected: xr.Dataset) -> bytes:
    return _written(lambda path: write_projection(model, projected, path))


def cube_netcdf(cube: xr.DataArray) -> bytes:
    return _written(lambda path: write_cube_file(cube, path))


def repeat_in_python(files: Sequence[str], mode: str) -> str:
    source = repr(files[0] if len(files) == 1 else list(files))
    return (
        "import stefa_core as stefa\n\n"
        f'cube = stefa.open_cube({source}, recipe="recipe.toml")\n'
        'model = stefa.fit(cube, "recipe.toml")\n'
        f"for factor in range(1, model.ranks[{mode!r}] + 1):\n"
        '    print(stefa.factor_summary(model, factor, part="shrunk").attrs["sentence"])'
    )


def _written(write: Callable[[Path], None]) -> bytes:
    """The bytes of a file that ``write`` makes at a temporary path."""
    try:
        with tempfile.TemporaryDirectory(prefix="stefa-export-") as folder:
            write(path := Path(folder) / "file.nc")
            return path.read_bytes()
    except OSError as error:
        raise InputError(f"The server cannot make the file: {error.strerror}.") from None
