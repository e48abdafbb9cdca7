"""From a vessel's own log of a drive by hand to its gain."""

import json
import os
import shutil
from contextlib import closing
from copy import copy
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from logs.joystick import drive_into_bag, drive_rover, sticks, write_bin, write_tlog

from carleman_rl_ros.carleman.gain_file import load_gain
from carleman_rl_ros.cli.main import main
from carleman_rl_ros.drivers.drives.reader import read_drives
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet import Phase, read_scenario, simulate
from carleman_rl_ros.gnc.control.fleet_gain import model_of
from carleman_rl_ros.identification.boat_fit import fit_boat
from carleman_rl_ros.nodes.emulation.lockstep import RoverMission

NOISE = {"position": 0.02, "heading": 0.005, "velocity": 0.02, "yaw_rate": 0.003}
BLUEBOAT = {"driver": "mavlink", "hull": "blueboat", "thrust_limit": [70, 0, 19]}
HULL = {"mass": [60, 90, 25], "damping": [20, 40, 15], "coriolis": True}
FULL = [80, 80, 30]
AZIMUTHS = [
    {"name": name, "position": [x, 0], "max_thrust": 60, "azimuth_range": 3.14, "azimuth_rate": 9}
    for name, x in (("bow", 0.8), ("stern", -0.8))
]


def document(*boats, **keys):
    places = ({"start": [-5, 3 + 9 * k, 2.0], "target": [0, 9 * k]} for k in range(len(boats)))
    listed = [
        {"name": "skiff", "emulated": True} | at | of for at, of in zip(places, boats, strict=True)
    ]
    return {
        "datum": [63.4, 10.4],
        "boats": listed,
        "learner": {"refine": False},
        "simulation": {"noise": NOISE, "current": [0.1, -0.1]},
        "mission": {"position_tolerance": 0.3, "heading_tolerance": 0.1},
    } | keys


def ros_boat(**options):
    boat = {"driver": "ros", "hull": HULL, "thrust_limit": FULL, "target": [0, 0, 0]}
    return boat | {"options": {"namespace": "/boat"} | options}


def read(paths, *boats):
    lines = []
    return read_drives(paths, read_scenario(document(*boats or [BLUEBOAT])), lines.append), lines


def learn(folder, settings, log):
    (folder / "boat.yaml").write_text(yaml.safe_dump(settings))
    return main(["learn", f"{folder}/boat.yaml", "--log", str(log), "--out", f"{folder}/out"])


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_DOMAIN_ID", str(110 + os.getpid() % 100))  # which chooses the port
        heard = drive_rover(read_scenario(document(BLUEBOAT)), sticks(1))
        logs = write_tlog(folder / "a.tlog", heard), write_bin(folder / "00000007.BIN", heard)
        yield SimpleNamespace(heard=heard, tlog=logs[0], bin=logs[1])


def without(heard, *kinds):
    return [(time, message) for time, message in heard if message.get_type() not in kinds]


def same_data(found, wanted, tolerance=1e-3):
    a, b = found[0].recording, wanted[0].recording
    assert a.states[:, 3:] == pytest.approx(b.states[:, 3:], abs=tolerance)
    assert a.mean_inputs() == pytest.approx(b.mean_inputs(), abs=1e-3)


def test_a_gain_from_a_two_minute_joystick_drive_sails_a_rover_to_its_target(
    drive, tmp_path, capsys
):
    assert learn(tmp_path, document(BLUEBOAT), drive.bin) == 0
    said = capsys.readouterr().out
    assert "from ATT, POS, XKF1, RCOU" in said
    assert "with a step of 0.1 s" in said
    assert "yaw moment:" in said
    gain = load_gain(tmp_path / "out/gain.json")
    assert model_of(gain, "skiff").figures[[0, 6, 14]] == pytest.approx([50, 40, 50], rel=0.15)
    with closing(RoverMission(read_scenario(document(BLUEBOAT)), gain)) as mission:
        mission.run()
        assert np.hypot(*mission.rovers[0].vessel.slow[:2]) < 0.3
        assert mission.coordinator.watch.all_in(Phase.ON_STATION)


def test_a_gain_from_a_bag_of_a_drive_sails_its_vessel_beside_a_simulated_boat(tmp_path):
    settings = document(ros_boat(), {"name": "tug", "emulated": False, "target": [0, 9, 0]})
    bag = drive_into_bag(tmp_path / "bag", read_scenario(settings), sticks(2), FULL)
    real, tug = settings["boats"]
    unplaced = [real | {"emulated": False, "start": None}, tug]  # a real vessel needs no start
    assert learn(tmp_path, settings | {"boats": unplaced}, bag) == 0
    assert (
        simulate(read_scenario(settings), load_gain(tmp_path / "out/gain.json"))["status"] == "done"
    )


@pytest.mark.parametrize(
    "options",
    [
        {"axes": "ned", "wrench_axes": "ned"},
        {"state": "gnss", "velocity_topic": "velocity"},
        {"thrusters": AZIMUTHS, "thrust_unit": "share"},
    ],
)
def test_a_bag_is_read_by_the_options_of_the_driver(options, tmp_path):
    scenario = read_scenario(document(ros_boat(**options)))
    bag = drive_into_bag(tmp_path / "bag", scenario, sticks(3, 60), FULL)
    model = fit_boat("skiff", read([bag], ros_boat(**options))[0][0])
    assert model.figures[[0, 3, 5]] == pytest.approx(HULL["mass"], rel=0.15)


def test_a_bag_that_cannot_be_used_is_refused_with_its_cause(tmp_path):
    scenario = read_scenario(document(ros_boat()))
    slow = drive_into_bag(tmp_path / "slow", scenario, sticks(1, 30), FULL, pace=0.7)
    with pytest.raises(InputError, match=r"run at 0\.7 times .* --use-sim-time"):
        read([slow], ros_boat())
    with pytest.raises(InputError, match=r"no Odometry on /skiff/vessel/odom.* on /boat/odom"):
        read([slow], ros_boat(namespace="vessel"))
    no_sway = drive_into_bag(tmp_path / "bag", scenario, sticks(1, 30, (0.6, 0.5, 0)), FULL)
    with pytest.raises(InputError, match="sway thrust hardly changes"):
        read([no_sway], ros_boat())


def test_a_timid_drive_is_said_to_leave_a_figure_unsure(tmp_path, capsys):
    settings = document(ros_boat())
    moves = sticks(1, 40, (0.05, 0.3, 0.3))
    bag = drive_into_bag(tmp_path / "bag", read_scenario(settings), moves, FULL)
    assert learn(tmp_path, settings, bag) == 0
    (line,) = (line for line in capsys.readouterr().out.splitlines() if "unsure" in line)
    assert "damping.surge to" in line
    assert "yaw" not in line
    assert "exploration" not in line
    assert "unsure" in json.dumps(load_gain(tmp_path / "out/gain.json").settings)


def test_both_of_ardupilots_logs_give_the_same_data(drive, tmp_path):
    from_tlog = read([drive.tlog])[0]
    same_data(read([drive.bin])[0], from_tlog)
    data, lines = read([write_bin(tmp_path / "gps.bin", drive.heard, ("POS", "XKF1"))])
    same_data(data, from_tlog)
    assert "ATT, GPS, RCOU" in lines[0]


@pytest.mark.parametrize("line", ["{0},{1}\r\n", "{0:16} {1:f}\n", "1\t1\t{0}\t{1:.9f}\t9\n"])
def test_a_log_without_parameters_takes_them_from_a_ground_stations_file(line, drive, tmp_path):
    bare = write_tlog(tmp_path / "bare.tlog", without(drive.heard, "PARAM_VALUE"))
    with pytest.raises(InputError, match=r"bare\.tlog: lacks the parameters .* \.param file"):
        read([bare])
    values = [(m.param_id, m.param_value) for _, m in drive.heard if m.get_type() == "PARAM_VALUE"]
    saved = tmp_path / "boat.params"
    saved.write_text("# Onboard parameters\n\n" + "".join(line.format(*pair) for pair in values))
    same_data(read([bare, saved])[0], read([drive.tlog])[0])


def test_a_folder_of_logs_counts_a_drive_once_and_skips_the_rest(drive, tmp_path):
    shutil.copytree(drive.bin.parent, tmp_path / "logs")
    write_bin(tmp_path / "logs/00000006.BIN", drive.heard[:300])  # at the quay
    (tmp_path / "logs/._00000007.BIN").write_bytes(b"\0\5\26\7")
    (tmp_path / "logs/LASTLOG.TXT").write_text("7\n")
    data, lines = read([tmp_path / "logs"])
    same_data(data, read([drive.bin])[0])
    assert any("00000006.BIN, LASTLOG.TXT, ._00000007.BIN" in line for line in lines)


def test_each_boat_gets_the_log_of_its_name_or_its_system_id(drive, tmp_path):
    boats = BLUEBOAT, BLUEBOAT | {"name": "skiff2", "options": {"system_id": 2}}
    with pytest.raises(InputError, match="has no drive of skiff2"):
        read([drive.tlog], *boats)
    sister = write_bin(tmp_path / "skiff2.bin", drive.heard[: len(drive.heard) // 2])
    data, _ = read([drive.tlog, sister], *boats)
    assert len(data[1].recording.times) < 0.6 * len(data[0].recording.times)
    twins = BLUEBOAT, BLUEBOAT | {"name": "twin"}
    with pytest.raises(InputError, match="could be the drive of skiff or twin"):
        read([drive.tlog, drive.bin], *twins)


def test_an_ardupilot_log_that_cannot_be_used_is_refused_with_its_cause(drive, tmp_path):
    outputs = [pair for pair in drive.heard if pair[1].get_type() == "SERVO_OUTPUT_RAW"]
    sparse = sorted(
        without(drive.heard, "SERVO_OUTPUT_RAW") + outputs[::10], key=lambda pair: pair[0]
    )
    by_relay = [(time, copy(message)) for time, message in drive.heard]
    for _, message in by_relay:
        if getattr(message, "param_id", "") == "MOT_PWM_TYPE":
            message.param_value = 3
    cases = {
        "do not tell ahead from astern": (write_bin(tmp_path / "c.bin", by_relay), BLUEBOAT),
        "only every 1 s": (write_tlog(tmp_path / "a.tlog", sparse), BLUEBOAT),
        "no RCOU message": (write_bin(tmp_path / "b.bin", drive.heard, ["RCOU"]), BLUEBOAT),
        "steers by two propellers": (drive.bin, {"driver": "mavlink"}),
        "no boat has `driver: mavlink`": (drive.bin, ros_boat()),
    }
    for cause, (log, boat) in cases.items():
        with pytest.raises(InputError, match=cause):
            read([log], boat)


def test_a_reset_of_the_heading_is_not_taken_for_a_turn(drive, tmp_path):
    heard = [
        (time, type(of)(of.time_boot_ms, 0, 0, of.yaw + 0.6, 0, 0, 0))
        if time > 30 and of.get_type() == "ATTITUDE"
        else (time, of)
        for time, of in drive.heard
    ]
    rates = read([write_bin(tmp_path / "reset.bin", heard)])[0][0].recording.states[:, 5]
    assert np.abs(rates).max() < 0.5


def test_of_many_drives_ten_minutes_are_used(drive, tmp_path):
    data, lines = read([shutil.copy(drive.bin, tmp_path / f"{k}.bin") for k in range(8)])
    assert 550 < sum(run.duration for run in data[0].runs()) < 620
    assert "in which its thrust changes most" in lines[-1]
