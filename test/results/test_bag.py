import csv
import json
import math
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from graph.fleet_harness import read_summary, write_scenario
from rclpy.serialization import deserialize_message

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.scenario import load_scenario
from carleman_rl_ros.learning import load_gain
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.results.bag import read_experience, write_bag
from carleman_rl_ros.results.run_reader import RunRecord

AnyReader = pytest.importorskip("rosbags.highlevel").AnyReader


@pytest.fixture
def scenario(finished_run):
    return load_scenario(finished_run.parent / "scenario.yaml")


def heard_by_ros(bag, topic, **names):
    """A topic's messages, as rclpy makes them of the bag's bytes."""
    with AnyReader([bag]) as reader:
        (connection,) = [
            c for c in reader.connections if c.topic == "/" + topic.name.format(**names)
        ]
        assert connection.msgtype.endswith(f"/{topic.message.__name__}")
        rows = reader.messages([connection])
        return [deserialize_message(bytes(data), topic.message) for _, _, data in rows]


def edit_batches(folder, edit):
    path = folder / "experience.jsonl"
    batches = edit([json.loads(line) for line in path.read_text().splitlines()])
    path.write_text("".join(json.dumps(batch) + "\n" for batch in batches))
    write_bag(RunRecord(folder), folder / "bag")
    return folder / "bag"


def test_a_gain_learned_from_the_bag_matches_the_runs_own(finished_run, scenario, tmp_path):
    log = ["--log", str(finished_run / "bag")]
    assert main(["learn", str(scenario.path), *log, "--out", str(tmp_path)]) == 0
    own, again = load_gain(finished_run / "gain.json"), load_gain(tmp_path / "gain.json")
    errors = np.random.default_rng(0).uniform(-3, 3, (50, 18))
    np.testing.assert_allclose(again(errors), own(errors), rtol=1e-6, atol=1e-6)


def test_the_run_the_bag_and_its_file_give_the_same_data(finished_run, records, scenario):
    journal = read_experience(records, scenario)
    for path in (".", "bag", "bag/bag.mcap", "bag/metadata.yaml"):
        for own, kept in zip(read_experience(finished_run / path, scenario), journal, strict=True):
            np.testing.assert_array_equal(own.recording.states, kept.recording.states)
            np.testing.assert_array_equal(own.recording.inputs, kept.recording.inputs)
            np.testing.assert_array_equal(own.thrust_limit, kept.thrust_limit)


def test_ros_reads_the_trajectory_and_the_learning_from_the_bag(finished_run):
    with open(finished_run / "trajectory.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["boat"] == "boat2"]
    odometry = heard_by_ros(finished_run / "bag", topics.ODOM, boat="boat2")
    wrenches = heard_by_ros(finished_run / "bag", topics.WRENCH, boat="boat2")
    assert len(odometry) == len(wrenches) == len(rows)
    pose, twist, wrench = odometry[200].pose.pose, odometry[200].twist.twist, wrenches[200].wrench
    assert topics.nanoseconds(odometry[200].header.stamp) == round(float(rows[200]["time"]) * 1e9)
    heading = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
    assert math.remainder(heading - float(rows[200]["theta"]), math.tau) == pytest.approx(
        0, abs=1e-9
    )
    found = [pose.position.x, pose.position.y, twist.linear.x, twist.linear.y, twist.angular.z]
    found += [wrench.force.x, wrench.force.y, wrench.torque.z]
    assert found == [
        float(rows[200][k]) for k in ["x", "y", "v1", "v2", "r", "tau1", "tau2", "tau3"]
    ]
    steps = heard_by_ros(finished_run / "bag", topics.LEARNING_STATUS)
    recorded = read_summary(finished_run)["learning"]
    assert [step.phase for step in steps] == [step["phase"] for step in recorded]
    assert steps[-1].predicted_cost == recorded[-1]["predicted_cost"]
    assert math.isnan(steps[0].p_change)
    assert heard_by_ros(finished_run / "bag", topics.EXPERIENCE, boat="boat2")[-1].last


def test_the_bags_type_hashes_are_those_that_rosidl_made(finished_run):
    built = Path(sys.prefix, "share/carleman_rl_ros/msg")
    if not built.is_dir():
        pytest.skip("rosidl's hashes are looked for only in a pip install")
    with AnyReader([finished_run / "bag"]) as reader:
        digests = {own.msgtype: own.digest for own in reader.connections}
    for name in ("Experience", "LearningStatus"):
        made = json.loads((built / f"{name}.json").read_text())["type_hashes"][0]
        assert digests[made["type_name"]] == made["hash_string"]


def test_an_exploration_that_was_cut_short_is_used_with_a_note(records, scenario, capsys):
    bag = edit_batches(records, lambda batches: [own for own in batches if own["sequence"] < 5])
    data = read_experience(bag, scenario)
    assert data[0].recording.times[-1] == pytest.approx(5, abs=0.3)
    assert "boat1's exploration was cut short" in capsys.readouterr().err


def test_a_boat_that_explored_twice_counts_as_it_did_for_the_learner(records, scenario):
    def again(batches):
        still = [own | {"run": 7, "inputs": [0.0] * len(own["inputs"])} for own in batches]
        return batches + still

    assert read_experience(edit_batches(records, again), scenario)[0].recording.inputs.any()


def test_a_log_that_cannot_be_used_is_refused_with_its_cause(finished_run, scenario, tmp_path):
    cut = tmp_path / "cut.mcap"
    cut.write_bytes((finished_run / "bag/bag.mcap").read_bytes()[:5000])
    (tmp_path / "empty").mkdir()
    write_bag(RunRecord(tmp_path / "empty"), tmp_path / "empty/bag")
    shutil.copy(finished_run / "trajectory.csv", tmp_path)
    causes = {
        "absent": "cannot be read",
        "cut.mcap": "cannot be read as a bag",
        "empty/bag": "holds no boat's experience",
        "trajectory.csv": "is neither a ROS 2 bag nor a run's folder",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}: {cause}"):
            read_experience(tmp_path / name, scenario)
    with pytest.raises(InputError, match="no experience of boat4, only of boat1, boat2, boat3"):
        read_experience(finished_run, load_scenario(write_scenario(tmp_path)))
