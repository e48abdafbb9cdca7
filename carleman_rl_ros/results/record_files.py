"""The files that grow during a run, kept within the record limit. Every call waits for the disk."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import asdict, dataclass, fields
from itertools import accumulate, chain, compress
from pathlib import Path
from typing import Any

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.results.layout import (
    BATTERY,
    EXPERIENCE,
    FIGURES,
    GEODETIC,
    GROWING_TRAJECTORY,
    TARGETS,
    TENSION,
    TRUE_POSE,
)
from carleman_rl_ros.results.line_file import LineFile
from carleman_rl_ros.results.run_reader import RunRecord
from carleman_rl_ros.results.thinning import RowKey, choose_rows, grade_rows

COLUMNS = ("time", "boat", "phase", *FIGURES, *TARGETS, *TRUE_POSE, *GEODETIC, TENSION, BATTERY)
# The other half is for the trajectory's copy while it is thinned, and at the end for the bag,
# which is smaller than the two files that it is made from.
_TRAJECTORY_SHARE, _EXPERIENCE_SHARE = 0.3, 0.2


@dataclass
class Omissions:
    """What a run's files lack: the `record` key of its summary."""

    rows_thinned: int = 0
    batches_over_limit: int = 0
    rows_lost: int = 0
    batches_lost: int = 0

    @classmethod
    def so_far(cls, folder: Path) -> Omissions:
        """As an earlier coordinator of this run left them."""
        noted = RunRecord(folder).summary.get("record")
        counts = (noted.get(key.name) for key in fields(cls)) if isinstance(noted, dict) else ()
        return cls(*(count if isinstance(count, int) else 0 for count in counts))

    def document(self) -> dict[str, Any]:
        sentences = []
        if self.rows_thinned:
            sentences.append(
                f"The trajectory reached its part of mission.record_limit, so {self.rows_thinned:,}"
                " earlier rows were thinned out. Raise the limit to keep more."
            )
        if self.batches_over_limit:
            sentences.append(
                f"The last {self.batches_over_limit:,} batches of experience were over "
                "mission.record_limit, and are left out. Raise the limit to keep them."
            )
        if self.rows_lost or self.batches_lost:
            sentences.append(
                f"The disk did not take {self.rows_lost:,} rows and {self.batches_lost:,} batches "
                "of experience in time, and they are lost."
            )
        return asdict(self) | {"message": " ".join(sentences)}


class RecordFiles:
    """Each `add` takes some of its lines from the front, and returns how many."""

    def __init__(self, folder: Path, record_limit: float) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._trajectory = LineFile(folder / GROWING_TRAJECTORY)
            try:
                self._experience = LineFile(folder / EXPERIENCE)
            except OSError:
                self._trajectory.close()
                raise
        except BlockingIOError:
            raise InputError(
                f"{folder}: another coordinator is recording here. End that run, or choose "
                "another folder."
            ) from None
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be written to ({error.strerror}). Choose another folder."
            ) from None
        self._limit = record_limit * 1e6
        self.omissions = Omissions.so_far(folder)

    def begin(self) -> None:
        if not self._trajectory.size:
            self._trajectory.append((",".join(COLUMNS) + "\n").encode())

    def add_rows(self, lines: list[bytes]) -> int:
        """Thins at the very row that does not fit, so the file does not depend on timing."""
        self.begin()
        share = self._limit * _TRAJECTORY_SHARE
        count = _fitting(lines, share - self._trajectory.size)
        if not count:
            self._thin(share / 2)
            count = 1
        self._trajectory.append(b"".join(lines[:count]))
        return count

    def add_batches(self, lines: list[bytes]) -> int:
        """The earliest are kept: learning from a record takes each boat's first exploration."""
        count = _fitting(lines, self._limit * _EXPERIENCE_SHARE - self._experience.size)
        if not count or self.omissions.batches_over_limit:
            self.omissions.batches_over_limit += len(lines)
            return len(lines)
        self._experience.append(b"".join(lines[:count]))
        return count

    def close(self) -> None:
        self._experience.close()
        self._trajectory.close()

    def _thin(self, size: float) -> None:
        with open(self._trajectory.path, "rb") as file:
            heading = file.readline()
            grades = grade_rows(map(_key, file))
            kept = choose_rows(grades, int(len(grades) * size / self._trajectory.size))
            file.seek(len(heading))
            self._trajectory.replace(chain([heading], compress(file, kept)))
        self.omissions.rows_thinned += kept.count(0)


def _fitting(lines: list[bytes], room: float) -> int:
    return bisect_right(list(accumulate(map(len, lines))), room)


def _key(line: bytes) -> RowKey | None:
    try:
        time, boat, phase, _ = line.decode().split(",", 3)
        return float(time), boat, phase
    except ValueError:
        return None
