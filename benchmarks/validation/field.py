"""The field method on every real cube, beside kriging and averaging the cube itself."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import stefa_core as stefa
from benchmarks.validation.cubes import hcp, reference
from benchmarks.validation.eofs import real_cubes
from benchmarks.validation.prediction import kriged_cube
from benchmarks.validation.tables import paragraph, share_of, table, targets
from stefa_core.analysis.prediction.holdout import Split, row_weights, split
from stefa_core.analysis.prediction.new_rows import NewRows
from stefa_core.analysis.prediction.picks import scaling_at
from stefa_core.analysis.prediction.skill import BASELINES, FIELD, KRIGED_CUBE, MODEL_METHODS, Contest

_MOST_SPARSE = 300
# A split of a large cube scores up to this many times the rows that are asked for.
_IN_ONE_SPLIT = 10
_ALLOWED_EXCESS = 0.05
_COVERAGE = 90, 97
_COLUMNS = {
    "factors": "factors alone",
    "kernel": "kernel average",
    "ordinary": "kriged cube, ordinary",
    "local": "kriged cube, local",
    "field": "field",
}
Scores = dict[str, float]


def _only(part: Split, rows: np.ndarray) -> Split:
    """The split with only some of its held-out rows."""
    axis = part.trained.axis(part.mode)
    columns = {name: values[rows] for name, values in part.rows.columns.items()}
    kept = NewRows(part.rows.labels[rows], columns, {})
    return replace(part, rows=kept, held=part.held[rows], scaling=scaling_at(part.scaling, {axis: rows}))


def field_scores(model: stefa.Model, mode: str, training: int, scored: int) -> Scores:
    """Errors and coverage in %, over random splits until ``scored`` held-out rows have been predicted."""
    sums: Counter[str] = Counter()
    for seed in range(-(-scored // (model.sizes[mode] - training))):
        random = np.random.default_rng(seed)
        held = random.permutation(model.sizes[mode]) >= training
        rows = random.permutation(held.sum())[: _IN_ONE_SPLIT * scored]
        part = _only(split(model, mode, held), rows)
        squares, counts = Contest(part).scores()
        by_row = {
            "nothing": part.squared_errors(np.zeros(1)),
            "factors": squares[MODEL_METHODS["kriging"]],
            "kernel": squares[BASELINES[1]],
            "ordinary": part.squared_errors(kriged_cube(part)),
            "local": squares[KRIGED_CUBE],
            "field": squares[FIELD],
        }
        areas = row_weights(model, mode)[held][rows]
        sums.update({name: each @ areas for name, each in by_row.items()})
        sums.update(dict(zip(("inside", "count"), counts["field_coverage"], strict=True)))
    errors = {name: 100 * sums[name] / sums["nothing"] for name in _COLUMNS}
    return errors | {"coverage": 100 * sums["inside"] / sums["count"]}


def _models() -> Iterator[tuple[str, stefa.Model, str]]:
    files = real_cubes()
    files["contour.cdf"] = [reference("cubes/contour.cdf")]
    files["NEMO"] = sorted(reference("cubes").glob("nemo_1m_*.nc"))
    for name, paths in files.items():
        yield name, stefa.fit(paths), "location"
    yield "HCP subjects", hcp(), "subject"


def _verdict(target: str, figures: dict[str, float], spec: str, met: list[bool]) -> tuple[str, str, bool]:
    span = f"{min(figures.values()):{spec}} to {max(figures.values()):{spec}}"
    missed = [f"{name}: {figures[name]:{spec}}" for name, ok in zip(figures, met, strict=True) if not ok]
    return target, span + (f"; missed on {'; '.join(missed)}" if missed else ""), not missed


def on_real_cubes(runs: int) -> Iterator[str]:
    scored, found = share_of(runs, 3), {}
    for name, model, mode in _models():
        size = model.sizes[mode]
        for training in (min(size // 2, _MOST_SPARSE), round(0.8 * size)):
            found[f"{name}, {training:,} of {size:,}"] = field_scores(model, mode, training, scored)
    yield paragraph(
        f"""Each cube is fitted at its default recipe to half of its rows (at most {_MOST_SPARSE}), and to
        four fifths. Seeded splits are repeated until {scored} held-out rows have been predicted, and
        a split predicts at most {_IN_ONE_SPLIT * scored:,}. Errors are
        squared, in % of the preprocessed variance. The cube is kriged in two ways: by ordinary kriging with
        its gaps filled, and by the field method's own local kriging without the factors. Coverage is that of
        the field's 95% interval, in the original units. How many neighbours scale the interval was chosen by
        trials on these cubes."""
    )
    rows = [
        [name, *(f"{each[column]:#.3g}" for column in _COLUMNS), f"{each['coverage']:.1f}"]
        for name, each in found.items()
    ]
    yield table(["cube, training rows", *_COLUMNS.values(), "coverage"], rows)
    to_kriging = {name: each["field"] / min(each["ordinary"], each["local"]) for name, each in found.items()}
    to_kernel = {name: each["field"] / each["kernel"] for name, each in found.items()}
    coverage = {name: each["coverage"] for name, each in found.items()}
    low, high = _COVERAGE
    yield targets(
        _verdict(
            f"error at most {1 + _ALLOWED_EXCESS} times that of the better kriged cube",
            to_kriging,
            ".3f",
            [ratio <= 1 + _ALLOWED_EXCESS for ratio in to_kriging.values()],
        ),
        _verdict(
            "error below 1 times the kernel average's", to_kernel, ".3f", [r < 1 for r in to_kernel.values()]
        ),
        _verdict(
            f"coverage of {low} to {high}%", coverage, ".1f", [low <= c <= high for c in coverage.values()]
        ),
    )
