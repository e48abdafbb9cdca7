"""carleman-rl plot: a run's picture, report and bag, made again, and its animation."""

from __future__ import annotations

import argparse
import sys
import warnings
from pathlib import Path

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.results import layout
from carleman_rl_ros.results.finish import finish_run, is_running, write_products
from carleman_rl_ros.results.run_reader import RunRecord, read_summary, trajectory_path
from carleman_rl_ros.results.trajectory import check_trajectory

_OF_A_SURVEY = layout.SURVEY_MAP, layout.SURVEY_GEOJSON


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder of a fleet's run")
    parser.add_argument("--animate", action="store_true", help=f"also write {layout.ANIMATION}")


def run(arguments: argparse.Namespace) -> int:
    folder = arguments.folder.expanduser()
    try:
        return _plot(_run_folder(folder), arguments.animate)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be used ({error.strerror}). Copy it to a place of your own."
        ) from None


def _plot(folder: Path, animate: bool) -> int:
    products = [layout.TRACKS, layout.REPORT]
    before = _identities(folder)
    if is_running(folder):
        print("The run is still going: drawing what it has recorded so far.")
        troubles = write_products(folder, *products, *_OF_A_SURVEY)
        if not (folder / layout.GROWING_TRAJECTORY).exists():  # it has ended meanwhile
            troubles = write_products(folder, *products)
    else:
        troubles = finish_run(folder)
    for trouble in troubles:
        print(f"carleman-rl: {trouble}", file=sys.stderr)
    if animate:
        from carleman_rl_ros.results.render.animation import write_animation

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            write_animation(RunRecord(folder), folder / layout.ANIMATION)
    written = [
        name for name, identity in _identities(folder).items() if identity != before.get(name)
    ]
    for name in written:
        print(f"Wrote {folder / name}")
    return 0 if set(products) <= set(written) else 1


def _run_folder(folder: Path) -> Path:
    """The folder itself, once it is known to hold a fleet's run that can be read."""
    if folder.is_file() and folder.name in layout.RECORDS:
        folder = folder.parent
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. Give the --out of `carleman-rl formation`.")
    summary = read_summary(folder)
    trajectory = trajectory_path(folder)
    if not (trajectory or (summary and (folder / layout.LOGS).is_dir())):
        runs = sorted(path.parent for path in folder.glob(f"*/{layout.TRAJECTORY}*"))
        remedy = f"Did you mean {runs[-1]}?" if runs else "`carleman-rl formation` writes one."
        raise InputError(f"{folder}: holds no {layout.TRAJECTORY} of a fleet's run. {remedy}")
    if trajectory:  # a damaged file is refused before any picture is replaced
        check_trajectory(trajectory)
    return folder


def _identities(folder: Path) -> dict[str, tuple[int, int]]:
    """Each product is written beside the old one, and so is a new file."""
    names = layout.TRACKS, layout.REPORT, layout.BAG, layout.GEOJSON, layout.GPX, layout.ANIMATION
    paths = (folder / name for name in (*names, *_OF_A_SURVEY))
    return {
        path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths if path.exists()
    }
