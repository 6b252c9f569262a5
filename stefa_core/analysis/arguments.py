"""Checks on what an analysis is given."""

from typing import Any

import numpy as np

from stefa_core.errors import InputError
from stefa_core.fitting.pipeline import Run
from stefa_core.results import Results


def a_model(given: Any) -> Results:
    if not isinstance(given, Results):
        raise InputError(f"A {type(given).__name__} is not a model. Get one from fit or load.")
    return given


def in_memory(model: Results, what: str) -> Run:
    """The model's run, for work that refits or copies the cube."""
    run = model.needs_data(what)
    if model.is_streamed:
        raise InputError(
            f"{what} would read this streamed cube many times over. Choose a subset, or coarsen it."
        )
    return run


def whole_numbers(name: str, values: Any) -> list[int]:
    """One whole number from 1 up, or several, as a list."""
    listed = list(values) if isinstance(values, list | tuple | range) else np.atleast_1d(values).tolist()
    if not listed:
        raise InputError(f"{name} is empty. List at least one, or leave it out.")
    return [at_least(f"Each of {name}", value, 1) for value in listed]


def at_least(name: str, value: Any, lowest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < lowest:
        raise InputError(f"{name} must be a whole number from {lowest} up, not {value!r}.")
    return int(value)
