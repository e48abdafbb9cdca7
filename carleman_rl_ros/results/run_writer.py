"""Writes a run's records as it goes, on a thread of its own, so that no caller waits for a disk."""

from __future__ import annotations

import json
import math
import platform
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from pymap3d import enu2geodetic

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import save_gain
from carleman_rl_ros.files.output import write_json
from carleman_rl_ros.files.shipped import PACKAGE, package_version
from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.fleet.schema import Mission
from carleman_rl_ros.identification.batches import Batch
from carleman_rl_ros.requirements import installed_version
from carleman_rl_ros.results import traffic_file
from carleman_rl_ros.results.layout import GAIN, SUMMARY, TRAFFIC
from carleman_rl_ros.results.record_files import COLUMNS as COLUMNS
from carleman_rl_ros.results.record_files import RecordFiles
from carleman_rl_ros.results.survey_file import SurveyFile

SUMMARY_VERSION = 1
_NO_POSE = (math.nan,) * 3  # for a status of an earlier release
_ON_STATION_PERIOD = 1.0  # s between rows of a boat that lies still
_BACKLOG_BYTES = 16_000_000  # of rows, and of batches: about 14 minutes of four boats
_WRITE_PERIOD = 0.5  # s between writes, and between tries after a failure
_OF_LIMIT = 0.25  # of the record's limit, which traffic.csv may take besides
_PATIENCE, _LOSSLESS_PATIENCE = 5.0, 60.0  # s that closing waits for the disk


@dataclass
class _Backlog:
    """Lines that are not on the disk yet."""

    write: Callable[[list[bytes]], int]
    lines: list[bytes] = field(default_factory=list)
    size: int = 0
    overflowing: bool = False


class RunWriter:
    """Records a run in `folder`, in bounded memory. No method raises OSError.

    Args:
        folder: Made if need be. A restarted coordinator adds to what is there.
        record_limit: The MB that the trajectory, the experience and the bag may take together.
        lossless: Wait for a slow disk, so that one seed gives the same files. Otherwise only
            `close` waits, and lines that find the backlog full are dropped and counted.
        datum: The scenario's, for each row's latitude and longitude.

    Raises:
        InputError: Another coordinator is recording in the folder, or it cannot be written to.
    """

    def __init__(
        self,
        folder: Path,
        record_limit: float = Mission.record_limit,
        *,
        lossless: bool = False,
        datum: Sequence[float] | None = None,
    ) -> None:
        self._folder, self._versions, self._lossless = folder, versions(), lossless
        self._datum, self.survey = datum, SurveyFile(folder, datum)
        self._files = files = RecordFiles(folder, record_limit)
        self._rows, self._batches = _Backlog(files.add_rows), _Backlog(files.add_batches)
        most = _OF_LIMIT * record_limit * 1e6
        self._ships = _Backlog(partial(traffic_file.append, folder / TRAFFIC, most))
        self._last: dict[str, tuple[float, str]] = {}
        self._skipped: dict[str, str] = {}
        self._gain: Gain | None = None
        self._summary: dict[str, Any] | None = None
        self.saved_gain: Gain | None = None
        self._saved_summary: tuple[Any, Any] = (None, None)
        self._failure = ""
        self._closing = self._abandoned = False
        self._progress = threading.Condition()  # never held while the disk is used
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._work, name="run writer", daemon=True)
        self._thread.start()

    @property
    def trouble(self) -> str:
        """The cause and a remedy while records do not reach the disk, and otherwise empty."""
        if failure := self._failure:
            remedy = "Free some space on that disk, or mend it"
        elif self._abandoned or self._rows.overflowing or self._batches.overflowing:
            failure, remedy = "the disk is too slow", "Record on a faster disk"
        else:
            return ""
        return f"Records are not reaching {self._folder}: {failure}. {remedy}."

    def add_row(self, time: float, boat: str, status: Any, tension: float = math.nan) -> None:
        """A row at `time` s into the run, from anything with the fields of a BoatStatus."""
        phase = getattr(status.phase, "value", status.phase)
        figures = (*status.state, *status.thrust, status.error_m, status.error_rad)
        numbers = ",".join(f"{figure:.9g}" for figure in figures)
        poses = (*getattr(status, "target", _NO_POSE), *getattr(status, "true_pose", _NO_POSE))
        places = ",".join(f"{figure:.9g}" for figure in poses)
        last = f"{self._geodetic(*figures[:2])},{tension:.6g}"
        row = f"{time:.3f},{boat},{phase},{numbers},{status.gain_version},{places},{last}"
        row += f",{getattr(status, 'battery', math.nan):.5g}\n"
        last_time, last_phase = self._last.get(boat, (time, ""))
        if phase == last_phase == Phase.ON_STATION and time - last_time < _ON_STATION_PERIOD:
            self._skipped[boat] = row
            return
        self._skipped.pop(boat, None)
        self._last[boat] = (time, phase)
        self._queue_row(row, self._lossless)

    def add_batch(self, boat: str, batch: Batch) -> None:
        line = json.dumps({"boat": boat, **vars(batch)}) + "\n"
        if not self._queue(self._batches, line, self._lossless):
            self._files.omissions.batches_lost += 1

    def add_ships(self, rows: Sequence[tuple[float, str, complex, float]]) -> None:
        """Rows of a time, a name, a place and a length."""
        if rows:
            self._queue(self._ships, traffic_file.lines_of(rows), self._lossless)

    def checkpoint(self, summary: dict[str, Any]) -> None:
        """Have summary.json replaced. It is serialised later, so do not change what it holds."""
        self._summary = dict(summary)
        self._wake.set()

    def save_gain(self, gain: Gain) -> None:
        """Have gain.json replaced. That is tried until it succeeds, or a newer gain comes."""
        self._gain = gain
        self._wake.set()

    def close(self) -> None:
        """Write what is left, and free the folder. `trouble` then tells if that was given up."""
        if self._closing:
            return
        for row in self._skipped.values():
            self._queue_row(row, wait=False, spare=_BACKLOG_BYTES)
        self._closing = True
        self._wake.set()
        self._thread.join(_PATIENCE)
        if self._lossless and not self._failure:
            self._thread.join(_LOSSLESS_PATIENCE)
        self._abandoned = self._thread.is_alive()
        if self._failure:  # it is not held up by the disk, and so can let go of the files
            self._wake.set()
            self._thread.join(_PATIENCE)

    def _geodetic(self, x: float, y: float) -> str:
        if not (self._datum and math.isfinite(x + y)):
            return "nan,nan"
        return "{:.8f},{:.8f}".format(*enu2geodetic(x, y, 0.0, *self._datum, 0.0))

    def _queue_row(self, row: str, wait: bool, spare: int = 0) -> None:
        if not self._queue(self._rows, row, wait, spare):
            self._files.omissions.rows_lost += 1

    def _queue(self, backlog: _Backlog, text: str, wait: bool, spare: int = 0) -> bool:
        line, most = text.encode(errors="replace"), _BACKLOG_BYTES + spare
        with self._progress:
            # Waiting for a disk that refuses would stop the run.
            while wait and backlog.size >= most and not (self._failure or self._closing):
                self._wake.set()
                self._progress.wait()
            if backlog.size >= most:
                backlog.overflowing = True
                return False
            backlog.lines.append(line)
            backlog.size += len(line)
            return True

    def _work(self) -> None:
        while not self._abandoned:
            self._wake.clear()
            last_round = self._closing
            failure = self._write_all()
            with self._progress:
                self._failure = failure
                self._progress.notify_all()
            if last_round and not failure:
                break
            self._wake.wait(_WRITE_PERIOD)
        self._files.close()

    def _write_all(self) -> str:
        """The first failure's cause. What failed stays due, and holds up nothing else."""
        failure = ""
        for step in (
            self._write_gain,
            self._files.begin,
            lambda: self._drain(self._batches),
            lambda: self._drain(self._rows),
            lambda: self._drain(self._ships),
            self.survey.write,
            self._write_summary,
        ):
            try:
                if not self._abandoned:
                    step()
            except Exception as error:  # the thread must outlive whatever one file does
                failure = failure or getattr(error, "strerror", None) or repr(error)
        return failure

    def _write_gain(self) -> None:
        gain = self._gain
        if gain is not None and gain is not self.saved_gain:
            save_gain(gain, self._folder / GAIN)
            self.saved_gain = gain

    def _drain(self, backlog: _Backlog) -> None:
        with self._progress:
            lines = backlog.lines.copy()
        while lines and not self._abandoned:
            count = backlog.write(lines)
            with self._progress:
                backlog.size -= sum(map(len, lines[:count]))
                del backlog.lines[:count], lines[:count]
                backlog.overflowing &= backlog.size > _BACKLOG_BYTES / 2
                self._progress.notify_all()

    def _write_summary(self) -> None:
        summary, record = self._summary, self._files.omissions.document()
        saved, saved_record = self._saved_summary
        if summary is not None and (summary is not saved or record != saved_record):
            additions = {"record": record, "versions": self._versions}
            whole = {"format_version": SUMMARY_VERSION, **summary, **additions}
            write_json(self._folder / SUMMARY, whole)
            self._saved_summary = (summary, record)


def versions() -> dict[str, str]:
    """What a result may depend on."""
    found = {PACKAGE: package_version(), "python": platform.python_version()}
    for name in ("numpy", "scipy", "rclpy"):
        found[name] = installed_version(name) or "unknown"
    return found | {"machine": platform.machine()}
