import shutil
import subprocess

import pytest
from graph.fleet_harness import CLI, QUICK, write_scenario


@pytest.fixture(scope="session")
def finished_run(tmp_path_factory):
    """Three boats in a line, as real nodes. The scenario lies beside the run's folder."""
    home = tmp_path_factory.mktemp("results")
    scenario = write_scenario(home, boats=3, topology="line", learner=QUICK | {"state_budget": 12})
    command = [*CLI, "formation", scenario, "--out", home / "run"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "not written" not in done.stdout
    return home / "run"


@pytest.fixture
def records(finished_run, tmp_path):
    """A copy of that run without the picture, the report and the bag."""
    products = shutil.ignore_patterns("tracks.png", "report.html", "bag")
    return shutil.copytree(finished_run, tmp_path / "run", ignore=products)
