"""Another simulator's /clock: slow, standing still, and set back."""

import time

import numpy as np
import pytest
from fleet.fleets import pair_gain
from graph.fleet_harness import LiveFleet, write_scenario
from rosgraph_msgs.msg import Clock
from vessels.benches import RoverBench, scenario_of, vessel

from carleman_rl_ros.fleet.codes import Cause, Phase
from carleman_rl_ros.learning import save_gain
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.boat.clock_watch import ClockWatch
from carleman_rl_ros.simulation.vessel import SimulatedVessel
from carleman_rl_ros.studies.scenarios import changed_document

SAILING = (Phase.SAIL, Phase.ON_STATION)


def verdicts(watch, speed, step, seconds, since=0.0, reading=1.0):
    """Looks 20 times a second at a clock that moves in steps."""
    walls = np.arange(0.05, seconds, 0.05)
    return [
        watch.stands_still(reading + wall * speed // step * step, since + wall) for wall in walls
    ]


@pytest.mark.parametrize("speed", [10, 1, 0.1, 0.02])
@pytest.mark.parametrize("step", [0.001, 0.05])
def test_a_clock_that_runs_at_any_speed_does_not_stand_still(speed, step):
    assert not any(verdicts(ClockWatch(0.4, 5.0, 0.0), speed, step, 60))


@pytest.mark.parametrize(("speed", "wait"), [(10, 0.4), (1, 0.4), (0.2, 2.0), (0.02, 5.0)])
def test_a_clock_stands_still_once_the_timeout_would_have_passed_on_it(speed, wait):
    watch = ClockWatch(0.4, 5.0, 0.0)
    verdicts(watch, speed, 1e-5, 10)
    stopped = verdicts(watch, 0, 1, 8, since=9.95, reading=1 + 10 * speed)
    assert 0.05 * stopped.index(True) == pytest.approx(wait, abs=0.11)
    assert not verdicts(watch, speed, 1e-5, 2, since=18, reading=0.5)[-1]


def test_a_simulated_vessel_sails_on_through_a_reset_as_if_there_were_none():
    scenario = scenario_of(
        vessel("sim", hull={"like": "tugboat", "delay": 0.12}), simulation={"sensor_rate": 10}
    )

    def samples(times):
        boat, found = SimulatedVessel(scenario, 0), []
        for now in times:
            if sample := boat.read(now):
                assert now - 0.1 < sample.time <= now + 1e-6
                found.append(sample.state)
            boat.apply(now, np.array([5.0, 1.0, 0.5]))
        return np.array(found)

    steps = 0.0625 * np.arange(40)
    unbroken = samples([*(500 + steps), *(500 + steps[-1] + steps)])
    assert samples([*(500 + steps), *steps]) == pytest.approx(unbroken, abs=1e-6)


def test_an_emulated_rover_is_heard_again_after_a_reset():
    pytest.importorskip("pymavlink")
    boat = RoverBench()
    boat.run(3)
    boat.now = 1.0
    boat.run(2)
    boat.close()
    assert 2.8 < boat.samples[-1].time <= 3.001


def test_boats_sail_on_a_slow_clock_stop_when_it_stands_and_go_on_after_a_reset(tmp_path):
    boats = changed_document(boats=2)["boats"]
    boats[0] |= {"driver": "ros", "emulated": True}
    path = write_scenario(tmp_path, boats=boats, mission={"clock": "external", "period": 0.05})
    save_gain(pair_gain(), tmp_path / "saved.json")
    with LiveFleet(path, tmp_path, gain=str(tmp_path / "saved.json")) as fleet:
        publisher, clock = fleet.node.create_publisher(Clock, "/clock", 1), {"time": 500.0}
        heard = fleet.collect(topics.STATUS, boat="boat1")

        def run_at(speed):
            clock.update(speed=speed, wall=time.monotonic())

        def tick():
            clock["time"] += clock["speed"] * (time.monotonic() - clock["wall"])
            clock["wall"] = time.monotonic()
            publisher.publish(Clock(clock=topics.stamp(round(clock["time"] * 200) * 5_000_000)))

        run_at(0.1)
        fleet.node.create_timer(0.01, tick)
        fleet.until_all(lambda status: status.phase in SAILING and status.thrust.any())
        heard.clear()
        fleet.spin(4)
        assert len({topics.nanoseconds(status.stamp) for status in heard}) >= 6
        assert {status.phase for status in heard} == {Phase.SAIL}

        run_at(0)
        fleet.until(lambda: heard[-1].cause == Cause.NO_CLOCK, 15)
        assert "stands still" in heard[-1].health
        assert not heard[-1].thrust.any()

        clock["time"] = 1.0
        run_at(1)
        fleet.until_all(
            lambda status: 2 < status.stamp.sec < 100 and status.phase in SAILING, timeout=20
        )
        assert all(status.data_age < 0.2 for status in fleet.status.values())
    times = np.loadtxt(tmp_path / "trajectory.csv", delimiter=",", skiprows=1, usecols=0)
    assert np.diff(times).min() >= 0
    assert times[-1] > 2
