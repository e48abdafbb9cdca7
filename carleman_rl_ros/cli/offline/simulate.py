"""carleman-rl simulate: the whole mission in one process, leaving the folder of a run."""

from __future__ import annotations

import argparse
import signal
import sys
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from carleman_rl_ros.cli.options import add_run_options, report_run
from carleman_rl_ros.files.settings import read_settings
from carleman_rl_ros.gnc.control.transfer import load_fleet_gain
from carleman_rl_ros.nodes.run_options import RunOptions
from carleman_rl_ros.results.finish import finish_run
from carleman_rl_ros.results.layout import LEARNER_STATE, LOGS, RESULTS
from carleman_rl_ros.results.run_writer import RunWriter
from carleman_rl_ros.simulation.mission import SimulatedMission, as_simulated

_CHECKPOINT_EVERY = 1.0  # s of wall time

add_arguments = add_run_options


def run(arguments: argparse.Namespace) -> int:
    given = {name: getattr(arguments, name) for name in ("scenario", "topology", "gain")}
    options = read_settings(RunOptions, given | {"stay": False})
    scenario = options.checked()
    if as_simulated(scenario).boats != scenario.boats:
        print("Emulated vessels are simulated by their hulls and thrust_limit, with no driver.")
    if scenario.traffic.ais:
        print("AIS feeds are not read here. Use `carleman-rl formation`, or simulation.traffic.")
    gain = load_fleet_gain(Path(options.gain).expanduser(), scenario) if options.gain else None
    options = options.with_folder(arguments.out, RESULTS, arguments.overwrite)
    folder = options.folder
    (folder / LOGS).mkdir()
    writer = RunWriter(folder, scenario.mission.record_limit, lossless=True, datum=scenario.datum)
    ending = signal.signal(signal.SIGTERM, signal.default_int_handler)
    with open(folder / LOGS / "simulate.log", "wb", buffering=0) as log:

        def say(line: str) -> None:
            print(line, flush=True)
            with suppress(OSError):  # the writer tells of a full disk
                log.write(f"{line}\n".encode())

        mission = SimulatedMission(scenario, gain, writer, say)
        try:
            with suppress(KeyboardInterrupt):
                _sail(mission, writer, options)
        finally:
            signal.signal(signal.SIGTERM, ending)
            mission.coordinator.mission.interrupt()
            writer.survey.keep(mission.coordinator.navigator.survey.coverage)
            writer.checkpoint(summary := mission.summary(asdict(options)))
            writer.close()
    with suppress(OSError):
        for label, state in mission.learner_states().items():
            state.save(folder / LEARNER_STATE / f"{label}.json", scenario)
    for warning in filter(None, [writer.trouble, *finish_run(folder, gain=writer.saved_gain)]):
        print(f"carleman-rl: {warning}", file=sys.stderr)
    print(f"The results are in {folder}")
    return report_run(summary, folder)


def _sail(mission: SimulatedMission, writer: RunWriter, options: RunOptions) -> None:
    due = 0.0
    while not mission.coordinator.mission.over:
        if time.monotonic() >= due:
            writer.survey.keep(mission.coordinator.navigator.survey.coverage)
            writer.checkpoint(mission.summary(asdict(options)))
            due = time.monotonic() + _CHECKPOINT_EVERY
        mission.step()
