"""What a visitor asks to have fitted, and the history of those requests, which is the undo list."""

from dataclasses import dataclass, field

from pages.parts.frame.sources import Folder, Source
from stefa_core import Model, Recipe
from stefa_core.workbench import Workbench

_MOST_STEPS = 100


@dataclass(frozen=True)
class Request:
    """What to fit next. ``tables`` holds the covariate tables that the recipe may name.

    Unless it is ``exact``, settings that do not suit the cube give way, those of the ``changed`` mode last.
    If the recipe fails, ``otherwise`` is tried in its place.
    A ``fresh`` one also gets the starting settings that depend on the cube.
    If it is ``edited``, its signs and names were given to the factors on the screen.
    One that ``uses_kept`` settings ends the wait for their files.
    """

    source: Source
    recipe: Recipe
    tables: Folder | None = None
    exact: bool = False
    changed: str | None = None
    otherwise: Recipe | None = None
    fresh: bool = False
    edited: bool = False
    uses_kept: bool = False

    def repeats(self, other: "Request") -> bool:
        same = (self.source, self.recipe, self.tables) == (other.source, other.recipe, other.tables)
        return same and (other.fresh or not self.fresh)


@dataclass(frozen=True)
class Analysis:
    """A request that was met, and its model. A loaded model has no workbench."""

    source: Source
    recipe: Recipe
    model: Model
    workbench: Workbench | None
    tables: Folder | None = None

    @property
    def request(self) -> Request:
        return Request(self.source, self.recipe, self.tables)


@dataclass
class History:
    """Requests in the order made. ``at`` is the one in force, and those after it can be redone.

    It does not hold on to uploads, which are deleted once nothing else needs them.
    """

    steps: list[Request] = field(default_factory=list)
    at: int = -1

    @property
    def can_undo(self) -> bool:
        return self.at > 0

    @property
    def can_redo(self) -> bool:
        return self.at < len(self.steps) - 1

    @property
    def in_force(self) -> Request | None:
        return self.steps[self.at] if self.at >= 0 else None

    def add(self, request: Request) -> None:
        self.steps = [*self.steps[: self.at + 1], _step(request)][-_MOST_STEPS:]
        self.at = len(self.steps) - 1

    def drop(self) -> None:
        """Forget the request in force."""
        if self.at >= 0:
            del self.steps[self.at]
            self.at -= 1

    def met_by(self, request: Request) -> None:
        """Put what was fitted in the place of what was asked. A change that changed nothing is no step."""
        if self.at < 0:
            self.add(request)
        elif self.can_undo and request.repeats(self.steps[self.at - 1]):
            self.drop()
        else:
            self.steps[self.at] = _step(request)

    def return_to(self, request: Request) -> None:
        """Go to the nearest step that equals this one. What was cancelled can then be redone."""
        found = [at for at, step in enumerate(self.steps) if step.repeats(request)]
        if found:
            self.at = min(found, key=lambda at: abs(at - self.at))
        else:
            self.add(request)


def _step(request: Request) -> Request:
    return Request(request.source.released(), request.recipe, request.tables, fresh=request.fresh)
