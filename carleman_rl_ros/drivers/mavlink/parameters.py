"""The parameters of ArduPilot Rover that decide what an RC override does. None is ever written."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum

# By FRAME_TYPE: what throttle, steering and lateral each add to each motor.
MIXERS = {
    1: ((1, -1, -1), (0, -1, 1), (1, 1, 1)),
    2: ((1, -1, -1), (1, -1, 1), (1, 1, -1), (1, 1, 1)),
    3: ((0, 1, 1), (1, 0, 0), (0, -1, 1), (1, 0, 0)),
}
STICK_MAPS = ("RCMAP_THROTTLE", "RCMAP_ROLL", "RCMAP_YAW")  # throttle, steering, lateral
LONGEST_HOLD = 3.0  # s for which a vessel may keep an override that is not renewed

CHANNELS = range(1, 17)  # of RC input, and of output
VALID_PULSES = range(801, 2200)  # µs; a channel that has had no input reads 0
IGNORE_RECEIVER, IGNORE_OVERRIDES, _REVERSE_SWITCHES = 1, 2, 128  # bits of RC_OPTIONS
_IGNORE_RECEIVER_FAILSAFE = 4
ARMING_STEERING = 4000 / 4500  # beyond this for 2 to 3 s, the stick can arm or disarm a vessel
_DIRECTION_BY_RELAY = 3  # a value of MOT_PWM_TYPE

_STICK_STEPS = (100, 4500, 100)  # ArduPilot reads each stick as a whole number up to these
_STICK_FIELDS = ("MIN", "TRIM", "MAX", "DZ", "REVERSED")
_SERVO_FIELDS = ("MIN", "TRIM", "MAX", "REVERSED")
_CALIBRATION = {"MIN": 1100, "TRIM": 1500, "MAX": 1900, "DZ": 30, "REVERSED": 0}
_NEEDED = {
    "FRAME_TYPE": 2, "RCMAP_THROTTLE": 3, "RCMAP_ROLL": 1, "RCMAP_YAW": 4, "MODE_CH": 8,
    "PILOT_STEER_TYPE": 0, "MOT_SLEWRATE": 100, "MOT_THR_MIN": 0, "MOT_THR_MAX": 100,
    "MOT_THST_EXPO": 0, "RC_OVERRIDE_TIME": 3, "RC_OPTIONS": 32, "FS_THR_ENABLE": 1,
    "FS_ACTION": 2,
}  # fmt: skip
FAILSAFE = ("FS_THR_ENABLE", "FS_ACTION", "RC_OVERRIDE_TIME")  # what a lost link leads to
# Not every version has these. SYSID_MYGCS is the old name of MAV_GCS_SYSID.
OPTIONAL = (
    "SYSID_MYGCS", "MAV_GCS_SYSID", "MAV_GCS_SYSID_HI", "MANUAL_STR_EXPO", "RC_FS_TIMEOUT",
    "MOT_PWM_TYPE",
)  # fmt: skip
_OPTIONAL_WITHOUT_SWAY = ("MOT_THST_ASYM", "MOT_STR_THR_MIX", "MOT_REV_DELAY", "MANUAL_OPTIONS")
SWITCH_OPTIONS = tuple(f"RC{channel}_OPTION" for channel in CHANNELS)
_TWO_PADDLES, STEERING_UNCHANGED_ASTERN = 1, 3  # values of PILOT_STEER_TYPE
_ACTIONS_AT_REST = (0, 2, 5)  # of FS_ACTION: nothing, HOLD and disarm
# Values of SERVOn_FUNCTION.
_MOTOR_1, STEERING, THROTTLE, THROTTLE_LEFT, THROTTLE_RIGHT = 33, 26, 70, 73, 74
_STOPS_WHEN_HIGH = {31: True, 165: False}  # by RCn_OPTION: emergency stop, and arm or stop

Parameters = Mapping[str, float]

# A Rover as it is shipped, set to the OmniX frame.
DEFAULTS: Parameters = (
    _NEEDED
    | {
        f"{group}{channel}_{field}": _CALIBRATION[field]
        for group, fields in (("RC", _STICK_FIELDS), ("SERVO", _SERVO_FIELDS))
        for channel in CHANNELS
        for field in fields
    }
    | {f"SERVO{channel}_FUNCTION": (_MOTOR_1 + channel - 1) * (channel < 5) for channel in CHANNELS}
    | dict.fromkeys(SWITCH_OPTIONS, 0)
)


class Frame(Enum):
    """How a Rover steers."""

    OMNI = "an omni frame"
    SKID_STEER = "two propellers"
    RUDDER = "a propeller and a rudder"


_FUNCTIONS = {Frame.SKID_STEER: (THROTTLE_LEFT, THROTTLE_RIGHT), Frame.RUDDER: (THROTTLE, STEERING)}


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


@dataclass(frozen=True)
class Servo:
    """The output channel of one motor and its calibration, in µs."""

    channel: int
    low: int
    trim: int
    high: int
    reversed: int

    def drive(self, pulse: int) -> float:
        """From -1 to 1. An output that is switched off reads 0."""
        travel = self.high - self.trim if pulse > self.trim else self.trim - self.low
        share = (pulse - self.trim) / max(travel, 1) if pulse else 0.0
        return min(max(-share if self.reversed else share, -1.0), 1.0)

    def pulse(self, drive: float) -> int:
        share = -drive if self.reversed else drive
        return self.trim + int(
            share * (self.high - self.trim if share > 0 else self.trim - self.low)
        )


@dataclass(frozen=True)
class StopSwitch:
    """An RC channel that works the motor emergency stop."""

    channel: int
    stops_when_high: bool

    def stops(self, pulse: int) -> bool | None:
        """None between its two ends, where it changes nothing."""
        if pulse not in VALID_PULSES or 1200 <= pulse <= 1800:
            return None
        return (pulse > 1800) == self.stops_when_high


def frame_of(parameters: Parameters) -> Frame | None:
    if parameters.get("FRAME_TYPE") in MIXERS:
        return Frame.OMNI
    given = {parameters.get(f"SERVO{channel}_FUNCTION") for channel in CHANNELS}
    return next((frame for frame, of in _FUNCTIONS.items() if given.issuperset(of)), None)


def optional(frame: Frame) -> tuple[str, ...]:
    return OPTIONAL + _OPTIONAL_WITHOUT_SWAY * (frame is not Frame.OMNI)


def needed(parameters: Parameters) -> list[str]:
    """The names that must be known, which depend on the channels of sticks, motors and switches."""
    inputs = [int(parameters[name]) for name in STICK_MAPS if name in parameters]
    inputs = [channel for channel in inputs if 0 < channel < 9]
    return [
        *_NEEDED,
        *(f"RC{channel}_{field}" for channel in inputs for field in _STICK_FIELDS),
        *_of_motors(parameters),
        *(f"RC{switch.channel}_REVERSED" for switch in stop_switches(parameters)),
    ]


def of_outputs(parameters: Parameters) -> list[str]:
    """The fewest names by which pulses at the outputs can be read."""
    names = _of_motors(parameters)
    if frame_of(parameters) and None not in _motor_channels(parameters):
        return [name for name in names if not name.endswith("FUNCTION")]
    return ["FRAME_TYPE", *names]


def _of_motors(parameters: Parameters) -> list[str]:
    outputs = _motor_channels(parameters)
    searched = CHANNELS if None in outputs or frame_of(parameters) is not Frame.OMNI else outputs
    return [
        *(f"SERVO{channel}_FUNCTION" for channel in searched),
        *(f"SERVO{channel}_{field}" for channel in outputs if channel for field in _SERVO_FIELDS),
    ]


def sticks(parameters: Parameters) -> list[Stick]:
    found = []
    for name, steps in zip(_stick_maps(parameters), _STICK_STEPS, strict=False):
        channel = int(parameters[name])
        low, trim, high, dead, flip = (int(parameters[f"RC{channel}_{f}"]) for f in _STICK_FIELDS)
        found.append(Stick(channel, low, trim, high, dead, flip, steps))
    return found


def servos(parameters: Parameters) -> list[Servo]:
    """The motors' outputs, in the order of the frame's mixer."""
    return [
        Servo(channel, *(int(parameters[f"SERVO{channel}_{field}"]) for field in _SERVO_FIELDS))
        for channel in _motor_channels(parameters)
        if channel
    ]


def stop_switches(parameters: Parameters) -> list[StopSwitch]:
    reversible = int(parameters.get("RC_OPTIONS", 0)) & _REVERSE_SWITCHES
    found = []
    for channel, name in zip(CHANNELS, SWITCH_OPTIONS, strict=True):
        if (high := _STOPS_WHEN_HIGH.get(int(parameters.get(name, 0)))) is not None:
            flipped = bool(reversible and parameters.get(f"RC{channel}_REVERSED"))
            found.append(StopSwitch(channel, high != flipped))
    return found


def falls_back_on_receiver(parameters: Parameters) -> bool:
    """Whether released sticks go to a receiver, if there is one, and to neutral when it is lost."""
    return bool(parameters["FS_THR_ENABLE"]) and not int(parameters["RC_OPTIONS"]) & IGNORE_RECEIVER


def outputs_show_direction(parameters: Parameters) -> bool:
    """Not where a relay reverses each motor: its pulses are then the same ahead and astern."""
    return parameters.get("MOT_PWM_TYPE") != _DIRECTION_BY_RELAY


def can_be_modelled(parameters: Parameters, frame: Frame = Frame.OMNI) -> bool:
    """Whether the pulses for neutral, and what the motors do, follow from the parameters."""
    return not any(_layout_problems(parameters, frame))


def problems(parameters: Parameters, sender: int, frame: Frame = Frame.OMNI) -> Iterator[str]:
    """Each reason why a vessel with all the `needed` parameters must not be driven."""
    yield from _layout_problems(parameters, frame)
    if faults := list(_failsafe_faults(parameters)):
        causes, remedies = zip(*faults, strict=True)
        yield (
            f"the vessel would not stop by itself after a lost link: {'; '.join(causes)}. "
            f"Set {' and '.join(remedies)}"
        )
    station = parameters.get("MAV_GCS_SYSID", parameters.get("SYSID_MYGCS", sender))
    if not station <= sender <= max(station, parameters.get("MAV_GCS_SYSID_HI", 0)):
        yield (
            f"the vessel drops overrides from system {sender} in silence. "
            f"Set options.ground_station_id to {station:g}"
        )
    if int(parameters["RC_OPTIONS"]) & IGNORE_OVERRIDES:
        yield "RC_OPTIONS tells the vessel to ignore overrides. Clear its bit 1"
    if not parameters["RC_OVERRIDE_TIME"]:
        yield "RC_OVERRIDE_TIME is 0, which switches overrides off. Set it to 0.5"
    if parameters["PILOT_STEER_TYPE"] == _TWO_PADDLES:
        yield "PILOT_STEER_TYPE reads the sticks as two paddles. Set it to 3"
    if parameters.get("MANUAL_STR_EXPO"):
        yield "MANUAL_STR_EXPO bends the steering. Set it to 0"
    if parameters.get("MOT_REV_DELAY"):
        yield "MOT_REV_DELAY pauses a propeller each time that it reverses. Set it to 0"
    if frame is Frame.RUDDER and int(parameters.get("MANUAL_OPTIONS", 0)) & 1:
        yield "MANUAL_OPTIONS scales the steering by the speed. Set it to 0"


def advice(parameters: Parameters) -> Iterator[str]:
    """What works, but could be better."""
    options = int(parameters["RC_OPTIONS"])
    heeded = options & ~(IGNORE_RECEIVER | _IGNORE_RECEIVER_FAILSAFE)
    if options != heeded:
        effect = "the vessel ignores its receiver's failsafe, and may keep the last sticks"
        if options & IGNORE_RECEIVER:
            effect = (
                "the vessel ignores its receiver. A TRANSMITTER DOES NOTHING: it cannot steer, "
                "change mode or stop the motors"
            )
        yield f"RC_OPTIONS is {options}, so {effect}. To use one, set RC_OPTIONS to {heeded}."
    if not outputs_show_direction(parameters):
        yield (
            f"with MOT_PWM_TYPE {_DIRECTION_BY_RELAY} the outputs do not tell ahead from astern, "
            "so the thrust on record is unsigned while someone else steers, and the vessel's "
            "logs give no gain."
        )
    if (hold := parameters["RC_OVERRIDE_TIME"]) > 0.5:
        yield f"if the link is lost, thrust can last for {hold:g} s. Set RC_OVERRIDE_TIME to 0.5."
    if (slew := parameters["MOT_SLEWRATE"]) > 0:
        yield f"full throttle takes {100 / slew:.1f} s to stop. Raise MOT_SLEWRATE, or set it to 0."
    has_rudder = frame_of(parameters) is Frame.RUDDER  # which is centred astern
    if parameters["PILOT_STEER_TYPE"] != STEERING_UNCHANGED_ASTERN and not has_rudder:
        yield "steering flips astern, which the driver undoes. PILOT_STEER_TYPE 3 avoids that."


def _failsafe_faults(parameters: Parameters) -> Iterator[tuple[str, str]]:
    """Each cause, with its remedy."""
    # A receiver is no excuse: one that loses its transmitter falls silent, as if it were absent.
    if not parameters["FS_THR_ENABLE"]:
        cause = (
            "FS_THR_ENABLE is 0, so with no receiver, or with bit 0 of RC_OPTIONS, the last "
            "thrust stays for ever"
        )
        yield cause, "FS_THR_ENABLE to 1"
    if (action := parameters["FS_ACTION"]) not in _ACTIONS_AT_REST:
        yield f"FS_ACTION is {action:g}, so the failsafe sails it on", "FS_ACTION to 2 (Hold)"
    for name in ("RC_OVERRIDE_TIME", "RC_FS_TIMEOUT"):
        if not 0 <= (wait := parameters.get(name, 0)) <= LONGEST_HOLD:
            yield (
                f"{name} is {wait:g}, so thrust stays for over {LONGEST_HOLD:g} s",
                f"{name} to 0.5",
            )


def output_problems(parameters: Parameters, frame: Frame) -> Iterator[str]:
    """Each reason why its outputs are not the motors of such a frame."""
    found = frame_of(parameters)
    if found is None:
        yield (
            f"FRAME_TYPE is {parameters['FRAME_TYPE']:g}, which is no omni frame, and no outputs "
            f"have the SERVOn_FUNCTION {THROTTLE_LEFT} and {THROTTLE_RIGHT} of two propellers, or "
            f"{THROTTLE} and {STEERING} of a propeller and a rudder. Set those that it has"
        )
        return
    if found is not frame:
        remedy = "List them in options.thrusters, or name a hull that has them, as `hull: blueboat`"
        if found is Frame.OMNI:
            remedy = "Remove options.thrusters, and any hull that lists them"
        yield f"the vessel steers by {found.value}, and its scenario has {frame.value}. {remedy}"
        return
    for motor, channel in enumerate(_motor_channels(parameters)):
        if channel is None:
            yield (
                f"motor {motor + 1} is on none of the outputs 1 to 16. Set its output's "
                f"SERVOn_FUNCTION to {_MOTOR_1 + motor}"
            )


def _layout_problems(parameters: Parameters, frame: Frame) -> Iterator[str]:
    yield from output_problems(parameters, frame)
    if frame_of(parameters) is not frame:
        return
    maps = _stick_maps(parameters)
    channels = {int(parameters[name]) for name in maps} - {int(parameters["MODE_CH"])}
    if len(channels & set(range(1, 9))) < len(maps):
        yield f"{', '.join(maps)} each need a channel from 1 to 8, other than MODE_CH"
        return
    for stick in sticks(parameters):
        if min(stick.travel(1), stick.travel(-1)) < 100 or stick.trim not in VALID_PULSES:
            yield f"RC{stick.channel}_TRIM is not near the middle. Calibrate with centred sticks"


def _stick_maps(parameters: Parameters) -> tuple[str, ...]:
    return STICK_MAPS[: 3 if frame_of(parameters) is Frame.OMNI else 2]


def _motor_channels(parameters: Parameters) -> list[int | None]:
    """None stands for a motor that has not been found. With no known frame, any throttles."""
    functions = {channel: parameters.get(f"SERVO{channel}_FUNCTION") for channel in CHANNELS}
    frame = frame_of(parameters)
    if frame is None:
        throttles = (THROTTLE, THROTTLE_LEFT, THROTTLE_RIGHT)
        return [channel for channel in CHANNELS if functions[channel] in throttles]
    motors = range(_MOTOR_1, _MOTOR_1 + len(MIXERS.get(int(parameters.get("FRAME_TYPE", 0)), ())))
    channels = {function: channel for channel, function in reversed(functions.items())}
    return [channels.get(function) for function in _FUNCTIONS.get(frame, motors)]
