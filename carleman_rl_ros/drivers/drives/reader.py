"""Which log is whose drive, and each boat's data from its logs."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from carleman_rl_ros.drivers.drives.bag import bag_recording, topics_in
from carleman_rl_ros.drivers.drives.rover import (
    PARAMETER_SUFFIXES,
    read_parameters,
    rover_recordings,
)
from carleman_rl_ros.drivers.drives.rover_log import RoverLog, from_dataflash, from_telemetry
from carleman_rl_ros.drivers.limits import vessel_facts
from carleman_rl_ros.drivers.mavlink.options import facts_of, full_thrust
from carleman_rl_ros.drivers.registry import driver_and_options
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.text import reading
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.identification.boat_fit import BoatData
from carleman_rl_ros.identification.drive import boat_data, under_way
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.problems.logs.channels import HoldsNone
from carleman_rl_ros.problems.logs.collection import is_hidden, skipped_note
from carleman_rl_ros.problems.logs.kinds import Kind, is_bag, kind_of
from carleman_rl_ros.problems.logs.messages.bag_log import open_bag
from carleman_rl_ros.problems.logs.progress import Say
from carleman_rl_ros.vessel.allocation import Allocator
from carleman_rl_ros.vessel.states import VesselFacts

_OTHER_SYSTEM = "has the system id of none of these boats. Correct their options.system_id."
_DRIVER_OF = {Kind.DATAFLASH: "mavlink", Kind.TELEMETRY: "mavlink", Kind.BAG: "ros"}


def read_drives(paths: Sequence[Path], scenario: Scenario, say: Say = print) -> dict[int, BoatData]:
    """The data of each boat that is not simulated, by its index in the scenario.

    Args:
        paths: ArduPilot logs (.bin or .tlog) and parameter files, bags, or folders of them.
        scenario: Its boats' options say how to read the motion and the thrust.
        say: Is told what was read.

    Raises:
        InputError: A log cannot be used, or a boat has no drive.
    """
    return _Drives(scenario, say).read([Path(path).expanduser() for path in paths])


class _Drives:
    def __init__(self, scenario: Scenario, say: Say) -> None:
        self._scenario, self._say = scenario, say
        boats = (boat for boat, of in enumerate(scenario.boats) if of.driver != "sim")
        self._options: dict[int, Any] = {b: driver_and_options(scenario, b)[1] for b in boats}
        self._runs: dict[int, dict[Kind, list[Recording]]] = defaultdict(lambda: defaultdict(list))
        self._saved: dict[Path, dict[str, float]] = {}
        self._is_only_log = False

    def read(self, paths: Sequence[Path]) -> dict[int, BoatData]:
        found = list({file.resolve(): file for path in paths for file in _files(path)}.values())
        hidden = [file for file in found if is_hidden(file) and file not in paths]
        logs = [file for file in found if file not in hidden]
        for file in [file for file in logs if file.suffix.lower() in PARAMETER_SUFFIXES]:
            logs.remove(file)
            self._saved[file] = read_parameters(file)
        self._is_only_log = len(logs) == 1
        strays: dict[Path, HoldsNone] = {}
        for log in logs:
            try:
                with reading(log):
                    self._read_one(log)
            except HoldsNone as error:
                strays[log] = error
        if not self._runs:
            likeliest = sorted(strays, key=lambda path: not _is_log(path))
            nothing = InputError(f"{paths[0]}: holds no bag, .bin or .tlog. Check the path.")
            raise strays[likeliest[0]] if strays else nothing
        if strays or hidden:
            self._say(skipped_note([*strays, *hidden]))
        return {boat: self._data(boat) for boat in self._options}

    def _read_one(self, path: Path) -> None:
        if (kind := kind_of(path)) not in _DRIVER_OF:
            raise HoldsNone(
                f"is {kind.value}. A fleet learns from a run's folder, a bag, or an ArduPilot .bin "
                "or .tlog. For any other log, write a problem file that names its columns."
            )
        driver = _DRIVER_OF[kind]
        boats = [boat for boat in self._options if self._scenario.boats[boat].driver == driver]
        if not boats:
            what = "holds no boat's experience" if kind is Kind.BAG else f"is {kind.value}"
            raise HoldsNone(
                f"{what}, and no boat has `driver: {driver}`. Give that driver and its options to "
                "the boat that was driven, or give the folder of a run in which the boats explored."
            )
        read = self._from_bag if kind is Kind.BAG else self._from_rover_log
        outcomes = list(read(path, kind, boats))
        if None not in outcomes:
            raise next(filter(None, outcomes), HoldsNone(_OTHER_SYSTEM))

    def _from_bag(self, path: Path, kind: Kind, boats: list[int]) -> Iterator[HoldsNone | None]:
        """For each boat, why it has no drive there, or None."""
        with open_bag(path, say=self._say) as bag:
            for boat in boats:
                try:
                    topics = topics_in(bag, self._scenario.names[boat], self._options[boat])
                    whole = bag_recording(bag, topics, self._options[boat])
                    self._keep(boat, kind, [whole], f"{path.name}, from {', '.join(topics)}")
                    yield None
                except HoldsNone as error:
                    yield error

    def _from_rover_log(
        self, path: Path, kind: Kind, boats: list[int]
    ) -> Iterator[HoldsNone | None]:
        """The same, for each boot of each of these boats."""
        logs = (from_dataflash if kind is Kind.DATAFLASH else from_telemetry)(path, self._say)
        several = len({log.system for log in logs}) > 1
        for log in logs:
            for boat in self._owners(path, log, boats, several):
                options = self._options[boat]
                saved: dict[str, float] = {}
                for file, parameters in self._saved.items():
                    saved |= parameters if boat in (self._named(file, boats) or boats) else {}
                full = full_thrust(self._scenario, boat, options)
                try:
                    parts = list(rover_recordings(log, options, full, saved))
                    self._keep(boat, kind, parts, f"{path.name}, from {log.source}")
                    yield None
                except HoldsNone as error:
                    yield error

    def _keep(self, boat: int, kind: Kind, parts: list[Recording], source: str) -> None:
        runs = under_way(parts, self._facts(boat).thrust_limit)
        self._runs[boat][kind] += runs
        self._say(f"{self._scenario.names[boat]}: {source}.")

    def _owners(self, path: Path, log: RoverLog, boats: list[int], several: bool) -> list[int]:
        """By the name of the file or its folder, and else by the system id."""
        if not several and (named := self._named(path, boats) or boats * (len(boats) == 1)):
            return named
        same = [boat for boat in boats if log.system in (None, self._options[boat].system_id)]
        if len(same) > 1 and not self._is_only_log:
            names = [self._scenario.names[boat] for boat in same]
            raise InputError(
                f"could be the drive of {' or '.join(names)}. Put each boat's logs in a folder of "
                "its name, or give each boat its own options.system_id."
            )
        return same

    def _named(self, path: Path, boats: list[int]) -> list[int]:
        for part in (path.stem, path.parent.name):
            patterns = {b: rf"(?<![a-z\d]){self._scenario.names[b]}(?![a-z\d])" for b in boats}
            if named := [boat for boat in boats if re.search(patterns[boat], part, re.I)]:
                return [max(named, key=lambda boat: len(self._scenario.names[boat]))]
        return []

    def _facts(self, boat: int) -> VesselFacts:
        options = self._options[boat]
        if self._scenario.boats[boat].driver == "mavlink":
            return facts_of(self._scenario, boat, options)
        return vessel_facts(
            self._scenario, boat, Allocator(options.thrusters) if options.thrusters else None
        )

    def _data(self, boat: int) -> BoatData:
        scenario, name = self._scenario, self._scenario.names[boat]
        given, by_kind = scenario.boats[boat], self._runs[boat]
        if not (kinds := [kind for kind in _DRIVER_OF if by_kind[kind]]):
            remedy = {
                "mavlink": f"Give its log too, with {name} in the name of the file or its folder. "
                "A copy of a sister ship's log serves.",
                "ros": "Give a bag of its topics too.",
            }.get(given.driver, "Its driver has no log, so let it explore under `formation`.")
            raise InputError(f"--log: has no drive of {name}. {remedy}")
        if len(kinds) > 1:  # they would count one drive twice
            self._say(f"{name}: its .bin logs are used, and its .tlog logs are not.")
        return boat_data(
            name, by_kind[kinds[0]], self._facts(boat), scenario.starts[boat], self._say
        )


def _files(path: Path) -> list[Path]:
    """A bag's folder counts as a file."""
    path = path.parent if path.name == "metadata.yaml" else path
    with reading(path):
        entries = sorted(path.iterdir()) if path.is_dir() and not is_bag(path) else None
    if entries is None:
        return [path]
    deeper = [e for e in entries if not (is_hidden(e) or (e.is_dir() and e.is_symlink()))]
    return [file for entry in deeper for file in _files(entry)] + list(filter(is_hidden, entries))


def _is_log(path: Path) -> bool:
    with suppress(HoldsNone):
        return kind_of(path) in _DRIVER_OF
    return False
