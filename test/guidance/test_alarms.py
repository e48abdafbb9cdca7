"""The guards stop no boat without cause, and the fleet says what is true of each."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from guidance.voyages import Voyage, box, tugs

from carleman_rl_ros.fleet.codes import Cause, EventCode, RunStatus
from carleman_rl_ros.gnc.guidance.course import Course
from carleman_rl_ros.shore.drift import time_to_reach

PAIR = [[0, 4, 0], [0, -4, 0]]
SWELL = {"height": 0.2, "period": 4, "direction": math.pi / 2}
WIDE = {"position_tolerance": 0.5, "heading_tolerance": 0.3}


def alarms(voyage):
    events = voyage.coordinator.events.latest
    return [event for event in events if event.code == EventCode.DRIFT_ALARM]


def test_a_course_asks_for_no_thrust_before_it_begins():
    poses, rates = np.outer([0, 1, 2], [1, 0, 0]), np.outer([0, 2, 0], [1, 0, 0])
    course = Course(np.array([5.0, 6, 7]), poses, rates)
    assert not course.at(4.9).any()
    assert course.at(5.0)[2, 0] == pytest.approx(2)


@pytest.mark.parametrize("seed", [1, 2])
def test_two_boats_close_up_in_a_swell_with_no_stop(seed):
    world = {"current": [0.3, 0], "waves": SWELL}
    keys = {"simulation": world, "safety": {"min_distance": 3}, "mission": WIDE, "seed": seed}
    voyage = Voyage(tugs(PAIR, [[0, 7, 0], [0, -7, 0]], **keys)).wait(8)
    assert not voyage.halts
    assert voyage.poses[:, 1] == pytest.approx([4, -4], abs=0.3)


@pytest.mark.parametrize(("of_waves", "is_stopped"), [(0.0, True), (1.0, False)])
def test_wave_motion_does_not_count_as_closing(of_waves, is_stopped):
    voyage = Voyage(tugs(PAIR, safety={"min_distance": 7})).wait(1)
    watch, closing = voyage.coordinator.watch, np.array([0, -0.8])
    state = np.array([*PAIR[0], *closing, 0])
    watch.take(0, replace(watch.latest[0], state=state, wave_velocity=of_waves * closing))
    watch.latest[0].stopping_m = 1.5
    assert watch.check_distances() is is_stopped


def test_a_boat_in_waves_reports_their_part_of_its_velocity():
    world = {"waves": SWELL | {"height": 0.5}}
    voyage = Voyage(tugs(PAIR[:1], simulation=world, mission=WIDE)).wait(60)
    true, reported = [], []
    for _ in range(100):
        voyage.step()
        true.append((voyage.vessels[0].state - voyage.vessels[0].slow)[3:5])
        reported.append(voyage.boats[0].status().wave_velocity)
    assert np.std(np.subtract(true, reported)) < 0.85 * np.std(true)  # with none taken off, 1


@pytest.mark.parametrize(
    ("offset", "seconds"),
    [(10, 4), (10 + 1.2j, 4.2), (10 + 2.1j, math.inf), (-10, math.inf), (-1, 0)],
)
def test_the_time_to_reach_a_circle(offset, seconds):
    assert time_to_reach(offset * 1j, 2j, 2) == pytest.approx(seconds)


def test_a_stopped_boat_says_what_it_will_meet_and_when_and_a_start_ends_that():
    safety = {"geofence": box(-9, -9, 40, 9), "obstacles": [{"centre": [20, 4], "radius": 2}]}
    world = {"current": [0.4, 0], "waves": SWELL | {"direction": 0}}
    voyage = Voyage(tugs(PAIR, safety=safety, simulation=world, mission=WIDE)).wait(15)
    coordinator, chart = voyage.coordinator, voyage.scenario.chart
    assert not alarms(voyage)
    voyage.call(coordinator.stop)
    voyage.wait(35)
    said, due = voyage.summary({})["boats"]["boat1"]["alarm"], voyage.time
    assert float(re.match(r"boat1 drifts at (\S+) m/s", said)[1]) == pytest.approx(0.4, abs=0.04)
    due += int(re.search(r"will be in the obstacle at \(20, 4\) in (\d+) s", said)[1])
    voyage.until(lambda: chart.meets_obstacle(voyage.poses[0]))
    assert voyage.time == pytest.approx(due, abs=3)
    voyage.wait(3)
    news = [re.sub(r" drifts.*, and| in \d+ s", "", event.text) for event in alarms(voyage)]
    assert len(set(news)) == len(news)
    assert "boat2 will be outside the fence" in news
    assert news[-1] == "boat1 is in the obstacle at (20, 4)"

    answers = []
    coordinator.start(lambda *answer: answers.append(answer))
    voyage.until(lambda: answers, 4)
    ((success, text),) = answers
    assert (success, text.splitlines()[0]) == (True, "Started.")
    assert "boat1: backs off, as an obstacle is within" in text
    assert 1 not in coordinator.drift.alarms


def test_a_boat_that_drifts_at_another_names_it_and_two_that_drift_together_do_not():
    keys = {"safety": {"min_distance": 3}, "simulation": {"current": [0, -0.2]}}
    together = Voyage(tugs(PAIR, **keys)).wait(5)
    together.call(together.coordinator.stop)
    assert not alarms(together.wait(25))
    voyage = Voyage(tugs(PAIR, **keys)).wait(5)
    voyage.vessels[0].blocked = lambda: "it is disarmed"
    (alarm,) = alarms(voyage.wait(15))
    assert "will be within safety.min_distance of boat2 in" in alarm.text


def test_a_boat_that_loses_its_fix_on_station_is_no_longer_said_to_be_there():
    voyage = Voyage(tugs(PAIR))
    mission = voyage.coordinator.mission
    voyage.until(lambda: mission.status is RunStatus.DONE)
    voyage.vessels[1].read = lambda _now: None
    voyage.wait(1)
    mission.interrupt()
    summary = voyage.summary({})
    assert summary["status"] == "interrupted"
    assert "boat2 can no longer be seen on station" in summary["message"]
    lost, other = summary["boats"]["boat2"], summary["boats"]["boat1"]
    assert (lost["cause"], lost["final_error_m"]) == (Cause.NO_MEASUREMENT, None)
    assert other["final_error_m"] < 0.1
