"""carleman-rl evidence: how many fresh starts a gain settles, and its margins."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import load_gain
from carleman_rl_ros.cli.options import add_output_options
from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.evidence.trial import STARTS, Trial
from carleman_rl_ros.files.output import prepare_folder
from carleman_rl_ros.fleet.scenario import Scenario, load_scenario, read_scenario
from carleman_rl_ros.gnc.control.transfer import boats_of
from carleman_rl_ros.learning.plants.confidence import CONFIDENCE
from carleman_rl_ros.results.evidence_files import write_evidence
from carleman_rl_ros.results.finish import write_products
from carleman_rl_ros.results.layout import EVIDENCE, EVIDENCE_PICTURE, GAIN, REPORT, SUMMARY
from carleman_rl_ros.results.run_reader import read_summary, without_newcomers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("gain", type=Path, metavar="GAIN", help="a gain.json, or the folder of a run")
    add("--scenario", metavar="FILE", help=f"the fleet (default: that of {SUMMARY} beside GAIN)")
    add("--starts", metavar="N", default=STARTS, help=f"how many to sail (default: {STARTS})")
    add("--region", metavar="M", help="of the starts, in m on each axis (default: the gain's)")
    add("--confidence", metavar="C", default=CONFIDENCE, help=f"(default: {CONFIDENCE})")
    add("--seed", metavar="N", help="of the starts and hulls (default: the scenario's)")
    add("--within", metavar="S", help="seconds to settle in (default: mission.time_limit)")
    add_output_options(parser, default="GAIN if it is a folder, else runs/<time>")


def run(arguments: argparse.Namespace) -> int:
    given = arguments.gain.expanduser()
    path, out = (given / GAIN, given) if given.is_dir() else (given, None)
    gain = load_gain(path)
    with naming(path):
        boats_of(gain)
    scenario = (
        load_scenario(arguments.scenario) if arguments.scenario else _scenario_beside(path, gain)
    )
    options = ("starts", "region", "confidence", "seed", "within")
    trial = Trial.of(scenario, gain, *(getattr(arguments, name) for name in options))
    folder = prepare_folder(arguments.out or out, (EVIDENCE, EVIDENCE_PICTURE), arguments.overwrite)
    print(f"Sailing {trial.starts:,} starts.", flush=True)
    evidence = trial.run()
    print(evidence, flush=True)
    try:
        write_evidence(evidence, folder)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written to ({error.strerror}). Choose another."
        ) from None
    print(f"Wrote {EVIDENCE} and {EVIDENCE_PICTURE} in {folder}.")
    for trouble in write_products(folder, REPORT) if (folder / REPORT).exists() else ():
        print(f"carleman-rl: {trouble}", file=sys.stderr)
    return int(evidence.share < 1)


def _scenario_beside(path: Path, gain: Gain) -> Scenario:
    if not (settings := read_summary(path.parent).get("settings")):
        raise InputError(
            f"{path}: has no {SUMMARY} of its run beside it, for the control period and the "
            "tolerances. Add --scenario FILE."
        )
    with naming(path.parent / SUMMARY):
        return read_scenario(without_newcomers(settings, gain), path.parent)
