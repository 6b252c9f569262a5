"""The paper's results on the climate and brain-network data."""

from collections.abc import Iterator

import numpy as np

import stefa_core as stefa
from benchmarks.validation import paper_figures as paper
from benchmarks.validation.cubes import ccds, hcp
from benchmarks.validation.tables import paragraph, table
from stefa_core.analysis.diagnostics.fit_quality import plain_tucker
from stefa_core.engine.tensor import energy

_AMPLIFIERS = (1, 2, 3, 5, 10)
_LEADS = 0.6


def _beside(rows: list[tuple[str, float, float]], decimals: int) -> Iterator[str]:
    """Figures with no sampling error, which should match to the printed digit."""
    shown = [(name, f"{theirs:.{decimals}f}", f"{ours:.{decimals + 1}f}") for name, theirs, ours in rows]
    yield table(["figure", "paper", "ours"], shown)
    apart = [
        f"{name}, by {ours - theirs:+.{decimals + 1}f}"
        for name, theirs, ours in rows
        if round(ours, decimals) != theirs
    ]
    yield paragraph(
        f"Ours round otherwise in: {'; '.join(apart)}." if apart else "All agree to the printed digit."
    )


def ccds_variances() -> dict[str, np.ndarray]:
    """Explained variance in %, with time compressed only for its own figures."""
    model = ccds()
    timed = model.refit(model.recipe.with_mode("time", rank=6, covariates=["time"], basis="sine", order=12))
    fits = {"location": model, "variable": model, "time": timed}
    return {mode: 100 * fit.explained_variance(mode).values for mode, fit in fits.items()}


def varimax_leaders() -> list[set[str]]:
    """For each rotated factor, the variables whose loading is near its largest."""
    sizes = abs(ccds().varimax("variable").loadings("variable")).to_pandas()
    return [set(column.index[column >= _LEADS * column.max()]) for _, column in sizes.items()]


def amplified_errors(amplifier: float) -> tuple[float, float]:
    """Squared relative error of IP-SVD (from A) and of Tucker, when the Tucker fit is taken for the truth."""
    model = ccds()
    tucker, covariates = plain_tucker(model), model.covariates["location"]
    signal = tucker.arrays.reconstruct()
    y = signal + amplifier * (
        tucker.needs_data("The residual").solution.compressed.filled_stream().values() - signal
    )
    designs = [covariates.basis.design(covariates.columns), None, None]
    ours, plain = (
        energy(stefa.ipsvd(y, [6, 6, None], each).reconstruct() - signal) for each in (designs, None)
    )
    return ours / energy(signal), plain / energy(signal)


def group_verdict(ours: set[str], theirs: set[str]) -> str:
    """Only the same variables, no more and no fewer, agree."""
    faults = {"lacks": theirs - ours, "adds": ours - theirs}
    named = [f"{fault} {', '.join(sorted(names))}" for fault, names in faults.items() if names]
    return f"**differs**: {'; '.join(named)}" if named else "agrees"


def _varimax_groups() -> Iterator[str]:
    yield paragraph(
        f"""Varimax of the variables. A variable leads a factor if it has {_LEADS:.0%} of the factor's largest
        loading. The paper's text lists the variables of the first factor, and only names the others, so
        those groups are every variable that the name covers. A group agrees only if it is the same."""
    )
    leaders, lines = varimax_leaders(), []
    for name, group in paper.CCDS_VARIMAX.items():
        ours = max(leaders, key=lambda each: len(each & group))
        lines.append([name, ", ".join(sorted(group)), ", ".join(sorted(ours)), group_verdict(ours, group)])
    yield table(["the paper's factor", "its variables", "ours is led by", "verdict"], lines)
    yield f"{sum(line[-1] == 'agrees' for line in lines)} of {len(lines)} groups agree."


def climate(runs: int) -> Iterator[str]:
    found = ccds_variances()
    yield paragraph(
        """125 places × 16 variables × 156 months, each series at unit length, at ranks (6, 6) with additive
        Legendre functions of order 5. For its own figures, time has rank 6 and 12 sines. Explained variance,
        in %:"""
    )
    rows = [
        (f"{mode} factor {at + 1}", figure, found[mode][at])
        for mode, figures in paper.CCDS_VARIANCE.items()
        for at, figure in enumerate(figures)
    ]
    yield from _beside(rows, 2)
    yield from _varimax_groups()
    errors = {amplifier: amplified_errors(amplifier) for amplifier in _AMPLIFIERS}
    yield "Squared relative error when the Tucker fit is the truth and its residual is amplified:"
    yield table(
        ["amplified", "IP-SVD", "Tucker"], [(f"{n}×", f"{a:.4f}", f"{b:.4f}") for n, (a, b) in errors.items()]
    )
    behind = ", ".join(f"{amplifier}×" for amplifier, (ours, plain) in errors.items() if ours > plain)
    yield paragraph(
        "The paper says that IP-SVD is closer at every level. "
        + (
            f"""**We disagree at {behind}.** At 1× the cube is the original one, whose Tucker fit is the truth
            by construction, so nothing can be closer."""
            if behind
            else "We agree."
        )
    )


def brains(runs: int) -> Iterator[str]:
    model, names = hcp(), {"covariate": "linear tensor regression (G)", "full": "STEFA (A)"}
    yield paragraph(
        """68 × 68 regions × 136 subjects at ranks (10, 10, 4), with gender and age group; ‖Ŷ − Y‖ / ‖Y‖ in %.
        The paper writes this error squared, but its figures are not. Its columns for higher degrees are left
        out: a polynomial in these categories spans nothing that degree 1 does not."""
    )
    errors = {part: 100 * float(stefa.residuals(model, part)["relative_error"]) for part in names}
    yield from _beside([(name, paper.HCP_ERROR[part], errors[part]) for part, name in names.items()], 1)
