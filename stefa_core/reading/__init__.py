"""Files to a labelled cube. The rest of the package enters through these names alone."""

from stefa_core.reading import limits
from stefa_core.reading.contents import Contents, describe
from stefa_core.reading.covariate_tables import joined_table, mode_of_table
from stefa_core.reading.finish.selection import cell_methods, recorded
from stefa_core.reading.formats.kinds import is_table
from stefa_core.reading.formats.netcdf import MODEL_MARK, is_model_file, open_netcdf
from stefa_core.reading.indices.series import open_index, read_index, read_indices
from stefa_core.reading.inspection import inspect_text
from stefa_core.reading.locking import NETCDF_LOCK
from stefa_core.reading.new_rows import NewRows, read_new_rows
from stefa_core.reading.opening import open_cube, open_values
from stefa_core.reading.tables.table import read_table

__all__ = [
    "Contents",
    "MODEL_MARK",
    "NETCDF_LOCK",
    "NewRows",
    "cell_methods",
    "describe",
    "inspect_text",
    "is_model_file",
    "is_table",
    "joined_table",
    "limits",
    "mode_of_table",
    "open_cube",
    "open_index",
    "open_netcdf",
    "open_values",
    "read_index",
    "read_indices",
    "read_new_rows",
    "read_table",
    "recorded",
]
