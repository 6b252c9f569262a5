import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import sph_harm_y

from stefa_core import InputError
from stefa_core.cube.covariates import make_basis
from stefa_core.engine.bases.sieve import sieve
from stefa_core.engine.sphere import harmonics, unwrap
from stefa_core.engine.tucker.ranks import ratio_rank
from stefa_core.recipe import ModeSettings

RANDOM = np.random.default_rng(0)
PLACES = {"lat": RANDOM.uniform(-80, 80, 900), "lon": RANDOM.uniform(0, 300, 900)}
SIZES = [
    ("legendre", 5, False, 11),
    ("legendre", 5, True, 21),
    ("polynomial", 3, False, 7),
    ("polynomial", 3, True, 10),
    ("bspline", 6, False, 11),
    ("bspline", 6, True, 36),
    ("fourier", 2, False, 9),
    ("fourier", 2, True, 25),
    ("sine", 4, False, 9),
    ("sine", 4, True, 25),
    ("haar", 3, False, 15),
    ("haar", 2, True, 16),
    ("spherical", 4, True, 25),
]


def basis(columns, kind="legendre", order=2, interactions=False, **more):
    return make_basis(columns, ModeSettings(basis=kind, order=order, interactions=interactions, **more))


@pytest.mark.parametrize(("kind", "order", "interactions", "size"), SIZES)
def test_size_constant_and_new_points(kind, order, interactions, size):
    made = basis(PLACES, kind, order, interactions)
    design = made.design(PLACES)
    span = sieve(design).span
    assert design.shape[1] == made.nominal_size == span.shape[1] == len(set(made.names())) == size
    assert_allclose(span @ span.sum(axis=0), 1, atol=1e-8)
    assert_allclose(span.T @ span, np.eye(size), atol=1e-10)
    assert_allclose(made.design({name: x[5:8] for name, x in PLACES.items()}), design[5:8], atol=1e-12)


@pytest.mark.parametrize(("kind", "order", "interactions", "size"), SIZES[:-1])
def test_units_of_covariates_do_not_matter(kind, order, interactions, size):
    metres = {"x": np.arange(33.0), "y": RANDOM.normal(size=33)}
    other = {"x": 273.15 + metres["x"] / 0.3048, "y": 1e-6 * metres["y"]}
    first, second = (basis(columns, kind, order, interactions).design(columns) for columns in (metres, other))
    assert_allclose(first, second, atol=1e-9)


def test_known_values():
    x = {"x": np.array([10, 12.5, 15, 20])}
    assert_allclose(basis(x).design(x)[:, 2], [1, -0.125, -0.5, 1])
    assert_allclose(basis(x, "sine", 1).design(x)[:, 1], [0, 0.5**0.5, 1, 0])
    assert_allclose(basis(x, "haar", 1).design(x)[:, 1], [1, 1, -1, -1])
    assert_allclose(basis(x, "fourier", 1, period=20).design(x)[:, 2], [1, 0.5**0.5, 0, -1])
    assert_allclose(basis(x, "bspline", 4).design(x)[2], [1, 3 / 8, 3 / 8, 1 / 8])


def test_harmonics_match_scipy():
    found = harmonics(PLACES["lat"], PLACES["lon"], 12)
    for n, m in [(0, 0), (1, 0), (1, 1), (5, 3), (12, 1), (12, 12)]:
        known = sph_harm_y(n, m, np.radians(90 - PLACES["lat"]), np.radians(PLACES["lon"]))
        known = known * (-1) ** m * np.sqrt(4 * np.pi * (2 if m else 1))
        assert_allclose(found[:, n * n + n + m], known.real, atol=1e-9)
        assert_allclose(found[:, n * n + n - m], known.imag if m else known.real, atol=1e-9)


def test_few_distinct_values_lower_j():
    columns = {"x": np.tile([0.0, 1, 2], 10)}
    assert sieve(basis(columns, order=6).design(columns)).size == 3
    assert sieve(basis(columns, "sine", 4).design(columns)).size == 2


def test_text_becomes_sum_to_zero_contrasts():
    columns = {"soil": np.array(["clay", "sand", "peat", "clay"])}
    made = basis(columns)
    assert made.design(columns).tolist() == [[1, 1, 0], [1, -1, -1], [1, 0, 1], [1, 1, 0]]
    with pytest.raises(InputError, match="'loam', which the fit never saw"):
        made.design({"soil": np.array(["loam"])})


def test_longitude_is_continuous_across_the_date_line():
    east = {"lon": np.array([160.0, 170, 180, 190, 200])}
    signed = {"lon": np.array([160.0, 170, -180, -170, -160])}
    assert_allclose(basis(signed).design(signed), basis(east).design(east), atol=1e-12)
    assert_allclose(basis(east).design(signed), basis(east).design(east), atol=1e-12)
    assert np.ptp(unwrap(np.array([350.0, 355, 0, 5]))) == 15
    assert np.ptp(unwrap(np.r_[0:178, 181:360.0])) == 359


def test_ratio_rule_is_bounded_and_knows_an_exact_rank():
    assert ratio_rank(np.array([90, 80, 70, 5, 4, 3, 2, 1, 1e-6]), 9) == 3
    assert ratio_rank(np.array([900, 8, 7, 6, 1e-15]), 5) == 4
    assert ratio_rank(np.array([900, 8, 7, 6, 1e-15]), 4) == 1


@pytest.mark.parametrize("order", [2, 10, 40])
def test_a_long_weighted_design_keeps_its_span(order):
    columns, weights = {"x": np.linspace(0, 1, 9001)}, np.linspace(0.1, 2, 9001)
    design = basis(columns, "polynomial", order).design(columns)
    made, rows = sieve(design, weights), design * weights[:, None]
    assert_allclose(made.span.T @ made.span, np.eye(made.size), atol=1e-10)
    assert_allclose(made.span @ (made.span.T @ rows), rows, atol=1e-8)
    assert_allclose(rows @ made.coefficients, made.span, atol=1e-6)


@pytest.mark.parametrize("order", [4, 5, 11])
def test_bsplines_equal_scipys_within_the_range_and_beyond(order):
    from scipy.interpolate import BSpline

    x = np.r_[np.linspace(-0.3, 1.3, 33), np.linspace(0, 1, order - 2)]
    knots = np.r_[np.zeros(3), np.linspace(0, 1, order - 2), np.ones(3)]
    expected = BSpline.design_matrix(x, knots, 3, extrapolate=True).toarray()
    found = basis({"x": np.array([0.0, 1.0])}, "bspline", order).design({"x": x})
    assert_allclose(found[:, 1:], expected[:, 1:], atol=1e-11)
