"""From a Rover's log to its states, and to its thrust by the `mavlink` driver's own mixers."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pymap3d import geodetic2enu
from scipy.ndimage import median_filter

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.drives.rover_log import RoverLog, Series
from carleman_rl_ros.drivers.mavlink import parameters as rover
from carleman_rl_ros.drivers.mavlink.mixers import mixer_of
from carleman_rl_ros.drivers.mavlink.options import MavlinkOptions
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.text import read_text
from carleman_rl_ros.identification.mismatch import LONGEST_GAP
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.problems.logs.channels import HoldsNone
from carleman_rl_ros.vessel.states import turned

PARAMETER_SUFFIXES = (".param", ".params", ".parm")
# As Mission Planner and MAVProxy write a line, and QGroundControl with ids before and a type after.
_LINE = re.compile(
    r"(?:\d+\s+\d+\s+)?\"?(\w+)\"?[\s,;=]+\"?([-+]?[\d.,]*\d\.?(?:e[-+]?\d+)?)\"?(?:\s+\d+)?", re.I
)
_OF_THE_CURVE = {"MOT_THST_EXPO": 0.0, "MOT_THR_MIN": 0.0}  # they only scale an omni frame's thrust
_RESET = 0.15  # rad in one step, beyond the turn around it: the filter has reset its heading


def read_parameters(path: Path) -> dict[str, float]:
    found = {}
    for number, whole in enumerate(read_text(path, most_bytes=2_000_000).splitlines(), 1):
        if line := whole.partition("#")[0].strip():
            match = _LINE.fullmatch(line)
            try:
                found[match[1].upper()] = float(match[2].replace(",", "."))  # type: ignore[index]
            except (TypeError, ValueError):
                raise InputError(
                    f"{path}: line {number} is not a parameter's name and value. Save the file "
                    "again from the ground station."
                ) from None
    return found


def rover_recordings(
    log: RoverLog, options: MavlinkOptions, full_thrust: Array, saved: rover.Parameters
) -> Iterator[Recording]:
    """One for each set-up of its outputs. `saved` parameters fill in for any not in the log."""
    times, states = _motion(log)
    before = _OF_THE_CURVE | (dict(rover.DEFAULTS) if options.assume_defaults else {})
    first = {name: value for _, name, value in reversed(log.parameters)}
    known = before | dict(saved) | first
    changes = [(-math.inf, dict(known))]
    for time, name, value in log.parameters:
        if name.startswith(("SERVO", "FRAME_")) and known[name] != value:
            known[name] = value
            changes.append((time, dict(known)))
    ends = [time for time, _ in changes[1:]] + [math.inf]
    for (since, parameters), until in zip(changes, ends, strict=True):
        kept = (log.pulses.times > since) & (log.pulses.times <= until)
        if kept.sum() > 1:
            pulses = Series(log.pulses.times[kept], log.pulses.values[kept])
            thrust = _thrust(pulses.values, parameters, options, full_thrust)
            # Outputs are sampled, so each stands for the time around it and not after it.
            begins = pulses.times - np.diff(pulses.times, prepend=pulses.times[0]) / 2
            covered = _covers(pulses.times, times)
            yield Recording(times[covered], states[covered], begins, thrust)


def _thrust(
    pulses: Array, parameters: rover.Parameters, options: MavlinkOptions, full_thrust: Array
) -> Array:
    if missing := [name for name in rover.of_outputs(parameters) if name not in parameters]:
        raise InputError(
            f"lacks the parameters that say which output is which motor, such as {missing[0]}. "
            "Save them to a .param file from the ground station, and give that after --log too."
        )
    for problem in rover.output_problems(parameters, options.frame):
        raise InputError(f"{problem}.")
    if not rover.outputs_show_direction(parameters):
        raise InputError(
            "is of a vessel with MOT_PWM_TYPE 3, whose outputs do not tell ahead from astern. Let "
            "the boat explore by itself, with `carleman-rl formation`."
        )
    mixer, servos = mixer_of(parameters, options, full_thrust), rover.servos(parameters)
    motors = pulses[:, [servo.channel - 1 for servo in servos]].round().astype(int)
    rows, places = np.unique(motors, axis=0, return_inverse=True)
    drives = (np.array([list(map(rover.Servo.drive, servos, row))]) for row in rows.tolist())
    return np.array([mixer.wrench(row) for row in drives])[places.ravel()]


def _motion(log: RoverLog) -> tuple[Array, Array]:
    """The yaw rate is from the heading, as only some logs have the filter's own."""
    fixed = log.fixes.values.any(axis=1) & (np.abs(log.fixes.values) <= (90, 180)).all(axis=1)
    times, places = (part[fixed | log.is_local] for part in log.fixes)
    if min(len(times), len(log.bearing.times), len((log.velocity or log.fixes).times)) < 3:
        raise HoldsNone("has no position. Drive once the autopilot has a GNSS fix.")
    if not log.is_local:
        places = np.array(geodetic2enu(*places.T, 0 * times, *np.median(places, axis=0), 0)[:2]).T
    turning, headings = log.bearing.times, np.unwrap(math.pi / 2 - log.bearing.values[:, 0])
    steps = np.diff(turning)
    usual = median_filter(np.diff(headings) / steps, 5) * steps
    resets = turning[1:][np.abs(np.diff(headings) - usual) > _RESET]
    velocity = log.velocity or Series(times, np.gradient(places, times, axis=0))
    heading = np.interp(times, turning, headings)
    rate = np.interp(times, turning, np.gradient(headings, turning))
    over_ground = np.array([np.interp(times, velocity.times, of) for of in velocity.values.T])
    states = np.column_stack([places, heading, *turned(over_ground, -heading), rate])
    before, after = np.searchsorted(resets, [times - LONGEST_GAP, times + LONGEST_GAP])
    kept = (before == after) & _covers(turning, times) & _covers(velocity.times, times)
    return times[kept], states[kept]


def _covers(clock: Array, times: Array) -> Array:
    """Whether each time lies between two close samples. Raises InputError for sparse ones."""
    if (step := np.median(np.diff(clock))) > LONGEST_GAP:
        raise InputError(
            f"has the boat's motion or outputs only every {step:.2g} s. Have the ground station "
            "ask for position, attitude and RC channels at 10 Hz, or give the autopilot's own .bin."
        )
    gaps = np.diff(clock, prepend=-np.inf, append=np.inf)
    return np.asarray(gaps[np.searchsorted(clock, times)] <= LONGEST_GAP)
