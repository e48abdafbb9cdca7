"""carleman-rl check: listen to each vessel, and say what would keep it from sailing."""

from __future__ import annotations

import argparse
import os
from contextlib import ExitStack
from typing import Any

from carleman_rl_ros.cli.live.emulate import add_vessel_options, read_vessels
from carleman_rl_ros.cli.options import print_warnings
from carleman_rl_ros.drivers.base import Finding
from carleman_rl_ros.drivers.inspection import Reading, inspect
from carleman_rl_ros.drivers.registry import make_driver
from carleman_rl_ros.files.settings import Number
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.nodes.startup.dds_settings import loopback_environment

_SECONDS = Number(2, 600)
_PATIENCE = 1.5  # s for which an emulator that runs already may answer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_vessel_options(parser)
    parser.add_argument("--seconds", default=5, metavar="S", help="how long to listen (default: 5)")


def run(arguments: argparse.Namespace) -> int:
    seconds = _SECONDS.read(arguments.seconds, "--seconds")
    scenario, chosen = read_vessels(arguments)
    print_warnings(scenario)
    vessels = [index for index in chosen if scenario.boats[index].driver != "sim"]
    findings = _listen(scenario, vessels, seconds, arguments.namespace) if vessels else {}
    unready = [scenario.names[index] for index in vessels if not all(f.ok for f in findings[index])]
    for index in chosen:
        boat = scenario.boats[index]
        verdict = "NOT READY" if boat.name in unready else "ready"
        verdict = verdict if index in findings else "nothing to connect to"
        print(f"{boat.name} ({boat.driver}{', emulated' if boat.emulated else ''}): {verdict}")
        for finding in findings.get(index, []):
            print(f"  {'ok ' if finding.ok else 'FIX'}  {finding.subject}: {finding.text}")
    print("No thrust was sent.")
    if unready:
        print(f"Not ready: {', '.join(unready)}. See the lines marked FIX.")
    return 1 if unready else 0


def _listen(
    scenario: Scenario, vessels: list[int], seconds: float, namespace: str
) -> dict[int, list[Finding]]:
    from carleman_rl_ros.nodes.emulation.graph import open_graph

    if all(scenario.boats[index].emulated for index in vessels):
        os.environ.update(loopback_environment())
    external = scenario.mission.clock == "external"
    with open_graph(namespace) as graph, ExitStack() as stack:
        listeners = {}
        for index in vessels:
            node = graph.add_node("check", scenario.names[index], simulated_time=external)
            listeners[index] = _Listener(scenario, index, node)
            stack.callback(listeners[index].driver.close)
        emulated = [index for index in vessels if scenario.boats[index].emulated]
        graph.spin(_PATIENCE, lambda: all(listeners[index].is_answered() for index in emulated))
        for index in emulated:
            if not listeners[index].is_answered():
                graph.add_emulator(scenario, index, simulated_time=external)
        graph.spin(seconds)
        return {index: listener.findings() for index, listener in listeners.items()}


class _Listener:
    """Reads a driver as the boat would, and never applies."""

    def __init__(self, scenario: Scenario, boat: int, node: Any) -> None:
        self._node = node
        self._readings: list[Reading] = []
        self._ticks = 0
        self.driver = make_driver(scenario, boat, node, self._now)
        node.create_timer(scenario.mission.period, self._read)

    def is_answered(self) -> bool:
        return bool(self._readings) or self.driver.hears_emulator

    def findings(self) -> list[Finding]:
        if self._ticks < 2:
            text = (
                "is absent or stands still, and mission.clock is external. Start or unpause the "
                "simulator that publishes it, or remove that key."
            )
            return [Finding("/clock", text, ok=False)]
        self._read()
        return inspect(self.driver, self._readings, self._now())

    def _now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds * 1e-9)

    def _read(self) -> None:
        self._ticks += 1
        now = self._now()
        if sample := self.driver.read(now):
            self._readings.append((now, sample))
