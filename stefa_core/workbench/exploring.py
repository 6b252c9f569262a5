"""One variable of a cube, as the Explore page shows it: maps by step, and series by place."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from stefa_core.analysis.factors.summary import factor_summary
from stefa_core.analysis.snapshots import SHOWN, part_of
from stefa_core.cube.covariates import row_names
from stefa_core.engine.passes.stream import ALL
from stefa_core.figures.arrays import array_plot, label_of
from stefa_core.figures.frames import FrameMap
from stefa_core.figures.panels import positions
from stefa_core.figures.series import fitted_plot
from stefa_core.figures.theme import GREY, Plot, Style
from stefa_core.results import Results

__all__ = ["Exploration", "shown_for", "usual_place", "with_steps"]

# Each window of a streamed cube is read from disk, so it is short enough to come at once.
_MOST_STREAMED_VALUES = 20_000_000


def shown_for(model: Results) -> dict[str, str]:
    """What can be shown, with its label. A saved model has only its fit."""
    return SHOWN if model.has_data else {"fit": SHOWN["fit"]}


def usual_place(model: Results) -> int:
    """The row of the first mode where the first factor is strongest."""
    strength = abs(factor_summary(model, 1)[f"{model.modes[0]}_pattern"])
    return int(strength.fillna(0).values.argmax())


@dataclass(frozen=True)
class Exploration:
    """``rows`` has one row for each mode between the first, which is drawn, and the last, which is played."""

    model: Results
    show: str
    rows: tuple[int, ...]

    def _part(self, show: str, places: slice, steps: slice) -> xr.DataArray:
        """Along the first mode and the last."""
        between = [slice(row, row + 1) for row in self.rows]
        found = part_of(self.model, (places, *between, steps), show)
        return found.isel(dict.fromkeys(self.model.modes[1:-1], 0))

    @property
    def _has_a_sign(self) -> bool:
        """Data that were not centred keep their level, as anomalies too."""
        return self.show == "residual" or (self.show != "values" and self.model.scaling.means is not None)

    def _label(self, values: xr.DataArray) -> str:
        return label_of(values) if self.show == "values" else f"{SHOWN[self.show]}: {label_of(values)}"

    def frame_map(self, style: Style) -> FrameMap:
        return self.model.memo(("frame map", style), lambda: FrameMap(self.model.layout, style))

    def frames(self, step: int, style: Style) -> dict[str, Any]:
        """The run of steps that holds ``step``, packed for the browser. Only the last run is kept."""
        model, drawn = self.model, self.frame_map(style)
        count, most = model.sizes[model.modes[-1]], drawn.most_steps
        if model.is_streamed:
            most = min(most, max(1, _MOST_STREAMED_VALUES // model.sizes[model.modes[0]]))
        steps = slice(step // most * most, min(step // most * most + most, count))
        last: dict[Any, dict[str, Any]] = model.memo("frames", dict)
        if (key := (self, steps.start, style)) not in last:
            values = self._part(self.show, ALL, steps)
            packed = drawn.packed(values.values, self._label(values), signed=self._has_a_sign)
            last.clear()
            last[key] = packed | {"first": steps.start, "labels": row_names(model.layout, model.modes[-1])}
        return last[key]

    def step_plot(self, step: int) -> Plot:
        def make() -> Plot:
            values = self._part(self.show, ALL, slice(step, step + 1)).squeeze(self.model.modes[-1])
            title = f"{SHOWN[self.show]} at {row_names(self.model.layout, self.model.modes[-1], [step])[0]}"
            signed = self._has_a_sign or None
            return array_plot("snapshot", title, values, label=self._label(values), signed=signed)

        return self.model.memo((self, "step", step), make)

    def series_plot(self, place: int) -> Plot:
        """One place's observed and fitted series: in the data's own values, or else as anomalies."""

        def make() -> Plot:
            model, row = self.model, slice(place, place + 1)
            observed, fitted = ("values", "fitted values") if self.show == "values" else ("anomalies", "fit")
            fit = self._part(fitted, row, ALL).squeeze(model.modes[0])
            seen = self._part(observed, row, ALL).squeeze(model.modes[0]) if model.has_data else fit * np.nan
            what = "Observed and fitted" if model.has_data else "Fitted"
            what += "" if self.show == "values" else " anomalies"
            title = f"{what} at {row_names(model.layout, model.modes[0], [place])[0]}"
            return fitted_plot(title, xr.Dataset({"observed": seen, "fitted": fit}))

        return self.model.memo((self, "series", place), make)


def with_steps(model: Results, plot: Plot, step: int | None = None) -> Plot:
    """A plot along the last mode, with a line at ``step``. A click on it reports a step."""

    def draw(style: Style) -> go.Figure:
        figure = plot.draw(style)
        x = np.asarray(positions(model.layout, model.modes[-1], 40)[0])
        if style.screen:
            # On an axis of their own, so that they do not stretch the plot's.
            unseen = {"mode": "markers", "marker": {"opacity": 0}, "hoverinfo": "none", "yaxis": "y9"}
            steps = list(range(len(x)))
            figure.add_scatter(x=x, y=[0] * len(x), customdata=steps, showlegend=False, **unseen)
            figure.update_layout(yaxis9={"overlaying": "y", "visible": False}, hovermode="x")
        if step is not None and style.screen:
            at = {"x0": x[step], "x1": x[step], "y0": 0, "y1": 1, "yref": "y domain"}
            figure.add_shape(type="line", line={"color": GREY, "width": 1.5, "dash": "dot"}, **at)
        return figure

    return model.memo((plot, "steps", step), lambda: replace(plot, draw=draw))
