"""Patterns beside plain and smoothed EOFs on unseen time steps, on every real cube, clean and noisy."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import stefa_core as stefa
from benchmarks.validation.cubes import ROOT, reference
from benchmarks.validation.tables import mean, paragraph, repeat, share_of, table, targets
from stefa_core.analysis.diagnostics.eof_comparison import BLOCKS, block_scores
from stefa_core.engine.tensor import along

NOISES = (0, 1, 3)
ALLOWED_POINTS = 2
_SHIPPED = ("central_america.nc", "global_winds.nc", "stations.csv")
_OUTSIDE = (
    "A1B_north_america.nc", "coads_climatology.cdf", "era5.grib", "fice.nc", "hgt.nc", "hgt_djf.nc",
    "sst30e_netcdf.nc", "sst_ndjfm_anom.nc",
)  # fmt: skip


def real_cubes() -> dict[str, list[Path]]:
    """The files of each real cube that has eight time steps or more."""
    files = {name: [ROOT / "sample_data" / name] for name in _SHIPPED}
    files |= {name: [reference("cubes") / name] for name in _OUTSIDE}
    files["Tstorm.cdf, Pstorm.cdf"] = [reference("cubes") / f"{field}storm.cdf" for field in "TP"]
    files["NA-1990-2002-Monthly.csv"] = [reference("NA-1990-2002-Monthly.csv")]
    return files


def points_held(model: stefa.Model, noise: float) -> np.ndarray:
    """Percent of each clean block that each estimate of `compare_eof` holds, when learnt through noise."""
    random = np.random.default_rng(0)
    weights = 1 if model.scaling.weights is None else along(model.scaling.weights, 0, len(model.modes))

    def spoil(training: np.ndarray) -> np.ndarray:
        size = noise * np.sqrt(np.nanmean(training**2))
        return np.asarray(training + size * weights * random.standard_normal(training.shape))

    return 100 * block_scores(model, BLOCKS, spoil)


def beside_eofs(runs: int) -> Iterator[str]:
    yield paragraph(
        f"""The method of `compare_eof`, on the default fit of each real cube: six patterns of the places are
        learnt without one of {BLOCKS} blocks of time, and scored by the share of that block's variance that
        they hold, in %. Noise is white, in multiples of the anomalies' standard deviation, and is added to
        the training steps alone. Smoothed EOFs take the Gaussian width that does best on the other, clean
        blocks. The last two columns are the best estimate's lead in points, with its standard error over the
        blocks. `contour.cdf`, the NEMO files and the brain networks have too few
        time steps to hold any out."""
    )
    rows = []
    leads: dict[int, dict[str, float]] = {noise: {} for noise in NOISES}
    over_smoothed: dict[int, list[float]] = {noise: [] for noise in NOISES}
    for name, files in real_cubes().items():
        model = stefa.fit(files)
        for noise in NOISES:
            scores = points_held(model, noise)
            plain, smoothed = (mean(scores[:, 3] - scores[:, rival]) for rival in (0, 4))
            leads[noise][name] = plain.value
            over_smoothed[noise].append(smoothed.value)
            shares = [f"{share:.1f}" for share in scores.mean(axis=0)]
            gains = [f"{each.value:+.1f} ± {each.error:.1f}" for each in (plain, smoothed)]
            rows.append([f"`{name}`" * (noise == 0), noise, *shares, *gains])
    estimates = ["EOFs", "G", "A", "best estimate", "smoothed EOFs"]
    yield table(["cube", "noise", *estimates, "lead over EOFs", "over smoothed"], rows)
    spans = [
        f"from {min(each):+.1f} to {max(each):+.1f} at noise {noise} (median {np.median(each):+.1f})"
        for noise, each in over_smoothed.items()
    ]
    yield paragraph(f"The lead over smoothed EOFs runs {'; '.join(spans)}.")
    yield targets(*(_target(noise, by_cube) for noise, by_cube in leads.items()))
    yield from _made_up(share_of(runs, 0.1))


def made_up_lead(rough: bool, noise: float, steps: int, seed: int) -> list[float]:
    """The best estimate's lead over EOFs in points, for three patterns at 400 random places."""
    random = np.random.default_rng(seed)
    y, x = random.uniform(-1, 1, (2, 400))
    smooth = np.column_stack([np.cos(2 * x), np.sin(2 * y), np.sin(3 * x) * np.cos(2 * y)])
    patterns = random.standard_normal(smooth.shape) if rough else smooth
    values = patterns @ random.standard_normal((3, steps))
    # A little noise of its own, so that the patterns never hold everything.
    values += 0.3 * values.std() * random.standard_normal(values.shape)
    coords = {"lat": ("location", 20 * y), "lon": ("location", 20 * x), "time": np.arange(steps)}
    model = stefa.fit(
        xr.DataArray(values, coords, ["location", "time"]), {"modes": {"location": {"rank": 3}}}
    )
    plain, _, _, best, _ = points_held(model, noise).mean(axis=0)
    return [best - plain]


def _made_up(runs: int) -> Iterator[str]:
    yield paragraph(
        f"""The lead over plain EOFs on made-up fields of three patterns at 400 places, from {runs} runs.
        Rough patterns are drawn at random for each place, so position says nothing about them."""
    )
    rows = [
        [kind, steps]
        + [f"{repeat(partial(made_up_lead, kind == 'rough', noise, steps), runs)[0]:.1f}" for noise in NOISES]
        for kind in ("smooth", "rough")
        for steps in (30, 300)
    ]
    yield table(["patterns", "time steps", *(f"noise {noise}" for noise in NOISES)], rows)


def _target(noise: int, leads: dict[str, float]) -> tuple[str, str, bool]:
    worst = min(leads, key=leads.__getitem__)
    return (
        f"Noise {noise}: the best estimate is at most {ALLOWED_POINTS} points behind EOFs on every cube",
        f"lead from {leads[worst]:+.1f} (`{worst}`) to {max(leads.values()):+.1f}, "
        f"median {np.median(list(leads.values())):+.1f}",
        leads[worst] >= -ALLOWED_POINTS,
    )
