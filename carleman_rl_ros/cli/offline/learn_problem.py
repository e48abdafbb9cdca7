"""carleman-rl learn, for a problem file."""

from __future__ import annotations

import argparse
from functools import partial

from carleman_rl_ros.files.output import prepare_folder
from carleman_rl_ros.learning.learned import RESULTS
from carleman_rl_ros.problems import read_problem


def run(arguments: argparse.Namespace) -> int:
    learn = read_problem(arguments.file).prepare(arguments.log, progress=partial(print, flush=True))
    folder = prepare_folder(arguments.out, RESULTS, arguments.overwrite)
    learned = learn()
    learned.save(folder)
    print(learned)
    print(f"Wrote {' and '.join(RESULTS)} in {folder}.")
    return 0
