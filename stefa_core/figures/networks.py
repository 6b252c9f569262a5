"""A fit's places. Between stations they show the loading surface, which is what the method estimates."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from stefa_core.engine.tensor import Array
from stefa_core.figures.blanks import never_varying
from stefa_core.figures.maps import Overlay, Places, Raster
from stefa_core.figures.maps.sampling import Mesh
from stefa_core.figures.sheet import Sheet
from stefa_core.results import Results

_CELLS_ON_SCREEN, _CELLS_IN_PRINT = 130, 260
# A map with less of its sum of squares in the smooth part has no surface to show, as Γ has none.
_LEAST_SMOOTH = 0.05
_MOST_LEVERAGE = 1.5


class FittedPlaces(Places):
    """Places that never vary are blank."""

    def __init__(self, model: Results) -> None:
        super().__init__(model.layout, never_varying(model))
        self.model = model
        self._surfaces: dict[int, tuple[Raster, Array]] = {}

    @classmethod
    def of(cls, model: Results) -> "FittedPlaces":
        """One for each model, so that its figures work out the geometry once."""
        return model.memo("fitted places", lambda: cls(model))

    @cached_property
    def _covariates(self) -> dict[str, Array]:
        """Those of the places, if they are markers and their position is among them."""
        found = self.model.covariates.get("location")
        columns = {} if found is None or self.source is not None else dict(found.columns)
        return columns if {"lat", "lon"} <= set(columns) else {}

    def _smooth_part(self, across: int) -> tuple[Raster, Array]:
        """G on cells near the stations, (cells, R). Further covariates are interpolated between them."""
        raster = self.nearest_raster(across)
        near = raster.place >= 0
        lat, lon = (axis[near] for axis in np.meshgrid(raster.lat, raster.lon, indexing="ij"))
        columns = {"lat": lat, "lon": lon}
        if further := [name for name in self._covariates if name not in columns]:
            stencil = Mesh.scattered(self.lat, self.lon).stencil(lat, lon)
            for name, known in ((name, self._covariates[name]) for name in further):
                columns[name] = known[raster.place[near]]
                if known.dtype.kind == "f":
                    blended = stencil.blend(known)
                    columns[name] = np.where(np.isnan(blended), columns[name], blended)
        basis = self.model.covariates["location"].basis
        design = basis.design(columns)
        # The leverage φ'(Φ'Φ)⁺φ is at most 1 at a station. Far above that, G is extrapolated and swings.
        _, sizes, axes = np.linalg.svd(basis.design(self._covariates), full_matrices=False)
        leverage = np.sum((design @ axes.T / sizes.clip(1e-8 * sizes[0])) ** 2, axis=1)
        smooth = design @ self.model.coefficients("location").values
        return raster, np.where(leverage[:, None] > _MOST_LEVERAGE, np.nan, smooth)

    def surface(self, values: Array, across: int) -> tuple[Raster, Array] | None:
        """The part of the stations' values that G spans, on cells; NaN far from any station.

        Γ is orthogonal to G, so for any estimate of a loading this is its own G.
        """
        known = np.isfinite(values) & self.shown
        if not self._covariates or not known.any():
            return None
        at_stations = self.model.loadings("location", "covariate").values[known]
        weights = np.linalg.lstsq(at_stations, values[known], rcond=1e-8)[0]
        if np.sum((at_stations @ weights) ** 2) <= _LEAST_SMOOTH * np.sum(values[known] ** 2):
            return None
        if across not in self._surfaces:
            self._surfaces[across] = self._smooth_part(across)
        raster, smooth = self._surfaces[across]
        field = np.full(raster.place.shape, np.nan, np.float32)
        field[raster.place >= 0] = smooth @ weights
        return raster, field

    def draw(
        self,
        sheet: Sheet,
        panel: int,
        values: Array | None,
        *,
        dots: Array | None = None,
        under: tuple[Raster, Array] | None = None,
        over: Sequence[Overlay] = (),
    ) -> None:
        if under is None and values is not None:
            under = self.surface(values, _CELLS_ON_SCREEN if sheet.style.screen else _CELLS_IN_PRINT)
            if under is not None:
                further = [name for name in self._covariates if name not in ("lat", "lon")]
                guessed = f", with {' and '.join(further)} interpolated between them" if further else ""
                sheet.describe("surface", f"Near the markers, contours show the smooth part (G){guessed}.")
        super().draw(sheet, panel, values, dots=dots, under=under, over=over)
