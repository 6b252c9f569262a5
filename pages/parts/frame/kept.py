"""Settings that are set aside: named fits, and recipes that wait for their files."""

from dataclasses import dataclass

from pages.parts.frame.sources import Folder, Source, bare_name
from stefa_core import Model, Recipe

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


@dataclass
class Waiting:
    """A recipe whose files are still to be uploaded. ``given`` and ``tables`` hold those that have come."""

    source: Source
    recipe: Recipe
    tables: Folder | None = None
    given: Folder | None = None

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
