"""carleman-rl status: what each boat of a running fleet is doing."""

from __future__ import annotations

import argparse
import json
import math
import os
import sys
import time
from collections.abc import Sequence
from typing import Any

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile

from carleman_rl_ros.cli.live import operator
from carleman_rl_ros.errors import LearningError
from carleman_rl_ros.fleet.codes import PROGRESS_TOPIC
from carleman_rl_ros.fleet.progress_text import (
    HEADINGS,
    SHIP_HEADINGS,
    cells,
    printable,
    ship_cells,
)
from carleman_rl_ros.msg import FleetProgress
from carleman_rl_ros.nodes.startup.dds_settings import chosen_domain

SILENT_AFTER, _REFRESH = 3.0, 1.0  # s
_CLEAR_SCREEN = "\x1b[H\x1b[J"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    operator.add_arguments(parser)
    parser.add_argument("--watch", action="store_true", help="every second, until Ctrl-C")
    parser.add_argument("--json", action="store_true", help="as one line of JSON each time")


def run(arguments: argparse.Namespace) -> int:
    with operator.operator_node(arguments.namespace) as node:
        listener = _Listener(node)
        listener.wait_for_news()
        try:
            _show(listener, arguments)
            while arguments.watch:
                listener.spin(_REFRESH)
                _show(listener, arguments)
        except KeyboardInterrupt:
            return 0
        except BrokenPipeError:  # as under `head`; Python would flush once more as it ends
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
    if listener.is_stale:
        raise LearningError(f"{_silence(listener)} See its log.")
    return 0


class _Listener:
    """The first message is latched and may be of any age. Only a second shows that it is news."""

    def __init__(self, node: Any) -> None:
        self._node, self._count, self._heard_at = node, 0, math.nan
        self.latest: Any = None
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._topic = node.create_subscription(FleetProgress, PROGRESS_TOPIC, self._hear, latched)

    @property
    def silence(self) -> float:
        return time.monotonic() - self._heard_at

    @property
    def is_stale(self) -> bool:
        return self.silence >= SILENT_AFTER

    def wait_for_news(self) -> None:
        deadline = time.monotonic() + operator.PATIENCE
        while self._count < 2 and not self.is_stale:
            if not self._count and time.monotonic() > deadline:
                raise LearningError(
                    f"no coordinator is heard on {self._topic.topic_name} in ROS domain "
                    f"{chosen_domain() or 0}. Start the fleet, or check ROS_DOMAIN_ID and "
                    "--namespace."
                )
            self.spin(0.05)

    def spin(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            rclpy.spin_once(self._node, timeout_sec=min(left, 0.1))

    def _hear(self, message: Any) -> None:
        self.latest, self._count, self._heard_at = message, self._count + 1, time.monotonic()


def _show(listener: _Listener, arguments: argparse.Namespace) -> None:
    fleet = listener.latest
    if arguments.json:
        print(json.dumps(_document(fleet) | {"stale": listener.is_stale}), flush=True)
        return
    headline = printable(f"The run's status is {fleet.status}. {fleet.message}").rstrip()
    if listener.is_stale:
        headline = f"NOT CURRENT: {_silence(listener)}\n{headline}"
    lines = _table([HEADINGS, *map(cells, fleet.boats)])
    if fleet.encounters:
        lines += ["", *_table([SHIP_HEADINGS, *map(ship_cells, fleet.encounters)])]
    if fleet.traffic_alarm:
        lines.append(f"ALARM: {printable(fleet.traffic_alarm)}")
    between = (_CLEAR_SCREEN if sys.stdout.isatty() else "\n") * arguments.watch
    print(between + headline, *lines, sep="\n", flush=True)


def _table(rows: list[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _silence(listener: _Listener) -> str:
    seconds = f"{listener.silence:.0f} s or more"
    return f"the coordinator has been silent for {seconds}, and this is its last word."


def _document(fleet: Any) -> dict[str, Any]:
    return dict(_plain(fleet)) | {"stamp": fleet.stamp.sec + fleet.stamp.nanosec / 1e9}


def _plain(value: Any) -> Any:
    if hasattr(value, "get_fields_and_field_types"):
        return {key: _plain(getattr(value, key)) for key in value.get_fields_and_field_types()}
    if isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return list(map(_plain, value))
