"""What is written in the CF layout opens again as the data, and not as its flags and intervals."""

import numpy as np

import stefa_core as stefa
from tests.cubes import gridded


def test_filled_data_open_as_their_variables_alone(tmp_path):
    data = gridded(["t", "p"])
    data["t"][5:9, 2, 3] = np.nan
    model = stefa.fit(data)
    stefa.write_filled(model, filled := model.fill(), tmp_path / "filled.nc")
    opened = stefa.open_cube(tmp_path / "filled.nc")
    assert opened["variable"].values.tolist() == ["t", "p"]
    np.testing.assert_allclose(np.sort(opened, axis=0), np.sort(filled, axis=0), rtol=1e-6)
