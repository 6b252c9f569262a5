"""What results, predictions and projections hold in the CF layout: a variable for each physical one."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from stefa_core.analysis.factors.factor_maps import has_factor_maps, map_of
from stefa_core.analysis.factors.factor_series import has_indices
from stefa_core.analysis.factors.identity import leading_mode
from stefa_core.cube.lattice import as_lattice
from stefa_core.export.atomic import PathLike
from stefa_core.export.cf import write_cf
from stefa_core.export.gridded import CREDITS
from stefa_core.export.tables import PATTERN, all_patterns, factor_names, result_arrays
from stefa_core.results import Results
from stefa_core.version import __version__

_INTERVAL = {"lower": "lower end of the 95% interval", "upper": "upper end of the 95% interval"}


def write_cf_results(model: Results, path: PathLike) -> None:
    arrays = [_described(values, name, text, "1") for name, text, values in result_arrays(model)]
    # The core keeps the data's units unless preprocessing has divided them out.
    arrays[-1].attrs["units"] = _core_units(model)
    if has_indices(model):
        arrays += _by_variable(all_patterns(model), "_pattern", PATTERN)
    if has_factor_maps(model):
        arrays += _regression_maps(model)
    for axis, names in factor_names(model).items():
        arrays.append(_described(xr.DataArray(names, dims=axis), f"{axis}_name", "name of each factor"))
    write_cf(arrays, model.layout, _attrs(model, "STEFA results"), path)


def write_cf_prediction(model: Results, predicted: xr.DataArray, path: PathLike) -> None:
    layout: xr.DataArray | xr.Dataset = model.layout
    if predicted.attrs["mode"] == "location":
        layout = predicted = as_lattice(predicted)
    ends = [end for end in _INTERVAL if end in predicted.coords]
    plain = predicted.drop_vars([*ends, "outside"])
    arrays = list(_by_variable(plain, "", "predicted"))
    for end in ends:
        arrays += _by_variable(plain.copy(data=predicted[end].values), f"_{end}", _INTERVAL[end])
    outside = predicted["outside"].drop_vars("outside")
    arrays.append(_described(outside, "outside", "outside the range of the data, so not to be trusted"))
    attrs = _attrs(model, "STEFA prediction") | {"method": predicted.attrs["method"]}
    write_cf(arrays, layout, attrs, path)


def write_cf_projection(model: Results, projected: xr.Dataset, path: PathLike) -> None:
    arrays = [
        _described(values, str(name), values.attrs.get("long_name", name), "1")
        for name, values in projected.data_vars.items()
        if values.ndim
    ]
    for array in arrays:
        if array.name == "core":
            array.attrs["units"] = _core_units(model)
    comment = " ".join([projected.attrs["sentence"], *projected.attrs["notes"]])
    # CDO skips a variable with no axis, so single numbers become attributes.
    numbers = {str(name): float(values) for name, values in projected.data_vars.items() if not values.ndim}
    write_cf(arrays, model.layout, {**_attrs(model, "STEFA projection"), "comment": comment, **numbers}, path)


def _regression_maps(model: Results) -> Iterator[xr.DataArray]:
    mode = leading_mode(model)

    def stacked(maps: list[xr.DataArray]) -> xr.DataArray:
        values = model.labelled(np.stack(maps), [f"{mode}_factor", *map(str, maps[0].dims)], "maps")
        return values.assign_coords(
            {name: maps[0][name].variable for name in ["units"] if name in maps[0].coords}
        )

    factors = range(1, model.ranks[mode] + 1)
    slopes = [map_of(model, factor, "regression", pooled=True) for factor in factors]
    yield from _by_variable(stacked(slopes), "_regression", "regressed on the standardised index")
    correlations = [map_of(model, factor, "correlation", pooled=True) for factor in factors]
    yield from _by_variable(stacked(correlations), "_correlation", "correlation with the index", "1")
    significant = stacked([each["significant"] for each in slopes])
    yield from _by_variable(significant, "_significant", "significant at a false discovery rate of 5%", "")


def _by_variable(
    values: xr.DataArray, suffix: str, text: str, units: str | None = None
) -> Iterator[xr.DataArray]:
    """An array for each physical variable, in that variable's units unless others are given."""
    several = "variable" in values.dims
    for one in [values.isel(variable=at) for at in range(values.sizes["variable"])] if several else [values]:
        labels = {str(key): str(coord.values) for key, coord in one.coords.items() if not coord.ndim}
        name = labels.get("variable", "value")
        own = [key for key in labels if key == "variable" or (several and "variable" in values[key].dims)]
        yield _described(
            one.drop_vars(own),
            name + suffix,
            f"{labels.get('long_name') or name}, {text}",
            labels.get("units", "") if units is None else units,
        )


def _described(values: xr.DataArray, name: str, text: str, units: str = "") -> xr.DataArray:
    return values.drop_attrs(deep=False).rename(name).assign_attrs(long_name=text, units=units)


def _core_units(model: Results) -> str:
    """Empty where they are unknown, or mixed."""
    settings = model.recipe.preprocess
    if settings.scale != "none":
        return "1"
    if settings.values or settings.level_weight:
        return ""
    units = set(np.ravel(model.layout["units"].values)) if "units" in model.layout.coords else set()
    return str(units.pop()) if len(units) == 1 else ""


def _attrs(model: Results, title: str) -> dict[str, str]:
    credits = {name: str(model.layout.attrs[name]) for name in CREDITS if model.layout.attrs.get(name)}
    return credits | {
        "title": f"{title}: {credits['title']}" if "title" in credits else title,
        "history": f"Written by STEFA Explorer {__version__}",
        "stefa_recipe": model.recipe.to_toml(),
    }
