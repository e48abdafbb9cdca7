"""Who may make a vessel thrust, and what a stop confirms."""

import numpy as np
import pytest
from fleet.harbour import Harbour, fleet_of

from carleman_rl_ros.fleet.codes import Cause, EventCode, RunStatus
from carleman_rl_ros.fleet.messages import Command

REAL, EMULATED, SIMULATED = fleet_of(2), fleet_of(2, emulated=True), fleet_of(2, "sim")
BOTH, NEITHER = [True, True], [False, False]


def waiting(scenario=REAL):
    harbour = Harbour(scenario)
    harbour.publish(1, "good")
    coordinator = harbour.start_coordinator()
    harbour.run(1)
    return harbour, coordinator


def sailing(scenario=REAL):
    harbour, coordinator = waiting(scenario)
    harbour.call(coordinator.start)
    assert harbour.run(1) == BOTH
    assert harbour.answers.pop() == (True, "Started.")
    return harbour, coordinator


def codes(coordinator):
    return [event.code for event in coordinator.events.latest]


def test_a_second_coordinator_starts_nothing_and_is_refused_and_reported():
    harbour, first = waiting()
    harbour.run(2)
    second = harbour.start_coordinator()
    harbour.call(second.start)
    assert harbour.run(0.6) == NEITHER
    assert "second coordinator" in harbour.boats[0].status().health
    assert harbour.run(5) == NEITHER
    assert harbour.coordinators == [first]
    assert (second.mission.status, first.mission.status) == (RunStatus.FAILED, RunStatus.RUNNING)
    assert "Another coordinator" in second.mission.message
    assert EventCode.SECOND_COORDINATOR in codes(first)


def test_a_second_coordinator_neither_clears_a_takeover_nor_disturbs_the_others():
    harbour, _ = sailing()
    harbour.vessels[0].take_over()
    harbour.call(harbour.start_coordinator().start)
    assert harbour.run(5) == [False, True]
    assert harbour.thrusting() == [False, True]
    assert harbour.boats[0].status().cause == Cause.TAKEN_OVER


def test_a_command_of_no_coordinator_can_stop_a_boat_and_cannot_start_one():
    harbour, coordinator = waiting()
    for starts in (0, 5, 0, 6):
        harbour.send_command(Command(begin=True, started=True, starts=starts))
        assert harbour.run(0.2) == NEITHER
    harbour.call(coordinator.start)
    assert harbour.run(1) == BOTH
    harbour.send_command(Command(stopped=True))
    assert harbour.run(5) == NEITHER


@pytest.mark.parametrize("scenario", [REAL, EMULATED, SIMULATED])
def test_a_gain_that_waited_for_the_coordinator_is_not_flown_unchecked(scenario):
    harbour = Harbour(scenario)
    harbour.publish(1, "bad")
    harbour.run(15)
    assert "until a coordinator has checked it" in harbour.boats[0].status().health
    coordinator = harbour.start_coordinator()
    harbour.call(coordinator.start)
    harbour.run(5)
    assert [harbour.flown(0), harbour.flown(1), coordinator.release.rejected] == [None, None, 1]


def test_other_rows_under_a_released_version_are_not_flown():
    harbour, _ = sailing()
    harbour.publish(1, "bad")
    harbour.start_boat(0)
    harbour.run(2)
    assert harbour.flown(0) == harbour.flown(1) == "good"


def test_a_boat_that_returns_with_other_thrust_limits_does_not_fly_the_gain():
    harbour, _ = sailing()
    harbour.start_boat(0, limit=np.full(3, 0.1))
    harbour.run(2)
    assert harbour.flown(0) is None
    assert "other thrust limits" in harbour.boats[0].status().health


@pytest.mark.parametrize("scenario", [REAL, EMULATED])
def test_a_restarted_coordinator_needs_a_new_start_and_flies_its_own_gain(scenario):
    harbour, _ = sailing(scenario)
    harbour.coordinators.clear()
    harbour.latched_rows.clear()
    harbour.publish(1, "other")
    again = harbour.start_coordinator()
    harbour.run(3.2)
    assert harbour.run(10) == NEITHER
    assert harbour.boats[0].status().cause == Cause.NOT_STARTED
    harbour.call(again.start)
    assert harbour.run(1) == BOTH
    assert harbour.flown(0) == "other"


@pytest.mark.parametrize("scenario", [REAL, EMULATED, SIMULATED])
@pytest.mark.parametrize("then", ["restart", "start"])
def test_a_stop_that_a_boat_missed_is_not_forgotten(scenario, then):
    harbour, coordinator = waiting(scenario) if scenario is not REAL else sailing()
    harbour.cut.add(0)
    harbour.call(coordinator.stop)
    harbour.run(4)
    if then == "restart":
        harbour.coordinators.clear()
        harbour.start_coordinator()
    else:
        harbour.call(coordinator.start)
    harbour.run(5)
    harbour.cut.clear()
    assert harbour.run(10) == [False, then == "start"]


def test_a_start_that_a_boat_missed_does_not_wait_for_it():
    harbour, coordinator = waiting()
    harbour.cut.add(0)
    harbour.call(coordinator.start)
    harbour.run(4)
    assert harbour.answers == [(False, "Started, but a did not confirm it: call again.")]
    harbour.cut.clear()
    assert harbour.run(5) == [False, True]


def test_a_stop_succeeds_only_if_every_boat_confirms_it():
    def stop(trouble):
        harbour, coordinator = sailing()
        trouble(harbour)
        harbour.call(coordinator.stop)
        harbour.run(4)
        ((success, text),) = harbour.answers
        assert text.splitlines()[2] == "b: no thrust, as its outputs show."
        return success, text.splitlines()[1]

    assert stop(lambda _: None) == (True, "a: no thrust, as its outputs show.")
    success, line = stop(lambda harbour: harbour.cut.add(0))
    assert (success, "nothing was heard" in line) == (False, True)
    success, line = stop(lambda harbour: setattr(harbour.vessels[0], "stuck", True))
    assert (success, "does not show zero thrust" in line) == (False, True)


def test_time_spent_waiting_for_the_operator_does_not_count_as_sailing():
    harbour, coordinator = waiting()
    harbour.run(REAL.mission.time_limit + 10, step=2.0)
    assert (coordinator.release.sailing, coordinator.mission.status) == (True, RunStatus.RUNNING)


def test_a_start_names_a_vessel_that_is_not_ready_and_still_stands_for_it():
    harbour, coordinator = waiting()
    harbour.vessels[1].blocked = lambda: "it is disarmed"
    harbour.call(coordinator.start)
    assert harbour.run(1) == [True, False]
    assert harbour.answers == [(True, "Started, but b cannot sail.\nb: it is disarmed.")]
    del harbour.vessels[1].blocked
    assert harbour.run(1) == BOTH
