"""What every analysis declares."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd
import xarray as xr

from stefa_core.analysis.store import Stored
from stefa_core.frozen import Frozen
from stefa_core.results import Results

if TYPE_CHECKING:
    from stefa_core.figures.theme import Plot

Figures = Mapping[str, Callable[[], "Plot"]]


@dataclass(frozen=True)
class Topic:
    """One question put to one model. A subclass adds the question's subject as fields, such as a mode.

    ``options`` are further arguments of the analysis. Without any, the answer is the last one that the
    model holds for this subject, which is the one that a report shows.
    """

    model: Results
    options: Mapping[str, Any] = field(default_factory=Frozen, kw_only=True)

    # What a list of analyses calls it, and the chapter of the report that it goes in.
    title: ClassVar[str]
    chapter: ClassVar[str]
    # Where its answers are kept, with which of their variables have a sign. None if it keeps none.
    stored: ClassVar[Stored | None] = None
    # The label of the button that runs it. Without one it is cheap, and runs whenever it is wanted.
    action: ClassVar[str] = ""
    # Why it is off for a streamed cube, if it is.
    too_many_reads: ClassVar[str] = ""
    # Whether every model file and report holds its answer.
    always: ClassVar[bool] = False

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        """Each such question that a model can be asked, in the order of the report."""
        return [cls(model)]

    @classmethod
    def complete(cls, model: Results) -> None:
        """Add the answers that are ``always`` held, while the data are at hand."""
        for topic in cls.of(model) if cls.always else ():
            if topic._key is None and not topic.obstacle():
                topic.run()

    @classmethod
    def forget(cls, model: Results, **subject: Any) -> None:
        """Take such answers out of the model's file and report."""
        if cls.stored is not None:
            cls.stored.forget(model, **subject)

    def asking(self, **options: Any) -> Self:
        """The same subject with these arguments, which must be hashable."""
        return replace(self, options=Frozen(options))

    @property
    def subject(self) -> dict[str, Any]:
        """The arguments that tell its stored answer from the others of this analysis."""
        return {}

    def why_not(self) -> str | None:
        """Why the analysis does not apply to this model, as a sentence."""
        return None

    def run(self) -> xr.Dataset:
        """Call the analysis, which adds its answer to the model's findings."""
        return xr.Dataset()

    def figures(self) -> Figures:
        """How to make each plot, by its name. Listing them must need no answer."""
        return {}

    def heading(self) -> str:
        """Its own heading in the report, if it has one."""
        return ""

    def sentences(self) -> list[str]:
        """What was found."""
        return []

    def warnings(self) -> list[str]:
        return []

    def table(self) -> pd.DataFrame | None:
        """Cells as text."""
        return None

    def caption(self) -> list[str]:
        """How to read it. A report gives each of these sentences once."""
        return []

    @property
    def is_reported(self) -> bool:
        """Whether ``plots`` and the report show it."""
        return self.stored is None or self._key is not None

    @property
    def is_alternative(self) -> bool:
        """Whether it shows G or A where the screen leads with the best estimate. Only ``plots`` has it."""
        return False

    @property
    def is_known(self) -> bool:
        """Whether the answer needs no work."""
        return self.stored is None or self._known() is not None

    def obstacle(self) -> str | None:
        """Why there can be no answer, as a sentence."""
        if self.is_known and self.stored is not None:
            return None
        if reason := self.why_not():
            return reason
        if self.too_many_reads and self.model.is_streamed:
            return (
                f"This is off for a streamed cube, because {self.too_many_reads}. "
                "Try it on a subset, or coarsened."
            )
        if not self.is_known and not self.model.has_data:
            return "This was not computed before the model was saved. Open the data to compute it."
        return None

    @cached_property
    def answer(self) -> xr.Dataset:
        known = self._known()
        return self.run() if known is None else known

    def plot(self, name: str | None = None) -> "Plot":
        """One of ``figures``, by default the first. It is made once for each model."""
        makers = self.figures()
        chosen = name or next(iter(makers))
        return self.model.memo((self, self._key, chosen), lambda: replace(makers[chosen](), name=chosen))

    def plots(self) -> list["Plot"]:
        return [self.plot(name) for name in self.figures()]

    def _known(self) -> xr.Dataset | None:
        return None if self.stored is None else self.stored.known(self.model, **self.subject, **self.options)

    @property
    def _key(self) -> str | None:
        if self.stored is None:
            return None
        return next(self.stored.keys(self.model, **self.subject, **self.options), None)


@dataclass(frozen=True)
class ModeTopic(Topic):
    """A question about one mode: by default, each that has a rank."""

    mode: str

    @classmethod
    def modes(cls, model: Results) -> Iterable[str]:
        return model.ranks

    @classmethod
    def of(cls, model: Results) -> Iterable[Self]:
        return [cls(model, mode) for mode in cls.modes(model)]

    @property
    def subject(self) -> dict[str, Any]:
        return {"mode": self.mode}


@dataclass(frozen=True)
class CovariateTopic(ModeTopic):
    """A question about a mode with covariates."""

    @classmethod
    def modes(cls, model: Results) -> Iterable[str]:
        return model.covariates


def p_in_words(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"
