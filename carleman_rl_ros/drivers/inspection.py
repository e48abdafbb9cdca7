"""What a few seconds of any driver's measurements say about its vessel."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.integrate import trapezoid

from carleman_rl_ros.drivers.base import Driver, Finding
from carleman_rl_ros.drivers.streams import LEAST_RATE
from carleman_rl_ros.fleet.geometry import inside
from carleman_rl_ros.fleet.states import Measurement, turned

_ENOUGH_TRAVEL = 0.5  # m
_ENOUGH_TURN = 0.3  # rad
_MISMATCH = 0.4  # of the motion

Reading = tuple[float, Measurement]  # when it was read, and what


def inspect(driver: Driver, readings: Sequence[Reading], now: float) -> list[Finding]:
    """The driver's own findings, then those that hold for any driver."""
    found = driver.findings()
    good = [(read, sample) for read, sample in readings if np.isfinite(sample.state).all()]
    if len(good) < len(readings):
        found.append(Finding("state", "some values are not finite. Check the sensors.", ok=False))
    if len(good) > 1:
        found += [_freshness(driver, good, now), *_place(driver, good[-1][1])]
        found += _consistency([sample for _, sample in good])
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
    fence = scenario.safety.geofence
    if fence and not inside(fence, (x, y)):
        return [Finding("pose", f"{text}. That is outside safety.geofence.", ok=False)]
    return [Finding("pose", text)]


def _consistency(samples: Sequence[Measurement]) -> list[Finding]:
    """Velocities in the wrong frame, or of the wrong sign, do not add up to the motion seen."""
    times = np.array([sample.time for sample in samples])
    states = np.array([sample.state for sample in samples]).T
    headings = np.unwrap(states[2])
    moved, sailed = states[:2, -1] - states[:2, 0], trapezoid(turned(states[3:5], headings), times)
    comparisons = (
        ("velocity", "position", moved, sailed, _ENOUGH_TRAVEL, "move"),
        (
            "yaw rate",
            "heading",
            headings[-1] - headings[0],
            trapezoid(states[5], times),
            _ENOUGH_TURN,
            "turn",
        ),
    )
    found = []
    for rate, pose, seen, summed, enough, verb in comparisons:
        size = max(np.linalg.norm(seen), np.linalg.norm(summed))
        if size < enough:
            found.append(Finding(rate, f"not compared with the {pose}: {verb} the vessel for that"))
        elif np.linalg.norm(seen - summed) < _MISMATCH * size:
            found.append(Finding(rate, f"agrees with the change of {pose}"))
        else:
            text = (
                f"disagrees with the change of {pose}. Check its frame and sign: options.twist "
                "and options.axes for odometry."
            )
            found.append(Finding(rate, text, ok=False))
    return found
