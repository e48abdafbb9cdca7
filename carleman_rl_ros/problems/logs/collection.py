"""The files that some paths stand for, read each by its own format."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from carleman_rl_ros.files.text import reading
from carleman_rl_ros.problems.logs.channels import HoldsNone, Logged
from carleman_rl_ros.problems.logs.kinds import BAG_SUFFIXES, Kind, is_bag, kind_of
from carleman_rl_ros.problems.logs.messages.bag_log import read_bag
from carleman_rl_ros.problems.logs.messages.dataflash import read_dataflash
from carleman_rl_ros.problems.logs.messages.telemetry import read_telemetry
from carleman_rl_ros.problems.logs.messages.ulog import read_ulog
from carleman_rl_ros.problems.logs.progress import Say
from carleman_rl_ros.problems.logs.tables.csv_log import read_csv
from carleman_rl_ros.problems.logs.tables.csv_topics import (
    Columns,
    columns_in,
    on_common_clock,
    trials,
)
from carleman_rl_ros.problems.logs.tables.matlab import read_matlab
from carleman_rl_ros.problems.schema import LogSettings

_OF_MESSAGES = {
    Kind.BAG: read_bag,
    Kind.DATAFLASH: read_dataflash,
    Kind.TELEMETRY: read_telemetry,
    Kind.ULOG: read_ulog,
}
_TABLES = (".csv", ".tsv")
_OTHERS = ((".bin",), (".ulg",), (".tlog",), (".mat",), (".dat", ".txt", ".log", ".asc"))
_MOST_NAMED = 5


class Stretch(NamedTuple):
    """Every source's channel on one clock."""

    path: Path
    kind: Kind
    channels: list[Logged]


def is_hidden(path: Path) -> bool:
    """Also what macOS and spreadsheets leave beside a file."""
    return path.name.startswith((".", "~$", "__MACOSX"))


def skipped_note(paths: Sequence[Path]) -> str:
    names = [repr(path.name)[1:-1] for path in paths]
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return (
        "Skipped what is hidden, of another kind, or without these signals: "
        f"{', '.join(names[:_MOST_NAMED])}{more}."
    )


def alike(folder: Path) -> list[list[Path]]:
    """A folder's logs by kind, the likeliest first. Exports of one run must not count twice."""
    entries = [entry for entry in sorted(folder.iterdir()) if not is_hidden(entry)]
    files = [entry for entry in entries if not entry.is_dir()]
    tables, *others = (
        [file for file in files if file.suffix.lower() in suffixes]
        for suffixes in (_TABLES, *_OTHERS)
    )
    bags = list(filter(is_bag, entries))
    has_bag_files = any(file.suffix.lower() in BAG_SUFFIXES for file in files)
    first = [bags, tables] if has_bag_files else [tables, bags]
    inner = [one for one in entries if one.is_dir() and not (is_bag(one) or one.is_symlink())]
    return list(filter(None, [*first, *others, inner]))


class Collection:
    """Reads the sources from files and folders, and tells which files it passed over."""

    def __init__(
        self, sources: Sequence[str], settings: LogSettings, note: Say, say: Say | None
    ) -> None:
        self._sources, self._settings, self._note, self._say = sources, settings, note, say
        self._skipped: list[Path] = []

    def read(self, paths: Sequence[Path]) -> list[Stretch]:
        paths = [path.parent if path.name == "metadata.yaml" else path for path in paths]
        stretches = self._together(list({path.resolve(): path for path in paths}.values()))
        if self._skipped:
            self._note(skipped_note(self._skipped))
        return stretches

    def _together(self, paths: Sequence[Path]) -> list[Stretch]:
        """Raises the first HoldsNone if no path gives anything."""
        held = self._columns(paths) if len(paths) > 1 else {}
        parts = {path: of for path, of in held.items() if len(of) < len(self._sources)}
        if len(set().union(*parts.values())) < len(self._sources):
            parts = {}  # they do not add up, so each answers for what it lacks
        stretches: list[Stretch] = []
        strays: dict[Path, HoldsNone] = {}
        for path in paths:
            try:
                stretches += [] if path in parts else self._one(path, held.get(path))
            except HoldsNone as error:
                strays[path] = error
        for files in trials(parts, self._sources) if parts else ():
            read = {file: (parts[file], self._table(file, parts[file])) for file in files}
            stretches += [Stretch(files[0], Kind.TEXT, run) for run in on_common_clock(read)]
        if len(strays) == len(paths):
            raise next(iter(strays.values()))
        self._skipped += strays
        return stretches

    def _columns(self, paths: Sequence[Path]) -> dict[Path, Columns]:
        """Which sources each CSV file has, for those that have any."""
        held = {}
        for path in paths:
            with reading(path), suppress(HoldsNone):
                if not path.is_dir() and kind_of(path) is Kind.TEXT:
                    held[path] = columns_in(path, self._sources, self._settings.time)
        return {path: columns for path, columns in held.items() if columns}

    def _one(self, path: Path, columns: Columns | None) -> list[Stretch]:
        if path.is_dir() and not is_bag(path):
            return self._folder(path)
        arguments = (path, self._sources, self._settings, self._note, self._say)
        with reading(path):
            kind = kind_of(path)
            if kind is not Kind.TEXT:
                read = _OF_MESSAGES.get(kind)
                runs = [read(*arguments)] if read else read_matlab(*arguments)
                return [Stretch(path, kind, run) for run in runs]
        named = dict(enumerate(self._sources)) | (columns or {})
        return [Stretch(path, kind, run) for run in self._table(path, named)]

    def _table(self, path: Path, columns: Columns) -> list[list[Logged]]:
        with reading(path):
            return read_csv(path, list(columns.values()), self._settings, self._note, self._say)

    def _folder(self, folder: Path) -> list[Stretch]:
        failures = []
        with reading(folder):
            kinds, entries = alike(folder), sorted(folder.iterdir())
        for paths in kinds:
            try:
                stretches = self._together(paths)
            except HoldsNone as error:
                failures.append(error)
            else:
                self._skipped += sorted(set(entries) - set(paths))
                return stretches
        nothing = HoldsNone(f"{folder}: holds no bag, CSV file or other log. Check the path.")
        raise failures[0] if failures else nothing
