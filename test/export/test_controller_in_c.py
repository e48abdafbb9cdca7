"""A boat's whole controller in C, beside `fleet.Controller` and the allocator."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from export.compiled import STRICT, BoatInC
from fleet.fleets import NOISE, kind_of_boat, pair_gain, scenario
from vessels.benches import LAYOUT_H, LAYOUT_T

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.fleet import Controller, read_scenario
from carleman_rl_ros.gnc.navigation.sea_watch import SeaWatch
from carleman_rl_ros.learning import save_gain
from carleman_rl_ros.simulation.vessel import SimulatedVessel
from carleman_rl_ros.vessel.allocation import Allocator

pytestmark = pytest.mark.slow
KINDS = ["fully actuated", "two propellers", "rudder"]
SWELL = {"frequency": 1.5, "size": 0.1, "prominence": 30.0}


def fleet_in_c(gain, folder, fleet):
    return [BoatInC(gain, folder / name, fleet, name) for name in fleet.names]


def step(boats, time, states, targets):
    errors = list(map(BoatInC.observe, boats, [time] * len(boats), states, targets))
    return np.array([boat.control(errors) for boat in boats])


def targets_at(fleet, time):
    """At rest, then gathering way while they turn, and then at rest elsewhere."""
    span, push = np.clip(time - 15, 0, 20), np.array([-0.02, 0.015, 0.003])
    moving = np.append(span * push, push) * (15 < time < 35)
    return np.array([[*(target + span**2 / 2 * push), *moving] for target in fleet.targets])


def in_waves(gain):
    sea = {"sea": {"translation": SWELL, "yaw": SWELL}}
    boats = {name: of | {"model": of["model"] | sea} for name, of in gain.settings["boats"].items()}
    return replace(gain, settings=gain.settings | {"boats": boats})


@pytest.mark.parametrize("waves", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_it_equals_python_along_a_run_in_a_current(tmp_path, monkeypatch, kind, waves):
    world = {"noise": NOISE | {"gyro_bias": 0.005}, "current": [0.1, 0.25]}
    fleet, gain = kind_of_boat(kind, **world, waves={"height": 0.3 * waves, "period": 4})
    if waves:  # the C keeps to the sea that its gain was learned in
        gain = in_waves(gain)
        monkeypatch.setattr(SeaWatch, "update", lambda _, model, *__: model.sea)
    boats, python = fleet_in_c(gain, tmp_path, fleet), Controller(fleet, gain)
    vessels = [SimulatedVessel(fleet, boat) for boat in range(len(boats))]
    times = np.arange(0, 45, fleet.mission.period)
    for time in times[(times < 40) | (times > 42)]:  # with a gap in the measurements
        states, targets = [vessel.read(time).state for vessel in vessels], targets_at(fleet, time)
        thrusts = step(boats, time, states, targets)
        np.testing.assert_allclose(thrusts, python.step(time, states, targets), 1e-9, 1e-9)
        for vessel, thrust in zip(vessels, thrusts, strict=True):
            vessel.apply(time, thrust)
    assert np.abs(np.array(states)[:, :2] - targets[:, :2]).max() < 6


@pytest.mark.parametrize("layout", [LAYOUT_T, LAYOUT_H], ids=["fixed", "azimuth"])
def test_its_allocation_equals_pythons(tmp_path, layout):
    thrusters = [of | {"max_reverse": 900} for of in layout]
    fleet = scenario(boats=2, simulation={"hull": {"thrusters": thrusters}})
    boat, python = (
        BoatInC(pair_gain(), tmp_path, fleet, "boat2"),
        Allocator(fleet.hull(1).thrusters),
    )
    rng = np.random.default_rng(2)
    demands = rng.uniform(-1, 1, (50, 3)) * np.append(0, np.geomspace(1, 2e4, 49))[:, None]
    for demand in np.repeat(rng.permutation(demands), 8, axis=0):
        expected = python.allocate(demand, fleet.mission.period)
        forces, azimuths = boat.allocate(demand, len(layout))
        np.testing.assert_allclose(azimuths, expected.azimuths, atol=1e-9)
        np.testing.assert_allclose(forces / 2350, expected.forces / 2350, atol=1e-9)


def test_bad_numbers_give_zero_thrust_and_are_forgotten(tmp_path):
    fleet, state, heard = scenario(boats=2), np.ones(6), np.ones((2, 6))
    boat, target = BoatInC(pair_gain(), tmp_path, fleet, "boat1"), np.zeros(9)

    def run(*mishaps):
        boat.reset()
        boat.observe(0, state, target)
        boat.control(heard)
        for mishap in mishaps:
            boat.observe(*mishap)
            assert boat.status == 1
            assert (boat.control(heard).tolist(), boat.status) == ([0, 0, 0], 1)
        boat.observe(0.05, 2 * state, target)
        return boat.control(heard).tolist()

    bad = [(0, state, target), (np.nan, state, target), (0.01, state * np.nan, target)]
    assert run(*bad, (0.01, state, target + np.inf)) == run() != [0, 0, 0]
    boat.observe(0.1, state, target)
    assert (boat.control(heard * np.nan).tolist(), boat.status) == ([0, 0, 0], 1)


def test_a_gain_serves_another_boat_of_its_kind_within_that_boats_limit(tmp_path):
    own = {"name": "sister", "start": [0, 0, 0], "target": [0, 0, 2], "thrust_limit": [3, 2, 1]}
    fleet, state = read_scenario({"boats": [own]}), [[9, 0.3, 1, 0, 0, 0]]
    boats = fleet_in_c(pair_gain(), tmp_path, fleet)
    (thrust,) = step(boats, 0, state, targets_at(fleet, 0))
    assert thrust == pytest.approx(Controller(fleet, pair_gain()).step(0, state)[0], abs=1e-9)
    assert np.abs(thrust / [3, 2, 1]).max() == 1


def test_the_command_writes_c_that_links_for_a_cortex_m4_with_libm_alone(tmp_path, monkeypatch):
    if not shutil.which("arm-none-eabi-gcc"):
        pytest.skip("arm-none-eabi-gcc is not installed")
    monkeypatch.chdir(tmp_path)
    save_gain(kind_of_boat("rudder")[1], "gain.json")
    fleet = str(config_file("rudder_emulated.yaml"))
    assert main(["export", "gain.json", "--out", ".", "--scenario", fleet]) == 0
    target = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
    files = ["carleman_gain.c", "carleman_controller.c", "-lm", "-o", "firmware"]
    # With no system calls to link to, any use of the heap or of files would be undefined.
    linking = ["-nostartfiles", "-Wl,--entry=carleman_allocate,--fatal-warnings"]
    subprocess.run(["arm-none-eabi-gcc", *STRICT, *target, *linking, *files], check=True)
