"""What a layout with no sway can give, and ArduPilot's skid-steer mixer."""

import numpy as np
import pytest

from carleman_rl_ros.drivers.mavlink.motors import Motors
from carleman_rl_ros.drivers.mavlink.options import MavlinkOptions
from carleman_rl_ros.drivers.mavlink.parameters import DEFAULTS
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet import Propulsion, read_scenario
from carleman_rl_ros.onboard.safety.guards import stopping_distance
from carleman_rl_ros.vessel.allocation import Allocator, Thruster
from carleman_rl_ros.vessel.hull import HULLS

TWO = HULLS["blueboat"].thrusters
BLUEBOAT = DEFAULTS | {
    "FRAME_TYPE": 0, "SERVO1_FUNCTION": 74, "SERVO3_FUNCTION": 73, "PILOT_STEER_TYPE": 3,
    "MOT_THST_ASYM": 1.6, "MOT_STR_THR_MIX": 0.6, "MOT_SLEWRATE": 0,
}  # fmt: skip


def test_the_layout_alone_says_what_a_boat_can_do():
    assert Allocator(TWO).propulsion == Propulsion(80, 50, 0.295)
    rudder = Allocator([Thruster("one", (-0.7, 0), 60, 25, azimuth_range=0.6)]).propulsion
    assert (rudder.ahead, rudder.astern, rudder.pivots) == (60, 25, False)
    assert rudder.thrust_limit[2] == pytest.approx(30 * np.tan(0.6) * 0.7, rel=0.02)
    assert Allocator([*TWO, Thruster("bow", (0.5, 0), 20, angle=np.pi / 2)]).propulsion is None


def test_a_limited_thrust_is_one_that_both_propellers_can_give():
    layout, asked = Allocator(TWO), np.random.default_rng(0).normal(0, [60, 9, 15], (200, 3))
    for wanted in asked:
        thrust = layout.propulsion.limited(wanted)
        assert layout.allocate(thrust, 0.05).wrench == pytest.approx(thrust, abs=0.02)
        sides = (wanted[0] + np.array([-1, 1]) * wanted[2] / 0.295) / 2
        if sides.min() > -25 and sides.max() < 40:
            assert thrust == pytest.approx(wanted * [1, 0, 1])


def test_the_stopping_distance_goes_by_the_thrust_astern_and_the_slide_sideways():
    def distance(surge, sway, astern):
        state, propulsion = np.array([0, 0, 0, surge, sway, 0]), Propulsion(80, astern, 0.3)
        return stopping_distance(state, np.full(3, 50), propulsion.thrust_limit, 0, propulsion)

    assert distance(2, 0, 25) - distance(2, 0, 50) == pytest.approx(2)  # v² m / 2 F
    assert distance(0, 0.5, 50) > distance(0.5, 0, 50)
    assert np.isfinite(distance(1, 0, 0))


@pytest.mark.parametrize(
    ("sticks", "drives"),
    [
        ((0.5, 0), (0.5, 0.5)),
        ((-0.5, 0), (-0.8, -0.8)),
        ((0, 0.3), (0.3, -0.48)),
        ((0, 1), (0.625, -1)),
        ((1, 1), (1, 0)),
        ((-0.5, 0.5), (0.075, -1)),
    ],
)
def test_the_mixer_gives_what_a_rover_with_the_blueboats_parameters_does(sticks, drives):
    motors = Motors(BLUEBOAT, MavlinkOptions(thrusters=TWO), None)
    pulses = tuple(stick.pulse(to) for stick, to in zip(motors.sticks, sticks, strict=True))
    assert motors.drives(pulses, 0.02)[0] == pytest.approx(drives, abs=0.005)


@pytest.mark.parametrize(
    "changes", [{}, {"PILOT_STEER_TYPE": 0, "MOT_THST_EXPO": 0.5, "MOT_THST_ASYM": 1}]
)
def test_the_pulses_for_a_thrust_give_that_thrust(changes):
    options = MavlinkOptions(thrusters=TWO[::-1], dead_zone=0.05, thrust_exponent=1.5)
    motors = Motors(BLUEBOAT | changes, options, None)
    for left, right in np.random.default_rng(1).uniform(-25, 40, (60, 2)):
        thrust = np.array([left + right, 0, 0.295 * (right - left)])
        given = np.mean([motors.wrench(motors.pulses(thrust), 0.05) for _ in range(10)], axis=0)
        assert given == pytest.approx(thrust, abs=0.5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"hull": {"like": "otter", "rudder_area": 0.1}}, "needs `thrusters` with one entry"),
        ({"thrust_limit": [20, 0, 10]}, "has no sway. List the vessel's thrusters"),
        ({"target": [1]}, r"boats\[0\].target"),
    ],
)
def test_a_boat_that_cannot_be_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        read_scenario({"boats": [{"name": "a", "start": [0, 0, 0], "target": [1, 1]} | keys]})
