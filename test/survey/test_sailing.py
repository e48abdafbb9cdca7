"""Surveys by tugboats in one process, judged by their true tracks."""

import numpy as np
import pytest
import shapely
from guidance.voyages import Voyage, box, tugs

from carleman_rl_ros.fleet import Survey
from carleman_rl_ros.fleet.charts.zones import Chart, Zone
from carleman_rl_ros.fleet.codes import OrderCode, OrderState
from carleman_rl_ros.shore.bulletin import boats_progress

pytestmark = pytest.mark.slow
PAIR = [[-10, -6, 0], [-10, 14, 0]]


def survey(east=30, north=24, **keys):
    area = tuple(map(tuple, box(0, 0, east, north)))
    return Survey(area, **{"spacing": 6.0, "angle": 0.0, "speed": 1.0} | keys)


def surveying(order, targets=PAIR, **safety):
    voyage = Voyage(tugs(targets, safety={"min_distance": 3} | safety)).formed_up()
    return voyage, voyage.give(survey=order)


def truly_covered(voyage, order):
    tracks = shapely.multilinestrings(np.array(voyage.states)[::5, :, :2].swapaxes(0, 1))
    water = order.polygon.difference(voyage.scenario.chart.occupied.buffer(3))
    return water.intersection(tracks.buffer(order.spacing / 2)).area / water.area


def is_safe(voyage):
    return voyage.least_apart > 3 and not voyage.halts


def test_two_boats_cover_an_area_with_no_stop_and_are_a_formation_again():
    voyage, ends = surveying(order := survey())
    rows = boats_progress(voyage.wait(20).coordinator)
    state, _, foretold = voyage.navigator.progress(voyage.task)
    began = voyage.time
    assert (state, {row.task for row in rows}) == (OrderState.UNDER_WAY, {str(order)})
    voyage.until(lambda: ends)
    assert ends == [(OrderCode.ARRIVED, "It covered 100.0% of the water that can be reached.")]
    assert voyage.time - began == pytest.approx(foretold, rel=0.25)
    assert (truly_covered(voyage, order) > 0.99, voyage.longest_stop([0, 1])) == (True, 0)
    errors, speeds = voyage.navigator.survey.coverage.figures()
    assert (errors.max() < 0.05, speeds) == (True, pytest.approx(1.0, rel=0.05))
    assert voyage.carry_out(goal=(0, 50, 0))[0] is OrderCode.ARRIVED
    assert (voyage.is_at([[0, 40, 0], [0, 60, 0]]), is_safe(voyage)) == (True, True)


def test_an_obstacle_cuts_only_the_line_that_it_touches():
    islet = [{"centre": [25, 9], "radius": 2}]
    voyage, ends = surveying(order := survey(50, 18), PAIR[:1], obstacles=islet)
    voyage.until(lambda: ends)
    coverage = voyage.navigator.survey.coverage
    assert [run.line for run in coverage.runs(coverage.reachable)] == [0, 1, 1, 2]
    assert coverage.figures()[0][[0, 2]].max() < 0.05
    assert (coverage.share > 0.99, truly_covered(voyage, order) > 0.98) == (True, True)
    assert (voyage.least_off_obstacles > 2, voyage.halts) == (True, set())


def test_a_boat_that_fails_on_its_line_is_kept_clear_of_and_its_other_lines_are_sailed():
    voyage, ends = surveying(order := survey(50, 24))
    voyage.until(lambda: voyage.navigator.survey.assignments.get(1, None) and voyage.time > 40)
    voyage.vessels[1].takeovers += 1
    voyage.until(lambda: ends, 400)
    around = shapely.Point(voyage.poses[1, :2]).buffer(11)
    coverage = voyage.navigator.survey.coverage
    gaps = coverage.lines.ends(coverage.runs(coverage.reachable & ~coverage.covered))
    assert set(shapely.contains_xy(around, gaps.real, gaps.imag).flat) == {True}
    assert ("--gaps" in ends[0][1], is_safe(voyage)) == (True, True)
    assert truly_covered(voyage, order) > 0.9


def test_a_survey_goes_on_through_a_pause_a_change_of_speed_and_a_boat_that_leaves_and_joins():
    voyage, ends = surveying(order := survey(40, 24))
    navigator = voyage.wait(25).navigator
    navigator.pause()
    lying = voyage.wait(8).poses
    assert voyage.wait(3).is_at(lying)
    assert navigator.progress(voyage.task)[0] is OrderState.PAUSED
    navigator.resume()
    navigator.set_speed(0.8)
    assert voyage.carry_out(goal=(0, 1e6))[0] is OrderCode.UNREACHABLE
    assert voyage.carry_out(home="boat2")[0] is OrderCode.ARRIVED
    assert list(navigator.survey.assignments) == [0]
    assert voyage.carry_out(join="boat2")[0] is OrderCode.ARRIVED
    since = len(voyage.states)
    voyage.until(lambda: ends)
    assert np.percentile(voyage.speeds[since:], 80, axis=0) == pytest.approx(0.8, rel=0.05)
    assert (navigator.survey.coverage.share > 0.98, is_safe(voyage)) == (True, True)
    assert truly_covered(voyage, order) > 0.98


def test_a_survey_outlasts_a_new_fence_and_after_a_hold_only_its_gaps_are_sailed():
    voyage, first = surveying(survey(30, 12), PAIR[:1])
    party = voyage.wait(1).navigator.survey
    voyage.until(lambda: party.coverage.share > 0.2)
    share = party.coverage.share
    second = voyage.give(Chart((Zone(corners=tuple(map(tuple, box(-30, -30, 70, 50)))),)))
    assert (voyage.wait(1).navigator.busy, first[0][0]) == (True, OrderCode.REPLACED)
    assert party.coverage.share >= share
    voyage.until(lambda: party.coverage.share > 0.7).navigator.cancel()
    assert voyage.wait(8).speeds[-1] < 0.05
    assert (second[0][0], voyage.navigator.groups.apart) == (OrderCode.CANCELLED, {})
    ends = voyage.give(survey=survey(30, 12, covered=tuple(party.document()["covered"])))
    assert sum(run.length for run in voyage.wait(1).navigator.survey.assignments[0].runs) < 18
    assert voyage.until(lambda: ends).navigator.survey.coverage.share == 1


def test_a_survey_gives_way_to_a_ship_and_covers_that_stretch_later():
    ship = {"name": "ferry", "start": [20, -130], "course": np.pi / 2, "speed": 2.5, "length": 8}
    keys = {"simulation": {"traffic": [ship]}, "mission": {"period": 0.2}}
    voyage = Voyage(tugs([[-10, 3, 0]], safety={"traffic_distance": 10}, **keys)).formed_up()
    assert voyage.carry_out(survey=(order := survey(40, 12)))[0] is OrderCode.ARRIVED
    (met,) = voyage.summary({})["traffic"]["ships"]
    assert (met["closest_m"] > 10, bool(met["actions"])) == (True, True)
    assert voyage.navigator.survey.coverage.share > 0.99
    assert truly_covered(voyage, order) > 0.99
