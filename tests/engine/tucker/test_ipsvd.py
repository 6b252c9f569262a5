import itertools
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stefa_core import InputError, ipsvd, simulate
from stefa_core.engine.passes import stream
from stefa_core.engine.tucker.simulate import sin_theta
from tests.engine.literal import algorithm_one, times, unfold

SIZES = {2: (30, 24), 3: (18, 15, 12), 4: (11, 10, 9, 8)}
KINDS = [k for n in (2, 3) for k in itertools.product("cpf", repeat=n) if set(k) != {"f"}]
KINDS += [tuple(k) for k in ("cccc", "pppp", "cpfc", "fcpp", "pfcf")]


def problem(kinds, seed=0, **settings):
    made = simulate(SIZES[len(kinds)], 2, **({"alpha": 1.3, "mu": 0.3, "order": 2, "seed": seed} | settings))
    ranks = [None if kind == "f" else 2 for kind in kinds]
    return made, ranks, [d if kind == "c" else None for d, kind in zip(made.designs(2), kinds, strict=True)]


@pytest.mark.slow
@pytest.mark.parametrize("kinds", KINDS, ids="".join)
def test_equals_the_papers_algorithm(kinds):
    made, ranks, designs = problem(kinds)
    core, g, b, a = algorithm_one(made.y, ranks, designs, 60)
    fast = ipsvd(made.y, ranks, designs)
    assert fast.converged
    assert_allclose(fast.core, core, atol=1e-6)
    for mode, kind in enumerate(kinds):
        if kind != "f":
            assert_allclose(fast.loadings(mode), g[mode], atol=1e-6)
            assert_allclose(fast.loadings(mode, "full"), a[mode], atol=1e-6)
        if kind == "c":
            assert_allclose(fast.coefficients[mode], b[mode], atol=1e-6)
            assert_allclose(fast.loadings(mode, "residual"), a[mode] - g[mode], atol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_identification_conditions(seed):
    made, ranks, designs = problem(KINDS[(5 * seed) % len(KINDS)], seed)
    fit = ipsvd(made.y, ranks, designs)
    for mode in (m for m, rank in enumerate(ranks) if rank):
        g, gram = fit.loadings(mode), unfold(fit.core, mode) @ unfold(fit.core, mode).T
        assert_allclose(g.T @ g / len(g), np.eye(2), atol=1e-10)
        assert abs(gram[0, 1]) < 1e-9 * gram[0, 0] and gram[0, 0] > gram[1, 1]
        assert (g.max(axis=0) > -g.min(axis=0)).all()
        held = np.sum(fit.reconstruct("covariate") ** 2) / np.sum(made.y**2)
        assert fit.explained_variance(mode).sum() == pytest.approx(held)
        if designs[mode] is not None:
            assert_allclose(designs[mode].T @ fit.loadings(mode, "residual"), 0, atol=1e-9)


@pytest.mark.parametrize("kinds", ["cc", "cpf", "ccc", "pcfc"])
@pytest.mark.parametrize("seed", range(3))
def test_recovers_a_noiseless_cube_exactly(kinds, seed):
    made, ranks, designs = problem(kinds, seed, mu=0.5)
    fit = ipsvd(made.signal, ranks, designs)
    assert_allclose(fit.reconstruct("full"), made.signal, atol=1e-8)
    assert sin_theta(fit.loadings(0, "full"), made.loadings[0]) < 1e-8


@pytest.mark.parametrize("seed", range(4))
def test_row_order_and_units_of_the_design_do_not_matter(seed):
    made, ranks, designs = problem("ccp", seed)
    order = np.random.default_rng(seed).permutation(len(made.y))
    moved = [designs[0][order] * [1, 1e9, 1e-9, -3, 1e4], *designs[1:]]
    fit, other = ipsvd(made.y, ranks, designs), ipsvd(made.y[order], ranks, moved)
    assert_allclose(other.loadings(0, "full"), fit.loadings(0, "full")[order], atol=1e-7)
    assert_allclose(other.core, fit.core, atol=1e-7)


@pytest.mark.parametrize("kinds", ["cpf", "pcc", "ppp", "fpc", "fp"])
@pytest.mark.parametrize("gaps", [False, True])
def test_blocks_and_memory_order_do_not_matter(kinds, gaps, monkeypatch):
    made, ranks, designs = problem(kinds)
    y = np.where(gaps & (np.random.default_rng(0).random(made.y.shape) < 0.1), np.nan, made.y)
    whole, before = ipsvd(y, ranks, designs), y.copy()
    monkeypatch.setattr(stream, "BLOCK_CELLS", 70)
    assert_allclose(ipsvd(np.asfortranarray(y), ranks, designs).reconstruct(), whole.reconstruct(), atol=1e-7)
    assert np.array_equal(y, before, equal_nan=True)


def test_a_collinear_design_gives_the_same_fit():
    made, ranks, designs = problem("cpf")
    doubled = np.hstack([designs[0], designs[0][:, :2] @ [[1.0], [2.0]], np.zeros((18, 1))])
    fit = ipsvd(made.y, ranks, [doubled, None, None])
    assert_allclose(fit.loadings(0), ipsvd(made.y, ranks, designs).loadings(0), atol=1e-8)
    assert_allclose(doubled @ fit.coefficients[0], fit.loadings(0), atol=1e-8)


def test_a_rank_above_the_true_one_stays_finite():
    made, _, designs = problem("ccc")
    fit = ipsvd(made.signal, [4, 4, 4], designs)
    assert fit.converged
    assert_allclose(fit.reconstruct(), made.signal, atol=1e-7)


def test_factors_far_weaker_than_the_first_keep_their_digits():
    random = np.random.default_rng(0)
    left, right = (np.linalg.qr(random.standard_normal((n, 3)))[0] for n in (40, 60))
    fit = ipsvd(left * [1e7, 1, 0.5] @ right.T, [3, None])
    assert_allclose(np.abs(left.T @ fit.loadings(0)) / np.sqrt(40), np.eye(3), atol=1e-6)


@pytest.mark.slow
def test_a_large_plain_mode_matches_the_svd_without_a_gram_matrix():
    random = np.random.default_rng(0)
    y = random.standard_normal((9000, 4)) * [4, 3, 2, 1] @ random.standard_normal((4, 450))
    y += random.standard_normal(y.shape)
    tracemalloc.start()
    fit = ipsvd(y, [3, None])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < y.nbytes
    assert sin_theta(fit.loadings(0), np.linalg.svd(y, full_matrices=False)[0][:, :3]) < 1e-7


def test_varimax_keeps_the_fit_and_finds_simple_structure():
    random = np.random.default_rng(0)
    simple = np.repeat(np.eye(3), 4, axis=0) * random.uniform(0.8, 1.2, (12, 1))
    y = times(random.standard_normal((3, 40)), [simple, np.eye(40)])
    fit = ipsvd(y, [3, None])
    rotated = fit.varimax(0)
    assert_allclose(rotated.reconstruct(), fit.reconstruct(), atol=1e-10)
    assert (np.sum(np.abs(rotated.loadings(0)) > 1e-6, axis=1) == 1).all()
    assert rotated.loadings(0).min() > -1e-6
    assert (np.diff(rotated.explained_variance(0)) < 0).all()


def test_varimax_turns_every_part_alike():
    made, ranks, designs = problem("ccp")
    fit = ipsvd(made.y, ranks, designs)
    rotated = fit.varimax(0).varimax(1)
    for part in ("covariate", "full", "shrunk"):
        assert_allclose(rotated.reconstruct(part), fit.reconstruct(part), atol=1e-9)
    assert_allclose(designs[0] @ rotated.coefficients[0], rotated.loadings(0), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "mu", "part"), [(0.75, 0, "covariate"), (1, 0.3, "full")])
def test_a_fifth_missing_costs_at_most_a_quarter_more_error(alpha, mu, part):
    errors = np.zeros(2)
    for seed in range(4):
        made = simulate(alpha=alpha, mu=mu, seed=seed)
        gappy = np.where(np.random.default_rng(seed).random(made.y.shape) < 0.2, np.nan, made.y)
        fits = (ipsvd(y, [3] * 3, made.designs()) for y in (made.y, gappy))
        errors += [
            np.linalg.norm(fit.reconstruct(part) - made.signal) / np.linalg.norm(made.signal) for fit in fits
        ]
    assert errors[0] < errors[1] <= 1.25 * errors[0]


def test_variance_counts_observed_cells_only():
    made, ranks, designs = problem("cpf")
    y = np.ma.masked_array(made.y, np.random.default_rng(0).random(made.y.shape) < 0.2)
    fit = ipsvd(y, ranks, designs)
    observed = np.sum(fit.reconstruct("covariate")[~y.mask] ** 2) / np.sum(y**2)
    assert fit.explained_variance(0).sum() == pytest.approx(observed)


def test_the_simulator_has_the_papers_scale():
    made = simulate((40, 50, 60), alpha=0.7, mu=0.3)
    smallest = min(np.linalg.svd(unfold(made.signal, m), compute_uv=False)[2] for m in range(3))
    assert smallest == pytest.approx(40**0.7)
    assert np.std(made.y - made.signal) == pytest.approx(1, abs=0.01)
    design = made.designs()[0]
    assert_allclose(design @ np.linalg.lstsq(design, made.smooth[0])[0], made.smooth[0], atol=1e-10)


@pytest.mark.parametrize(
    ("y", "ranks", "designs", "cause"),
    [
        (np.ones(5), [1], None, "two axes"),
        (np.ones((5, 4)), [1], None, "2 entries"),
        (np.ones((5, 4)), [None, None], None, "nothing to fit"),
        (np.ones((5, 4)), [6, None], None, "above its length"),
        (np.ones((5, 4)), [2, 1], None, "product of the other"),
        (np.ones((5, 4)), [1.5, None], None, "whole number"),
        (np.ones((5, 4)), [2, None], [np.ones((5, 3)), None], "J of 1"),
        (np.ones((5, 4)), [1, None], [np.ones((4, 1)), None], "must be"),
        (np.ones((5, 4)), [1, None], [None, np.ones((4, 1))], "kept full"),
        (np.ones((5, 4)), [1, None], [np.full((5, 1), np.nan), None], "finite"),
        (np.zeros((5, 4)), [1, None], None, "zero or missing"),
        (np.ones((5, 4), complex), [1, None], None, "real numbers"),
    ],
)
def test_bad_arguments_name_their_cause(y, ranks, designs, cause):
    with pytest.raises(InputError, match=cause):
        ipsvd(y, ranks, designs)


def test_a_large_array_gives_the_same_by_bands(monkeypatch):
    made = simulate((30, 20, 20), rank=2, alpha=1.5, mu=0.3)
    whole = ipsvd(made.y, [2, 2, 2], made.designs())
    monkeypatch.setattr("stefa_core.engine.tensor._OUT_OF_CACHE", 0)
    monkeypatch.setattr("stefa_core.engine.tensor._SLAB_CELLS", 1)
    banded = ipsvd(made.y, [2, 2, 2], made.designs())
    assert_allclose(banded.loadings(0, "full"), whole.loadings(0, "full"), atol=1e-10)
