"""Whole tows in one process."""

from dataclasses import replace

import numpy as np
import pytest
from towing.tows import HULL, codes, ring_document, sail, tow_document, tow_gain, towing

from carleman_rl_ros.errors import LearningError
from carleman_rl_ros.fleet import Order, read_scenario
from carleman_rl_ros.fleet.codes import Cause, EventCode, OrderCode, Phase, RunStatus
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.gnc.control.fleet_gain import model_of
from carleman_rl_ros.results.finish import finish_run
from carleman_rl_ros.results.run_reader import RunRecord
from carleman_rl_ros.results.run_writer import RunWriter
from carleman_rl_ros.shore.bulletin import boats_progress, planned_tracks
from carleman_rl_ros.simulation.mission import SimulatedMission
from carleman_rl_ros.studies.scenarios import changed_scenario
from carleman_rl_ros.synthesis.towing.closed_loop import require_towing

pytestmark = pytest.mark.slow
AHEAD = {"waypoints": [[25, 0]], "speed": 0.4}


def test_a_barge_is_learned_through_its_lines_and_recorded(tmp_path):
    document = tow_document(learner={"refine": False}, tow={"target": [3, -2, 0.3]})
    writer = RunWriter(tmp_path, lossless=True)
    mission = SimulatedMission(read_scenario(document), recorder=writer)
    barge = sail(mission, seconds=900)[-1, -1]
    writer.checkpoint(mission.summary({}))
    writer.close()
    assert mission.coordinator.mission.status is RunStatus.DONE
    assert (np.abs(barge[:3] - [3, -2, 0.3]) < [0.3, 0.3, 0.05]).all()
    assert finish_run(tmp_path) == []
    record = RunRecord(tmp_path)
    assert model_of(record.gain, "barge").inertia == pytest.approx(HULL["mass"], rel=0.15)
    tug = record.tracks["port_bow"]
    assert 0 < tug.tension[tug.sets_sail :].min() < tug.tension.max() < 900
    assert np.isnan(record.tracks["barge"].tension).all()
    assert {(link["sender"] == "barge", link["receiver"] == "barge") for link in record.links} == {
        (True, False),
        (False, True),
    }
    assert "Slack under way" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("count", [2, 3])
def test_tugs_that_are_too_few_change_their_bearings(count):
    document = ring_document(count)
    document["tow"]["target"] = [0, -5, 0]
    mission = SimulatedMission(read_scenario(document))
    states, lines = sail(mission).T, mission.scenario.rigging.lines
    assert mission.coordinator.mission.status is RunStatus.DONE
    spans = lines[:, None].spans(states[:, -1], states[:, :-1])
    assert np.ptp(np.unwrap(np.angle(spans) - states[2, -1]), axis=1).max() > 0.15
    assert abs(complex(*states[:2, -1, -1]) + 5j) < 0.3


def test_the_check_refuses_a_line_that_the_tugs_would_break():
    scenario = read_scenario(tow_document())
    limits = np.array([scenario.simulated_limit(boat) for boat in range(5)])
    weak = tuple(replace(line, max_tension=100) for line in scenario.rigging.entries)
    vars(scenario)["rigging"] = replace(scenario.rigging, entries=weak)
    with pytest.raises(LearningError, match="passes its max_tension"):
        require_towing(scenario, tow_gain(), limits)


def test_the_whole_tow_passes_an_obstacle_pauses_and_goes_home():
    rock, ends = {"centre": [24, -22], "radius": 3}, []
    mission = towing(tow_document(safety={"obstacles": [rock]}), stay=True)
    coordinator = mission.coordinator
    for order in (Order(goal=(24, -5)), Order(home="port_bow"), Order(goal=(48, -3))):
        coordinator.order(order, None, lambda code, text: ends.append((code, text)))
        sail(mission, seconds=1)
    out = sail(mission, lambda: mission.vessels[-1].slow[0] > 26)
    assert len(planned_tracks(coordinator)) == len(boats_progress(coordinator)) == 5
    assert [code for code, _ in ends] == [OrderCode.INSIDE_OBSTACLE, OrderCode.INVALID]
    assert "The tow needs 22.5 m" in ends[0][1]
    assert out[:, -1, 1].max() > 2  # the straight way would have led to the south
    coordinator.navigator.pause()
    held = sail(mission, seconds=50)
    assert np.abs(held[-1, -1, 3:5]).max() < 0.05
    coordinator.order(Order(home="barge"), None, lambda code, text: ends.append((code, text)))
    back = sail(mission, lambda: ends[-1][0] is OrderCode.ARRIVED)
    assert np.hypot(*back[-1, -1, :2]) < 0.3
    assert np.abs(points_of(np.vstack([out, held, back])) - (24 - 22j)).min() > 3 + 3


def test_the_others_share_the_work_of_a_parted_line():
    mission = towing(tow_document({"parts_at": 40}, route=AHEAD))
    places = points_of(sail(mission))
    assert mission.coordinator.mission.status is RunStatus.DONE
    assert EventCode.TOW_SHARED in codes(mission)
    assert abs(places[-1, -1] - 25) < 0.3
    assert np.abs(places[:, :, None] - places[:, None])[:, ~np.eye(5, dtype=bool)].min() > 6
    assert mission.tow.peak < 900


def test_the_barge_is_stopped_short_of_a_tug_that_has_lost_its_thrust():
    document = tow_document(route=AHEAD)
    document["boats"][0]["failure"] = {"time": 35}
    mission = towing(document)
    states = sail(mission)
    assert "port_bow no longer pulls; the other tugs bring it to rest" in (
        mission.coordinator.mission.message
    )
    assert (mission.supervisors[-1].cause, mission.tow.peak < 900) == (Cause.TOW_FAULT, True)
    assert EventCode.TOW_HALTED in codes(mission)
    assert np.hypot(*states[-1, -1, 3:5]) < 0.1 < 0.35 < states[:, -1, 3].max()
    assert np.abs(points_of(states[:, 0] - states[:, -1])).min() > 10


def test_a_stop_warns_of_the_barges_way_and_a_start_takes_up_the_lines_again():
    mission, answers = towing(tow_document(route=AHEAD), stay=True), []
    sail(mission, lambda: mission.vessels[-1].slow[3] > 0.3)
    mission.coordinator.stop(lambda _, text: answers.append(text))
    sail(mission, seconds=8)
    assert "barge still has way on" in answers[0]
    assert not any(status.thrust.any() for status in mission.coordinator.watch.latest.values())
    mission.coordinator.start(lambda *_: None)
    states = sail(mission, lambda: mission.coordinator.mission.status is RunStatus.DONE)
    assert abs(points_of(states[-1, -1]) - 25) < 0.3
    assert mission.tow.peak < 900


def test_a_load_cell_shows_the_tension_that_a_wind_hides_from_the_model():
    mission = towing(tow_document({"load_cell": "cell"}, simulation={"wind": [0, 40]}), stay=True)
    sail(mission, lambda: mission.supervisors[-1].phase is Phase.ON_STATION)
    errors = []
    for _ in range(100):
        mission.step()
        errors.append(mission.supervisors[3].tension - mission.tow.tensions[3])
    assert abs(np.mean(errors)) < 3


def test_tugs_that_do_not_hear_the_barge_pull_gently_and_keep_off_it():
    mission = towing(tow_document(route=AHEAD), stay=True)
    sail(mission, lambda: mission.vessels[-1].slow[3] > 0.35)
    mission.cut |= {(4, tug) for tug in range(4)}
    states = sail(mission, seconds=50)
    assert "does not hear the barge" in mission.supervisors[0].health
    assert np.hypot(*states[-1, -1, 3:5]) < 0.15
    assert np.abs(points_of(states[:, :4] - states[:, -1:])).min() > 12
    assert mission.tow.peak < 900


def test_the_whole_tow_keeps_clear_of_a_ship():
    ship = {"name": "ferry", "start": [85, -200], "course": np.pi / 2, "speed": 2.0, "length": 10}
    keys = {"simulation": {"traffic": [ship]}, "safety": {"traffic_distance": 20}}
    mission = towing(tow_document(route={"waypoints": [[150, 0]], "speed": 0.6}, **keys))
    sail(mission, lambda: mission.ships.began is not None)
    places = points_of(sail(mission, seconds=130))
    ferry = 85 + 1j * (-200 + 2.0 * 0.2 * np.arange(len(places)))
    assert EventCode.GIVING_WAY in codes(mission)
    assert np.abs(places - ferry[:, None]).min() > 20 + 5
    assert mission.tow.peak < 900


def test_the_model_tow_explores_with_no_slack_and_no_snatch():
    mission = SimulatedMission(changed_scenario("model_tow.yaml", seed=3))
    sail(mission, lambda: mission.tow.tensions.min() > 1)
    tensions = []
    sail(mission, lambda: tensions.append(mission.tow.tensions), seconds=80)
    assert 0 < np.min(tensions[100:]) < mission.tow.peak < 3
