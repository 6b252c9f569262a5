"""Settings that are set aside: named fits, and recipes that wait for their files."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from pages.parts.frame.requests import Analysis, Request
from pages.parts.frame.sources import Folder, Source, bare_name
from stefa_core import InputError, Model, Recipe
from stefa_core.workbench import without_data

MOST_NAMED_FITS = 6
LONGEST_NAME = 40


@dataclass
class NamedFit:
    """A fit that the visitor has named. One that came in the address has no ``model`` until it is needed."""

    name: str
    source: Source
    recipe: Recipe
    tables: Folder | None = None
    model: Model | None = None

    def request(self, now: Analysis) -> Request:
        """After a reload, files that have been uploaded again stand for those of the same names."""
        source = self.source.regained()
        if not source.is_at_hand and now.source.kind == "upload" and {*now.source.names} == {*source.names}:
            source = now.source
        return Request(source, self.recipe, self.tables or now.tables)

    def let_go_of_cube(self) -> None:
        """If its files can no longer be read, the fit is left with its settings."""
        if self.model is not None and self.model.has_data:
            try:
                self.model = without_data(self.model)
            except InputError:
                self.model = None


def unused_name(fits: Sequence[NamedFit]) -> str:
    taken = {fit.name for fit in fits}
    return next(f"Fit {number}" for number in count(1) if f"Fit {number}" not in taken)


@dataclass
class Waiting:
    """A recipe whose files are still to be uploaded. ``given`` and ``tables`` hold those that have come.

    One that is ``undone`` is a step of the history, which Undo and Redo find again.
    """

    source: Source
    recipe: Recipe
    tables: Folder | None = None
    given: Folder | None = None
    undone: bool = False

    @property
    def data_names(self) -> tuple[str, ...]:
        """The data files that it needs from the visitor."""
        return self.source.names if self.source.kind == "upload" and not self.source.is_at_hand else ()

    @property
    def missing_data(self) -> list[str]:
        return [name for name in self.data_names if not self.given or name not in self.given.names]

    @property
    def missing_tables(self) -> list[str]:
        return missing_tables(self.recipe, self.tables)


def table_names(recipe: Recipe) -> list[str]:
    return [bare_name(each.covariate_file) for each in recipe.modes.values() if each.covariate_file]


def missing_tables(recipe: Recipe, tables: Folder | None) -> list[str]:
    return [name for name in table_names(recipe) if not tables or name not in tables.names]
