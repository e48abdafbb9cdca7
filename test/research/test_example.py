import runpy
from pathlib import Path

import matplotlib
import numpy as np
import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_vessel.py"


@pytest.mark.slow
def test_a_vessel_goes_from_a_function_to_compiled_c(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    found = runpy.run_path(str(EXAMPLE))
    assert len(EXAMPLE.read_text().splitlines()) <= 60
    np.testing.assert_allclose(np.diag(found["model"].M), np.diag(found["M"]), rtol=0.02)
    assert (found["learned"].costs < found["linear"].costs).all()
    assert found["evidence"].least_share > 0.99
    np.testing.assert_allclose(found["u"], found["gain"](found["starts"][0]), rtol=1e-9)
    assert sorted(path.name for path in tmp_path.glob("*.png")) == ["evidence.png", "tracks.png"]
