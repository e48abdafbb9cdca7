"""carleman-rl reproduce: the paper's studies, as tables and plots."""

from __future__ import annotations

import argparse

from carleman_rl_ros.cli.options import add_output_options
from carleman_rl_ros.files.output import prepare_folder, write_text
from carleman_rl_ros.files.settings import Choice
from carleman_rl_ros.learning.options import SEED
from carleman_rl_ros.studies import tugboats
from carleman_rl_ros.studies.oscillator import oscillator

STUDIES = {
    "oscillator": oscillator,
    "orders": tugboats.orders,
    "convergence": tugboats.convergence,
    "structure": tugboats.structure,
    "sparsity": tugboats.sparsity,
}
REPORT = "studies.md"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    choices = f"any of {', '.join(STUDIES)} (default: all)"
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=choices)
    parser.add_argument("--seed", default=1, help="of the exploration (default: 1)")
    add_output_options(parser)


def run(arguments: argparse.Namespace) -> int:
    chosen = [Choice(*STUDIES).read(word, "STUDY") for word in arguments.studies]
    names, seed = list(dict.fromkeys(chosen or STUDIES)), SEED.read(arguments.seed, "--seed")
    results = (REPORT, *(f"{name}.{kind}" for name in STUDIES for kind in ("csv", "png")))
    folder = prepare_folder(arguments.out, results, arguments.overwrite)
    report = f"# The paper's studies, with seed {seed}\n"
    for name in names:
        study = STUDIES[name](seed)
        study.save(folder, name)
        report += f"\n{study.markdown()}\n![{study.title}]({name}.png)\n"
        write_text(folder / REPORT, report)
        print(study.markdown(), flush=True)
    print(f"Wrote {REPORT}, and each study's table and plot, in {folder}.")
    return 0
