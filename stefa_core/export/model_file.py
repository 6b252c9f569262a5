"""The model file: plain NetCDF-4, with a format version and a checksum."""

import hashlib
import json
import math
import os
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from stefa_core import checks
from stefa_core.cube.scaling import Scaling
from stefa_core.engine.bases.functions import Basis, Categorical, Numeric
from stefa_core.engine.tensor import Array
from stefa_core.engine.tucker.decomposition import Decomposition, Remainder
from stefa_core.errors import InputError
from stefa_core.export.atomic import replacing
from stefa_core.export.netcdf_codec import read_group, to_json, write_group
from stefa_core.reading import (
    MODEL_MARK,
    NETCDF_LOCK,
    is_model_file,
    open_netcdf,
)
from stefa_core.recipe import Recipe
from stefa_core.results import Covariates, Results
from stefa_core.version import __version__

# Format 2 adds keys and arrays to format 1, so one reader serves both. An older release would misread them.
FORMAT = 2
R = TypeVar("R", bound=Results)

_GRID = ("grid_lat", "grid_lon")


def _arrays(named: dict[str, Array | None]) -> xr.Dataset:
    present = {name: array for name, array in named.items() if array is not None}
    return xr.Dataset({name: ([f"{name}_{m}" for m in range(a.ndim)], a) for name, a in present.items()})


def _groups(model: Results) -> Iterator[tuple[str, xr.Dataset]]:
    arrays, rest, attrs = model.arrays, model.arrays.remainder, model.layout.attrs
    yield (
        "layout",
        model.layout.drop_attrs(deep=False).assign_attrs({k: v for k, v in attrs.items() if k not in _GRID}),
    )
    yield "grid", _arrays({name: np.atleast_1d(attrs[name]) for name in _GRID if name in attrs})
    yield "scaling", _arrays(model.scaling.stored()[0])
    yield "fit", _arrays({"core": arrays.core})
    for m, mode in enumerate(model.modes):
        parts = {
            "G": arrays.smooth[m],
            "B": arrays.coefficients[m],
            "Gamma": rest.residual[m],
            "Gamma_shrunk": rest.shrunk[m],
        }
        columns = model.covariates[mode].columns.values() if mode in model.covariates else []
        yield f"mode_{m}", _arrays(parts | {f"covariate{k}": column for k, column in enumerate(columns)})
    for number, answer in enumerate(model.findings.values()):
        yield f"finding_{number}", answer


def _header(model: Results) -> dict[str, Any]:
    arrays = model.arrays
    return {
        "modes": model.modes,
        "notes": model.notes,
        "series_axis": model.scaling.axis,
        "scaling": model.scaling.stored()[1],
        "total": arrays.total,
        "converged": arrays.converged,
        "sweeps": arrays.sweeps,
        "noise_variance": arrays.remainder.noise_variance,
        "covariates": {
            mode: {"names": list(each.columns), "J": each.size, "basis": asdict(each.basis)}
            for mode, each in model.covariates.items()
        },
        "findings": list(model.findings),
    }


def _checksum(file: Any) -> str:
    digest = hashlib.sha256((file.recipe + file.stefa_header).encode())
    for _, group in sorted(file.groups.items()):
        digest.update(group.stefa_attrs.encode())
        for _, variable in sorted(group.variables.items()):
            variable.set_auto_maskandscale(False)
            values = np.asarray(variable[...])
            digest.update(
                to_json({name: variable.getncattr(name) for name in sorted(variable.ncattrs())}).encode()
            )
            text = values.dtype.kind in "OU"
            digest.update(
                to_json(values).encode() if text else values.astype(values.dtype.newbyteorder("<")).tobytes()
            )
    return digest.hexdigest()


def write_model(model: Results, path: str | os.PathLike[str]) -> None:
    import netCDF4

    from stefa_core.topics.catalogue import complete

    complete(model)
    header, groups = _header(model), list(_groups(model))
    with replacing(path) as scratch, NETCDF_LOCK, netCDF4.Dataset(scratch, "w") as file:
        file.setncatts({"title": "STEFA model", MODEL_MARK: FORMAT, "recipe": model.recipe.to_toml()})
        file.stefa_version = __version__
        file.stefa_header = to_json(header)
        for name, dataset in groups:
            write_group(file.createGroup(name), dataset)
        file.stefa_sha256 = _checksum(file)


def read_model(path: str | os.PathLike[str], kind: type[R]) -> R:
    name = checks.path(path).name
    if not Path(path).is_file():
        raise InputError(f"The model file {path} was not found. Check its path.")
    if not is_model_file(path):
        raise InputError(
            f"{name} is not a STEFA model file, or is damaged or cut short. Save the model again."
        )
    damaged = f"The model file {name} is damaged. Copy it again, or fit and save the model again."
    try:
        with open_netcdf(path) as file:
            if (version := int(file.stefa_format)) > FORMAT:
                writer = f" to {file.stefa_version} or later" if "stefa_version" in file.ncattrs() else ""
                raise InputError(
                    f"{name} is of format {version}, newer than the {FORMAT} that this release reads. "
                    f"Upgrade STEFA Explorer{writer}."
                )
            # Nothing is stored compressed, so a file that declares more cells than it has bytes is false.
            cells = sum(
                math.prod(v.shape) for group in file.groups.values() for v in group.variables.values()
            )
            if version < 1 or cells > Path(path).stat().st_size or _checksum(file) != file.stefa_sha256:
                raise InputError(damaged)
            groups = {key: read_group(group) for key, group in file.groups.items()}
            header, recipe = json.loads(file.stefa_header), Recipe.from_toml(file.recipe)
        return _assemble(kind, recipe, header, groups)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError, AttributeError, LookupError):
        raise InputError(damaged) from None


def _assemble(kind: type[R], recipe: Recipe, header: dict[str, Any], groups: dict[str, xr.Dataset]) -> R:
    modes = tuple(header["modes"])

    def array(group: str, name: str) -> Any:
        return groups[group][name].values if name in groups[group] else None

    def per_mode(name: str) -> tuple[Array | None, ...]:
        return tuple(array(f"mode_{m}", name) for m in range(len(modes)))

    covariates = {}
    for mode, entry in header["covariates"].items():
        columns = {
            name: array(f"mode_{modes.index(mode)}", f"covariate{k}") for k, name in enumerate(entry["names"])
        }
        basis = entry["basis"] | {
            "numeric": tuple(Numeric(**term) for term in entry["basis"]["numeric"]),
            "categorical": tuple(
                Categorical(t["name"], tuple(t["levels"])) for t in entry["basis"]["categorical"]
            ),
        }
        covariates[mode] = Covariates(columns, Basis(**basis), entry["J"])
    rest = Remainder(per_mode("Gamma"), per_mode("Gamma_shrunk"), header["noise_variance"])
    summary = header["total"], header["converged"], header["sweeps"]
    in_core = array("scaling", "weights") if array("mode_0", "G") is None else None
    arrays = Decomposition(array("fit", "core"), per_mode("G"), per_mode("B"), *summary, rest.itself, in_core)
    removed = {str(name): each.values for name, each in groups["scaling"].items()}
    scaling = Scaling.from_stored(header["series_axis"], removed, header.get("scaling", {}))
    layout = groups["layout"].assign_attrs(
        {name: array("grid", name) for name in _GRID if name in groups["grid"]}
    )
    findings = {key: groups[f"finding_{number}"] for number, key in enumerate(header["findings"])}
    notes = tuple(header["notes"])
    return kind(recipe, notes, modes, layout, scaling, covariates, arrays, None, findings, dict(findings))
