"""Keep each analysis's answer with its model, so that it is saved and reported with it."""

import inspect
import json
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
import xarray as xr

from stefa_core.engine.progress import progress_bar
from stefa_core.errors import InputError
from stefa_core.fitting.pipeline import Run
from stefa_core.results import Results

P = ParamSpec("P")
# The variables of an answer that have a sign, and which one's negative each becomes in a flip.
_OPPOSITES = {name: name for name in ("estimate", "regression", "correlation", "core")}
_OPPOSITES |= {"lower": "upper", "upper": "lower"}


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
    """Record ``analysis(model, …)`` in ``model.findings``.

    A ``by_factor`` answer depends on how its ``mode`` is rotated. It is kept as it is without flips,
    and takes the model's signs when it is handed out, so that a flip computes nothing again.
    """

    def recording(analysis: Callable[P, xr.Dataset]) -> Callable[P, xr.Dataset]:
        signature = inspect.signature(analysis)

        @wraps(analysis)
        @progress_bar()
        def recorded(*args: P.args, **kwargs: P.kwargs) -> xr.Dataset:
            call = signature.bind(*args, **kwargs)
            call.apply_defaults()
            asked = dict(call.arguments)
            model = a_model(asked.pop("model"))
            at_least("seed", asked.get("seed", 0), 0)
            if by_factor:
                asked["rotated"] = _rotation(model, asked["mode"])
            key = _key(analysis.__name__, asked)
            answer = model.findings.get(key)
            if answer is None:
                answer = analysis(*args, **kwargs)
                answer = _signed(model, answer) if by_factor else answer
            _keep(model, key, answer)
            return (_signed(model, answer) if by_factor else answer).copy(deep=True)

        return recorded

    return recording


def record(model: Results, analysis: str, answer: xr.Dataset, **asked: Any) -> None:
    """Keep an answer whose question cannot be written down, such as one about another file.

    If it runs along factors, it holds only while their modes are rotated as they are now.
    """
    along = [mode for mode in model.ranks if f"{mode}_factor" in answer.dims]
    rotations = {mode: _rotation(model, mode) for mode in along}
    _keep(model, _key(analysis, asked | {"rotations": rotations}), _signed(model, answer))


def forget(model: Results, analysis: str, **settings: Any) -> None:
    """Drop the answers of one analysis, however the model was rotated for them."""
    for key in list(model.findings):
        if (settings | {"analysis": analysis}).items() <= json.loads(key).items():
            del model.findings[key]


def answers(model: Results, analysis: str, mode: str | None = None, **settings: Any) -> Iterator[xr.Dataset]:
    """The answers of one analysis that hold for this model as it is rotated, the last first."""
    for key, answer in reversed(list(model.findings.items())):
        asked = json.loads(key)
        rotations = {mode: asked["rotated"]} if "rotated" in asked else asked.get("rotations", {})
        if (
            asked["analysis"] == analysis
            and asked.get("mode") == mode
            and settings.items() <= asked.items()
            and all(rotated == _rotation(model, name) for name, rotated in rotations.items())
        ):
            yield _signed(model, answer) if rotations else answer


def latest(model: Results, analysis: str, mode: str | None = None, **settings: Any) -> xr.Dataset | None:
    """The last answer of one analysis that holds for this model as it is rotated."""
    return next(answers(model, analysis, mode, **settings), None)


def _key(analysis: str, asked: dict[str, Any]) -> str:
    return json.dumps({"analysis": analysis, **asked}, default=_plain)


def _keep(model: Results, key: str, answer: xr.Dataset) -> None:
    # The latest question goes last, and is the one that the report shows.
    model.findings.pop(key, None)
    model.findings[key] = answer


def _signed(model: Results, answer: xr.Dataset) -> xr.Dataset:
    """An answer with the model's flips put in or, since a flip undoes itself, taken out."""
    for mode in model.ranks:
        dim = f"{mode}_factor"
        if dim not in answer.dims or not model.recipe.modes[mode].flip:
            continue
        kept = xr.Variable(dim, model.signs(mode) > 0)
        turned = {
            name: answer[name].variable.where(kept, -answer[opposite].variable)
            for name, opposite in _OPPOSITES.items()
            if name in answer and dim in answer[name].dims
        }
        answer = answer.assign(turned)
    return answer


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
