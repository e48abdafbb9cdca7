"""Publishes what a survey has covered, and when each boat is on a line."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from carleman_rl_ros.gnc.guidance.survey.coverage import Coverage
from carleman_rl_ros.gnc.guidance.survey.lines import Run
from carleman_rl_ros.msg import SurveyLine, SurveyStatus
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.order_messages import area_messages
from carleman_rl_ros.nodes.topics import FleetGraph
from carleman_rl_ros.shore.coordinator import Coordinator

_PERIOD = 1.0  # s


class SurveyTopics:
    def __init__(self, graph: FleetGraph, fleet: Coordinator) -> None:
        self._graph, self._fleet = graph, fleet
        self._to_status = graph.publisher(topics.SURVEY)
        self._to_line: list[Any] = []
        self._runs: dict[int, Run | None] = {}
        self._shown: tuple[Coverage | None, int] = None, 0
        self._shown_at = -math.inf

    def show(self, tick: int) -> None:
        party, stamp = self._fleet.navigator.survey, topics.stamp(tick)
        coverage = party.coverage
        for name in self._fleet.scenario.names[len(self._to_line) :]:
            self._to_line.append(self._graph.publisher(topics.SURVEY_LINE, boat=name))
        for boat, publisher in enumerate(self._to_line):
            run = party.assignments[boat].swath.run if boat in party.assignments else None
            if boat not in self._runs or run != self._runs[boat]:
                self._runs[boat], message = run, SurveyLine(stamp=stamp)
                if run and coverage:
                    message.on_line, message.line = True, run.line
                    message.ends = coverage.lines.ends(run).view(float).ravel().tolist()
                publisher.publish(message)
        is_due = time.monotonic() - self._shown_at >= _PERIOD
        if coverage and is_due and self._shown != (coverage, coverage.changes):
            self._shown, self._shown_at = (coverage, coverage.changes), time.monotonic()
            self._to_status.publish(survey_status(coverage, stamp))


def survey_status(coverage: Coverage, stamp: Any) -> Any:
    document = coverage.document()
    keys = ("lines", "covered", "line_errors", "line_speeds")
    return SurveyStatus(
        stamp=stamp,
        area=area_messages(coverage.survey),
        spacing=float(coverage.lines.spacing),
        share=document["share"],
        **{key: np.ravel(document[key]).astype(float).tolist() for key in keys},
    )
