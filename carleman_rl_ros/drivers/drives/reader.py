"""Each boat's data from its logs, by whichever reader knows them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, count
from pathlib import Path
from typing import Any

from carleman_rl_ros.drivers.drives.bag import bag_recording, topics_in
from carleman_rl_ros.drivers.drives.columns import TABLES, Columns
from carleman_rl_ros.drivers.drives.mavros import from_mavros, namespaces
from carleman_rl_ros.drivers.drives.owners import Owners
from carleman_rl_ros.drivers.drives.rover import (
    PARAMETER_SUFFIXES,
    read_parameters,
    rover_recordings,
)
from carleman_rl_ros.drivers.drives.rover_log import RoverLog, from_dataflash, from_telemetry
from carleman_rl_ros.drivers.limits import vessel_facts
from carleman_rl_ros.drivers.mavlink.options import facts_of, full_thrust
from carleman_rl_ros.drivers.registry import driver_and_options, thrusters_of
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.text import reading
from carleman_rl_ros.fleet.drive_log import DriveLog
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.identification.boat_fit import BoatData
from carleman_rl_ros.identification.drives.stretches import boat_data, under_way
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.problems.logs.channels import HoldsNone
from carleman_rl_ros.problems.logs.collection import is_hidden, skipped_note
from carleman_rl_ros.problems.logs.kinds import Kind, is_bag, kind_of
from carleman_rl_ros.problems.logs.messages.bag_log import Bag, open_bag
from carleman_rl_ros.problems.logs.progress import Say
from carleman_rl_ros.vessel.allocation import Allocator
from carleman_rl_ros.vessel.states import VesselFacts

Logs = dict[str, list[Recording]]  # the runs of each log, by its name
_OF_MAVROS = "has MAVROS's topics"
_OTHER_SYSTEM = "has the system id of none of these boats. Correct their options.system_id."
_DRIVER_OF = {Kind.DATAFLASH: "mavlink", Kind.TELEMETRY: "mavlink", Kind.BAG: "ros"}
_PREFERRED = (*_DRIVER_OF, Kind.ULOG, *TABLES)  # logs of two kinds could count one drive twice
_COLUMNS = (
    "Check that {0}.columns has each thruster on its own side and each signal in its unit, and "
    "check {0}.axes and {0}.pulses."
)


def read_drives(paths: Sequence[Path], scenario: Scenario, say: Say = print) -> dict[int, BoatData]:
    """The data of each boat that was driven, by its index in the scenario.

    Those are the boats that are not simulated or have a `log` section, or else all.

    Args:
        paths: Logs of any kind that is read, ArduPilot's parameter files, or folders of them.
        scenario: Its boats' `options` and `log` say how to read the motion and the thrust.
        say: Is told what was read.

    Raises:
        InputError: A log cannot be used, or a boat has no drive.
    """
    return _Drives(scenario, say).read([Path(path).expanduser() for path in paths])


class _Drives:
    def __init__(self, scenario: Scenario, say: Say) -> None:
        self._scenario, self._say = scenario, say
        listed = list(enumerate(scenario.boats))
        boats = [boat for boat, of in listed if of.driver != "sim" or of.log != DriveLog()]
        self._options: dict[int, Any] = {
            boat: driver_and_options(scenario, boat)[1] for boat in boats or dict(listed)
        }
        self._logs: dict[int, dict[Kind, Logs]] = defaultdict(lambda: defaultdict(dict))
        self._by_columns: set[tuple[int, Kind]] = set()
        self._saved: dict[Path, dict[str, float]] = {}
        self._used: set[Path] = set()
        self._strays: dict[Path, HoldsNone] = {}
        self._owners = Owners(scenario, self._options)

    def read(self, paths: Sequence[Path]) -> dict[int, BoatData]:
        found = list({file.resolve(): file for path in paths for file in _files(path)}.values())
        hidden = [file for file in found if is_hidden(file) and file not in paths]
        kinds: dict[Kind, list[Path]] = defaultdict(list)
        for file in (file for file in found if file not in hidden):
            if file.suffix.lower() in PARAMETER_SUFFIXES:
                self._saved[file] = read_parameters(file)
                continue
            with self._unless_stray(file), reading(file):
                kinds[kind_of(file)].append(file)
        self._owners.is_only_log = sum(map(len, kinds.values())) == 1
        for kind in filter(kinds.__contains__, _PREFERRED):
            self._from_columns(kinds[kind], kind)
            for log in kinds[kind] if kind in _DRIVER_OF else ():
                with self._unless_stray(log), reading(log):
                    if log not in self._used:
                        self._by_driver(log, kind)
        if not self._used:
            likeliest = [file for kind in _PREFERRED for file in kinds[kind]] + list(self._strays)
            nothing = InputError(f"{paths[0]}: holds no bag, table or other log. Check the path.")
            raise next((self._strays[file] for file in likeliest if file in self._strays), nothing)
        told = {*self._used, *self._saved, *hidden}
        unused = [file for file in found if file not in told]
        if unused or hidden:
            self._say(skipped_note([*unused, *hidden]))
        return {boat: self._data(boat) for boat in self._options}

    @contextmanager
    def _unless_stray(self, path: Path) -> Iterator[None]:
        """Why a file holds no drive matters only if none does."""
        try:
            yield
        except HoldsNone as error:
            self._strays.setdefault(path, error)

    def _from_columns(self, files: list[Path], kind: Kind) -> None:
        boats = [
            boat
            for boat in self._options
            if not self._logs[boat]
            and (kind not in _DRIVER_OF or self._scenario.boats[boat].log.columns)
        ]
        for boat in boats:
            own = [
                file
                for file in files
                if boat in (self._owners.named(file, list(self._options)) or boats)
            ]
            with self._unless_stray(files[0]):
                columns = Columns(self._scenario, boat, self._say)
                for path, parts in columns.read(own, kind) if own else ():
                    with self._unless_stray(path), reading(path):
                        self._owners.require_one(self._owners.named(path, boats) or boats)
                        self._keep(boat, kind, parts, path, "")
                        self._by_columns.add((boat, kind))
                        self._used.add(path)
                if kind is Kind.TEXT and (boat, kind) in self._by_columns:
                    # The others are parts of those, or strays of which the reader has told.
                    self._used |= set(own) - set(self._strays)

    def _by_driver(self, path: Path, kind: Kind) -> None:
        if kind is not Kind.BAG:
            boats = self._boats_with("mavlink", f"is {kind.value}")
            logs = (from_dataflash if kind is Kind.DATAFLASH else from_telemetry)(path, self._say)
            several = len({log.system for log in logs}) > 1
            owners = [self._owners.of_rover_log(path, log, boats, several) for log in logs]
            outcomes = list(self._from_rover_logs(path, kind, zip(logs, owners, strict=True)))
        else:
            with open_bag(path, say=self._say) as bag:
                outcomes = [*self._from_mavros(path, bag), *self._from_topics(path, bag)]
        if None not in outcomes:
            raise next(filter(None, outcomes), HoldsNone(_OTHER_SYSTEM))
        self._used.add(path)

    def _boats_with(self, driver: str, what: str = "") -> list[int]:
        """Raises HoldsNone if there are none, and the log is `what` needs them."""
        boats = [boat for boat in self._options if self._scenario.boats[boat].driver == driver]
        if what and not boats:
            raise HoldsNone(
                f"{what}, and no boat has `driver: {driver}`. Give that driver and its options to "
                "the boat that was driven, or name its signals in that boat's log.columns, or give "
                "the folder of a run in which the boats explored."
            )
        return boats

    def _from_topics(self, path: Path, bag: Bag) -> Iterator[HoldsNone | None]:
        """For each `ros` boat, why it has no drive there, or None."""
        for boat in self._boats_with("ros", "holds no boat's experience" * (not namespaces(bag))):
            try:
                topics = topics_in(bag, self._scenario.names[boat], self._options[boat])
                whole = bag_recording(bag, topics, self._options[boat])
                self._keep(boat, Kind.BAG, [whole], path, f", from {', '.join(topics)}")
                yield None
            except HoldsNone as error:
                yield error
            except InputError:
                if not namespaces(bag) or self._boats_with("mavlink", _OF_MAVROS):
                    raise

    def _from_mavros(self, path: Path, bag: Bag) -> Iterator[HoldsNone | None]:
        """The same, for each MAVROS in the bag. Its namespace may name its boat."""
        for namespace in (found := namespaces(bag)):
            try:
                boats = self._boats_with("mavlink", _OF_MAVROS)
                log, named = from_mavros(bag, namespace), self._owners.named(Path(namespace), boats)
            except HoldsNone as error:
                yield error
                continue
            if len(found) > 1 and not named:
                yield HoldsNone(
                    f"has several vessels. Name a boat as in its namespace {namespace}."
                )
                continue
            owners = named or self._owners.of_rover_log(path, log, boats, False)
            yield from self._from_rover_logs(path, Kind.BAG, [(log, owners)])

    def _from_rover_logs(
        self, path: Path, kind: Kind, logs: Iterable[tuple[RoverLog, list[int]]]
    ) -> Iterator[HoldsNone | None]:
        """The same, for each boot and each of its owners."""
        boats = self._boats_with("mavlink")
        for log, owners in logs:
            for boat in owners:
                options = self._options[boat]
                saved: dict[str, float] = {}
                for file, parameters in self._saved.items():
                    saved |= (
                        parameters if boat in (self._owners.named(file, boats) or boats) else {}
                    )
                full = full_thrust(self._scenario, boat, options)
                try:
                    parts = list(rover_recordings(log, options, full, saved))
                    self._keep(boat, kind, parts, path, f", from {log.source}")
                    yield None
                except HoldsNone as error:
                    yield error

    def _keep(self, boat: int, kind: Kind, parts: list[Recording], path: Path, source: str) -> None:
        runs, logs = under_way(parts, self._facts(boat).thrust_limit), self._logs[boat][kind]
        names = chain([path.name], (f"{path.name} ({number})" for number in count(2)))
        name = next(name for name in names if name not in logs)
        logs[name] = runs
        self._say(f"{self._scenario.names[boat]}: {name}{source}.")

    def _facts(self, boat: int) -> VesselFacts:
        scenario = self._scenario
        if (driver := scenario.boats[boat].driver) == "sim":
            return scenario.simulated_facts(boat)
        if driver == "mavlink":
            return facts_of(scenario, boat, self._options[boat])
        thrusters = thrusters_of(scenario, boat)
        return vessel_facts(scenario, boat, Allocator(thrusters) if thrusters else None)

    def _data(self, boat: int) -> BoatData:
        scenario, name, by_kind = self._scenario, self._scenario.names[boat], self._logs[boat]
        if not (kinds := [kind for kind in _PREFERRED if by_kind.get(kind)]):
            raise InputError(
                f"--log: has no drive of {name}. Give its log too, with {name} in the name of the "
                "file or its folder. A copy of a sister ship's log serves."
            )
        for other in kinds[1:]:
            self._say(f"{name}: {other.value} is not used beside {kinds[0].value}.")
        logs = by_kind[kinds[0]]
        runs = [run for of in logs.values() for run in of]
        names = [log for log, of in logs.items() for _ in of]
        data = boat_data(name, runs, self._facts(boat), scenario.starts[boat], self._say, names)
        if (boat, kinds[0]) in self._by_columns:
            return replace(data, frames_remedy=_COLUMNS.format(f"boats[{boat}].log"))
        return data


def _files(path: Path) -> list[Path]:
    """A bag's folder counts as a file."""
    path = path.parent if path.name == "metadata.yaml" else path
    with reading(path):
        entries = sorted(path.iterdir()) if path.is_dir() and not is_bag(path) else None
    if entries is None:
        return [path]
    deeper = [e for e in entries if not (is_hidden(e) or (e.is_dir() and e.is_symlink()))]
    return [file for entry in deeper for file in _files(entry)] + list(filter(is_hidden, entries))
