"""``fit``, ``load``, and the Model that they return."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.comparing.named_files import compare_sources, named_sources
from stefa_core.analysis.comparing.projection import projected
from stefa_core.analysis.diagnostics.fit_quality import residuals
from stefa_core.analysis.prediction.fill import fill
from stefa_core.analysis.prediction.predict import predict
from stefa_core.cube.gridding import on_grid
from stefa_core.engine.progress import progress_bar
from stefa_core.errors import InputError
from stefa_core.export.model_file import read_model, write_model
from stefa_core.export.notebook import model_html
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.reading import open_cube, recorded
from stefa_core.recipe import Recipe, RecipeLike, as_recipe
from stefa_core.results import Results

# What tab completion and help() offer. The other members work, but may change.
_PUBLIC = {"recipe", "notes", "converged", "relative_error", "has_data", "modes", "sizes", "ranks", "J"}
_PUBLIC |= {"core", "loadings", "coefficients", "explained_variance", "varimax", "flip", "reconstruct"}
_PUBLIC |= {"predict", "fill", "transform", "to_grid", "refit", "save", "analyses"}


def _offered(names: Any) -> list[str]:
    return [name for name in names if name in _PUBLIC or name.startswith("__")]


class _PublicMembers(type):
    def __dir__(cls) -> list[str]:
        return _offered(super().__dir__())


class Model(Results, metaclass=_PublicMembers):
    """A fitted STEFA model. Get one from ``fit`` or ``load``.

    Attributes
    ----------
    recipe : Recipe
        The settings, with every key that was left out filled in.
    notes : tuple of str
        What was guessed, dropped or filled.
    modes : tuple of str
        The names of the cube's axes.

    Examples
    --------
    >>> model = stefa.fit("sample_data/central_america.nc")
    >>> model
    <Model location: 576 → 6, variable: 7 → 4, time: 72 → full>
    >>> model.modes
    ('location', 'variable', 'time')
    >>> model.recipe.preprocess.center
    'seasonal'
    """

    def __dir__(self) -> list[str]:
        return _offered(super().__dir__())

    def _repr_html_(self) -> str:
        return model_html(self)

    @property
    def relative_error(self) -> float:
        """‖Ŷ − Y‖ / ‖Y‖ from the full loadings, after preprocessing, over the observed cells.

        Returns
        -------
        float

        Examples
        --------
        >>> 0 < stefa.fit("sample_data/stations.csv").relative_error < 1
        True
        """
        return float(residuals(self)["relative_error"])

    @progress_bar()
    def predict(
        self,
        mode: str,
        new_covariates: Any,
        method: str | None = None,
        select: Mapping[str, Any] | None = None,
    ) -> xr.DataArray:
        """The cube at new rows of a mode with covariates, in the original units.

        Parameters
        ----------
        mode : str
        new_covariates : pandas.DataFrame, xarray.Dataset or path
            A table with a column for each covariate of the mode, or a grid of them, such as elevations.
        method : {"kriging", "field", "kernel", "sieve"}, optional
            How values reach the new rows. The default, "kriging", interpolates the factors. "field"
            also kriges what they leave, and needs the data.
        select : mapping, optional
            Labels of other modes to predict alone, as to xarray's ``sel``: ``{"time": "1997"}``.

        Returns
        -------
        xarray.DataArray
            The cube's axes. The coordinate ``outside`` marks rows beyond those that were fitted.
            "kriging" and "field" add ``lower`` and ``upper``, a 95% interval. Values keep to physical
            bounds, and every method warns of wild ones.

        Examples
        --------
        >>> import pandas as pd
        >>> model = stefa.fit("sample_data/stations.csv")
        >>> model.predict("location", pd.DataFrame({"lat": [12.0], "lon": [-85.0]})).shape
        (1, 3, 72)
        """
        return predict(self, mode, new_covariates, method, select)

    @progress_bar()
    def fill(self) -> xr.DataArray:
        """The cube with its gaps filled from the factors, and from the neighbours at that step.

        It needs the data in memory. ``fill_skill`` measures its error, and ``write_filled`` writes it.

        Returns
        -------
        xarray.DataArray
            Observed values stay as they are. The coordinate ``filled`` marks the others, and ``lower`` and
            ``upper`` are their 95% interval. A series that has no value at all stays NaN.

        Examples
        --------
        >>> cube = stefa.open_cube("sample_data/stations.csv").copy()
        >>> cube[0, :, :12] = float("nan")
        >>> filled = stefa.fit(cube).fill()
        >>> int(filled["filled"].sum()), bool(filled.notnull().all())
        (36, True)
        """
        return fill(self)

    def transform(self, source: Any, recipe: RecipeLike = None) -> xr.DataArray:
        """The core of other data on this model's patterns: another period, or a model run.

        The fit's own means, seasons, trend and scales are applied. Places are matched by position or
        name, and variables by name. Gaps are filled from the patterns, step by step. A loaded model
        can do this too.

        Parameters
        ----------
        source : path, paths, xarray.Dataset, xarray.DataArray or pandas.DataFrame
            Anything that ``open_cube`` opens. It is read with the fit's ``[data]`` keys, less ``period``.
        recipe : Recipe, mapping or path, optional
            Its ``[data]`` keys overrule the fit's.

        Returns
        -------
        xarray.DataArray
            Like ``core``, but along the other data's time. A step with no value is NaN, and the
            coordinate ``coverage`` is the fraction of each step that was observed.
            ``attrs["explained_variance"]`` is the fraction of the other data that G holds, and
            ``attrs["notes"]`` lists what was guessed or left out.

        Examples
        --------
        >>> path = "sample_data/global_winds.nc"
        >>> model = stefa.fit(path, {"data": {"period": ["1982", "1989"]}})
        >>> later = model.transform(path, {"data": {"period": ["1990", "1992"]}})
        >>> later.dims, later.sizes["time"]
        (('location_factor', 'variable_factor', 'time'), 36)
        """
        found = projected(self, source, recipe)
        core = found["core"].assign_coords(coverage=found["coverage"])
        return core.assign_attrs(explained_variance=float(found["explained"]), notes=found.attrs["notes"])

    def to_grid(self, array: Any) -> Any:
        """An array along location, back on the axes of the map, for xarray's ``plot`` and ``sel``.

        Parameters
        ----------
        array : xarray.DataArray, xarray.Dataset or numpy.ndarray
            Loadings, a factor's map, a reconstruction, or any part of one. A plain array has one value
            for each place.

        Returns
        -------
        xarray.DataArray or xarray.Dataset
            The other axes, then ``lat`` and ``lon``, or the two axes of a grid that is not regular.
            Longitudes rise, and a cell with no place is NaN. Coordinates along location go on the grid too.

        Examples
        --------
        >>> model = stefa.fit("sample_data/global_winds.nc")
        >>> maps = model.to_grid(model.loadings("location"))
        >>> maps.dims
        ('location_factor', 'lat', 'lon')
        >>> maps.sel(lat=0).shape
        (6, 72)
        """
        if isinstance(array, xr.Dataset):
            gridded = {
                name: on_grid(values, self.layout) if "location" in values.dims else values
                for name, values in array.data_vars.items()
            }
            return xr.Dataset(gridded, attrs=array.attrs)
        if isinstance(array, xr.DataArray):
            return on_grid(array, self.layout)
        if np.ndim(array) != 1:
            raise InputError("to_grid takes a DataArray along location, or one plain value for each place.")
        return on_grid(xr.DataArray(np.asarray(array), dims="location"), self.layout)

    @progress_bar()
    def refit(self, recipe: RecipeLike) -> "Model":
        """Another recipe on the same cube, reusing every stage that it leaves unchanged.

        A new rank needs no read of a cube without gaps until Γ is asked for.

        Parameters
        ----------
        recipe : Recipe, mapping or path
            Its ``[data]`` table must be empty, or agree with this model's.

        Returns
        -------
        Model

        Examples
        --------
        >>> model = stefa.fit("sample_data/stations.csv")
        >>> model.refit(model.recipe.with_mode("location", rank=2)).ranks["location"]
        2
        """
        recipe = as_recipe(recipe)
        asked, met = (each.to_dict().get("data", {}) for each in (recipe, self.recipe))
        # Bounds do not change the cube.
        data = replace(self.recipe.data, bounds=recipe.data.bounds or self.recipe.data.bounds)
        asked.pop("bounds", None)
        if "variables" in met and set(asked.get("variables", ())) > set(met["variables"]):
            del asked["variables"]
        if any(met.get(key) != value for key, value in asked.items()):
            raise InputError("refit keeps the cube, so the recipe's [data] cannot change. Use fit instead.")
        return run_recipe(self.needs_data("A refit").pipeline, replace(recipe, data=data))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF model file, with every analysis run so far. The write is atomic.

        Parameters
        ----------
        path : str or path

        Examples
        --------
        >>> stefa.fit("sample_data/stations.csv").save("model.nc")
        >>> stefa.load("model.nc").ranks
        {'location': 6, 'variable': 3}
        """
        write_model(self, path)


def run_recipe(pipeline: Pipeline, recipe: Recipe) -> Model:
    # A file that is missing is named before a long fit, and not after it.
    sources = named_sources(recipe)
    model = Model.of(pipeline.run(recipe)).rotated_as(recipe)
    compare_sources(model, sources)
    return model


@progress_bar()
def fit(cube: Any, recipe: RecipeLike = None) -> Model:
    """Fit STEFA to a cube from ``open_cube``, or to anything that it opens.

    Parameters
    ----------
    cube : xarray.DataArray, xarray.Dataset, pandas.DataFrame, path or paths
        The model refers to the cube for later analyses and does not copy it, so do not change it.
    recipe : Recipe, mapping or path, optional
        A mapping has the keys of the TOML file. Every key that is left out is chosen from the cube.

        ``data``, the part to read
            variables; lat, lon and period, each [from, to]; months, as [12, 1, 2];
            select, as {"level": [500]}; coarsen, the number of cells to average along each side;
            average: "day", "month", "year", or a season such as "DJF"; mean_over: "lat" or "lon";
            bounds, as {"rain": [0, ""]}, which fills and predictions keep to
        ``data``, to overrule a guess
            lat_name, lon_name, time_name, time_units, calendar, missing_values;
            for tables also keys, roles, columns, place_name, sheet, day_first, decimal, encoding
        ``preprocess``
            values: "log" or "sqrt"; center: "none", "mean" or "seasonal"; harmonics, of a smooth
            seasonal cycle; base_period, [from, to], for those means;
            detrend: true, a degree up to 3, "global-mean" or "ensemble-mean";
            band, the periods to keep, as ["20 days", "100 days"];
            scale: "none", "variable", "vector", "series" or "unit-norm"; area_weight; level_weight
        ``modes``, a table for each mode by its name
            rank: a number, "auto" or "full"; covariates, a list that may be empty; covariate_file;
            basis: "bspline", "legendre", "polynomial", "fourier", "sine", "haar" or "spherical";
            order: a number or "auto"; interactions; period, of a Fourier basis; varimax;
            other_covariates, how those beside lat and lon enter: "linear" or "basis";
            flip, the factors whose signs to turn; names, one for each factor;
            pooled, to take members as further samples; lead, to let time's factors lead
        ``compare``, files to set beside the factors
            indices, to correlate with them; series, those of their series to use;
            other_data, to project on them; fields, to regress on them, with variables, lags, composite,
            treat_alike and regress_on; runs, to compare patterns with; coupled, to couple with

    Returns
    -------
    Model

    Examples
    --------
    >>> recipe = {
    ...     "data": {"variables": ["surftemp", "cloudhigh"]},
    ...     "preprocess": {"detrend": True},
    ...     "modes": {"location": {"rank": 3, "basis": "legendre", "order": 6}},
    ... }
    >>> stefa.fit("sample_data/central_america.nc", recipe)
    <Model location: 576 → 3, variable: 2 → 2, time: 72 → full>
    """
    recipe = as_recipe(recipe)
    opened = open_cube(cube, recipe=recipe)
    if isinstance(cube, xr.DataArray) and "selection" in cube.attrs:
        # So that the model's recipe repeats the analysis from the files.
        recipe = replace(recipe, data=recorded(opened))
    model = run_recipe(Pipeline(opened, source=cube), recipe)
    # Γ is found now, so that the loadings do not depend on what later becomes of the cube.
    model.arrays.remainder.itself()
    return model


def load(path: str | os.PathLike[str]) -> Model:
    """Open a model file.

    Parameters
    ----------
    path : str or path
        A file from ``Model.save``, from ``stefa fit`` or from the dashboard.

    Returns
    -------
    Model
        It can be drawn, reported, and used to predict and to transform, without its data.

    Examples
    --------
    >>> stefa.fit("sample_data/stations.csv").save("model.nc")
    >>> stefa.load("model.nc").has_data
    False
    """
    return read_model(path, Model)
