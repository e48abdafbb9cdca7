"""Expected values follow by hand from ArduPilot's RC scaling and omni mixer."""

import numpy as np
import pytest

from carleman_rl_ros.drivers.mavlink.motors import Motors
from carleman_rl_ros.drivers.mavlink.options import MavlinkOptions
from carleman_rl_ros.drivers.mavlink.parameters import DEFAULTS

FULL = np.array([100.0, 80.0, 40.0])


def motors(parameters=None, **options):
    return Motors(
        {**DEFAULTS, "MOT_SLEWRATE": 0, **(parameters or {})}, MavlinkOptions(**options), FULL
    )


# Half stick is 30 µs of dead zone and half of the other 370. Pulses: throttle, steering, lateral.
@pytest.mark.parametrize(
    ("pulses", "wrench"),
    [
        ((1530, 1470, 1529), (0, 0, 0)),
        ((1715, 1500, 1500), (50, 0, 0)),
        ((1500, 1715, 1500), (0, 0, -20)),
        ((1500, 1500, 1715), (0, -40, 0)),
        ((1285, 1715, 1500), (-50, 0, 20)),  # astern, the steering flips
        ((1900, 1500, 1900), (50, -40, 0)),  # two motors would need 200 %
        ((1900, 1900, 1500), (50, 0, -20)),
        ((1533, 1500, 1500), (0, 0, 0)),  # under one whole per cent
    ],
)
def test_pulses_give_the_wrench_worked_out_by_hand(pulses, wrench):
    assert motors().wrench(pulses, 0.05) == pytest.approx(wrench, abs=1e-9)


def test_the_thrust_curve_has_its_dead_zone_its_power_and_a_weaker_reverse():
    curved = motors(dead_zone=0.2, thrust_exponent=2, reverse_share=0.625)
    assert curved.wrench((1604, 1500, 1500), 0.05)[0] == pytest.approx(0)
    assert curved.wrench((1752, 1500, 1500), 0.05)[0] == pytest.approx(25)  # (0.4 / 0.8)²
    assert curved.wrench((1248, 1500, 1500), 0.05)[0] == pytest.approx(-25 / 1.6)


def test_the_throttle_slews_and_the_other_sticks_do_not():
    slow = motors({"MOT_SLEWRATE": 100})
    assert slow.wrench((1900, 1500, 1715), 0.02) == pytest.approx([2, -40, 0])


def test_the_vessels_own_trim_and_reversal_are_used():
    calibrated = motors({"RC3_TRIM": 1470, "RC3_REVERSED": 1})
    assert calibrated.pulses(np.zeros(3)) == (1470, 1500, 1500)
    assert calibrated.pulses(np.array([50.0, 0, 0])) == (1470 - 30 - 170, 1500, 1500)


@pytest.mark.parametrize("frame", [1, 2, 3])
@pytest.mark.parametrize(
    ("parameters", "options"),
    [
        ({}, {}),
        ({"PILOT_STEER_TYPE": 3}, {"dead_zone": 0.1, "thrust_exponent": 2, "reverse_share": 0.6}),
        ({"MOT_THR_MIN": 4, "MOT_THST_EXPO": 0.5}, {"dead_zone": 0.06, "thrust_exponent": 1.5}),
    ],
)
def test_on_average_the_pulses_give_what_was_asked(frame, parameters, options):
    rng, model = np.random.default_rng(3), motors({"FRAME_TYPE": frame, **parameters}, **options)
    for size in np.geomspace(0.003, 0.12, 10):
        demand = size * FULL * rng.uniform(-1, 1, 3)
        given = np.mean([model.wrench(model.pulses(demand), 0.05) for _ in range(20)], axis=0)
        assert np.abs((given - demand) / FULL).max() < 0.002
