import sys
import textwrap

import pytest
from vessels.benches import LAYOUT_T, STERN, scenario_file, scenario_of, vessel

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.drivers.mavlink.endpoint import Connection
from carleman_rl_ros.drivers.registry import check_drivers, make_driver
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.fleet.scenario import load_scenario

pytest.importorskip("pymavlink")


@pytest.fixture
def own_driver(tmp_path, monkeypatch):
    """A user's package, installed as pip would leave it."""
    (tmp_path / "punt.py").write_text(
        textwrap.dedent("""
            from dataclasses import dataclass
            import numpy as np
            from carleman_rl_ros.drivers.base import Driver
            from carleman_rl_ros.files.settings import Number, setting
            from carleman_rl_ros.vessel.states import Measurement, VesselFacts

            @dataclass(frozen=True)
            class PuntOptions:
                pole: float = setting(Number(), "Its length.", 4.0)

            class Punt(Driver):
                Options = PuntOptions
                facts = VesselFacts(np.ones(3))

                def read(self, now):
                    return Measurement(now, np.array([self.context.options.pole, 0, 0, 0, 0, 0]))

                def apply(self, now, thrust):
                    raise AssertionError("nothing here may thrust")
        """)
    )
    record = tmp_path / "punt-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: punt\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[carleman_rl_ros.drivers]\npunt = punt:Punt\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield "punt"
    sys.modules.pop("punt", None)


def test_a_users_driver_is_found_by_its_entry_point_and_gets_its_options(own_driver):
    driver = make_driver(scenario_of(vessel(own_driver, {"pole": "5"})), 0, None, float)
    assert driver.read(0).state[0] == 5


def test_check_reports_on_a_users_driver_without_applying(own_driver, tmp_path, capsys):
    assert main(["check", str(scenario_file(tmp_path, vessel(own_driver))), "--seconds", "2"]) == 0
    assert "x 4.00 m" in capsys.readouterr().out


def test_a_users_driver_cannot_be_called_emulated_to_skip_the_operator(own_driver):
    with pytest.raises(InputError, match="has no emulator"):
        scenario_of(vessel(own_driver, emulated=True))


@pytest.mark.parametrize("driver", ["ros", "mavlink"])
def test_changing_one_word_of_the_shipped_scenario_is_enough(driver, tmp_path):
    path = tmp_path / "formation.yaml"
    text = config_file("formation.yaml").read_text()
    path.write_text(text.replace("driver: sim", f"driver: {driver}", 1))
    scenario = load_scenario(path)
    check_drivers(scenario)
    assert scenario.needs_operator


@pytest.mark.parametrize(
    ("boats", "keys", "message"),
    [
        ([vessel("ros", {"thrusters": STERN[:1]})], {}, r"options.thrusters: .* cannot go"),
        ([vessel("ros", thrust_limit=[40, 0, 10])], {}, "has no sway. List the vessel's thrusters"),
        ([vessel("mavlink", {"thrusters": LAYOUT_T})], {}, "two fixed propellers, or one with a"),
        ([vessel("mavlink", {"full_thrust": [9, 9, 9]}, hull="otter")], {}, "is for omni frames"),
        ([vessel("ros", {"thrusters": []})], {}, "lists 0"),
        ([vessel("ros", {"thrusters": LAYOUT_T * 2})], {}, "each thruster its own name"),
        ([vessel("ros", {"thrusters": [STERN[0] | {"name": "port aft"}]})], {}, r"\[0\].name"),
        ([vessel("ros", {"thrusters": [STERN[0] | {"angle": 45}]})], {}, r"\[0\].angle"),
        ([vessel("ros", {"thrust_topic": "thrust"})], {}, "holds {name}"),
        ([vessel("ros", {"odom_topic": "a"})], {}, "Did you mean 'odometry_topic'"),
        ([vessel("ros", {"odometry_topic": "my odom"})], {}, "odometry_topic"),
        ([vessel("ros", {"odometry_topic": "/boat1/odom"})], {}, "published by the node of boat1"),
        ([vessel("ros", {"namespace": "/wamv"}, name) for name in "ab"], {}, "vessel of a"),
        ([vessel("mavlink", {"connection": "flight.tlog"})], {}, "not a MAVLink connection"),
        ([vessel("mavlink", {"connection": "udp:127.0.0.1:99999"})], {}, "not a MAVLink"),
        ([vessel("mavlink", {"signing_key_file": "absent.key"})], {}, "cannot be read"),
        ([vessel("mavlink", {"connection": "/dev/absent"}, name) for name in "ab"], {}, "also a's"),
        ([vessel("mavlink"), vessel("ros", name="b")], {"datum": None}, "datum: .* one map"),
        (
            [vessel("ros", {"state": "gnss"})],
            {"datum": None, "safety": {"geofence": [[-9, -9], [30, -9], [-9, 30]]}},
            "datum: .* geofence",
        ),
    ],
)
def test_options_that_cannot_work_are_refused_before_anything_starts(boats, keys, message):
    with pytest.raises(InputError, match=message):
        scenario_of(*boats, **keys)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("UDP:127.0.0.1:14550", "udpin:127.0.0.1:14550"),
        ("tcp://localhost:5760", "tcp:localhost:5760"),
        ("/dev/ttyUSB0", "serial:/dev/ttyUSB0:57600"),
        ("/dev/ttyACM0, 115200", "serial:/dev/ttyACM0:115200"),
        ("serial:/dev/by-path/usb-0:1.2:921600", "serial:/dev/by-path/usb-0:1.2:921600"),
    ],
)
def test_a_connection_is_read_as_people_type_it(typed, meant):
    assert str(Connection().read(typed, "connection")) == meant


@pytest.mark.parametrize("module", ["pymavlink.dialects.v20.ardupilotmega", "serial"])
def test_a_missing_library_is_named_with_the_way_to_get_it(module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"pip install py(mavlink|serial)`"):
        scenario_of(vessel("mavlink", {"connection": "/dev/absent"}))
