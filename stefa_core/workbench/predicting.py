"""What the Predict page needs to know before it predicts, and its files."""

import tempfile
from pathlib import Path

import xarray as xr

from stefa_core.analysis.prediction.fill import neighbours_of, why_no_fill
from stefa_core.analysis.prediction.grids import beside_position, data_step, read_grid, usual_step
from stefa_core.cube.lattice import as_lattice
from stefa_core.errors import InputError
from stefa_core.export.filled import EXCEL_ROWS, csv_in_pieces, write_filled
from stefa_core.export.tables import long_table
from stefa_core.model import Model

__all__ = [
    "EXCEL_ROWS",
    "beside_position",
    "filled_file",
    "filled_mode",
    "has_gaps",
    "prediction_csv",
    "step_of_file",
    "step_of_rows",
    "usual_step",
    "why_no_fill",
]


def has_gaps(model: Model) -> bool:
    return model.run is not None and bool(model.run.plan.prepared.gaps)


def filled_mode(model: Model) -> str:
    """The mode whose rows are the records: the stations, if there are any."""
    return neighbours_of(model)[0]


def step_of_file(model: Model, path: Path) -> float | None:
    """The step of a grid of covariates. A file that the model cannot use is refused."""
    return data_step(read_grid(model, path))


def step_of_rows(predicted: xr.DataArray) -> float | None:
    """The step of the grid that new places make, if they make one."""
    return data_step(as_lattice(predicted))


def prediction_csv(predicted: xr.DataArray) -> bytes:
    return csv_in_pieces(long_table(predicted, "prediction"))


def filled_file(model: Model, filled: xr.DataArray, name: str, layout: str) -> bytes:
    try:
        with tempfile.TemporaryDirectory(prefix="stefa-export-") as folder:
            write_filled(model, filled, path := Path(folder) / name, layout)
            return path.read_bytes()
    except OSError as error:
        raise InputError(f"The server cannot make the file: {error.strerror}.") from None
