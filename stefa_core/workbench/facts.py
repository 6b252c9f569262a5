"""What a model has to show, and what the rows of an axis are called."""

from dataclasses import dataclass
from typing import Any

from stefa_core.analysis.factors.factor_series import factor_numbers, has_indices
from stefa_core.analysis.factors.identity import factor_name, factor_title, leading_mode, member_modes
from stefa_core.analysis.factors.shares import best_part
from stefa_core.analysis.prediction.field import field_is_possible
from stefa_core.cube.covariates import names_of, row_names
from stefa_core.cube.places import Labelled, has_map
from stefa_core.model import Model
from stefa_core.workbench.bench import cube_as_read

_SMALL_CELLS = 2_000_000
_CREDITS = ("source", "institution", "license")
_LONGEST_CREDIT = 300


@dataclass(frozen=True)
class Rows:
    """One axis of any labelled array: a model's layout, a prediction or an effect."""

    array: Labelled
    mode: str = "location"

    @property
    def on_map(self) -> bool:
        """Whether every row has a latitude and a longitude."""
        return has_map(self.array, self.mode)

    @property
    def titles(self) -> list[str]:
        """The rows as a menu lists them: like ``names``, but variables by their long names."""
        return names_of(self.array, self.mode)

    def names(self, chosen: Any = slice(None)) -> list[str]:
        """Rows, by position or by mask, as a sentence names them: a grid cell by its place."""
        return row_names(self.array, self.mode, chosen)


@dataclass(frozen=True)
class Facts:
    """The facts that decide which views and controls a model gets. None of them reads the cube."""

    model: Model

    @property
    def leading_mode(self) -> str:
        """The mode whose factors are shown as cards."""
        return leading_mode(self.model)

    @property
    def factors(self) -> list[int]:
        """The numbers of the leading mode's factors, from 1."""
        return factor_numbers(self.model)

    @property
    def member_modes(self) -> tuple[str, ...]:
        """The pooled modes, whose members each have their own index."""
        return member_modes(self.model)

    def factor_name(self, factor: int) -> str:
        """The name that the user gave a factor, or "" if none."""
        return factor_name(self.model, factor)

    def factor_title(self, factor: int) -> str:
        return factor_title(self.model, factor)

    @property
    def best_part(self) -> str:
        """The ``part`` of the loadings to lead with."""
        return best_part(self.model)

    @property
    def has_indices(self) -> bool:
        """Whether the factors run through time."""
        return has_indices(self.model)

    @property
    def is_streamed(self) -> bool:
        """Whether the cube stays on disk, so that each pass over it is slow."""
        return self.model.is_streamed

    @property
    def is_small(self) -> bool:
        """Whether a sweep is quick enough to run without being asked for."""
        return self.model.has_data and not self.is_streamed and cube_as_read(self.model).size <= _SMALL_CELLS

    @property
    def credits(self) -> list[str]:
        """Who made the data, and on what terms, as their files say."""
        attrs = self.model.layout.attrs
        return [str(attrs[name])[:_LONGEST_CREDIT] for name in _CREDITS if attrs.get(name)]

    def field_is_possible(self, mode: str) -> bool:
        """Whether the field method can predict new rows of a mode."""
        return field_is_possible(self.model, mode)

    def rows(self, mode: str = "location") -> Rows:
        return Rows(self.model.layout, mode)
