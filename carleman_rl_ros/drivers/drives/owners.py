"""Which log is whose drive."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from carleman_rl_ros.drivers.drives.rover_log import RoverLog
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.scenario import Scenario


class Owners:
    """`options` are each boat's driver's."""

    def __init__(self, scenario: Scenario, options: dict[int, Any]) -> None:
        self._scenario, self._options, self.is_only_log = scenario, options, False

    def of_rover_log(self, path: Path, log: RoverLog, boats: list[int], several: bool) -> list[int]:
        """By the name of the file or its folder, and else by the system id."""
        if not several and (named := self.named(path, boats) or boats * (len(boats) == 1)):
            return named
        same = [boat for boat in boats if log.system in (None, self._options[boat].system_id)]
        self.require_one(same, ", or give each boat its own options.system_id" * bool(log.system))
        return same

    def require_one(self, boats: list[int], or_else: str = "") -> None:
        """A log that is given alone serves sister ships."""
        if len(boats) > 1 and not self.is_only_log:
            names = [self._scenario.names[boat] for boat in boats]
            raise InputError(
                f"could be the drive of {' or '.join(names)}. Put each boat's logs in a folder of "
                f"its name{or_else}."
            )

    def named(self, path: Path, boats: list[int]) -> list[int]:
        for part in (path.stem, path.parent.name):
            patterns = {b: rf"(?<![a-z\d]){self._scenario.names[b]}(?![a-z\d])" for b in boats}
            if named := [boat for boat in boats if re.search(patterns[boat], part, re.I)]:
                return [max(named, key=lambda boat: len(self._scenario.names[boat]))]
        return []
