"""Keep each analysis's answer with its model, so that it is saved and reported with it."""

import inspect
import json
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
import xarray as xr

from stefa_core.errors import InputError
from stefa_core.fitting.pipeline import Run
from stefa_core.results import Results

P = ParamSpec("P")


def _rotation(model: Results, mode: str | None) -> bool:
    return mode in model.recipe.modes and bool(model.recipe.modes[str(mode)].varimax)


def _plain(value: Any) -> Any:
    array = np.asarray(value)
    return repr(value) if array.dtype.kind == "O" and not array.ndim else array.tolist()


def a_model(given: Any) -> Results:
    if not isinstance(given, Results):
        raise InputError(f"A {type(given).__name__} is not a model. Get one from fit or load.")
    return given


def finding(*, by_factor: bool = False) -> Callable[[Callable[P, xr.Dataset]], Callable[P, xr.Dataset]]:
    """Record ``analysis(model, …)`` in ``model.findings``. A rotation changes a ``by_factor`` answer."""

    def record(analysis: Callable[P, xr.Dataset]) -> Callable[P, xr.Dataset]:
        signature = inspect.signature(analysis)

        @wraps(analysis)
        def recorded(*args: P.args, **kwargs: P.kwargs) -> xr.Dataset:
            call = signature.bind(*args, **kwargs)
            call.apply_defaults()
            asked = dict(call.arguments)
            model = a_model(asked.pop("model"))
            at_least("seed", asked.get("seed", 0), 0)
            if by_factor:
                asked["rotated"] = _rotation(model, asked["mode"])
            key = json.dumps({"analysis": analysis.__name__, **asked}, default=_plain)
            answer = model.findings.get(key)
            answer = analysis(*args, **kwargs) if answer is None else answer
            # The latest question goes last, and is the one that the report shows.
            model.findings.pop(key, None)
            model.findings[key] = answer
            return answer.copy(deep=True)

        return recorded

    return record


def latest(model: Results, analysis: str, mode: str | None = None, **settings: Any) -> xr.Dataset | None:
    """The last answer of one analysis that holds for this model as it is rotated."""
    for key, answer in reversed(list(model.findings.items())):
        asked = json.loads(key)
        current = asked.get("rotated") in (None, _rotation(model, mode))
        if (
            asked["analysis"] == analysis
            and asked.get("mode") == mode
            and current
            and settings.items() <= asked.items()
        ):
            return answer
    return None


def in_memory(model: Results, what: str) -> Run:
    """The model's run, for work that refits or copies the cube."""
    run = model.needs_data(what)
    if run.plan.prepared.stream.lazy:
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
