"""The results of a fit, with the cube's labels on them."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from stefa_core import checks
from stefa_core.cube.scaling import Scaling
from stefa_core.engine.bases.functions import Basis
from stefa_core.engine.passes.stream import ALL
from stefa_core.engine.tensor import Array, along, expand
from stefa_core.engine.tucker.decomposition import Decomposition
from stefa_core.engine.tucker.fitted import Fitted
from stefa_core.engine.tucker.ipsvd import publish
from stefa_core.errors import InputError, unknown
from stefa_core.fitting.memo import Memo
from stefa_core.fitting.pipeline import Run
from stefa_core.fitting.roles import time_leads
from stefa_core.fitting.unseen_seasons import with_unseen_seasons
from stefa_core.reading import limits
from stefa_core.recipe import Recipe


@dataclass(frozen=True)
class Covariates:
    """A mode's covariate values, their basis, and J, the number of independent functions."""

    columns: dict[str, Array]
    basis: Basis
    size: int


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """What a fit found. ``layout`` holds the cube's coordinates and attributes, without its values.

    ``run`` leads back to the data, and is None for a model that was loaded from a file.
    ``findings``, ``cache`` and ``memo`` belong to ``analysis.store``.
    """

    recipe: Recipe
    notes: tuple[str, ...]
    modes: tuple[str, ...]
    layout: xr.Dataset
    scaling: Scaling
    covariates: Mapping[str, Covariates]
    arrays: Decomposition
    run: Run | None
    findings: dict[str, xr.Dataset] = field(default_factory=dict)
    cache: dict[str, xr.Dataset] = field(default_factory=dict)
    memo: Memo = field(default_factory=lambda: Memo(512), init=False)

    @classmethod
    def of(cls, run: Run) -> Self:
        """The results of a run, before any rotation."""
        plan, recipe = run.plan, run.plan.recipe
        for mode in plan.modes:
            recipe = recipe.with_mode(mode, varimax=False, flip=None)
        covariates = {m: Covariates(d.columns, d.basis, d.sieve.size) for m, d in plan.designs.items()}
        arrays = publish(run.solution, plan.prepared.weights)
        scaling = with_unseen_seasons(run)
        return cls(recipe, plan.notes, tuple(plan.modes), plan.layout, scaling, covariates, arrays, run)

    def __repr__(self) -> str:
        modes = (f"{mode}: {size} → {self.ranks.get(mode, 'full')}" for mode, size in self.sizes.items())
        return f"<{type(self).__name__} {', '.join(modes)}>"

    @property
    def sizes(self) -> dict[str, int]:
        """The length of every mode.

        Returns
        -------
        dict of str to int

        Examples
        --------
        >>> stefa.fit("sample_data/stations.csv").sizes
        {'location': 40, 'variable': 3, 'time': 72}
        """
        return {mode: self.layout.sizes[mode] for mode in self.modes}

    @property
    def ranks(self) -> dict[str, int]:
        """The rank of each mode that is not kept full.

        Returns
        -------
        dict of str to int

        Examples
        --------
        >>> stefa.fit("sample_data/stations.csv").ranks
        {'location': 6, 'variable': 3}
        """
        pairs = zip(self.modes, self.arrays.smooth, strict=True)
        return {mode: smooth.shape[1] for mode, smooth in pairs if smooth is not None}

    @property
    def J(self) -> dict[str, int]:
        """The number of independent basis functions of each mode with covariates.

        Returns
        -------
        dict of str to int

        Examples
        --------
        >>> stefa.fit("sample_data/stations.csv", {"modes": {"location": {"order": 3}}}).J
        {'location': 10}
        """
        return {mode: covariates.size for mode, covariates in self.covariates.items()}

    @property
    def converged(self) -> bool:
        """Whether the factors, and the fill of any gaps, settled.

        Returns
        -------
        bool

        Examples
        --------
        >>> stefa.fit("sample_data/stations.csv").converged
        True
        """
        return self.arrays.converged

    @property
    def has_data(self) -> bool:
        """Whether the cube is at hand. It is not for a model loaded from a file.

        Returns
        -------
        bool

        Examples
        --------
        >>> stefa.fit("sample_data/stations.csv").has_data
        True
        """
        return self.run is not None

    @property
    def is_streamed(self) -> bool:
        """Whether the cube stays on disk, so that each pass over it is slow."""
        return self.run is not None and self.run.plan.prepared.cube.chunks is not None

    @property
    def analyses(self) -> list[dict[str, Any]]:
        """What has been asked of this model, and so goes into its file, its report and ``plots``.

        A rotated or flipped copy starts with the same list, and then keeps its own.

        Returns
        -------
        list of dict
            The name of each ``analysis`` with its arguments, the last asked last.

        Examples
        --------
        >>> model = stefa.fit("sample_data/global_winds.nc")
        >>> rules = stefa.rank_rules(model, "location")
        >>> model.analyses
        [{'analysis': 'rank_rules', 'mode': 'location'}]
        """
        questions = (json.loads(key) for key in self.findings)
        return [{name: value for name, value in each.items() if name != "rotations"} for each in questions]

    @property
    def core(self) -> xr.DataArray:
        """The core F, in preprocessed units.

        Returns
        -------
        xarray.DataArray
            An axis ``MODE_factor`` for each mode with a rank, and its own axis for a mode kept full.

        Examples
        --------
        >>> stefa.fit("sample_data/stations.csv").core.dims
        ('location_factor', 'variable_factor', 'time')
        """
        dims = [f"{mode}_factor" if mode in self.ranks else mode for mode in self.modes]
        return self.labelled(self.arrays.core.copy(), dims, "core")

    def loadings(self, mode: str, part: str = "covariate") -> xr.DataArray:
        """The dimensionless loadings of a mode. Each column of G has a weighted mean square of 1.

        Parameters
        ----------
        mode : str
        part : {"covariate", "residual", "full", "shrunk"}
            The smooth part G, the residual part Γ, their sum A, or the best estimate, which is G and as
            much of Γ as stands above the noise. A mode without covariates has no residual part.

        Returns
        -------
        xarray.DataArray
            Along (MODE, MODE_factor). Factors count from 1.

        Examples
        --------
        >>> model = stefa.fit("sample_data/stations.csv")
        >>> model.loadings("location", part="shrunk").sel(location="Arica").shape
        (6,)
        """
        axis = self.factor_axis(mode)
        if part == "residual":
            self.covariates_of(mode, "residual part")
        return self.labelled(self.arrays.loadings(axis, part), [mode, f"{mode}_factor"], f"{mode}_loadings")

    def coefficients(self, mode: str) -> xr.DataArray:
        """The coefficients B, such that ``G = Φ(x) B``.

        Parameters
        ----------
        mode : str
            A mode with covariates.

        Returns
        -------
        xarray.DataArray
            Along (MODE_function, MODE_factor).

        Examples
        --------
        >>> stefa.fit("sample_data/stations.csv").coefficients("location").dims
        ('location_function', 'location_factor')
        """
        names = self.covariates_of(mode, "coefficients").basis.names()
        values = np.array(self.arrays.coefficients[self.axis(mode)])
        labelled = self.labelled(values, [f"{mode}_function", f"{mode}_factor"], f"{mode}_coefficients")
        return labelled.assign_coords({f"{mode}_function": names})

    def explained_variance(self, mode: str) -> xr.DataArray:
        """Each factor's fraction of the preprocessed cube's sum of squares, from G alone.

        Parameters
        ----------
        mode : str

        Returns
        -------
        xarray.DataArray
            Along MODE_factor.

        Examples
        --------
        >>> shares = stefa.fit("sample_data/stations.csv").explained_variance("location")
        >>> bool(shares[0] > shares[1] and shares.sum() < 1)
        True
        """
        shares = self.arrays.explained_variance(self.factor_axis(mode))
        return self.labelled(shares, [f"{mode}_factor"], f"{mode}_explained_variance")

    def varimax(self, *modes: str) -> Self:
        """The same fit with its factors rotated, so that each loads on few rows.

        Parameters
        ----------
        *modes : str
            By default, every mode that has a rank. Flips keep their numbers, and follow the rotation.
            Names are dropped, since the factors are new. So are comparisons with other data, which a
            ``refit`` with ``varimax`` in its recipe makes again.
            If time leads, "time" rotates its factors' maps, and their indices stay uncorrelated.

        Returns
        -------
        Model

        Examples
        --------
        >>> rotated = stefa.fit("sample_data/stations.csv").varimax("variable")
        >>> rotated.recipe.modes["variable"].varimax
        True
        """
        upright = self.flipped_as(Recipe())
        arrays, recipe = upright.arrays, upright.recipe
        for mode in _flattened(modes) or self.ranks:
            maps = upright._maps_in_time() if mode == "time" and time_leads(recipe) else None
            arrays = arrays.varimax(self.factor_axis(mode), maps)
            names = recipe.modes[mode].names if recipe.modes[mode].varimax else None
            recipe = recipe.with_mode(mode, varimax=True, names=names)
        return replace(self, arrays=arrays, recipe=recipe, findings=dict(self.findings)).flipped_as(
            self.recipe
        )

    def _maps_in_time(self) -> Array:
        """The area-weighted G maps of time's factors, scaled by their strength as for rotated EOFs."""
        maps = expand(self.arrays.core, [*self.arrays.smooth[:-1], None])
        if self.scaling.weights is not None:
            maps = maps * along(self.scaling.weights, 0, maps.ndim)
        return maps.reshape(-1, self.ranks["time"])

    def flip(self, mode: str, *factors: int) -> Self:
        """The same fit with the signs of some factors turned, in every part and in the core.

        Parameters
        ----------
        mode : str
        *factors : int
            Their numbers, from 1. Flipping a factor again turns it back.

        Returns
        -------
        Model

        Examples
        --------
        >>> model = stefa.fit("sample_data/stations.csv")
        >>> flipped = model.flip("location", 1)
        >>> bool((flipped.loadings("location")[:, 0] == -model.loadings("location")[:, 0]).all())
        True
        >>> flipped.recipe.modes["location"].flip
        (1,)
        """
        self.factor_axis(mode)
        asked = checks.several(checks.count())("flip", _flattened(factors))
        turned = set(self.recipe.modes[mode].flip or ()) ^ set(asked)
        return self.flipped_as(self.recipe.with_mode(mode, flip=sorted(turned)))

    def reconstruct(self, part: str = "full") -> xr.DataArray:
        """The fitted cube, in its original units.

        Parameters
        ----------
        part : {"full", "covariate", "shrunk"}
            The loadings to build it from: A, G or the best estimate.

        Returns
        -------
        xarray.DataArray
            With the cube's axes. It is NaN for a series whose mean was never observed. If the cube
            is streamed, or too large for memory, this is a Dask array, which is written block by block.

        Examples
        --------
        >>> stefa.fit("sample_data/stations.csv").reconstruct().shape
        (40, 3, 72)
        """
        fitted, shape = self.fitted(part), self.sizes.values()
        large = self.is_streamed or math.prod(shape) > limits.memory_cells()
        values = fitted.lazy() if large else fitted.block((ALL,) * len(shape))
        return self.labelled(values, list(self.modes), "fitted").assign_attrs(self.layout.attrs)

    def fitted(self, part: str) -> Fitted:
        """The fitted cube in its original units, block by block."""
        loadings = self.memo(("loadings", part), lambda: self.arrays.all_loadings(part))
        return Fitted(self.arrays.core, loadings, self.scaling.restore)

    def rotated_as(self, recipe: Recipe) -> Self:
        """These unrotated results with what a recipe settles after the fit: rotations, signs and names."""
        modes = [mode for mode in self.ranks if mode in recipe.modes and recipe.modes[mode].varimax]
        turned = (self.varimax(*modes) if modes else self).flipped_as(recipe)
        settled = replace(turned.recipe, compare=recipe.compare)
        for mode in (mode for mode in self.modes if mode in recipe.modes):
            settled = settled.with_mode(mode, names=recipe.modes[mode].names)
        return replace(turned, recipe=settled)

    def flipped_as(self, recipe: Recipe) -> Self:
        """These results with the signs that a recipe asks for, in place of their own."""
        results = self
        for mode in self.modes:
            wanted = tuple(sorted(recipe.modes[mode].flip or ())) if mode in recipe.modes else ()
            if wanted != (self.recipe.modes[mode].flip or ()):
                results = results._with_flips(mode, wanted)
        return results

    def _with_flips(self, mode: str, factors: tuple[int, ...]) -> Self:
        axis = self.factor_axis(mode)
        if factors and max(factors) > self.ranks[mode]:
            raise InputError(
                f"{mode} has factors 1 to {self.ranks[mode]}, so {max(factors)} cannot be flipped."
            )
        recipe = self.recipe.with_mode(mode, flip=factors or None)
        noted = replace(self, recipe=recipe, findings=dict(self.findings))
        return replace(noted, arrays=self.arrays.signed(axis, self.signs(mode) * noted.signs(mode)))

    def signs(self, mode: str) -> Array:
        """−1 for each factor of a mode that has been flipped, and +1 for the others."""
        flipped = self.recipe.modes[mode].flip or ()
        return np.where(np.isin(np.arange(1, self.ranks[mode] + 1), flipped), -1.0, 1.0)

    def axis(self, mode: str) -> int:
        if mode not in self.modes:
            raise unknown("mode", mode, self.modes)
        return self.modes.index(mode)

    def factor_axis(self, mode: str) -> int:
        axis = self.axis(mode)
        if mode not in self.ranks:
            raise InputError(
                f"{mode} is kept full, so it has no factors. Give it a rank, or look at the core."
            )
        return axis

    def covariates_of(self, mode: str, wanted: str) -> Covariates:
        self.axis(mode)
        if mode not in self.covariates:
            raise InputError(
                f"{mode} has no covariates, so it has no {wanted}. Give it covariates and fit again."
            )
        return self.covariates[mode]

    def needs_data(self, what: str) -> Run:
        if self.run is None:
            raise InputError(
                f"{what} needs the data, which a model file does not hold. Open the data and fit again."
            )
        return self.run

    def coords(self, dims: list[str]) -> dict[Any, Any]:
        """The layout's coordinates along these axes, with factors numbered from 1."""
        own = {name: c.variable for name, c in self.layout.coords.items() if set(c.dims) <= set(dims)}
        factors = {f"{mode}_factor": np.arange(1, rank + 1) for mode, rank in self.ranks.items()}
        return own | {name: numbers for name, numbers in factors.items() if name in dims}

    def labelled(self, values: Array, dims: list[str], name: str) -> xr.DataArray:
        return xr.DataArray(values, self.coords(dims), dims, name)


def _flattened(arguments: tuple[Any, ...]) -> list[Any]:
    """Values that were given one by one, or in lists."""
    return [item for each in arguments for item in (each if isinstance(each, list | tuple) else [each])]
