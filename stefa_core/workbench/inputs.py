"""What files hold, asked before or beside a fit."""

from stefa_core.reading import (
    Contents,
    describe,
    is_model_file,
    is_table,
    mode_of_table,
    read_indices,
    read_table,
)

__all__ = ["Contents", "describe", "is_model_file", "is_table", "mode_of_table", "read_indices", "read_table"]
