"""What an ArduPilot log says of a Rover's motion and outputs, in either of its own formats."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.mavlink.helm import AUTOPILOT
from carleman_rl_ros.drivers.mavlink.parameters import CHANNELS
from carleman_rl_ros.problems.logs.channels import HoldsNone
from carleman_rl_ros.problems.logs.messages.dataflash import DataFlash, open_dataflash
from carleman_rl_ros.problems.logs.messages.telemetry import messages
from carleman_rl_ros.problems.logs.progress import Say

_SYSTEM_IDS = ("MAV_SYSID", "SYSID_THISMAV")  # the new name and the old
_STREAMS = ("ATTITUDE", "GLOBAL_POSITION_INT", "SERVO_OUTPUT_RAW")
_REBOOT = 5.0  # s by which an autopilot's clock must go back
_WRAP = 2**32 / 1e6  # s, after which SERVO_OUTPUT_RAW's time starts again
_HAS_FIX = 3  # the least GPS.Status that does


class Series(NamedTuple):
    """A row of values at each time on the autopilot's clock, in s."""

    times: Array
    values: Array

    @classmethod
    def of(cls, times: Array, values: Array) -> Series:
        """In order of time, once each, and without rows that are not finite."""
        finite = np.isfinite(values).all(axis=1)
        times, first = np.unique(times[finite], return_index=True)
        return cls(times, values[finite][first])


@dataclass(frozen=True, eq=False)
class RoverLog:
    """From one boot of one vessel."""

    system: int | None
    parameters: list[tuple[float, str, float]]  # each as it was reported: time, name and value
    bearing: Series  # clockwise from north, in rad
    fixes: Series  # latitude and longitude, in degrees
    velocity: Series | None  # east and north, in m/s
    pulses: Series  # of outputs 1 to 16, in µs
    source: str
    is_local: bool = False  # whether the fixes are east and north, in m


def from_dataflash(path: Path, say: Say) -> list[RoverLog]:
    with open_dataflash(path, say, say) as log:
        place = next((name for name in ("POS", "GPS") if name in log.messages), "POS")
        if missing := [name for name in ("ATT", place, "RCOU") if name not in log.messages]:
            raise HoldsNone(
                f"has no {' or '.join(missing)} message. Drive it armed, with a GNSS fix, and with "
                "attitude, GPS and RC logging on in LOG_BITMASK, as they are by default."
            )
        speed = next((name for name in ("XKF1", "NKF1", "GPS") if name in log.messages), "")
        wanted = {"ATT": ["Yaw"], "POS": ["Lat", "Lng"]}
        wanted |= {name: ["VE", "VN"] for name in ("XKF1", "NKF1") if name == speed}
        wanted["GPS"] = ["Lat", "Lng", "Spd", "GCrs", "Status"] * (speed == "GPS" or place == "GPS")
        for name in {"RCOU", "RCO2"} & set(log.messages):
            wanted[name] = [f"C{n}" for n in CHANNELS if f"C{n}" in log.messages[name].columns]
        series, parameters = _series(log, wanted), log.parameters()
    if gps := series.get("GPS"):
        series["GPS"] = Series(*(of[gps.values[:, -1] >= _HAS_FIX] for of in gps))
    velocity = series.get(speed)
    if velocity and speed == "GPS":
        size, course = velocity.values[:, 2], np.radians(velocity.values[:, 3])
        velocity = Series(velocity.times, (size * np.array([np.sin(course), np.cos(course)])).T)
    times, pulses = series["RCOU"]
    if later := series.get("RCO2"):
        latest = np.maximum(np.searchsorted(later.times, times + 0.01) - 1, 0)
        pulses = np.hstack([pulses, later.values[latest]])
    pulses = np.pad(pulses, ((0, 0), (0, len(CHANNELS) - pulses.shape[1])))
    known = {name: value for _, name, value in parameters}
    return [
        RoverLog(
            next((int(known[name]) for name in _SYSTEM_IDS if name in known), None),
            parameters,
            Series(series["ATT"].times, np.radians(series["ATT"].values)),
            Series(series[place].times, series[place].values[:, :2]),
            velocity,
            Series(times, pulses),
            ", ".join(dict.fromkeys(filter(None, ("ATT", place, speed, "RCOU")))),
        )
    ]


def _series(log: DataFlash, wanted: dict[str, list[str]]) -> dict[str, Series]:
    wanted = {name: fields for name, fields in wanted.items() if fields and name in log.messages}
    sources = [f"{name}.{field}" for name, fields in wanted.items() for field in fields]
    channels = iter(log.channels(sources))
    found = {}
    for name, fields in wanted.items():
        columns = [next(channels) for _ in fields]
        values = np.column_stack([column.values for column in columns])
        found[name] = Series.of(columns[0].times + columns[0].start, values)
    return found


class _Boot:
    """A vessel's messages, as rows that begin with their time."""

    def __init__(self, parameters: Sequence[tuple[float, str, float]] = ()) -> None:
        self.parameters = [(-np.inf, name, value) for _, name, value in parameters]
        self.rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self.time = -np.inf

    def series(self, name: str, width: int) -> Series:
        rows = np.reshape(self.rows[name], (-1, 1 + width))
        return Series.of(rows[:, 0], rows[:, 1:])


def from_telemetry(path: Path, say: Say) -> list[RoverLog]:
    boots: dict[int, list[_Boot]] = defaultdict(lambda: [_Boot()])
    for _, message in messages(path, (*_STREAMS, "PARAM_VALUE"), say):
        if message.get_srcComponent() != AUTOPILOT:
            continue
        kind, so_far = message.get_type(), boots[message.get_srcSystem()]
        boot = so_far[-1]
        if kind == "PARAM_VALUE":
            boot.parameters.append((boot.time, message.param_id, message.param_value))
        elif kind != "SERVO_OUTPUT_RAW":
            if message.time_boot_ms / 1e3 < boot.time - _REBOOT:
                so_far.append(boot := _Boot(boot.parameters))
            boot.time = message.time_boot_ms / 1e3
            if kind == "ATTITUDE":
                boot.rows[kind].extend((boot.time, message.yaw))
            else:
                place = (message.lat / 1e7, message.lon / 1e7)
                boot.rows[kind].extend((boot.time, *place, message.vy / 100, message.vx / 100))
        elif not message.port and np.isfinite(boot.time):
            time = message.time_usec / 1e6 or boot.time
            time += _WRAP * round((boot.time - time) / _WRAP)
            if abs(time - boot.time) < _REBOOT:
                pulses = (getattr(message, f"servo{channel}_raw") for channel in CHANNELS)
                boot.rows[kind].extend((time, *pulses))
    heard = [(system, boot) for system, of in boots.items() for boot in of]
    if not (whole := [(system, boot) for system, boot in heard if len(boot.rows) == len(_STREAMS)]):
        most = max((set(boot.rows) for _, boot in heard), key=len, default=set())
        missing = " or ".join(name for name in _STREAMS if name not in most)
        raise HoldsNone(
            f"has no {missing} message. Have the ground station ask for position, attitude and RC "
            "channels at 10 Hz, or give the autopilot's own .bin."
        )
    logs = []
    for system, boot in whole:
        times, motion = boot.series("GLOBAL_POSITION_INT", 4)
        bearing, outputs = boot.series("ATTITUDE", 1), boot.series(_STREAMS[2], len(CHANNELS))
        fixes, velocity = Series(times, motion[:, :2]), Series(times, motion[:, 2:])
        source = f"{', '.join(_STREAMS)} of system {system}"
        logs.append(RoverLog(system, boot.parameters, bearing, fixes, velocity, outputs, source))
    return logs
