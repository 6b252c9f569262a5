"""The public way to get a model's numbers out."""

from stefa_core import checks
from stefa_core.export.atomic import PathLike, write_all
from stefa_core.export.gridded import write_result_file
from stefa_core.export.tables import result_tables
from stefa_core.results import Results


def write_results(model: Results, path: PathLike) -> None:
    """Write loadings, core, coefficients and variances: CF NetCDF if ``.nc``, else a folder of CSV."""
    if checks.path(path).suffix.lower() == ".nc":
        write_result_file(model, path)
    else:
        write_all(path, result_tables(model))
