"""A drive in a table, a PX4 log or a MAVROS bag gives the motion and thrust that were logged."""

from contextlib import closing
from functools import cache

import numpy as np
import pytest
from logs import tables
from logs.writers import BagWriter, ulog
from pymap3d import enu2geodetic
from scipy.io import savemat

from carleman_rl_ros.drivers.drives.reader import read_drives
from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.fleet import read_scenario
from carleman_rl_ros.identification.boat_fit import fit_boat
from carleman_rl_ros.vessel.hull import HULLS
from carleman_rl_ros.vessel.states import turned

ARM, AHEAD, ASTERN = 0.295, 40, 25
PULSES = {"left": [1900, 1510, 1100], "right": [1100, 1510, 1900]}
OUTPUTS = {"FRAME_TYPE": 0} | {
    f"SERVO{channel}_{field}": value
    for channel, role in ((1, (74, 0)), (3, (73, 1)))
    for field, value in zip(
        ("FUNCTION", "REVERSED", "MIN", "TRIM", "MAX"), (*role, 1100, 1510, 1900), strict=True
    )
}


@cache
def drive():
    hull = HULLS["blueboat"]
    return tables.simulated(hull, tables.pushes(hull, 1, 40, (80, 0, 19)), (0.1, -0.1))


def table():
    return tables.columns_of(drive(), ARM)


def without(columns, *names):
    return {name: values for name, values in columns.items() if name not in names}


def shares(side):
    return table()[side] / np.where(table()[side] < 0, ASTERN, AHEAD)


def pulses(side):
    return np.interp(shares(side), [-1, 0, 1], PULSES[side])


def read(paths, say=lambda _: None, others=(), **keys):
    boat = {"name": "blue", "start": [0, 0, 0], "target": [5, 0], "hull": "blueboat"} | keys
    boats = [
        boat,
        *(boat | {"name": name, "start": [0, 9, 0], "target": [5, 9]} for name in others),
    ]
    return read_drives(paths, read_scenario({"datum": [63.4, 10.4], "boats": boats}), say)


def assert_is_the_drive(data, speed=1e-6, thrust=1e-6):
    (found,), true = data[0].runs(), drive()
    first = np.abs(true.states[:, 2:] - found.states[20, 2:])[:, 1:].sum(axis=1).argmin() - 20
    at = first + np.arange(len(found.times) - 1)
    assert len(at) > 300
    assert np.quantile(np.abs(found.states[:-1, 3:] - true.states[at, 3:]), 0.98) < speed
    assert np.abs(np.sin((found.states[:-1, 2] - true.states[at, 2]) / 2)).max() < 1e-4
    steps = [np.diff(states[:, :2], axis=0) for states in (found.states[:-1], true.states[at])]
    np.testing.assert_allclose(*steps, atol=2e-3)
    np.testing.assert_allclose(found.inputs_at(found.times[:-1]), true.inputs[at], atol=thrust)


def as_ned():
    of = table()
    return without(of, "time", "x", "y", "heading") | {
        "stamp": 1e6 + 1000 * of["time"],
        "north": of["y"],
        "east": of["x"],
        "yaw": np.degrees(np.pi / 2 - of["heading"]) % 360,
        "sway": -of["sway"],
        "yaw_rate": -of["yaw_rate"],
    }


NED = {
    "axes": "ned",
    "time_unit": "ms",
    "degrees": ["heading"],
    "columns": {"x": "north", "y": "east"},
}


def test_both_axis_conventions_and_both_kinds_of_table_give_one_drive(tmp_path):
    assert_is_the_drive(read([tables.write_csv(tmp_path / "a.csv", table())]))
    assert_is_the_drive(read([tables.write_csv(tmp_path / "b.csv", as_ned())], log=NED))
    savemat(tmp_path / "c.mat", {"trial": as_ned()})
    assert_is_the_drive(read([tmp_path / "c.mat"], log=NED))
    surge, _, yaw = drive().inputs.T
    wrench = without(as_ned(), "left", "right") | {"tau1": surge, "tau3": -yaw}
    assert_is_the_drive(read([tables.write_csv(tmp_path / "d.csv", wrench)], log=NED))


def test_pulses_are_forces_by_each_thrusters_own_range(tmp_path):
    log = tables.write_csv(tmp_path / "a.csv", table() | {side: pulses(side) for side in PULSES})
    assert_is_the_drive(read([log], log={"pulses": PULSES}, driver="mavlink"))
    with pytest.raises(
        InputError, match=r"a\.csv: left is about 1\d\d\d, .* boats\[0\].log.pulses"
    ):
        read([log])
    squared = read([log], log={"pulses": PULSES}, driver="mavlink", options={"thrust_exponent": 2})
    wanted = sum(table()[side] * np.abs(shares(side)) for side in PULSES)
    assert squared[0].recording.inputs[:, 0].max() == pytest.approx(wanted.max())


def test_a_receivers_fixes_and_a_compass_are_enough(tmp_path):
    east, north = drive().states[:, :2].T
    fixes = dict(zip(("lat", "lon"), enu2geodetic(east, north, 0, 63.4, 10.4, 0), strict=False))
    bare = without(as_ned(), "north", "east", "surge", "sway", "yaw_rate") | fixes
    log = without(NED, "columns")
    assert_is_the_drive(read([tables.write_csv(tmp_path / "a.csv", bare)], log=log), speed=5e-3)
    east, north = turned(drive().states[:, 3:5].T, drive().states[:, 2])
    bare |= {"speed": np.hypot(east, north), "course [deg]": np.degrees(np.arctan2(east, north))}
    assert_is_the_drive(read([tables.write_csv(tmp_path / "b.csv", bare)], log=log), speed=5e-3)


def test_a_px4_log_is_read_by_its_fields(tmp_path):
    of, (east, north) = table(), turned(drive().states[:, 3:5].T, drive().states[:, 2])
    heading = (np.pi * 1.5 - of["heading"]) % (2 * np.pi) - np.pi
    motion = {"x": of["y"], "y": of["x"], "vx": north, "vy": east, "heading": heading}
    motors = {"control": np.column_stack([shares("left"), shares("right")])}
    topics = {"vehicle_local_position": motion, "actuator_motors": motors}
    (tmp_path / "a.ulg").write_bytes(ulog({k: (1 + of["time"], v) for k, v in topics.items()}))
    names = dict(zip(("x", "y", "velocity_x", "velocity_y", "heading"), motion, strict=True))
    columns = {name: f"vehicle_local_position.{field}" for name, field in names.items()}
    columns |= {side: f"actuator_motors.control[{at}]" for at, side in enumerate(PULSES)}
    log = {"axes": "ned", "pulses": [-1, 0, 1], "columns": columns}
    assert_is_the_drive(read([tmp_path / "a.ulg"], log=log), speed=5e-3, thrust=1e-2)


@pytest.mark.parametrize(
    ("columns", "log", "words"),
    [
        (as_ned, without(NED, "time_unit"), r"only every 100 s.*log.time_unit"),
        (as_ned, without(NED, "degrees"), r"heading reaches \d+.*log.degrees"),
        (lambda: without(table(), "left"), {}, r"no thrust \(left and right\).*log.columns"),
        (lambda: without(table(), "time"), {}, r"column of time.*log.time"),
        (table, {"columns": {"left": "lft"}}, r"no column 'lft'. Did you mean 'left'"),
        (table, {"columns": {"headng": "x"}}, r"log.columns: 'headng' .* mean 'heading'"),
        (table, {"pulses": {"lft": [1, 2, 3]}}, r"log.pulses: 'lft' is no thruster"),
        (table, {"pulses": [1100, 1500, 1900]}, r"far from its pulses"),
        (table, {"pulses": [1100, 1900, 1500]}, r"log.pulses: .* out of order"),
        (table, {"columns": {"left": "right", "right": "left"}}, "against .* yaw.* own side"),
        (lambda: table() | {"yaw_rate": np.degrees(table()["yaw_rate"])}, {}, "its r says.* unit"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused_with_its_cause(columns, log, words, tmp_path):
    with pytest.raises((InputError, LearningError), match=words):
        fit_boat("blue", read([tables.write_csv(tmp_path / "a.csv", columns())], log=log)[0])


def test_each_boat_gets_its_own_tables_and_what_is_left_out_is_named(tmp_path):
    for name in ("blue_1.csv", "blue_2.csv", "red.csv"):
        tables.write_csv(tmp_path / name, table())
    tables.write_csv(tmp_path / "blue_moored.csv", table() | dict.fromkeys(PULSES, np.zeros(400)))
    savemat(tmp_path / "blue_1.mat", table())
    (tmp_path / "notes.md").write_text("Here left and right are forces, and heading is in rad.")
    lines = []
    data = read([tmp_path], lines.append, others=["red"])
    assert [[name for _, name in of.logs] for of in data.values()] == [
        ["blue_1.csv", "blue_2.csv"],
        ["red.csv"],
    ]
    assert any("Skipped" in line and "blue_1.mat, blue_moored.csv" in line for line in lines)
    tables.write_csv(tmp_path / "run.csv", table())
    with pytest.raises(InputError, match=r"run\.csv: could be the drive of blue or red"):
        read([tmp_path], others=["red"])


def test_forces_beyond_a_thrusters_own_are_kept_with_a_warning(tmp_path):
    lines, stronger = [], table() | {side: 2 * table()[side] for side in PULSES}
    data = read([tables.write_csv(tmp_path / "a.csv", stronger)], lines.append)
    assert data[0].recording.inputs.max() == pytest.approx(2 * drive().inputs.max())
    assert any("more than its max_thrust of 40 N" in line for line in lines)


def mavros_bag(path, topics, namespace="/mavros/", parameters=None):
    """In MAVROS's frames. RCOut's stamp jumps halfway, as when its microseconds start again."""
    with closing(BagWriter(path)) as bag:
        bag.define("mavros_msgs/RCOut", "std_msgs/Header header\nuint16[] channels")
        fields = "string param_id\nrcl_interfaces/ParameterValue value\nuint16 param_index"
        bag.define(
            "mavros_msgs/ParamEvent", f"std_msgs/Header header\n{fields}\nuint16 param_count"
        )
        for name, value in (parameters or {}).items():
            event = {"param_id": name, "value__type": 2, "value__integer_value": value}
            bag.add(f"{namespace}param/event", "mavros_msgs/ParamEvent", -1, -1, **event)
        outputs = np.column_stack([pulses("right"), 0 * drive().times, pulses("left")]).round()
        for time, state, output in zip(drive().times, drive().states, outputs, strict=True):
            x, y, heading, surge, sway, _ = state
            east, north = turned(state[3:5], heading)
            turn = {"orientation__w": np.cos(heading / 2), "orientation__z": np.sin(heading / 2)}
            pose = {
                f"pose__{k}": v for k, v in (turn | {"position__x": x, "position__y": y}).items()
            }

            def odometry(along, across, pose=pose):
                twist = {"twist__twist__linear__x": along, "twist__twist__linear__y": across}
                return "nav_msgs/Odometry", twist | {f"pose__{k}": v for k, v in pose.items()}

            fix = dict(
                zip(("latitude", "longitude"), enu2geodetic(x, y, 0, 63, 10, 0), strict=False)
            )
            messages = {
                "local_position/odom": odometry(surge, sway),
                "global_position/local": odometry(east, north),
                "local_position/pose": ("geometry_msgs/PoseStamped", pose),
                "local_position/velocity_local": (
                    "geometry_msgs/TwistStamped",
                    {"twist__linear__x": east, "twist__linear__y": north},
                ),
                "global_position/global": ("sensor_msgs/NavSatFix", fix),
                "imu/data": ("sensor_msgs/Imu", turn),
            }
            for topic in topics:
                kind, fields = messages[topic]
                bag.add(namespace + topic, kind, time + 0.03, time, **fields)
            clocks = time + 0.03, time - 4295 * (time > 20)
            bag.add(
                f"{namespace}rc/out", "mavros_msgs/RCOut", *clocks, channels=output.astype("u2")
            )
    return path


@pytest.fixture
def parameters(tmp_path):
    (tmp_path / "boat.param").write_text("".join(f"{k},{v}\n" for k, v in OUTPUTS.items()))
    return tmp_path / "boat.param"


@pytest.mark.parametrize(
    "topics",
    [
        ["local_position/odom"],
        ["global_position/local"],
        ["local_position/pose", "local_position/velocity_local"],
        ["global_position/global", "imu/data"],
    ],
)
def test_a_mavros_bag_gives_the_drive_from_any_of_its_topics_of_motion(
    topics, parameters, tmp_path
):
    bag = mavros_bag(tmp_path / "bag", topics)
    assert_is_the_drive(read([bag, parameters], driver="mavlink"), speed=5e-3, thrust=0.11)


def test_a_mavros_bag_that_cannot_be_used_is_refused_with_a_remedy_that_works(parameters, tmp_path):
    bag = mavros_bag(tmp_path / "bag", ["local_position/odom"], "/blue/mavros/")
    with pytest.raises(InputError, match=r"lacks the parameters .* \.param file"):
        read([bag], driver="mavlink")
    ros = {"driver": "ros", "options": {"odometry_topic": "/blue/mavros/local_position/odom"}}
    with pytest.raises(InputError, match=r"MAVROS's topics, .* `driver: mavlink`.* log.columns"):
        read([bag], **ros)
    odometry, outputs = "/blue/mavros/local_position/odom", "/blue/mavros/rc/out/channels"
    columns = {name: f"{odometry}/pose/pose/position/{name}" for name in "xy"}
    columns |= {"heading": f"{odometry}/pose/pose/orientation/yaw"}
    columns |= {"left": f"{outputs}[2]", "right": f"{outputs}[0]"}
    data = read([bag], log={"columns": columns, "pulses": PULSES}, **ros)
    assert_is_the_drive(data, speed=5e-3, thrust=0.11)
    with pytest.raises(InputError, match=r"no topic of the boat's motion.*local_position/odom"):
        read([mavros_bag(tmp_path / "bare", []), parameters], driver="mavlink")


def test_a_mavros_bag_may_hold_its_own_parameters_and_name_its_boat(tmp_path):
    bag = mavros_bag(tmp_path / "bag", ["local_position/odom"], "/blue/mavros/", OUTPUTS)
    assert_is_the_drive(read([bag], driver="mavlink"), speed=5e-3, thrust=0.11)
    with pytest.raises(InputError, match="no drive of red"):
        read([bag], driver="mavlink", others=["red"])
