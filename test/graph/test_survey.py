"""A survey on real nodes, which goes on after its coordinator has been killed."""

import json

import numpy as np
import pytest
from graph.fleet_harness import write_scenario
from graph.test_navigation import Operated
from guidance.voyages import gain_file

from carleman_rl_ros.nodes import topics
from carleman_rl_ros.results.survey_file import SurveyRecord

BOATS = [
    {"name": name, "start": at, "target": at}
    for name, at in {"a": [-8, 3, 0], "b": [-8, 15, 0]}.items()
]
KEYS = {"datum": [60, 10], "simulation": {"thrust_limit": 20}, "safety": {"min_distance": 3}}


def test_a_survey_goes_on_after_a_restart(tmp_path):
    scenario, run = write_scenario(tmp_path, boats=BOATS, **KEYS), tmp_path / "run"
    (area := tmp_path / "area.yaml").write_text("area: [[0, 0], [20, 0], [20, 24], [0, 24]]")
    with Operated(scenario, run, namespace="/bay", speed=10, gain=str(gain_file(2))) as fleet:
        surveys, lines = fleet.collect(topics.SURVEY), fleet.collect(topics.SURVEY_LINE, boat="a")
        fleet.until_all(lambda status: status.phase == "on_station")
        assert fleet.command("survey", area, "--spacing", 6, "--angle", "0deg")[0] == 0
        fleet.until(lambda: (run / "survey.json").exists() and SurveyRecord(run).share > 0.15)
        fleet.kill("coordinator")
        before = SurveyRecord(run)
        assert before.share < 0.9
        fleet.start("coordinator")
        status, text = fleet.command("survey", "--gaps", run, "--wait")
        assert (status, "It covered" in text) == (0, True), text
        fleet.until(lambda: surveys[-1].share > 0.98, what="the map")
        assert np.isfinite(surveys[-1].line_errors).all()
        first = next(message for message in lines if message.on_line)
        assert first.ends[1::2] == pytest.approx([3 + 6 * first.line] * 2)
        fleet.until(lambda: not lines[-1].on_line, 10, "the end of the last line")

    assert SurveyRecord(run).share > 0.98
    assert SurveyRecord(run / "earlier_surveys" / "1.json").share == before.share
    assert len(json.loads((run / "survey.geojson").read_text())["features"]) >= 6
    assert "Error across it" in (run / "report.html").read_text()
