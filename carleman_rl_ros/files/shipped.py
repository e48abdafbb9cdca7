"""The package's own files and version, however it was installed."""

from __future__ import annotations

import os
import site
import sys
from pathlib import Path
from xml.etree import ElementTree

PACKAGE = "carleman_rl_ros"


def share_folder() -> Path:
    """The folder that holds package.xml, config/ and launch/."""
    here = Path(__file__).resolve()
    prefixes = [*map(str, here.parents[2:7]), sys.prefix, site.getuserbase()]
    prefixes += os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    for folder in (here.parents[2], *(Path(prefix, "share", PACKAGE) for prefix in prefixes)):
        if (folder / "package.xml").is_file() and (folder / "config").is_dir():
            return folder
    raise FileNotFoundError(f"share/{PACKAGE} is missing. Install the package again.")


def config_file(name: str) -> Path:
    return share_folder() / "config" / name


def own_or_shipped(path: str | Path) -> Path:
    """The user's file, or failing that the shipped one that `config/NAME` stands for."""
    path = Path(path).expanduser()
    if not path.exists() and path.parent == Path("config") and config_file(path.name).exists():
        return config_file(path.name)
    return path


def package_version() -> str:
    return ElementTree.parse(share_folder() / "package.xml").findtext("version", "")
