"""What a few seconds of any driver's measurements say about its vessel."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.integrate import cumulative_trapezoid

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.base import Driver, Finding
from carleman_rl_ros.drivers.streams import LEAST_RATE
from carleman_rl_ros.vessel.states import Measurement, turned

_POSE_OF = {  # what each rate adds up to, the least change that tells, and how to ask for that
    "velocity": ("position", 0.5, "move it {:.1f} m"),
    "yaw rate": ("heading", 0.3, "turn it {:.1f} rad"),
}
_MISMATCH = 0.4  # of the motion
_PARTS = 4
_CLEAR = 3.0  # times the noise
_WANDER_TIME = 30.0  # s, over which a receiver's stated error changes

Reading = tuple[float, Measurement]  # when it was read, and what


def inspect(driver: Driver, readings: Sequence[Reading], now: float) -> list[Finding]:
    """The driver's own findings, then those that hold for any driver."""
    found = driver.findings()
    good = [(read, sample) for read, sample in readings if np.isfinite(sample.state).all()]
    if len(good) < len(readings):
        found.append(Finding("state", "some values are not finite. Check the sensors.", ok=False))
    if len(good) > 1:
        found += [_freshness(driver, good, now), *_place(driver, good[-1][1])]
        found += _consistency([sample for _, sample in good], good[-1][1].position_error)
    else:
        found.append(Finding("state", "none, so the boat would not thrust.", ok=False))
    surge, sway, yaw = driver.facts.thrust_limit
    found.append(Finding("thrust", f"limited to {surge:.4g} N, {sway:.4g} N and {yaw:.4g} N m"))
    for text, ok in ((driver.blocked(), False), (driver.warning(), True)):
        if text and not any(text in finding.text for finding in found):
            found.append(Finding("note" if ok else "thrust", f"{text}.", ok))
    return found


def _freshness(driver: Driver, readings: Sequence[Reading], now: float) -> Finding:
    read = np.array([when for when, _ in readings])
    taken = np.array([sample.time for _, sample in readings])
    rate = (len(taken) - 1) / max(taken[-1] - taken[0], 1e-9)
    delay = np.median(read - taken)
    text = f"{rate:.1f} Hz, {delay * 1e3:.0f} ms old when the boat reads it"
    timeout = driver.context.scenario.state_timeout
    if now - taken[-1] > timeout or delay > timeout:
        return Finding("state", f"{text}. It is stale, so the boat would stop.", ok=False)
    if rate < 0.9 * min(LEAST_RATE, 1 / driver.context.scenario.mission.period):
        return Finding("state", f"{text}. Raise it to {LEAST_RATE:.0f} Hz.", ok=False)
    return Finding("state", text)


def _place(driver: Driver, sample: Measurement) -> list[Finding]:
    scenario, (x, y, heading) = driver.context.scenario, sample.state[:3]
    away = math.dist((x, y), scenario.targets[driver.context.boat][:2])
    text = (
        f"x {x:.2f} m, y {y:.2f} m, heading {heading:.3f} rad (compass "
        f"{round(90 - math.degrees(heading)) % 360:03d}), {away:.1f} m from its target"
    )
    if scenario.chart.leaves_fence((x, y)):
        return [Finding("pose", f"{text}. That is outside safety.geofence.", ok=False)]
    return [Finding("pose", text)]


def _consistency(samples: Sequence[Measurement], stated: float) -> list[Finding]:
    """Velocities in the wrong frame, or of the wrong sign, do not add up to the motion seen."""
    samples = [sample.hindsight or sample for sample in samples]
    times = np.array([sample.time for sample in samples])
    states = np.array([sample.state for sample in samples]).T
    headings = np.unwrap(states[2])
    wander = 2 * stated * math.sqrt(-math.expm1(-np.ptp(times) / _WANDER_TIME))

    def compared(rate: str, seen: Array, rates: Array, known_noise: float) -> Finding:
        pose, enough, errand = _POSE_OF[rate]
        summed = cumulative_trapezoid(rates, times, initial=0)
        noise = _CLEAR * max(_drift(np.diff(seen - summed), states[3:], headings), known_noise)
        moved, sailed = seen[:, -1] - seen[:, 0], summed[:, -1]
        size, gap = max(map(np.linalg.norm, (moved, sailed))), np.linalg.norm(moved - sailed)
        if size >= enough and gap > max(_MISMATCH * size, noise):
            text = (
                f"disagrees with the change of {pose}. Correct its frame or sign: options.twist "
                "and options.axes for odometry, and east and north for options.velocity_topic."
            )
            return Finding(rate, text, ok=False)
        if size >= max(enough, noise) and gap < _MISMATCH * size:
            return Finding(rate, f"agrees with the change of {pose}")
        errand = errand.format(max(enough, 1.5 * noise))
        return Finding(rate, f"not compared with the {pose}: {errand} for that")

    return [
        compared("velocity", states[:2], turned(states[3:5], headings), wander),
        compared("yaw rate", headings[None], states[5:], 0.0),
    ]


def _drift(slips: Array, velocities: Array, headings: Array) -> float:
    """How far noise alone may have parted a pose from its summed rates, from each step's slip."""
    frames = (velocities, turned(velocities, headings), turned(velocities, -headings))
    columns = np.vstack([*frames, np.ones(len(headings))])[:, 1:].T
    if len(columns) < 2 * columns.shape[1]:
        return 0.0
    left = slips.T - columns @ np.linalg.lstsq(columns, slips.T, rcond=None)[0]
    parts = [part.sum(axis=0) for part in np.array_split(left, _PARTS)]  # jitter undoes itself
    return math.sqrt(np.sum(np.square(parts)) * _PARTS / (_PARTS - 1))
