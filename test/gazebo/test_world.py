"""What is handed to Gazebo and to the bridge. None of this needs Gazebo."""

from xml.etree import ElementTree

import numpy as np
import pytest

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.drivers.registry import driver_and_options
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.shipped import share_folder
from carleman_rl_ros.nodes.gazebo import installation
from carleman_rl_ros.nodes.gazebo.world import bridged_topics, check_scenario, write_world
from carleman_rl_ros.studies.scenarios import changed_document, changed_scenario

PORT, STARBOARD = changed_document("gazebo.yaml")["boats"]


def numbers(element, path):
    return [float(word) for word in element.findtext(path).split()]


def test_the_world_has_the_scenarios_boats_and_current(tmp_path):
    third = PORT | {"name": "third", "start": [-20, 1, 0.5], "target": [-9, 0]}
    boats, water = [PORT, STARBOARD, third], {"current": [0.1, -0.2]}
    write_world(changed_scenario("gazebo.yaml", boats, simulation=water), 0.1, tmp_path / "w.sdf")
    world = ElementTree.parse(tmp_path / "w.sdf").find("world")
    _water, *models = world.findall("model")
    assert [model.get("name") for model in models] == ["port", "starboard", "third"]
    assert numbers(models[2], "pose") == [-20, 1, 0.09, 0, 0, 0.5]
    assert numbers(models[2], "plugin/default_current") == [0.1, -0.2, 0]
    assert (numbers(world, "physics/real_time_factor"), world.find("include")) == ([0.1], None)
    assert all(own.get("filename").startswith("gz-sim-") for own in world.iter("plugin"))


def test_the_shipped_scenario_has_the_models_propellers_and_no_hull():
    model = ElementTree.parse(share_folder() / "gazebo/catamaran/model.sdf").find("model")
    for thruster in driver_and_options(changed_scenario("gazebo.yaml"), 0)[1].thrusters:
        system = model.find(f"plugin[joint_name='{thruster.name}']")
        place = numbers(model, f"link[@name='{thruster.name}_propeller']/pose")[:2]
        limits = numbers(system, "max_thrust_cmd") + numbers(system, "min_thrust_cmd")
        assert np.allclose(place, thruster.position)
        assert limits == [thruster.max_thrust, -thruster.reverse]
    assert "hull" not in PORT | changed_document("gazebo.yaml")["simulation"]


def test_the_bridge_follows_the_drivers_topics():
    moved = PORT | {"options": PORT["options"] | {"namespace": "/cat"}}
    pairs = {
        (topic["ros_topic_name"], topic["gz_topic_name"], topic["direction"])
        for topic in bridged_topics(changed_scenario("gazebo.yaml", [moved, STARBOARD]))
    }
    assert len(pairs) == 7
    assert ("/cat/thrusters/left/thrust", "/model/port/joint/left/cmd_thrust", "ROS_TO_GZ") in pairs
    assert ("starboard/vessel/odom", "/model/starboard/odometry", "GZ_TO_ROS") in pairs


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"mission": {"clock": None}}, "mission.clock"),
        ({"boats": [PORT | {"emulated": True}]}, r"boats\[0\].driver"),
        ({"boats": [PORT | {"options": {}, "thrust_limit": 9}]}, r"boats\[0\].options.thrusters"),
    ],
)
def test_a_scenario_of_other_boats_is_refused(changes, key):
    with pytest.raises(InputError, match=f"{key}.*config/gazebo.yaml"):
        check_scenario(changed_scenario("gazebo.yaml", **changes))


def test_without_gazebo_the_command_says_how_to_get_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(installation, "share_folder", lambda: tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["gazebo", "--out", str(tmp_path / "run")]) == 2
    assert "Run `make gazebo`" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()
