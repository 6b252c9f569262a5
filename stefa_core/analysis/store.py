"""The one store of answers.

``model.cache`` holds what has been computed, and is shared by a fit's rotations and flips.
``model.findings`` holds what was asked of this one model, which its file and its report then show.
Both map a question, as JSON, to its answer as it is without flips.
"""

import inspect
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import a_model, at_least
from stefa_core.engine.progress import progress_bar
from stefa_core.results import Results

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Stored:
    """The answers of one analysis. ``name`` is written to model files, so it never changes.

    Each variable along ``MODE_factor`` must be declared. A flip negates the ``signed`` ones, exchanges and
    negates each pair in ``bands``, and leaves the ``unsigned``. Such an answer holds only while its modes
    are rotated as they were. ``of_another_fit`` says that its factors are not the model's.
    """

    name: str
    signed: tuple[str, ...] = ()
    unsigned: tuple[str, ...] = ()
    bands: tuple[tuple[str, str], ...] = ()
    of_another_fit: bool = field(default=False, kw_only=True)

    def __call__(self, analysis: Callable[P, xr.Dataset]) -> Callable[P, xr.Dataset]:
        """Decorate ``analysis(model, …)``, whose arguments are plain values. One by factor takes ``mode``."""
        signature = inspect.signature(analysis)

        @wraps(analysis)
        @progress_bar()
        def stored(*args: P.args, **kwargs: P.kwargs) -> xr.Dataset:
            call = signature.bind(*args, **kwargs)
            call.apply_defaults()
            question = dict(call.arguments)
            model = a_model(question.pop("model"))
            at_least("seed", question.get("seed", 0), 0)
            if self._by_factor:
                question["rotated"] = _is_rotated(model, question["mode"])
            key = self._key(question)
            if key not in model.cache:
                model.cache[key] = self._flipped(model, self._declared(analysis(*args, **kwargs)))
            _report(model, key, model.cache[key])
            return self._flipped(model, model.cache[key]).copy(deep=True)

        return stored

    def record(self, model: Results, answer: xr.Dataset, **question: Any) -> None:
        """Keep an answer that its question does not determine, such as one about a file of this name."""
        along = [mode for mode in model.ranks if f"{mode}_factor" in answer.dims]
        key = self._key(question | {"rotations": {mode: _is_rotated(model, mode) for mode in along}})
        kept = self._flipped(model, self._declared(answer))
        if key not in model.findings or not model.findings[key].identical(kept):
            model.memo.clear()
        _report(model, key, kept)

    def mark(self, model: Results, **question: Any) -> None:
        """Note that something was asked, whose answer is too quick to be worth storing."""
        _report(model, self._key(question | {"rotations": {}}), xr.Dataset())

    def forget(self, model: Results, **question: Any) -> None:
        """Drop these answers from the model's findings, however it was rotated for them."""
        wanted = json.loads(self._key(question))
        for key in [key for key in model.findings if wanted.items() <= json.loads(key).items()]:
            del model.findings[key]
            model.memo.clear()

    def answers(self, model: Results, **question: Any) -> Iterator[xr.Dataset]:
        """The findings that fit the question and the model's rotation, the last first."""
        return (self._flipped(model, model.findings[key]) for key in self.keys(model, **question))

    def latest(self, model: Results, **question: Any) -> xr.Dataset | None:
        return next(self.answers(model, **question), None)

    def known(self, model: Results, **question: Any) -> xr.Dataset | None:
        """Like ``latest``, but an answer that was asked of another rotation or flip will do."""
        for kept in (model.findings, model.cache):
            for key in self._matching(model, kept, question):
                return self._flipped(model, kept[key])
        return None

    def keys(self, model: Results, **question: Any) -> Iterator[str]:
        return self._matching(model, model.findings, question)

    def _matching(self, model: Results, kept: Mapping[str, Any], question: dict[str, Any]) -> Iterator[str]:
        wanted = json.loads(self._key(question))
        for key in reversed(list(kept)):
            asked = json.loads(key)
            rotations = (
                {asked["mode"]: asked["rotated"]} if "rotated" in asked else asked.get("rotations", {})
            )
            as_rotated = all(rotated == _is_rotated(model, mode) for mode, rotated in rotations.items())
            if as_rotated and wanted.items() <= asked.items():
                yield key

    def _key(self, question: dict[str, Any]) -> str:
        return json.dumps({"analysis": self.name, **question}, default=_plain)

    @property
    def _opposites(self) -> dict[str, str]:
        """For each variable with a sign, the one whose negative it becomes."""
        pairs = [*self.bands, *((upper, lower) for lower, upper in self.bands)]
        return {name: name for name in self.signed} | dict(pairs)

    @property
    def _by_factor(self) -> bool:
        return bool(self._opposites or self.unsigned)

    def _declared(self, answer: xr.Dataset) -> xr.Dataset:
        if "factor" in answer.dims:
            raise TypeError(f"{self.name} must store its factors along MODE_factor, for flips to find them.")
        for name, values in answer.data_vars.items():
            by_factor = any(str(dim).endswith("_factor") for dim in values.dims)
            if by_factor and not self.of_another_fit and name not in (*self._opposites, *self.unsigned):
                raise TypeError(f"{self.name} does not declare whether its {name} has a sign.")
        return answer

    def _flipped(self, model: Results, answer: xr.Dataset) -> xr.Dataset:
        """An answer with the model's flips put in or, since a flip undoes itself, taken out."""
        for mode in model.ranks:
            dim = f"{mode}_factor"
            if dim not in answer.dims or not model.recipe.modes[mode].flip:
                continue
            kept = xr.Variable(dim, model.signs(mode) > 0)
            turned = {
                name: answer[name].variable.where(kept, -answer[opposite].variable)
                for name, opposite in self._opposites.items()
                if name in answer and dim in answer[name].dims
            }
            answer = answer.assign(turned)
        return answer


def derived(function: Callable[Concatenate[Results, P], T]) -> Callable[Concatenate[Results, P], T]:
    """Compute ``function(model, …)`` once for each model. Callers share the value, and must not change it."""

    @wraps(function)
    def remembered(model: Results, /, *args: P.args, **kwargs: P.kwargs) -> T:
        key = function, args, tuple(kwargs.items())
        return model.memo(key, lambda: function(model, *args, **kwargs))

    return remembered


def _is_rotated(model: Results, mode: str) -> bool:
    return mode in model.recipe.modes and bool(model.recipe.modes[mode].varimax)


def _plain(value: Any) -> Any:
    array = np.asarray(value)
    return repr(value) if array.dtype.kind == "O" and not array.ndim else array.tolist()


def _report(model: Results, key: str, answer: xr.Dataset) -> None:
    # The latest question goes last, and is the one that the report shows.
    model.findings.pop(key, None)
    model.findings[key] = answer
