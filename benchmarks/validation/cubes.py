"""The cubes that the measurements run on: made up, shipped, or in the reference folder."""

import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import stefa_core as stefa
from stefa_core.engine.tensor import energy, expand
from stefa_core.engine.tucker.decomposition import Decomposition
from stefa_core.engine.tucker.simulate import Simulation

ROOT = Path(__file__).parents[2]
MODES = ("first", "second", "third")
CCDS_VARIABLES = [
    "CH4", "CO2", "H2", "CO", "TMP", "TMN", "TMX", "PRE", "VAP", "CLD",
    "WET", "FRS", "GLO", "DIR", "ETR", "ETRN",
]  # fmt: skip
CCDS_RECIPE = stefa.Recipe(
    **{
        "preprocess": {"center": "none", "scale": "unit-norm", "area_weight": False},
        "modes": {
            "location": {"rank": 6, "basis": "legendre", "order": 5, "interactions": False},
            "variable": {"rank": 6},
            "time": {"rank": "full"},
        },
    }  # type: ignore[arg-type]
)


class NoReferenceData(Exception):
    """STEFA_REFERENCE_DATA is not set."""


def reference(name: str) -> Path:
    if not (folder := os.environ.get("STEFA_REFERENCE_DATA")):
        raise NoReferenceData
    return Path(folder).resolve() / name


@cache
def ccds() -> stefa.Model:
    """The paper's fit to the Comprehensive Climate Dataset."""
    return stefa.fit(stefa.open_cube(reference("NA-1990-2002-Monthly.csv"), CCDS_VARIABLES), CCDS_RECIPE)


def hcp() -> stefa.Model:
    """The paper's fit to the brain networks of the Human Connectome Project."""
    subjects = {"rank": 4, "covariates": ["Gender", "Age"], "covariate_file": reference("hcp_subjects.csv")}
    modes = {"region_from": {"rank": 10}, "region_to": {"rank": 10}, "subject": subjects}
    return stefa.fit(reference("hcp.nc"), {"modes": modes})


def sample(name: str) -> stefa.Model:
    return stefa.fit(ROOT / "sample_data" / name)


def labelled(
    values: np.ndarray, covariates: Sequence[np.ndarray], modes: Sequence[str] = MODES
) -> xr.DataArray:
    """A cube whose leading modes carry their two covariates as ``MODE_a`` and ``MODE_b``."""
    coords: dict[str, Any] = {mode: np.arange(size) for mode, size in zip(modes, values.shape, strict=True)}
    for mode, x in zip(modes, covariates, strict=False):
        coords |= {f"{mode}_a": (mode, x[:, 0]), f"{mode}_b": (mode, x[:, 1])}
    return xr.DataArray(values, coords, modes)


def fit_made_up(cube: xr.DataArray, rank: int | str = 3, order: int | str = 4) -> stefa.Model:
    """The paper's fit to a cube from ``labelled``, through the public interface. Time stays full."""
    modes: dict[str, Any] = {}
    for mode in map(str, cube.dims):
        sieve = {"covariates": [f"{mode}_a", f"{mode}_b"], "basis": "legendre", "order": order}
        modes[mode] = {"rank": "full" if mode == "time" else rank} | (
            sieve if f"{mode}_a" in cube.coords else {}
        )
    return stefa.fit(cube, {"preprocess": {"center": "none", "scale": "none"}, "modes": modes})


def signal_error(fit: Decomposition, part: str, truth: Simulation) -> float:
    """‖Ŝ − S‖ / ‖S‖, worked out in the small space that both lie in."""
    ours = [fit.loadings(mode, part) for mode in range(fit.core.ndim)]
    joint = [np.linalg.qr(np.hstack(pair))[0].T for pair in zip(ours, truth.loadings, strict=True)]
    fitted, signal = (
        expand(core, [basis @ each for basis, each in zip(joint, loadings, strict=True)])
        for core, loadings in ((fit.core, ours), (truth.core, truth.loadings))
    )
    return float(np.sqrt(energy(fitted - signal) / energy(signal)))
