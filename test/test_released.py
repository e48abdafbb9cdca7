"""What was released keeps working: its Python names, and the files that it wrote."""

import inspect
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.fleet.scenario import load_scenario, read_scenario
from carleman_rl_ros.gnc.control.transfer import load_fleet_gain
from carleman_rl_ros.learning import load_gain
from carleman_rl_ros.moved import MOVED
from carleman_rl_ros.results.run_reader import RunRecord
from carleman_rl_ros.simulation.fleet import SimulatedFleet
from carleman_rl_ros.simulation.scoring import score
from carleman_rl_ros.synthesis.saved_state import LearnerState

RELEASED = Path(__file__).parent / "data" / "released"
SIGNATURES = json.loads((RELEASED / "names.json").read_text())
MODULES = json.loads((RELEASED / "modules.json").read_text())
SCENARIO, RUN = RELEASED / "scenario.yaml", RELEASED / "run"
# A run of each release, by the version of its gain.json.
RELEASES = pytest.mark.parametrize("release", [RELEASED, RELEASED / "version2"], ids=["1", "2"])
pytestmark = pytest.mark.filterwarnings("ignore:.* has moved:DeprecationWarning")


def imported(module, name):
    """As `from module import name` finds it."""
    return getattr(__import__(module, fromlist=[name]), name)


@pytest.mark.parametrize("entry", SIGNATURES)
def test_a_released_name_imports_and_binds_its_released_parameters(entry):
    found = imported(*entry.split(":"))
    if SIGNATURES[entry] is None:
        assert found is not None
        return
    positional, keyword_only = SIGNATURES[entry]
    signature, keywords = inspect.signature(found), {name: name for name in keyword_only}
    by_place = signature.bind(*positional, **keywords)
    by_name = signature.bind(**{name: name for name in positional}, **keywords)
    assert by_place.arguments == by_name.arguments


@pytest.mark.parametrize("module", MODULES)
def test_a_released_module_has_all_its_public_names(module):
    if module == "monitor.plugin":
        pytest.importorskip("rqt_gui_py", reason="rqt is not installed")
    found = import_module(f"carleman_rl_ros.{module}")
    assert [name for name in MODULES[module].split() if not hasattr(found, name)] == []


@pytest.mark.parametrize("module", json.loads((RELEASED / "moved_modules.json").read_text()))
def test_a_module_that_has_left_the_fleets_package_keeps_its_path(module):
    assert import_module(f"carleman_rl_ros.{module}")


def test_an_old_path_warns_at_the_importers_line_and_names_the_new_one():
    program = "from carleman_rl_ros.fleet.onboard.pilot import Pilot; print(Pilot.__name__)"
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout == "Supervisor\n"
    assert run.stderr.startswith(
        "<string>:1: DeprecationWarning: carleman_rl_ros.fleet.onboard.pilot has moved to "
        "carleman_rl_ros.onboard.supervisor."
    )


def test_a_path_that_never_was_is_still_not_found():
    with pytest.raises(ModuleNotFoundError, match=r"fleet\.shore\.lighthouse"):
        import_module("carleman_rl_ros.fleet.shore.lighthouse")


@pytest.mark.slow
def test_each_package_finds_its_moved_modules_without_the_top_init():
    """colcon leaves that file empty, so every sub-package must install the table by itself."""
    for package, module in {module.split(".")[0]: module for module in MOVED}.items():
        source = Path(import_module(f"carleman_rl_ros.{package}").__file__).read_text()
        assert "carleman_rl_ros.moved" in source
        command = [sys.executable, "-c", f"import carleman_rl_ros.{module}"]
        assert subprocess.run(command).returncode == 0


def test_setting_a_name_by_its_released_path_sets_it_where_it_lives(monkeypatch):
    monkeypatch.setattr(import_module("carleman_rl_ros.fleet.keys"), "MOST_BOATS", 7)
    assert import_module("carleman_rl_ros.fleet.schema").MOST_BOATS == 7


@RELEASES
def test_a_released_gain_gives_the_released_thrust_and_sails(release):
    scenario = load_scenario(release / "scenario.yaml")
    gain, probe = load_fleet_gain(release / "run/gain.json", scenario), release / "thrust.json"
    errors, thrust = json.loads(probe.read_text()).values()
    np.testing.assert_allclose(gain(errors), thrust, rtol=1e-12)
    assert SimulatedFleet(scenario).sail(gain)


def test_a_released_gain_of_version_2_sails_a_fleet_of_another_size():
    boats = [{"name": f"b{n}", "start": [9 * n, 3, n], "target": [9 * n, 0, 2]} for n in range(3)]
    three = read_scenario({"boats": boats, "mission": {"period": 0.1}})
    assert SimulatedFleet(three).sail(load_fleet_gain(RELEASED / "version2/run/gain.json", three))


@RELEASES
def test_a_released_gain_sails_to_other_target_headings(release):
    scenario = load_scenario(release / "scenario.yaml")
    boats = [
        replace(boat, target=(*boat.target[:2], 2.5 - n)) for n, boat in enumerate(scenario.boats)
    ]
    turned = replace(scenario, boats=tuple(boats))
    assert SimulatedFleet(turned).sail(load_fleet_gain(release / "run/gain.json", turned))


@pytest.mark.parametrize("log", ["bag", "experience.jsonl"])
def test_a_released_bag_or_record_gives_its_gain_again(tmp_path, log):
    path = tmp_path / "scenario.yaml"  # with the default that it was learned under
    path.write_text(SCENARIO.read_text().replace("learner: {", "learner: {input_matrix: known, "))
    assert main(["learn", str(path), "--log", str(RUN / log), "--out", str(tmp_path)]) == 0
    errors, thrust = json.loads((RELEASED / "thrust.json").read_text()).values()
    np.testing.assert_allclose(load_gain(tmp_path / "gain.json")(errors), thrust, atol=0.02)


def test_a_released_bag_of_version_2_gives_as_good_a_gain_again(tmp_path):
    release = RELEASED / "version2"
    words = [release / "scenario.yaml", "--log", release / "run/bag", "--out", tmp_path]
    assert main(["learn", *map(str, words)]) == 0
    errors, _ = json.loads((release / "thrust.json").read_text()).values()
    fleet = load_scenario(release / "scenario.yaml")
    new, old = (
        score(fleet, load_gain(folder / "gain.json"), errors).costs.sum()
        for folder in (tmp_path, release / "run")
    )
    assert 0.9 < new / old < 1.02


@RELEASES
def test_a_released_run_opens_whole_and_is_drawn_again(tmp_path, release):
    folder = shutil.copytree(release / "run", tmp_path / "run")
    record = RunRecord(folder)
    rows = len((folder / "trajectory.csv").read_text().splitlines()) - 1
    assert sum(len(track.times) for track in record.tracks.values()) == rows
    assert (record.summary["status"], record.warnings) == ("done", [])
    assert main(["plot", str(folder)]) == 0
    assert "Every boat is on station." in (folder / "report.html").read_text()


@RELEASES
def test_a_released_learner_state_is_recovered_under_its_own_scenario_alone(release):
    scenario = load_scenario(release / "scenario.yaml")
    path = release / "run" / "learner_state" / "learner.json"
    state = LearnerState.recover(path, scenario)
    assert set(state.experience) == set(state.in_use.rows) == {"boat1", "boat2"}
    with pytest.raises(ValueError, match="other settings"):
        LearnerState.recover(path, scenario.with_learner(region=3.0))
