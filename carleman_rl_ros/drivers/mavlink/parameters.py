"""The parameters of ArduPilot Rover that decide what an RC override does. None is ever written."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

# By FRAME_TYPE: what throttle, steering and lateral each add to each motor.
MIXERS = {
    1: ((1, -1, -1), (0, -1, 1), (1, 1, 1)),
    2: ((1, -1, -1), (1, -1, 1), (1, 1, -1), (1, 1, 1)),
    3: ((0, 1, 1), (1, 0, 0), (0, -1, 1), (1, 0, 0)),
}
STICK_MAPS = ("RCMAP_THROTTLE", "RCMAP_ROLL", "RCMAP_YAW")  # throttle, steering, lateral
LONGEST_HOLD = 3.0  # s for which a vessel may keep an override that is not renewed

_STICK_STEPS = (100, 4500, 100)  # ArduPilot reads each stick as a whole number up to these
_STICK_FIELDS = ("MIN", "TRIM", "MAX", "DZ", "REVERSED")
_NEEDED = {
    "FRAME_TYPE": 2, "RCMAP_THROTTLE": 3, "RCMAP_ROLL": 1, "RCMAP_YAW": 4, "MODE_CH": 8,
    "PILOT_STEER_TYPE": 0, "MOT_SLEWRATE": 100, "MOT_THR_MIN": 0, "MOT_THR_MAX": 100,
    "MOT_THST_EXPO": 0, "RC_OVERRIDE_TIME": 3, "RC_OPTIONS": 32,
}  # fmt: skip
OPTIONAL = ("SYSID_MYGCS", "MAV_GCS_SYSID", "MAV_GCS_SYSID_HI", "MANUAL_STR_EXPO")  # by version
_IGNORE_OVERRIDES = 2  # a bit of RC_OPTIONS
_TWO_PADDLES, STEERING_UNCHANGED_ASTERN = 1, 3  # values of PILOT_STEER_TYPE

Parameters = Mapping[str, float]

# A Rover as it is shipped, set to the OmniX frame.
DEFAULTS: Parameters = _NEEDED | {
    f"RC{channel}_{field}": value
    for channel in range(1, 9)
    for field, value in zip(_STICK_FIELDS, (1100, 1500, 1900, 30, 0), strict=True)
}


@dataclass(frozen=True)
class Stick:
    """One RC channel and its calibration, in µs."""

    channel: int
    low: int
    trim: int
    high: int
    dead: int
    reversed: int
    steps: int

    def position(self, pulse: int) -> float:
        """From -1 to 1, as the autopilot reads a pulse."""
        side = 1 if pulse > self.trim else -1
        beyond = max(abs(min(max(pulse, self.low), self.high) - self.trim) - self.dead, 0)
        share = self.steps * beyond // self.travel(side) / self.steps
        return share * (-side if self.reversed else side)

    def pulse(self, position: float) -> int:
        """The pulse that is read as the step nearest to a position."""
        count = round(min(abs(position), 1) * self.steps)
        if not count:
            return self.trim
        side = 1 if (position > 0) != bool(self.reversed) else -1
        return self.trim + side * (self.dead + math.ceil(count * self.travel(side) / self.steps))

    def travel(self, side: int) -> int:
        return (self.high - self.trim if side > 0 else self.trim - self.low) - self.dead


def needed(parameters: Parameters) -> list[str]:
    """The names that must be known, which depend on the channels that the sticks are mapped to."""
    channels = [int(parameters[name]) for name in STICK_MAPS if name in parameters]
    return [
        *_NEEDED,
        *(f"RC{at}_{field}" for at in channels if 0 < at < 9 for field in _STICK_FIELDS),
    ]


def sticks(parameters: Parameters) -> list[Stick]:
    found = []
    for name, steps in zip(STICK_MAPS, _STICK_STEPS, strict=True):
        channel = int(parameters[name])
        low, trim, high, dead, flip = (int(parameters[f"RC{channel}_{f}"]) for f in _STICK_FIELDS)
        found.append(Stick(channel, low, trim, high, dead, flip, steps))
    return found


def problems(parameters: Parameters, sender: int) -> Iterator[str]:
    """Each reason why a vessel with all the `needed` parameters cannot be driven."""
    if parameters["FRAME_TYPE"] not in MIXERS:
        yield (
            f"FRAME_TYPE is {parameters['FRAME_TYPE']:g}, which is not Omni3, OmniX or OmniPlus, "
            "so there is no sway. The controller needs all three of surge, sway and yaw"
        )
    station = parameters.get("MAV_GCS_SYSID", parameters.get("SYSID_MYGCS", sender))
    if not station <= sender <= max(station, parameters.get("MAV_GCS_SYSID_HI", 0)):
        yield (
            f"the vessel drops overrides from system {sender} in silence. "
            f"Set options.ground_station_id to {station:g}"
        )
    if int(parameters["RC_OPTIONS"]) & _IGNORE_OVERRIDES:
        yield "RC_OPTIONS tells the vessel to ignore overrides. Clear its bit 1"
    if not 0 < parameters["RC_OVERRIDE_TIME"] <= LONGEST_HOLD:
        yield (
            f"RC_OVERRIDE_TIME is {parameters['RC_OVERRIDE_TIME']:g}, so overrides are off or "
            f"outlast a lost link for too long. Set it above 0 and to {LONGEST_HOLD:g} at most"
        )
    if parameters["PILOT_STEER_TYPE"] == _TWO_PADDLES:
        yield "PILOT_STEER_TYPE reads the sticks as two paddles. Set it to 3"
    if parameters.get("MANUAL_STR_EXPO"):
        yield "MANUAL_STR_EXPO bends the steering. Set it to 0"
    channels = {int(parameters[name]) for name in STICK_MAPS} - {int(parameters["MODE_CH"])}
    if len(channels & set(range(1, 9))) < 3:
        yield f"{', '.join(STICK_MAPS)} need three channels from 1 to 8, other than MODE_CH"
        return
    for stick in sticks(parameters):
        if min(stick.travel(1), stick.travel(-1)) < 100 or not 800 <= stick.trim <= 2200:
            yield f"RC{stick.channel}_TRIM is not near the middle. Calibrate with centred sticks"


def advice(parameters: Parameters) -> Iterator[str]:
    """What works, but could be better."""
    if (hold := parameters["RC_OVERRIDE_TIME"]) > 0.5:
        yield f"if the link is lost, thrust stays on for {hold:g} s. Set RC_OVERRIDE_TIME to 0.5."
    if (slew := parameters["MOT_SLEWRATE"]) > 0:
        yield f"full throttle takes {100 / slew:.1f} s to stop. Raise MOT_SLEWRATE, or set it to 0."
    if parameters["PILOT_STEER_TYPE"] != STEERING_UNCHANGED_ASTERN:
        yield "steering flips astern, which the driver undoes. PILOT_STEER_TYPE 3 avoids that."
