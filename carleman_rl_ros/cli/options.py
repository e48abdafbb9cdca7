"""Options that several sub-commands share."""

from __future__ import annotations

import argparse
from pathlib import Path


def add_output_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="folder for the results (default: runs/<time>)"
    )
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="use DIR although it holds results, which then move to DIR/earlier",
    )
