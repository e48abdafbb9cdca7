"""carleman-rl formation: the fleet's nodes, run until every boat is on station."""

from __future__ import annotations

import argparse
import multiprocessing
import shlex
import signal
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from carleman_rl_ros.cli.options import add_run_options, report_run
from carleman_rl_ros.files.settings import read_settings
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.boat_gain import first_final_version
from carleman_rl_ros.nodes.__main__ import load
from carleman_rl_ros.nodes.run_options import RunOptions
from carleman_rl_ros.nodes.runtime import BAD_INPUT, ENDING_SIGNALS
from carleman_rl_ros.nodes.startup.dds_settings import (
    chosen_domain,
    free_domain,
    loopback_environment,
)
from carleman_rl_ros.nodes.startup.forked import MakeProcess, may_fork
from carleman_rl_ros.nodes.startup.processes import Process, fleet_processes
from carleman_rl_ros.nodes.startup.starter import Starter
from carleman_rl_ros.results.finish import finish_run
from carleman_rl_ros.results.layout import GROWING_TRAJECTORY, LOGS, RESULTS
from carleman_rl_ros.results.run_reader import read_summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_options(parser)
    parser.add_argument(
        "--speed",
        metavar="X",
        help="times real time, or 0 for lock-step (default: 0 if every boat is simulated, else 1)",
    )
    parser.add_argument("--stay", action="store_true", help="hold station until Ctrl-C")


def run(arguments: argparse.Namespace) -> int:
    given = {name: getattr(arguments, name) for name in ("scenario", "topology", "speed", "gain")}
    options = read_settings(RunOptions, given | {"stay": arguments.stay})
    scenario = options.checked()
    if arguments.speed is None and options.timing(scenario).from_coordinator:
        options = replace(options, speed=0.0)
    return run_fleet(arguments, options, scenario, _environment(scenario))


def run_fleet(
    arguments: argparse.Namespace,
    options: RunOptions,
    scenario: Scenario,
    environment: dict[str, str],
    others: Sequence[Process] = (),
) -> int:
    """Run the fleet's processes, and `others` that it cannot do without, to the end."""
    options = options.with_folder(arguments.out, RESULTS, arguments.overwrite)
    folder = options.folder
    interrupted: list[int] = []
    for number in ENDING_SIGNALS:
        signal.signal(number, lambda received, _: interrupted.append(received))
    processes = {
        process.label: process for process in (*fleet_processes(scenario, options), *others)
    }
    fork = _fork(scenario, processes.values())
    starter = Starter(folder / LOGS, environment, shown="coordinator", fork=fork)
    failure = None
    try:
        for process in processes.values():
            starter.start(process)
        while not interrupted and not failure and "coordinator" in starter.running:
            time.sleep(0.05)
            for label, status in starter.ended().items():
                if successor := label in processes and processes[label].successor(status):
                    starter.start(successor)
                failure = failure or _fatal(label, status, starter.log(label), scenario, folder)
    finally:
        starter.stop()
    if unconfirmed := _unconfirmed(scenario, starter.exit_statuses):
        before = failure or read_summary(folder).get("message", "")
        failure = f"{before} Zero thrust is NOT CONFIRMED for {unconfirmed}: use other means."
    elif failure:
        failure += " Every boat was stopped."
    if failure or not read_summary(folder):
        finish_run(folder, failure.strip() if failure else "The run was ended before it began.")
    return report_run(read_summary(folder), folder)


def _fork(scenario: Scenario, processes: Iterable[Process]) -> MakeProcess | None:
    """A real vessel's node is a program of its own, so that it outlives a kill of ours by name."""
    if scenario.needs_operator:
        return None
    for process in processes:
        load(process.executable)
    return multiprocessing.get_context("fork").Process if may_fork() else None


def _unconfirmed(scenario: Scenario, exit_statuses: dict[str, int]) -> str:
    """The vessels whose last process did not see their thrust end."""

    def confirmed(name: str) -> bool:
        status = exit_statuses.get(f"{name}/neutral", exit_statuses.get(f"{name}/boat", 0))
        return status in (0, BAD_INPUT)  # a node that refused its input never gave thrust

    vessels = (boat.name for boat in scenario.boats if boat.driver != "sim")
    return ", ".join(name for name in vessels if not confirmed(name))


def _environment(scenario: Scenario) -> dict[str, str]:
    """With no real vessel, DDS stays on this machine, in a domain of its own unless one is set."""
    domain = chosen_domain()
    if scenario.needs_operator or scenario.mission.clock == "external":
        if scenario.needs_operator:
            print("Real vessels get no thrust until you run `carleman-rl start`.", flush=True)
        return {}
    environment = loopback_environment()
    environment["ROS_DOMAIN_ID"] = str(free_domain() if domain is None else domain)
    print_how_to_join(environment)
    return environment


def print_how_to_join(environment: dict[str, str]) -> None:
    settings = (f"{name}={shlex.quote(value)}" for name, value in sorted(environment.items()))
    print("To join in: export", *settings, flush=True)


def _fatal(label: str, status: int, log: Path, scenario: Scenario, folder: Path) -> str | None:
    """Why the run must end, if it cannot do without a process that has ended."""
    if label == "coordinator" and status in (0, 1) and _finished(folder):
        return None
    how = f"was ended by {signal.Signals(-status).name}" if status < 0 else "ended"
    sailing = read_summary(folder).get("gain_version", 0) >= first_final_version(scenario)
    if label.endswith("learner") and sailing:
        print(f"The node {label} {how}. The boats keep their gain.", flush=True)
        return None
    last_words = log.read_text(errors="replace").strip().rpartition("\n")[2]
    said = f": {last_words.rstrip('.')}" if status > 0 and last_words else ""
    return f"The node {label} {how}{said}; see {log}."


def _finished(folder: Path) -> bool:
    return bool(read_summary(folder)) and not (folder / GROWING_TRAJECTORY).exists()
