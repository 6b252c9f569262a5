"""Seasonal centring takes out a cycle that repeats, whatever the step."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa

YEARS = range(2000, 2008)


def on_days(*days):
    return [pd.Timestamp(year, month, day) for year in YEARS for month in range(1, 13) for day in days]


def every(step, count):
    return [pd.Timestamp(year, 1, 1) + pd.Timedelta(days=step * k) for year in YEARS for k in range(count)]


def cycle(stamps):
    time = pd.DatetimeIndex(stamps)
    step = pd.Series(1, time).groupby(time.year).cumcount().to_numpy()
    noise = 0.01 * np.random.default_rng(0).standard_normal((20, len(time)))
    return xr.DataArray(10 * np.sin(step) + noise, {"location": np.arange(20), "time": time})


@pytest.mark.parametrize(
    "stamps",
    [on_days(1, 16), on_days(1, 11, 21), on_days(5, 15, 25), every(5, 73), every(8, 46), every(16, 23)],
    ids=["half months", "dekads", "middles of dekads", "pentads", "8 days", "16 days"],
)
def test_steps_that_restart_each_year(stamps):
    cube = cycle(stamps)
    model = stefa.fit(cube, {"modes": {"time": {"rank": 1, "covariates": ["time"]}, "location": {"rank": 1}}})
    assert_allclose(model.reconstruct(), cube, atol=0.06)
    next_year = [stamp.replace(year=2009) for stamp in stamps[:5]]
    assert_allclose(model.predict("time", {"time": next_year}, "sieve"), cube[:, :5], atol=0.06)


def test_weeks_share_even_bins():
    time = pd.date_range("1990", "2010", freq="7D")
    model = stefa.fit(cycle(time))
    days = pd.Series(time.day_of_year).groupby(model.scaling.season)
    assert len(days) == 52 and (days.max() - days.min()).max() <= 7


def test_a_daily_cycle_is_said_to_stay():
    model = stefa.fit(cycle(pd.date_range("2001", "2003-12-31", freq="12h")))
    assert "daily cycle" in " ".join(model.notes)
