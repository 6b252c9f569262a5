"""One pass through the product. ``make test-lowest`` runs this alone, on the oldest dependencies allowed."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from streamlit.testing.v1 import AppTest

import stefa_core as stefa

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "sample_data"
PLAIN = {
    "data": {"variables": ["surftemp"]},
    "preprocess": {"center": "mean", "area_weight": False},
    "modes": {"location": {"covariates": [], "rank": 3}},
}


@pytest.mark.parametrize("streamed", [False, True])
def test_the_sample_has_the_shares_of_a_plain_svd(streamed, monkeypatch):
    if streamed:
        monkeypatch.setenv("STEFA_MEMORY_CELLS", "20000")
    field = xr.load_dataset(SAMPLES / "central_america.nc")["surftemp"].astype(float)
    anomalies = (field - field.mean("time")).transpose("time", ...).values.reshape(72, -1)
    squares = np.linalg.svd(anomalies, compute_uv=False) ** 2
    model = stefa.fit(SAMPLES / "central_america.nc", PLAIN)
    assert model.is_streamed == streamed
    np.testing.assert_allclose(model.explained_variance("location"), squares[:3] / squares.sum(), rtol=1e-4)


@pytest.mark.slow
def test_a_table_is_fitted_saved_reported_and_predicted_from(tmp_path):
    pd.read_csv(SAMPLES / "stations.csv").head(720).to_excel(tmp_path / "stations.xlsx", index=False)
    model = stefa.fit(tmp_path / "stations.xlsx", {"modes": {"location": {"covariates": ["lat", "lon"]}}})
    model.save(tmp_path / "model.nc")
    loaded = stefa.load(tmp_path / "model.nc")
    place = pd.DataFrame({"lat": [12.0], "lon": [-85.0]})
    xr.testing.assert_allclose(loaded.predict("location", place), model.predict("location", place))
    stefa.write_report(loaded, tmp_path / "report.html")
    assert f"{stefa.variance_held(model):.1%}" in (tmp_path / "report.html").read_text(encoding="utf-8")
    stefa.write_results(model, tmp_path / "results.nc", layout="cf")
    assert xr.load_dataset(tmp_path / "results.nc").sizes["time"] == model.sizes["time"]


@pytest.mark.slow
def test_every_page_draws():
    app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=120).run()
    for page in sorted(ROOT.glob("pages/[a-z]*.py")):
        app.switch_page(f"pages/{page.name}").run()
        assert not app.exception and not app.error, page.name
        assert len(app.main) > 1, page.name
