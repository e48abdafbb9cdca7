"""carleman-rl learn, for a scenario."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import Any

from carleman_rl_ros.carleman.gain_file import save_gain
from carleman_rl_ros.cli.options import print_warnings
from carleman_rl_ros.drivers.registry import check_drivers
from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.files.output import prepare_folder, write_json
from carleman_rl_ros.fleet.codes import WARNING_PREFIX
from carleman_rl_ros.fleet.scenario import Scenario, load_scenario
from carleman_rl_ros.gnc.control.fleet_gain import equations_of, identified_figures, links_of
from carleman_rl_ros.identification.boat_fit import BoatData
from carleman_rl_ros.results.layout import GAIN, REPORT, RESULTS, SUMMARY
from carleman_rl_ros.simulation.fleet import SimulatedFleet
from carleman_rl_ros.simulation.learning import FleetLearning
from carleman_rl_ros.synthesis.learner import Progress


def run(arguments: argparse.Namespace) -> int:
    scenario = load_scenario(arguments.file)
    check_drivers(scenario)
    print_warnings(scenario)
    scenario.require_no_tow("`learn`")
    if scenario.needs_operator and not arguments.log:
        raise InputError(
            f"{arguments.file}: has real vessels, which `learn` does not drive. Use "
            "`carleman-rl formation`, or give --log an earlier run, or the log of a drive by hand."
        )
    data = _from_logs(scenario, arguments.log) if arguments.log else None
    folder = prepare_folder(arguments.out, RESULTS, arguments.overwrite)
    history: list[dict[str, Any]] = []
    summary: dict[str, Any] = {"learning": history, "settings": scenario.document()}

    def report(learner: str, progress: Progress) -> None:
        history.append({"learner": learner, **asdict(progress)})
        print(f"{learner}: {progress}", flush=True)

    learning = FleetLearning(scenario, report)
    try:
        gathered = learning.retrace(data) if data else learning.explore(SimulatedFleet(scenario))
        gain = learning.learn(gathered)
    except LearningError as error:
        write_json(folder / SUMMARY, {"status": "failed", "message": str(error)} | summary)
        _report_drives(scenario, data or (), "failed", str(error), folder)
        raise
    seconds = {name: learner.seconds for name, learner in learning.learners.items()}
    save_gain(gain, folder / GAIN)
    done = {"status": "done", "links": links_of(scenario, gain), "learning_seconds": seconds}
    write_json(folder / SUMMARY, done | summary)
    for name in scenario.names:
        _print_figures(name, identified_figures(gain, name))
    lines = equations_of(gain) or gain.equations(digits=3, most_terms=3)
    print(*lines[:12], f"Wrote {folder / GAIN}", sep="\n")
    _report_drives(scenario, data or (), "done", f"The gain is in {GAIN}.", folder)
    return 0


def _report_drives(
    scenario: Scenario, data: Sequence[BoatData], status: str, message: str, folder: Path
) -> None:
    """Its warnings are said again, as the learner's steps have scrolled them away."""
    fits = []
    for name, record in zip(scenario.names, data, strict=False):
        with suppress(LearningError):  # which has been raised already
            fits += [record.drive_fit(name)] if record.by_hand else []
    if fits:
        from carleman_rl_ros.results.render.drive_report import write_drive_report

        write_drive_report(fits, status, message, folder / REPORT)
        print(f"Wrote {folder / REPORT}")
    for remark in (remark for fit in fits for remark in fit.remarks):
        if remark.startswith(WARNING_PREFIX) and status == "done":
            print(f"{remark}.")


def _print_figures(boat: str, figures: list[tuple[str, float, float]]) -> None:
    if figures:
        print(f"{boat}, in SI units with standard errors:")
    for matrix, entries in groupby(figures, lambda figure: figure[0].partition(".")[0]):
        cells = (
            f"{name.split('.')[1]} {value:.4g} +/- {error:.2g}" for name, value, error in entries
        )
        print(f"  {matrix}: {', '.join(cells)}")


def _from_logs(scenario: Scenario, paths: list[Path]) -> list[BoatData]:
    from carleman_rl_ros.drivers.drives.reader import read_drives
    from carleman_rl_ros.results.bag import is_of_a_run, read_experience

    if runs := list(filter(is_of_a_run, paths)):
        if len(paths) > 1:
            raise InputError(f"{runs[0]}: holds a whole exploration. Give it alone.")
        return read_experience(runs[0], scenario)
    data = read_drives(paths, scenario)
    if len(data) < len(scenario.boats):  # simulated boats beside the vessels explore as ever
        data = dict(enumerate(FleetLearning(scenario).explore(SimulatedFleet(scenario)))) | data
    return [data[boat] for boat in range(len(scenario.boats))]
