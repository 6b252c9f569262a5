"""Files from outside, each with an answer that another program gave."""

import numpy as np
import pytest
import xarray as xr

from stefa_core.errors import InputError
from stefa_core.reading import open_cube
from stefa_core.reading.tables.table import read_table
from tests.conftest import SAMPLES
from tests.reading.made_up import days, notes


def files(reference, pattern):
    return sorted(reference.glob(pattern), reverse=True)


@pytest.mark.parametrize(
    ("name", "shape", "shares"),
    [
        ("sst_ndjfm_anom.nc", (450, 50), [46.01, 13.17, 7.59]),
        ("A1B_north_america.nc", (1813, 240), [88.21, 2.75, 2.19]),
        ("hgt.nc", (10512, 21), [26.40, 13.70, 10.53]),
        ("sst30e_netcdf.nc", (16471, 12), [91.09, 3.70, 2.47]),
    ],
)
def test_eof_shares(reference, name, shape, shares):
    cube = open_cube(reference / "cubes" / name)
    assert cube.dims == ("location", "time")
    assert cube.shape == shape
    values = cube.values.astype(float)
    variances = np.linalg.svd(values - values.mean(axis=1, keepdims=True), compute_uv=False) ** 2
    np.testing.assert_allclose(100 * variances[:3] / variances.sum(), shares, atol=0.006)


@pytest.mark.parametrize(
    ("pattern", "sizes"),
    [
        ("NA-1990-2002-Monthly.csv", {"location": 125, "variable": 18, "time": 156}),
        ("hcp.nc", {"region_from": 68, "region_to": 68, "subject": 136}),
        ("cubes/?storm.cdf", {"location": 964, "variable": 2, "time": 64}),
        ("cubes/coads_climatology.cdf", {"location": 11057, "variable": 7, "time": 12}),
        ("cubes/contour.cdf", {"location": 1188, "variable": 2, "level": 10, "time": 7}),
        ("cubes/nemo_1m_*.nc", {"location": 65183, "time": 3}),
    ],
)
def test_sizes_and_saving(reference, tmp_path, pattern, sizes):
    cube = open_cube(files(reference, pattern))
    assert list(cube.sizes.items()) == list(sizes.items())
    assert cube.values.flags.c_contiguous
    cube.to_netcdf(tmp_path / "cube.nc")
    xr.testing.assert_identical(open_cube(tmp_path / "cube.nc"), cube)


def test_the_papers_table_is_a_grid(reference):
    cube = open_cube(reference / "NA-1990-2002-Monthly.csv")
    assert (len(cube.attrs["grid_lat"]), len(cube.attrs["grid_lon"])) == (8, 16)
    assert cube.sel(location=2, variable="CO2")[0] == 356.5857887
    assert cube.sel(variable="DIR").isnull().sum() == 3


def test_a_wrong_valid_range_loses_nothing(reference):
    cube = open_cube(reference / "cubes/contour.cdf")
    assert cube.sel(variable="Z").max() > 16000
    assert "Psl" in notes(cube)


def test_ocean_model_times_and_areas(reference):
    cube = open_cube(files(reference, "cubes/nemo_1m_*.nc"))
    assert days(cube) == ["2015-01-16", "2015-02-16", "2015-03-16"]
    assert cube["cell_area"].sum() / (4 * np.pi) == pytest.approx(0.71, abs=0.02)


def test_grib(reference):
    pytest.importorskip("cfgrib")
    cube = open_cube(reference / "cubes/era5.grib")
    assert cube.shape == (33 * 49, 744)
    assert cube["units"] == "K"


def test_a_single_series_is_refused(reference):
    with pytest.raises(InputError, match="at least two axes"):
        open_cube(reference / "cubes/SOI_Darwin.nc")


def test_a_wide_table_of_covariates(reference):
    table = read_table(reference / "hcp_subjects.csv")
    assert table.shape == (136, 573)
    assert set(table["Gender"]) == {"F", "M"}
    assert table["X3T_Full_MR_Compl"].dtype == bool


def test_the_sample_stations_are_cells_of_the_sample_grid():
    towns = open_cube(SAMPLES / "stations.csv")
    assert towns.shape == (40, 3, 72)
    cells = open_cube(SAMPLES / "central_america.nc", towns["variable"])
    lima = towns.sel(location="Lima")
    nearest = np.hypot(cells["lat"] - lima["lat"], cells["lon"] - lima["lon"]).values.argmin()
    np.testing.assert_allclose(lima, cells[nearest], atol=1e-4)
