"""PX4's logs (.ulg), read with pyulog."""

from __future__ import annotations

import io
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.problems.logs.channels import Logged
from carleman_rl_ros.problems.logs.kinds import Kind
from carleman_rl_ros.problems.logs.messages.topics import (
    EULER,
    Source,
    Topic,
    channels_of,
    sources_among,
    words_of,
)
from carleman_rl_ros.problems.logs.progress import Say, watched
from carleman_rl_ros.problems.logs.units import unit_of_title
from carleman_rl_ros.problems.schema import LogSettings


def read_ulog(
    path: Path, sources: Sequence[str], settings: LogSettings, note: Say, say: Say | None = None
) -> list[Logged]:
    """A channel for each source, such as actuator_motors.control[0] or vehicle_attitude.q.yaw."""
    defined = _loaded(path, [], None, header_only=True).message_formats
    wanted = sources_among(sources, defined, "vehicle_local_position.vx")
    log = _loaded(path, [source.message for source in wanted], say)
    if log.file_corruption:
        note(f"{path.name} is damaged in places, which are left out.")
    tables = {(table.name, table.multi_id): table.data for table in log.data_list}
    topics: dict[str, Topic] = {}
    for source in wanted:
        name, instance = source.message, source.instance or 0
        topic = topics.setdefault(f"{name}[{instance}]", Topic())
        if table := tables.get((name, instance)):
            topic.received = 1000 * np.minimum(table["timestamp"], 2**52).astype(np.int64)
            topic.values[source.text] = _column(source, table)
            is_angle = source.steps[1:] and source.steps[-1] in EULER
            topic.units[source.text] = "rad" if is_angle else unit_of_title(source.steps[-1])
    return channels_of(topics, sources, "received", note)


def _loaded(path: Path, names: list[str], say: Say | None, header_only: bool = False) -> Any:
    ULog = Kind.ULOG.library("pyulog").ULog
    try:
        with watched(path, say) as file, redirect_stdout(io.StringIO()):
            return ULog(file, names, parse_header_only=header_only)
    except PermissionError:
        raise
    except Exception:  # a damaged file fails in many ways, and their texts may quote it
        raise InputError("is a PX4 log that is damaged. Download it again.") from None


def _column(source: Source, table: dict[str, Array]) -> Array:
    columns = {tuple(words_of(name)): values for name, values in table.items()}
    fields = list(dict.fromkeys(steps[0] for steps in columns))
    steps = (source.field_among(fields), *source.steps[1:])
    if steps in columns:
        return columns[steps]
    quaternion = [(*steps[:-1], str(part)) for part in range(4)]
    if steps[-1] in EULER and all(part in columns for part in quaternion):
        return np.asarray(EULER[steps[-1]](*(columns[part].astype(float) for part in quaternion)))
    raise source.no_number()
