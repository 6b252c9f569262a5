"""False alarms and power of the covariate tests, and coverage of the bootstrap's bands."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

import stefa_core as stefa
from benchmarks.validation.cubes import MODES, fit_made_up, labelled
from benchmarks.validation.tables import paragraph, repeat, share_of, table, targets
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


def tests(runs: int) -> Iterator[str]:
    yield paragraph(
        f"""`covariate_tests` on the first mode of {" × ".join(map(str, _TEST_SIZES))} cubes, at a nominal 5%.
        The permutation test assumes that rows are exchangeable when the covariates do not matter; on a map
        neighbours are alike, so it will reject for any smooth field. Autocorrelated noise runs along the last
        mode, with a lag-one correlation of 0.5 unless another is stated."""
    )
    # Each line: its test, the setting, and its share of the runs.
    lines = {
        "Covariates matter: false alarms, α = 0.75": (0, (0.75, 0.0, True, 0.0), 4),
        "Covariates matter: false alarms, α = 1.5": (0, (1.5, 0.0, True, 0.0), 4),
        "Covariates matter: false alarms, autocorrelated noise": (0, (1.0, 0.0, True, 0.5), 2),
        "Covariates matter: power, α = 0.25": (0, (0.25, 0.0, False, 0.0), 1),
        "Covariates matter: power, α = 0.5": (0, (0.5, 0.0, False, 0.0), 1),
        "Something in Γ: false alarms, α = 0.75": (1, (0.75, 0.0, False, 0.0), 4),
        "Something in Γ: false alarms, α = 1.5": (1, (1.5, 0.0, False, 0.0), 4),
        "Something in Γ: false alarms, autocorrelated noise": (1, (1.0, 0.0, False, 0.5), 2),
        "Something in Γ: power, α = 1, μ = 0.1": (1, (1.0, 0.1, False, 0.0), 1),
        "Something in Γ: power, α = 1, μ = 0.2": (1, (1.0, 0.2, False, 0.0), 1),
        "Something in Γ: false alarms, autocorrelated noise of 0.8": (1, (1.0, 0.0, False, 0.8), 2),
        "Something in Γ: power, α = 1, μ = 0.2, autocorrelated noise": (1, (1.0, 0.2, False, 0.5), 1),
    }
    found = {
        name: repeat(partial(rejections, *setting), share_of(runs, share), 10_000 * at)[test]
        for at, (name, (test, setting, share)) in enumerate(lines.items())
    }
    yield table(
        ["test and setting", "rejects", "runs"], [[n, f"{rate:.1%}", rate.runs] for n, rate in found.items()]
    )
    yield targets(
        *(
            (f"{name}: 2% to 8%", f"{rate:.1%}", 0.02 <= rate.value <= 0.08)
            for name, rate in found.items()
            if "false alarms, α" in name
        ),
        *(
            (f"{name}: at most 10%", f"{rate:.1%}", rate.value <= 0.1)
            for name, rate in found.items()
            if "Γ: false alarms, autocorrelated" in name
        ),
    )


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


def bands(runs: int) -> Iterator[str]:
    yield paragraph(
        f"""The share of true loadings inside the 95% bands of `bootstrap` (100 draws), on made-up cubes of 60
        × 4 × {_STEPS} whose three factors are random series in time. Bands are pointwise. Factors that
        North's rule calls tied have no well-defined pattern, and their bands should not be trusted."""
    )
    apart, close = (8.0, 4.0, 2.0), (4.4, 4.0, 2.0)
    settings = {
        "White factors": (apart, 0.0, None),
        "Lag one 0.5": (apart, 0.5, None),
        "Lag one 0.8": (apart, 0.8, None),
        "Lag one 0.8, blocks forced to one step": (apart, 0.8, 1),
        "White, the first two nearly tied": (close, 0.0, None),
    }
    rows = []
    for name, setting in settings.items():
        *inside, block = repeat(partial(band_coverage, *setting), runs)
        rows.append([name, *(f"{each:.1%}" for each in inside), f"{block.value:.0f}", runs])
    yield table(["setting", "factor 1", "factor 2", "factor 3", "mean block", "runs"], rows)
