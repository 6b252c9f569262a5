"""Every choice of an analysis as one frozen, validated value, to and from TOML."""

import codecs
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from pathlib import Path
from typing import Any, TypeVar

import tomli_w

from stefa_core import checks
from stefa_core.errors import InputError, unknown
from stefa_core.frozen import Frozen

BASES = ("bspline", "legendre", "polynomial", "fourier", "sine", "haar", "spherical")
CENTERS = ("none", "mean", "seasonal")
SCALES = ("none", "variable", "vector", "series", "unit-norm")
TRENDS = ("global-mean", "ensemble-mean")
TRANSFORMS = ("log", "sqrt")
COLUMN_AXES = ("variable", "location", "time")
ROLES = ("place", "latitude", "longitude", "time", "variable", "covariate", "ignored")
LARGEST_RECIPE = 1_000_000
_TABLES = ("data", "preprocess", "modes", "compare")

T = TypeVar("T")
Files = str | tuple[str, ...]


_NOTHING: Frozen[Any] = Frozen()


def _setting(check: checks.Check) -> Any:
    """A key of a table. None means that it was left out, so the cube chooses."""
    return field(default=None, metadata={"check": check})


def _selections(key: str, value: Any) -> Frozen[tuple[Any, ...]]:
    labels = checks.several(checks.label)
    items = checks.table(key, value).items()
    return Frozen({checks.text(key, axis): labels(f"{key}.{axis}", kept) for axis, kept in items})


def _roles(key: str, value: Any) -> Frozen[str]:
    items = checks.table(key, value).items()
    return Frozen({checks.text(key, column): checks.choice(ROLES)("role", role) for column, role in items})


def _or_open(check: checks.Check) -> checks.Check:
    """One end of a range, which "" leaves open."""
    return lambda key, value: "" if isinstance(value, str) and not value else check(key, value)


def _bounds(key: str, value: Any) -> Frozen[tuple[float | str, float | str]]:
    found = {}
    for name, ends in checks.table(key, value).items():
        low, high = found[checks.text(key, name)] = checks.pair(_or_open(checks.number))(
            f"{key}.{name}", ends
        )
        if "" not in (low, high) and low >= high:
            checks.refuse(f"{key}.{name}", "two numbers with the lower first", ends)
    return Frozen(found)


def _trend(key: str, value: Any) -> bool | int | str:
    """True stands for degree 1, so that both are one cache key and one stored form."""
    if isinstance(value, str) and value in TRENDS:
        return value
    if isinstance(value, Integral) and not isinstance(value, bool) and 1 <= int(value) <= 3:
        return True if value == 1 else int(value)
    try:
        return checks.flag(key, value)
    except InputError:
        checks.refuse(key, 'true or false, a degree from 1 to 3, "global-mean" or "ensemble-mean"', value)


def _factor_names(key: str, value: Any) -> tuple[str, ...]:
    """A name for each factor in turn, with "" for one that has none."""
    listed = value if isinstance(value, list | tuple) else [value]
    return tuple(_or_open(checks.text)(key, name) for name in listed)


def _data_sets(key: str, value: Any) -> tuple[Files, ...]:
    """Each data set is a file, a pattern, or a list of the files that make it up."""
    listed = value if isinstance(value, list | tuple) else [value]
    sets = [checks.several(checks.text)(key, each) for each in listed]
    return tuple(dict.fromkeys(files[0] if len(files) == 1 else files for files in sets))


def _lag(key: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        checks.refuse(key, "whole numbers of steps", value)
    return int(value)


@dataclass(frozen=True, repr=False)
class _Table:
    def __repr__(self) -> str:
        given = (f"{key}={value!r}" for key, value in _plain(self).items())
        return f"{type(self).__name__}({', '.join(given)})"

    def __post_init__(self) -> None:
        for key in fields(self):
            value = getattr(self, key.name)
            if value is not None:
                object.__setattr__(self, key.name, key.metadata["check"](key.name, value))


@dataclass(frozen=True, repr=False)
class DataSettings(_Table):
    """The ``[data]`` table: which part of the files to read, and how."""

    variables: tuple[str, ...] | None = _setting(checks.several(checks.text))
    lat: tuple[float, float] | None = _setting(checks.pair(checks.number))
    lon: tuple[float, float] | None = _setting(checks.pair(checks.number))
    period: tuple[str | float, str | float] | None = _setting(checks.pair(checks.label))
    months: tuple[int, ...] | None = _setting(checks.several(checks.count(most=12)))
    select: Mapping[str, tuple[str | float, ...]] | None = _setting(_selections)
    coarsen: int | None = _setting(checks.count())
    lat_name: str | None = _setting(checks.text)
    lon_name: str | None = _setting(checks.text)
    time_name: str | None = _setting(checks.text)
    keys: tuple[str, ...] | None = _setting(checks.several(checks.text))
    missing_values: tuple[float | str, ...] | None = _setting(checks.several(checks.mark, empty=True))
    day_first: bool | None = _setting(checks.flag)
    decimal: str | None = _setting(checks.choice((".", ",")))
    sheet: str | None = _setting(checks.text)
    time_units: str | None = _setting(checks.text)
    calendar: str | None = _setting(checks.text)
    columns: str | None = _setting(checks.choice(COLUMN_AXES))
    place_name: str | None = _setting(checks.text)
    encoding: str | None = _setting(checks.text)
    roles: Mapping[str, str] | None = _setting(_roles)
    average: str | None = _setting(checks.averaging_period)
    mean_over: str | None = _setting(checks.choice(("lat", "lon")))
    bounds: Mapping[str, tuple[float | str, float | str]] | None = _setting(_bounds)

    @property
    def missing_marks(self) -> tuple[str, ...]:
        """The text among ``missing_values``."""
        return tuple(each for each in self.missing_values or () if isinstance(each, str))

    @property
    def missing_numbers(self) -> tuple[float, ...] | None:
        """The numbers among ``missing_values``. None leaves codes to be guessed, as text alone does."""
        if self.missing_values is None:
            return None
        numbers = tuple(each for each in self.missing_values if not isinstance(each, str))
        return None if self.missing_marks and not numbers else numbers


@dataclass(frozen=True, repr=False)
class PreprocessSettings(_Table):
    """The ``[preprocess]`` table: what is taken out of each series before the fit."""

    center: str | None = _setting(checks.choice(CENTERS))
    detrend: bool | int | str | None = _setting(_trend)
    scale: str | None = _setting(checks.choice(SCALES))
    area_weight: bool | None = _setting(checks.flag)
    base_period: tuple[str | float, str | float] | None = _setting(checks.pair(checks.label))
    values: str | None = _setting(checks.choice(TRANSFORMS))
    harmonics: int | None = _setting(checks.count(most=24))
    band: tuple[str | float, str | float] | None = _setting(checks.pair(_or_open(checks.label)))
    level_weight: bool | None = _setting(checks.flag)


@dataclass(frozen=True, repr=False)
class ModeSettings(_Table):
    """A ``[modes.NAME]`` table: the rank of one mode, and the sieve of its covariates."""

    rank: int | str | None = _setting(checks.count("auto", "full"))
    covariates: tuple[str, ...] | None = _setting(checks.several(checks.text, empty=True))
    covariate_file: str | None = _setting(checks.text)
    basis: str | None = _setting(checks.choice(BASES))
    order: int | str | None = _setting(checks.count("auto"))
    interactions: bool | None = _setting(checks.flag)
    other_covariates: str | None = _setting(checks.choice(("linear", "basis")))
    period: float | None = _setting(checks.positive)
    varimax: bool | None = _setting(checks.flag)
    flip: tuple[int, ...] | None = _setting(checks.several(checks.count(), empty=True))
    names: tuple[str, ...] | None = _setting(_factor_names)
    pooled: bool | None = _setting(checks.flag)
    lead: bool | None = _setting(checks.flag)


@dataclass(frozen=True, repr=False)
class CompareSettings(_Table):
    """The ``[compare]`` table: files that are set beside the factors once they are fitted."""

    indices: tuple[str, ...] | None = _setting(checks.several(checks.text, empty=True))
    other_data: tuple[str, ...] | None = _setting(checks.several(checks.text, empty=True))
    series: tuple[str, ...] | None = _setting(checks.several(checks.text, empty=True))
    fields: tuple[Files, ...] | None = _setting(_data_sets)
    runs: tuple[Files, ...] | None = _setting(_data_sets)
    coupled: tuple[Files, ...] | None = _setting(_data_sets)
    variables: tuple[str, ...] | None = _setting(checks.several(checks.text, empty=True))
    regress_on: tuple[str, ...] | None = _setting(checks.several(checks.text, empty=True))
    lags: tuple[int, ...] | None = _setting(checks.several(_lag))
    composite: bool | None = _setting(checks.flag)
    treat_alike: bool | None = _setting(checks.flag)


def _read_table(kind: type[T], name: str, value: Any) -> T:
    if isinstance(value, kind):
        return value
    known = [key.name for key in fields(kind)]  # type: ignore[arg-type]
    try:
        for key in checks.table("it", value):
            if key not in known:
                raise unknown("key", key, known)
        return kind(**value)
    except InputError as error:
        raise InputError(f"In the recipe's [{name}]: {error}") from None


def _plain(value: Any) -> Any:
    if isinstance(value, _Table):
        value = {key.name: getattr(value, key.name) for key in fields(value)}
    if isinstance(value, Mapping):
        items = ((key, _plain(item)) for key, item in value.items() if item is not None)
        return {key: item for key, item in items if item != {}}
    return [_plain(each) for each in value] if isinstance(value, tuple) else value


def _no_table(key: Any) -> InputError:
    """The error for a key at the top of a recipe, which may only have been put outside its table."""
    for name, kind in (
        ("data", DataSettings),
        ("preprocess", PreprocessSettings),
        ("modes.NAME", ModeSettings),
        ("compare", CompareSettings),
    ):
        if key in (each.name for each in fields(kind)):
            return InputError(f"Unknown recipe table '{key}'. That key belongs in [{name}].")
    return unknown("recipe table", key, _TABLES)


@dataclass(frozen=True, init=False, repr=False)
class Recipe:
    """Every choice of an analysis, as one value that cannot change.

    A key that is left out is chosen from the cube. ``help(stefa.fit)`` lists the keys.

    Parameters
    ----------
    data : mapping, optional
        The ``[data]`` table: which part of the files to read, and how.
    preprocess : mapping, optional
        The ``[preprocess]`` table: what is taken out of each series before the fit.
    modes : mapping, optional
        For each mode by name, its ``[modes.NAME]`` table: rank, covariates and basis.
    folder : Path, optional
        Where the files that the recipe names are looked up. It is no part of the TOML.
    compare : mapping, optional
        The ``[compare]`` table: indices to correlate with the factors, and other data to project on them.

    Examples
    --------
    >>> recipe = stefa.Recipe(preprocess={"detrend": True}).with_mode("location", rank=3)
    >>> recipe
    Recipe(preprocess={'detrend': True}, modes={'location': {'rank': 3}})
    >>> stefa.Recipe.from_toml(recipe.to_toml()) == recipe
    True
    """

    data: DataSettings = field(default_factory=DataSettings)
    preprocess: PreprocessSettings = field(default_factory=PreprocessSettings)
    modes: Mapping[str, ModeSettings] = field(default_factory=Frozen)
    folder: Path | None = field(default=None, compare=False)
    compare: CompareSettings = field(default_factory=CompareSettings)

    def __init__(
        self,
        data: DataSettings | Mapping[str, Any] = _NOTHING,
        preprocess: PreprocessSettings | Mapping[str, Any] = _NOTHING,
        modes: Mapping[str, ModeSettings | Mapping[str, Any]] = _NOTHING,
        folder: Path | None = None,
        compare: CompareSettings | Mapping[str, Any] = _NOTHING,
        **others: Any,
    ) -> None:
        for key in others:
            raise _no_table(key)
        by_mode = {
            str(name): _read_table(ModeSettings, f"modes.{name}", settings)
            for name, settings in checks.table("The recipe's modes", modes).items()
        }
        object.__setattr__(self, "data", _read_table(DataSettings, "data", data))
        object.__setattr__(self, "preprocess", _read_table(PreprocessSettings, "preprocess", preprocess))
        object.__setattr__(self, "modes", Frozen(by_mode))
        object.__setattr__(self, "folder", folder)
        object.__setattr__(self, "compare", _read_table(CompareSettings, "compare", compare))

    def __repr__(self) -> str:
        return f"Recipe({', '.join(f'{name}={table!r}' for name, table in self.to_dict().items())})"

    @classmethod
    def from_toml(cls, content: str | bytes) -> "Recipe":
        """Read a recipe that was written as TOML.

        Parameters
        ----------
        content : str or bytes
            What the file holds. To use a file by its path, give the path to ``fit``.

        Returns
        -------
        Recipe

        Examples
        --------
        >>> stefa.Recipe.from_toml("modes.location.rank = 3")
        Recipe(modes={'location': {'rank': 3}})
        """
        if len(content) > LARGEST_RECIPE:
            raise InputError("This is over 1 MB, too large to be a recipe. Give a TOML file of settings.")
        try:
            return as_recipe(tomllib.loads(_decode(content)))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"The recipe is not valid TOML: {error}.") from None

    def to_dict(self) -> dict[str, Any]:
        """The settings that are given, as nested dictionaries with the TOML keys.

        Returns
        -------
        dict

        Examples
        --------
        >>> stefa.Recipe(data={"average": "DJF"}).to_dict()
        {'data': {'average': 'DJF'}}
        """
        return dict(_plain({name: getattr(self, name) for name in _TABLES}))

    def to_toml(self) -> str:
        """The text of a TOML file that reads back as this recipe.

        Returns
        -------
        str

        Examples
        --------
        >>> print(stefa.Recipe(data={"average": "DJF"}).to_toml())
        [data]
        average = "DJF"
        """
        return tomli_w.dumps(self.to_dict())

    def with_mode(self, mode: str, **settings: Any) -> "Recipe":
        """A copy with some keys of one mode changed.

        Parameters
        ----------
        mode : str
            An axis of the cube, such as ``"location"``.
        **settings
            Keys of ``[modes.NAME]``. None returns a key to its default.

        Returns
        -------
        Recipe

        Examples
        --------
        >>> recipe = stefa.Recipe().with_mode("location", rank=3, varimax=True)
        >>> recipe.with_mode("location", rank=None)
        Recipe(modes={'location': {'varimax': True}})
        """
        changed = {**_plain(self.modes.get(mode, ModeSettings())), **settings}
        return replace(self, modes={**self.modes, mode: _read_table(ModeSettings, f"modes.{mode}", changed)})


RecipeLike = Recipe | Mapping[str, Any] | str | os.PathLike[str] | None


def _decode(content: str | bytes) -> str:
    if isinstance(content, bytes):
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            content = content.decode("utf-16" if wide else "utf-8")
        except UnicodeDecodeError:
            raise InputError("The recipe is not UTF-8 text. Save it as UTF-8 and try again.") from None
    return content.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def as_recipe(recipe: RecipeLike) -> Recipe:
    """A Recipe from a Recipe, a mapping with the TOML keys, the path of a TOML file, or None."""
    if recipe is None:
        return Recipe()
    if isinstance(recipe, Recipe):
        return recipe
    if isinstance(recipe, Mapping):
        for key in recipe:
            if key not in _TABLES:
                raise _no_table(key)
        return Recipe(**recipe)
    if not isinstance(recipe, str | os.PathLike):
        checks.refuse("A recipe", "a Recipe, a mapping or the path of a TOML file", recipe)
    path = Path(recipe)
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_RECIPE + 1)
    except OSError as error:
        raise InputError(f"The recipe {path} cannot be read: {error.strerror}. Check its path.") from None
    return replace(Recipe.from_toml(content), folder=path.resolve().parent)
