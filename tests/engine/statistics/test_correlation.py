import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import pearsonr

from stefa_core.engine.statistics.correlation import CorrelationTest, normal_scores
from stefa_core.engine.statistics.effective_size import EffectiveSize
from stefa_core.engine.statistics.red_noise import discoveries

STEPS = np.arange(120)


def red(seed, shape, lag=0.7):
    return lfilter([1], [1, -lag], np.random.default_rng(seed).standard_normal(shape))


def test_the_effective_size_is_bartletts_sum():
    x, y = (each - each.mean() for each in red(0, (2, 120)))
    products = [
        (x[k:] @ x[:-k] / (x @ x)) * (y[k:] @ y[:-k] / (y @ y)) * 120 / (120 - k) for k in range(1, 25)
    ]
    share = EffectiveSize(x[None, None], STEPS).share(y[None])
    assert share == pytest.approx([1 / (1 + 2 * sum(products))], rel=1e-5)


def test_members_do_not_run_into_each_other():
    x, y = red(1, (2, 1, 3, 120))
    first, second = (EffectiveSize(x[:, order], STEPS).share(y[:, order]) for order in ([0, 1, 2], [2, 0, 1]))
    assert first == pytest.approx(second, rel=1e-5)


def test_copies_of_one_member_add_no_evidence():
    x, y = red(2, (2, 1, 1, 120))
    copies = EffectiveSize(np.repeat(x, 4, axis=1), STEPS).share(np.repeat(y, 4, axis=1))
    assert 4 * copies == pytest.approx(EffectiveSize(x, STEPS).share(y), rel=1e-5)


def test_gaps_on_both_sides_leave_the_shared_steps():
    x, y = red(3, (2, 1, 1, 120), 0.0)
    x[..., :20], y[..., 70:90] = np.nan, np.nan
    p_value, size = CorrelationTest(x, STEPS)(y)
    shared = np.isfinite(x + y)
    assert 65 < size.item() <= 80
    assert p_value.item() == pytest.approx(pearsonr(normal_scores(x)[shared], y[shared]).pvalue, abs=0.05)


def test_a_constant_or_empty_series_has_no_p_value():
    series = np.array([np.full(120, 2.0), np.full(120, np.nan), 3.0 * STEPS])[:, None]
    p_value, _ = CorrelationTest(red(4, (1, 1, 120)), STEPS, beyond_trend=True)(series)
    assert np.isnan(p_value).all()


@pytest.mark.parametrize(
    "noise",
    [
        lambda seed, shape: red(seed, shape, 0.9) + 2 * red(seed + 2, shape, 0.0),
        lambda seed, shape: np.exp(red(seed, shape, 0.5)),
        lambda seed, shape: red(seed, shape) + 0.05 * STEPS,
    ],
    ids=["red plus white", "skewed", "trending"],
)
def test_unrelated_noise_earns_few_dots(noise):
    p_value, _ = CorrelationTest(noise(0, (100, 1, 120)), STEPS, beyond_trend=True)(noise(1, (150, 1, 120)))
    assert 0.03 < np.mean(p_value < 0.05) < 0.08
    assert np.mean([discoveries(each).any() for each in p_value.T]) <= 0.1
