"""A fit along latitude or longitude and time, whole and factor by factor."""

import numpy as np
import xarray as xr

from stefa_core.cube.covariates import names_of
from stefa_core.cube.places import line_mode
from stefa_core.engine.passes.compress import crop_rows
from stefa_core.engine.passes.stream import ALL, crop, whole_along
from stefa_core.engine.tensor import expand, row_energies, unfold
from stefa_core.figures.arrays import array_plot
from stefa_core.figures.labels import scalar, with_units
from stefa_core.figures.sections import section_modes
from stefa_core.figures.theme import Plot, slug
from stefa_core.results import Results

_MOST_FACTORS = 2


def has_hovmoeller(model: Results, mode: str) -> bool:
    line = line_mode(model.layout)
    return line is not None and line[0] == mode and section_modes(model.layout, [mode, "time"]) is not None


def _strongest_row(model: Results, mode: str, part: str) -> int:
    fibres = unfold(model.arrays.core, model.axis(mode))
    if mode not in model.ranks:
        return int(row_energies(fibres, 0).argmax())
    loadings = model.arrays.loadings(model.axis(mode), part)
    return int(np.einsum("ir,rs,is->i", loadings, fibres @ fibres.T, loadings).argmax())


def hovmoeller(model: Results, mode: str, part: str) -> Plot:
    """Anomalies in the data's units, at the strongest row of each further mode.

    One factor can only stand and pulse. What travels shows in the sum of them.
    """
    rows = {name: _strongest_row(model, name, part) for name in model.modes if name not in (mode, "time")}
    index = tuple(slice(rows[name], rows[name] + 1) if name in rows else ALL for name in model.modes)
    core = model.arrays.core[whole_along(index, *map(model.axis, model.ranks))]
    loadings, axis, rank = (
        crop_rows(model.arrays.all_loadings(part), index),
        model.axis(mode),
        model.ranks[mode],
    )
    own = model.arrays.loadings(axis, part)
    kept = {f"All {rank} factors": np.ones(rank)} if rank > 1 else {}
    kept |= {f"Factor {at + 1}": np.eye(rank)[at] for at in range(min(rank, _MOST_FACTORS))}
    fields = [
        expand(core, [*loadings[:axis], own * weights, *loadings[axis + 1 :]])
        * crop(model.scaling.spread, index)
        for weights in kept.values()
    ]
    cube = model.layout.isel(rows)
    dims = [name for name in model.modes if name not in rows]
    coords = {"part": list(kept)} | {name: cube[name].variable for name in dims}
    values = xr.DataArray(np.reshape(fields, [len(kept), *(cube.sizes[name] for name in dims)]), coords)
    where = "".join(f", {name} {names_of(model.layout, name)[row]}" for name, row in rows.items())
    label = with_units("Fitted anomaly", model.scaling.units(scalar(cube, "units")))
    return array_plot(
        slug(mode, "hovmoeller", part), f"Hovmöller diagram{where}", values, label=label, signed=True
    )
