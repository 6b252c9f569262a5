"""A factor's whole pattern in the data's own units, from the fit alone: the cube is not read."""

import itertools
from dataclasses import dataclass

import numpy as np
import xarray as xr

from stefa_core.analysis.factors.factor_series import series_of
from stefa_core.analysis.factors.identity import factor_title, leading_mode, pattern_modes, sample_modes
from stefa_core.analysis.factors.rank_one import area_weights, rank_one
from stefa_core.analysis.factors.shares import BEST, empty_factors
from stefa_core.analysis.store import derived
from stefa_core.cube.axes import vector_pairs
from stefa_core.cube.covariates import names_of
from stefa_core.cube.places import has_map
from stefa_core.engine.tensor import Array, along, expand
from stefa_core.results import Results

_LONGEST_NAME = 45


@dataclass(frozen=True)
class Field:
    """The part of a pattern that belongs to one variable, or to the two ``components`` of a vector.

    ``rows`` gives its row of each further mode, and ``fraction`` its part of the factor's variance.
    """

    name: str
    units: str
    rows: dict[str, int]
    components: tuple[Array, ...]
    fraction: float

    @property
    def is_vector(self) -> bool:
        return len(self.components) == 2

    @property
    def values(self) -> Array:
        """The one component, or the vector's size."""
        return np.hypot(*self.components) if self.is_vector else self.components[0]


def scaled_pattern(model: Results, factor: int, part: str = BEST) -> Array:
    """The pattern per standard deviation of the index, in preprocessed units without area weights."""
    mode, modes = leading_mode(model), pattern_modes(model)
    if mode == "time":
        core = model.arrays.core[..., factor - 1]
    else:
        vectors = rank_one(model, mode, factor).vectors
        core = expand(np.ones([1] * len(modes)), [vectors[name][:, None] for name in modes])
        core = core / along(area_weights(model).ravel(), 0, core.ndim)
    size = 0.0 if empty_factors(model, mode)[factor - 1] else series_of(model, mode, factor).std(ddof=1)
    loadings = [
        model.arrays.loadings(model.axis(name), part) if name in model.ranks else None for name in modes
    ]
    return expand(core * size, loadings)


def pattern_in_units(model: Results, factor: int, part: str = BEST) -> xr.DataArray:
    """What a factor adds to each series when its index is 1, along ``pattern_modes``."""
    samples = tuple(model.axis(name) for name in sample_modes(model))
    values = scaled_pattern(model, factor, part) * np.mean(model.scaling.spread, axis=samples)
    if model.scaling.means is not None:
        # The fit has a value for a series that was never observed, such as a sea temperature over land.
        values = np.where(np.isnan(model.scaling.means).all(axis=samples), np.nan, values)
    pattern = model.labelled(values, list(pattern_modes(model)), "pattern")
    pattern.attrs["long_name"] = f"Pattern of {factor_title(model, factor, capital=False)}"
    if "units" in pattern.coords:
        units = pattern["units"]
        spelled = [model.scaling.units(str(each)) for each in units.values.ravel()]
        pattern = pattern.assign_coords(units=(units.dims, np.reshape(spelled, units.shape)))
        if not units.ndim and spelled[0]:
            pattern.attrs["units"] = spelled[0]
    return pattern


@derived
def fields_of(model: Results, factor: int, part: str, axes: tuple[str, ...]) -> list[Field]:
    """A pattern as fields along ``axes``: one for each variable or vector, at each row of other modes."""
    pattern = pattern_in_units(model, factor, part)
    weights = np.ones(1) if model.scaling.weights is None else model.scaling.weights
    squares = pattern.notnull() * pattern.copy(
        data=(scaled_pattern(model, factor, part) * along(weights, 0, pattern.ndim)) ** 2
    )
    fractions = squares.sum(axes) / max(float(squares.sum()), 1e-300)
    further = [str(name) for name in pattern.dims if name not in (*axes, "variable")]
    fields = []
    for name, variables in _variables(model, axes):
        for at in itertools.product(*(range(model.sizes[mode]) for mode in further)):
            rows = dict(zip(further, at, strict=True))
            pieces = [pattern.isel(rows | variable).transpose(*axes) for variable in variables]
            units = pieces[0].coords.get("units")
            fields.append(
                Field(
                    name,
                    "" if units is None or units.ndim else str(units.item()),
                    rows,
                    tuple(piece.values for piece in pieces),
                    sum(float(fractions.isel(rows | variable)) for variable in variables),
                )
            )
    return fields


def strongest(fields: list[Field], count: int) -> list[Field]:
    """The fields that hold most of their factor, in their own order."""
    kept = np.argsort([-field.fraction for field in fields], kind="stable")[:count]
    return [fields[at] for at in np.sort(kept)]


def variable_name(model: Results) -> str:
    """What a cube of one variable holds, if it has a name of a readable length."""
    cube = model.layout
    names = [str(cube[key].item()) for key in ("long_name", "variable") if key in cube.coords]
    return next((name for name in names if 0 < len(name) <= _LONGEST_NAME), "")


def _variables(model: Results, axes: tuple[str, ...]) -> list[tuple[str, list[dict[str, int]]]]:
    """The name of each field, and the rows of its components. Only a map can show a vector."""
    cube = model.layout
    if "variable" in axes:
        return [("", [{}])]
    if "variable" not in model.modes:
        return [(variable_name(model), [{}])]
    labels, names = cube["variable"].values.tolist(), names_of(cube, "variable")
    pairs = vector_pairs(cube) if "location" in axes and has_map(cube) else []
    northward = {labels.index(east): labels.index(north) for east, north in pairs}
    found = []
    for row, name in enumerate(names):
        if row in northward:
            partner = northward[row]
            found.append((_vector_name(name, names[partner]), [{"variable": row}, {"variable": partner}]))
        elif row not in northward.values():
            found.append((name, [{"variable": row}]))
    return found


def _vector_name(east: str, north: str) -> str:
    """The words that the components share, such as "surface wind"."""
    return " ".join(word for word in east.split() if word in north.split()) or f"Vector ({east}, {north})"
