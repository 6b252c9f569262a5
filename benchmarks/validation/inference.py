"""Single runs of the covariate tests and the bootstrap on the paper's kind of cube, for the test suite."""

import numpy as np
import xarray as xr

import stefa_core as stefa
from benchmarks.validation.cubes import MODES, fit_made_up, labelled
from stefa_core.engine.tensor import expand

_TEST_SIZES = (60, 20, 20)
_STEPS = 240


def persistent(white: np.ndarray, lag: float, axis: int = -1) -> np.ndarray:
    """White noise made into a stationary AR(1) series of the same variance along one axis."""
    series = np.moveaxis(white, axis, 0).copy()
    for step in range(1, len(series)):
        series[step] = lag * series[step - 1] + np.sqrt(1 - lag**2) * series[step]
    return np.moveaxis(series, 0, axis)


def rejections(alpha: float, mu: float, idle: bool, lag: float, seed: int) -> np.ndarray:
    """Whether each test rejects at 5%. ``idle`` gives the first mode covariates unrelated to its loadings."""
    truth = stefa.simulate(_TEST_SIZES, alpha=alpha, mu=mu, seed=seed)
    first = (
        np.random.default_rng(seed + 10**6).uniform(size=(_TEST_SIZES[0], 2)) if idle else truth.covariates[0]
    )
    y = truth.signal + persistent(truth.y - truth.signal, lag)
    model = fit_made_up(labelled(y, [first, *truth.covariates[1:]]))
    return stefa.covariate_tests(model, MODES[0], permutations=99, seed=seed)["p_value"].values <= 0.05


def _series_cube(strengths: tuple[float, ...], lag: float, seed: int) -> tuple[xr.DataArray, np.ndarray]:
    """60 rows × 4 columns × time, from three random factors in time, and the true G."""
    random, truth = np.random.default_rng(seed + 10**6), stefa.simulate((60, 4), seed=seed)
    factors = persistent(random.standard_normal((3, 3, _STEPS)), lag) * np.array(strengths)[:, None, None]
    # One dominant pattern of the columns for each factor, as in a real field.
    signal = expand(factors * (0.3 + np.eye(3))[..., None], [*truth.smooth, None])
    y = signal + random.standard_normal(signal.shape)
    return labelled(y, truth.covariates[:1], (*MODES[:2], "time")), truth.smooth[0] * np.sqrt(60)


def band_coverage(strengths: tuple[float, ...], lag: float, block: int | None, seed: int) -> list[float]:
    """The share of true loadings inside the band, for each factor, and the block length used."""
    cube, true = _series_cube(strengths, lag, seed)
    model = fit_made_up(cube)
    bands = stefa.bootstrap(model, MODES[0], draws=100, block=block, seed=seed)
    true = true * np.sign((true * model.loadings(MODES[0]).values).sum(axis=0))
    inside = (bands["lower"].values <= true) & (true <= bands["upper"].values)
    return [*inside.mean(axis=0), bands.attrs["block"]]
