"""carleman-rl survey: have a running fleet cover an area with lines, or the gaps of a run."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.cli.live import ordering
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.charts.area_file import with_area
from carleman_rl_ros.fleet.charts.formats.kinds import read_contents
from carleman_rl_ros.fleet.charts.orders import Order
from carleman_rl_ros.fleet.charts.positions import HEADING
from carleman_rl_ros.fleet.charts.route_file import file_and_choice
from carleman_rl_ros.fleet.charts.survey import SPACING, SPEED, Survey
from carleman_rl_ros.fleet.charts.zones import ZoneFile
from carleman_rl_ros.nodes.order_messages import goal_of_order
from carleman_rl_ros.results.survey_file import SurveyRecord


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="a chart file with a polygon, a .plan with a survey, or YAML with a survey's keys",
    )
    source.add_argument(
        "--gaps", type=Path, metavar="RUN", help="sail what the survey in this folder has left"
    )
    parser.add_argument("--spacing", metavar="M", help="between lines; replaces the file's")
    parser.add_argument(
        "--angle", help="of the lines from east, in rad or as 90deg; by default the quickest"
    )
    parser.add_argument("--speed", metavar="M/S", help="over the ground; replaces the file's")
    ordering.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    given: dict[str, Any] = {
        key: kind.read(getattr(arguments, key), f"--{key}")
        for key, kind in (("spacing", SPACING), ("angle", HEADING), ("speed", SPEED))
        if getattr(arguments, key) is not None
    }
    if arguments.gaps:
        return _gaps(arguments, given)
    path = arguments.file.expanduser()
    read_contents(file_and_choice(path)[0], None)  # a wrong file is told at once, fleet or no fleet

    def make_goal(fleet: Any) -> Any:
        boats, datum = np.reshape(fleet.targets, (-1, 3))[:, :2], tuple(fleet.datum) or None
        survey, zones = with_area(Survey(ZoneFile(file=str(path)), **given), Path(), datum, boats)
        if not survey.spacing:
            raise InputError(f"{path}: states no spacing. Give --spacing, in m between lines.")
        print(f"Read {survey.checked('survey')}.", flush=True)
        return goal_of_order(Order(survey=survey), zones)

    return ordering.send(make_goal, arguments)


def _gaps(arguments: argparse.Namespace, given: dict[str, Any]) -> int:
    if set(given) - {"speed"}:
        raise InputError("--gaps: keeps the lines of that run. Leave out --spacing and --angle.")
    record = SurveyRecord(arguments.gaps.expanduser())
    if not len(record.gaps):
        print("That survey has no gaps.")
        return 0

    def make_goal(fleet: Any) -> Any:
        if tuple(fleet.datum) != record.datum:
            datum = list(record.datum) or "none"
            raise InputError(f"--gaps: that run had another datum, {datum}. Give the fleet that.")
        print(f"Read {record.metres(record.gaps).sum():,.0f} m of gaps.", flush=True)
        return goal_of_order(Order(survey=replace(record.survey, **given)))

    return ordering.send(make_goal, arguments)
