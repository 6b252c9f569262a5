"""The paper's simulations of how well loadings and signal are recovered."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

import stefa_core as stefa
from benchmarks.validation import paper_figures as paper
from benchmarks.validation.cubes import signal_error
from benchmarks.validation.tables import Mean, against_paper, mean, paragraph, printed, repeat, share_of
from stefa_core.engine.tensor import energy, expand, leading_signs
from stefa_core.engine.tucker.hooi import hooi
from stefa_core.engine.tucker.simulate import Simulation, additive_legendre, sin_theta

HOOI_SWEEPS = 15
LOSSES = ["sin Θ", "signal error"]
_CAPPED = "HOOI finds almost nothing here and fits more noise with each sweep, so when it stops matters."
Rows = dict[str, tuple[list[tuple[str, float]], list[Mean]]]


def _runs(runs: int, sizes: Sequence[int], share: float = 1) -> int:
    """Fewer runs for larger cubes: 0.4 of them at 200³ and 0.2 at 300³."""
    cells = math.prod(sizes) / 1e6
    return share_of(runs, share * (1 if cells <= 1 else 0.4 if cells <= 8 else 0.2))


def _losses(truth: Simulation, order: int = 4, part: str = "covariate") -> list[float]:
    """sin Θ of each mode, and the signal error."""
    fit = stefa.ipsvd(truth.y, [3] * 3, truth.designs(order))
    angles = [sin_theta(fit.loadings(mode, part), each) for mode, each in enumerate(truth.loadings)]
    return [*angles, signal_error(fit, part, truth)]


def _hooi_losses(truth: Simulation) -> list[float]:
    fit = hooi(truth.y, [3] * 3, most_sweeps=HOOI_SWEEPS)
    pairs = [(ours, true) for ours, true in zip(fit.vectors, truth.loadings, strict=True) if ours is not None]
    shared = np.vdot(fit.core, expand(truth.core, [ours.T @ true for ours, true in pairs]))
    error = math.sqrt(1 + (energy(fit.core) - 2 * shared) / energy(truth.core))
    return [*(sin_theta(*pair) for pair in pairs), error]


def both_methods(
    sizes: Sequence[int], alpha: float, runs: int, multiplicative: bool = False
) -> tuple[list[Mean], list[Mean]]:
    """The losses of IP-SVD, and of HOOI on the first of the same cubes."""
    draw = partial(stefa.simulate, sizes, alpha=alpha, multiplicative=multiplicative)
    # Each setting has its own cubes, so that one unlucky batch cannot tilt a whole table.
    first = 1000 * round(sum(sizes) + 10 * alpha)
    return (
        repeat(lambda seed: _losses(draw(seed=seed)), _runs(runs, sizes), first),
        repeat(lambda seed: _hooi_losses(draw(seed=seed)), _runs(runs, sizes, 0.2), first),
    )


def _with_hooi(columns: Sequence[str], rows: Rows, reasons: Mapping[str, str]) -> Iterator[str]:
    """A table with HOOI's rows last. They have few runs, so their drift is also judged as a whole."""
    ordered = dict(sorted(rows.items(), key=lambda row: row[0].startswith("HOOI")))
    yield against_paper(columns, ordered, {"HOOI": _CAPPED, **reasons})
    drift = mean(
        [ours[-1].value / float(theirs[-1][0]) for name, (theirs, ours) in rows.items() if "HOOI" in name]
    )
    beyond = abs(drift.value - 1) > 2 * drift.error
    yield paragraph(
        f"Over all rows, HOOI's signal error is {drift:.2f} times the paper's. {_CAPPED if beyond else ''}"
    )


def _by_size_and_signal(
    figures: Mapping[tuple[float, int], str], runs: int, multiplicative: bool
) -> Iterator[str]:
    rows = {}
    for (alpha, size), text in figures.items():
        ours, plain = both_methods([size] * 3, alpha, runs, multiplicative)
        rows[f"IP-SVD, α = {alpha}, I = {size}"] = printed(text)[:2], ours[::3]
        rows[f"HOOI, α = {alpha}, I = {size}"] = printed(text)[2:], plain[::3]
    unstated = "The paper does not fully state this generator; ours multiplies two whole series."
    yield from _with_hooi(LOSSES, rows, {"IP-SVD": unstated} if multiplicative else {})


def dimension(runs: int) -> Iterator[str]:
    yield paragraph(
        f"""Cubes of I³ cells, true and fitted order 4, no Γ. The paper labels the loss A, but its figures are
        those of G, which is scored here. HOOI is plain Tucker, stopped after {HOOI_SWEEPS} sweeps."""
    )
    yield from _by_size_and_signal(paper.ADDITIVE, runs, False)


def multiplicative(runs: int) -> Iterator[str]:
    yield "As the first table, but the truth is a product over the covariates and the fit is additive."
    yield from _by_size_and_signal(paper.MULTIPLICATIVE, runs, True)


def _function_losses(alpha: float, size: int, seed: int) -> np.ndarray:
    truth = stefa.simulate([size] * 3, alpha=alpha, seed=seed)
    fit, true = stefa.ipsvd(truth.y, [3] * 3, truth.designs()), truth.smooth[0] * math.sqrt(size)
    anywhere = additive_legendre(np.random.default_rng(seed + 1).uniform(size=(4000, 2)), 4)
    wanted = anywhere @ np.linalg.lstsq(truth.designs()[0], true * leading_signs(true))[0]
    losses = [((sign * anywhere @ fit.coefficients[0] - wanted) ** 2).sum(axis=0) for sign in (1, -1)]
    return np.r_[losses[0], np.minimum(*losses)] / np.tile((wanted**2).sum(axis=0), 2)


def functions(runs: int) -> Iterator[str]:
    yield paragraph(
        """∫(ĝ − g)² / ∫g² for the three loading functions of the first mode, over 4,000 new points. A
        factor's sign is arbitrary, and a flipped one has a loss of 4. Here the truth and the estimate each
        make their largest entry positive; the paper does not give its rule. The setting also gives the mean
        loss with the better sign."""
    )
    rows = {}
    for (alpha, size), text in paper.FUNCTIONS.items():
        found = repeat(partial(_function_losses, alpha, size), _runs(runs, [size] * 3, 0.75), 7000 * size)
        aligned = np.mean([each.value for each in found[3:]])
        rows[f"α = {alpha}, I = {size} (better sign: {aligned:.3f})"] = printed(text), found[:3]
    reason = "These means turn on how often a sign is flipped, and so on the rule that the paper leaves out."
    yield against_paper(["g₁", "g₂", "g₃"], rows, {"α": reason})


def _at_each_order(alpha: float, seed: int) -> list[float]:
    truth = stefa.simulate([200] * 3, alpha=alpha, order=16, seed=seed)
    return [loss for order in paper.FITTED_ORDER[alpha] for loss in _losses(truth, order)[::3]]


def fitted_order(runs: int) -> Iterator[str]:
    yield "I = 200 and a true order of 16, scoring G. All rows share their seeds, so they err together."
    rows = {}
    for alpha, figures in paper.FITTED_ORDER.items():
        found = repeat(partial(_at_each_order, alpha), runs)
        for at, (order, text) in enumerate(figures.items()):
            rows[f"α = {alpha}, order {order}"] = printed(text), found[2 * at : 2 * at + 2]
    reason = "The paper leaves out the damping of the true series, which sets how much a low order misses."
    yield against_paper(LOSSES, rows, {"order": reason})


def _with_residual(mu: float, seed: int) -> list[float]:
    return _losses(stefa.simulate([200] * 3, mu=mu, seed=seed), part="full")[::3]


def residual(runs: int) -> Iterator[str]:
    yield "I = 200 and α = 0.5, scoring A."
    rows = {
        f"μ = {mu:g}": (printed(text), repeat(partial(_with_residual, mu), _runs(runs, [200] * 3), 1000 * at))
        for at, (mu, text) in enumerate(paper.RESIDUAL.items())
    }
    yield against_paper(LOSSES, rows)


def unequal(runs: int) -> Iterator[str]:
    yield f"Scoring G. HOOI stops after {HOOI_SWEEPS} sweeps."
    rows = {}
    for (alpha, sizes), texts in paper.UNEQUAL.items():
        for method, text, ours in zip(
            ("IP-SVD", "HOOI"), texts, both_methods(sizes, alpha, runs), strict=True
        ):
            rows[f"{method}, α = {alpha}, {' × '.join(map(str, sizes))}"] = printed(text), ours
    yield from _with_hooi(["sin Θ₁", "sin Θ₂", "sin Θ₃", "signal error"], rows, {})


def _against_regression(alpha: float, mu: float, seed: int) -> list[float]:
    random = np.random.default_rng(seed)
    covariates, loadings = random.uniform(size=(3, 100)), []
    for x in covariates:
        smooth, rest = (1 + x + x * x) / np.linalg.norm(1 + x + x * x), random.standard_normal(100)
        rest -= smooth * (smooth @ rest)
        loadings.append((smooth + mu * rest / np.linalg.norm(rest))[:, None] / math.hypot(1, mu))
    signal = expand(np.full((1, 1, 1), 100.0**alpha), loadings)
    y = signal + random.standard_normal(signal.shape)
    quadratic, linear = (stefa.ipsvd(y, [1] * 3, [np.vander(x, n) for x in covariates]) for n in (3, 2))
    fits = quadratic.reconstruct("full"), quadratic.reconstruct("covariate"), linear.reconstruct("covariate")
    return [math.sqrt(energy(fit - signal) / energy(signal)) for fit in fits]


def regression(runs: int) -> Iterator[str]:
    yield paragraph(
        """Signal error at 100³ and rank 1, with loadings 1 + x + x² plus Γ. With Gaussian noise, linear
        tensor regression is the least-squares fit with loadings linear in x, which is G at order 1."""
    )
    rows = {
        f"α = {alpha}, μ = {mu:g}": (
            printed(text),
            repeat(partial(_against_regression, alpha, mu), share_of(runs, 0.5)),
        )
        for (alpha, mu), text in paper.REGRESSION.items()
    }
    reason = """A straight line misses about 4% of 1 + x + x² in each mode, in every run. The paper's standard
        deviation of 0.11 to 0.14 shows that its runs differ in some way that it does not state."""
    scaled = "The paper's own 0.343 at α = 1 scales to 0.0034 at α = 2, which is what we find."
    reasons = {"linear regression": reason, "α = 2, μ = 1: from A": scaled}
    yield against_paper(["from A", "from G", "linear regression"], rows, reasons)
