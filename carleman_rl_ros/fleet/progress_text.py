"""Each boat's progress in words, for `carleman-rl status` and the monitor. It loads quickly."""

from __future__ import annotations

import math
from typing import Any

from carleman_rl_ros.fleet.codes import FORMATION

HEADINGS = ("Boat", "Task", "State", "Progress", "To go", "Position", "Battery", "Remark")
SHIP_HEADINGS = ("Ship", "Length", "Way", "Closest approach", "In", "Boats give way")
_OLD = 3.0  # s, from which a position is said to be old


def cells(boat: Any) -> list[str]:
    """A BoatProgress, under `HEADINGS`. What is not known is a dash."""
    task = boat.task or "-"
    if boat.group != FORMATION:
        task = f"{boat.task} (alone)" if boat.task else "alone"
    remark = "; ".join(filter(None, [boat.alarm and f"ALARM: {boat.alarm}", boat.waiting]))
    state, to_go = boat.state.replace("_", " "), _duration(boat.time_remaining)
    texts = (boat.name, task, state, _percent(boat.progress), to_go, _position(boat))
    return [printable(text) for text in (*texts, _percent(boat.battery), remark)]


def ship_cells(encounter: Any) -> list[str]:
    """An Encounter, under `SHIP_HEADINGS`."""
    ship, closest = encounter.ship, f"{encounter.closest_approach:.0f} m from {encounter.boat}"
    east, north = ship.velocity
    way = f"{math.hypot(east, north):.1f} m/s, {math.degrees(math.atan2(east, north)) % 360:03.0f}°"
    texts = (ship.name, f"{ship.length:.0f} m", way, closest, _duration(encounter.time_to_closest))
    return [printable(text) for text in (*texts, encounter.action)]


def printable(text: str) -> str:
    """On one line, and without the control characters that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _percent(share: float) -> str:
    """Rounded down, so that 100% is whole. The slack is for a reading in single precision."""
    return f"{math.floor(100 * share + 1e-4)}%" if math.isfinite(share) else "-"


def _duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "-"
    minutes, rest = divmod(max(math.ceil(seconds), 0), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
    )


def _position(boat: Any) -> str:
    x, y = boat.pose[:2]
    if math.isfinite(boat.latitude + boat.longitude):
        place = f"{boat.latitude:.6f}, {boat.longitude:.6f}"
    elif math.isfinite(x + y):
        place = f"x {round(x, 1) + 0.0:.1f}, y {round(y, 1) + 0.0:.1f}"
    else:
        return "-"
    return f"{place} ({_duration(boat.age)} ago)" if _OLD < boat.age < math.inf else place
