"""ROS 2 bags, written here with the rosbags library."""

import sys

import numpy as np
import pytest
from plants.helpers import coefficients, oscillator_run

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.problems import read_problem

rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="bags need the rosbags library")
typesys = pytest.importorskip("rosbags.typesys")

RUN = oscillator_run(np.arange(0, 40, 0.025))
COLUMNS = "x1: /boat/pose/pose/orientation/yaw, x2: /boat/speed.twist.linear.x"
STAMPED, PLAIN = "/boat/thrust/twist/linear/x", "'/boat/motors/data[1]'"


def write_bag(path, storage):
    """Messages arrive up to 10 ms after their stamps, except the motors', which have none."""
    store, rng = typesys.get_typestore(typesys.Stores.LATEST), np.random.default_rng(0)

    def new(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    def twist(header, x):
        vectors = (new("geometry_msgs/Vector3", value, 0.0, 0.0) for value in (x, 0.0))
        return new("geometry_msgs/TwistStamped", header, new("geometry_msgs/Twist", *vectors))

    with rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage]) as writer:
        links = {}
        for time, (x1, x2), (u,) in zip(RUN.times, RUN.states, RUN.inputs, strict=True):
            stamp = 1_700_000_000 * 10**9 + round(time * 1e9)
            header = new(
                "std_msgs/Header", new("builtin_interfaces/Time", *divmod(stamp, 10**9)), ""
            )
            turn = new("geometry_msgs/Quaternion", 0.0, 0.0, np.sin(x1 / 2), np.cos(x1 / 2))
            pose = new("geometry_msgs/Pose", new("geometry_msgs/Point", 0.0, 0.0, 0.0), turn)
            layout = new("std_msgs/MultiArrayLayout", [], 0)
            for topic, message in {
                "/boat/pose": new("geometry_msgs/PoseStamped", header, pose),
                "/boat/speed": twist(header, x2),
                "/boat/thrust": twist(header, u),
                "/boat/motors": new("std_msgs/Float64MultiArray", layout, np.array([0, u])),
            }.items():
                kind = message.__msgtype__
                if topic not in links:
                    links[topic] = writer.add_connection(topic, kind, typestore=store)
                late = 0 if topic == "/boat/motors" else int(rng.integers(10**7))
                writer.write(links[topic], stamp + late, store.serialize_cdr(message, kind))


@pytest.fixture(scope="module", params=["MCAP", "SQLITE3"])
def bag(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("bags") / "trial"
    write_bag(path, request.param)
    return path


def problem(folder, thrust=STAMPED, extra=""):
    (folder / "problem.yaml").write_text(
        "plant: {states: [x1, x2], inputs: [u]}\ncost: {Q: [0, 1], R: 1}\n"
        f"learner: {{model_order: 3}}\nlog: {{columns: {{{COLUMNS}, u: {thrust}}}, {extra}}}\n"
    )
    return read_problem(folder / "problem.yaml")


def test_a_bag_or_its_bare_storage_file_gives_the_run_by_its_stamps(bag, tmp_path):
    for path in (bag, next(bag.glob("trial*"))):
        (run,) = problem(tmp_path).layout.read(path)
        np.testing.assert_allclose(run.times, RUN.times, atol=1e-8)
        np.testing.assert_allclose(run.states, RUN.states, atol=1e-9)
        np.testing.assert_allclose(run.inputs, RUN.inputs[:-1], atol=1e-9)


def test_a_topic_with_no_stamps_is_joined_by_the_times_of_receipt(bag, tmp_path):
    learned = problem(tmp_path, PLAIN).learn(bag, order=1)
    assert "times of receipt" in learned.notes[0]
    assert coefficients(learned.gain)["x2"] == pytest.approx(-1, abs=0.05)


@pytest.mark.parametrize(
    ("thrust", "extra", "words"),
    [
        ("/boat/trust/twist/linear/x", "", "no topic of this bag.*/boat/thrust"),
        ("/boat/thrust/twist/linar/x", "", "no field 'linar'. Did you mean 'linear'"),
        ("/boat/thrust/twist/linear", "", "is not a number.*x, y, z"),
        (PLAIN, "time: header", "no header stamps on /boat/motors"),
    ],
)
def test_a_wrong_mapping_is_refused_by_name(thrust, extra, words, bag, tmp_path):
    with pytest.raises(InputError, match=words):
        problem(tmp_path, thrust, extra).layout.read(bag)


def test_a_bag_that_was_cut_short_is_refused(bag, tmp_path):
    whole = next(bag.glob("trial*"))
    (tmp_path / whole.name).write_bytes(whole.read_bytes()[:5000])
    with pytest.raises(InputError, match="cannot be read as a bag"):
        problem(tmp_path).layout.read(tmp_path / whole.name)


def test_without_the_library_the_message_says_how_to_get_it(bag, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rosbags.highlevel", None)
    with pytest.raises(InputError, match="pip install rosbags"):
        problem(tmp_path).layout.read(bag)
