import pytest
from fleet.fleets import pair_gain
from graph.fleet_harness import write_scenario

from carleman_rl_ros.learning import save_gain


@pytest.fixture
def pair(tmp_path):
    """The paths of a scenario of two boats, and of a gain for it."""
    save_gain(pair_gain(), tmp_path / "saved.json")
    return write_scenario(tmp_path, boats=2, learner={"refine": False}), tmp_path / "saved.json"
