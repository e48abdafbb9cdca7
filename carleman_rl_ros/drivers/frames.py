"""From a vessel's frames to the map (east, north, up) and the body (forward, port, up)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from pymap3d import enu2geodetic
from transforms3d.quaternions import quat2mat

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.base import Finding
from carleman_rl_ros.drivers.streams import BadSample
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.charts.positions import FARTHEST, east_and_north
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.vessel.states import turned

# Each swap is its own inverse.
NED_TO_ENU = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])
FRD_TO_FLU = np.diag([1.0, -1.0, -1.0])

EMULATED_DATUM = (-33.724223, 150.679736)  # where emulators sail if the scenario does not say
_TILT_MEMORY, _OTHER_MOUNTING = 30.0, 1.0  # s; about 40 degrees


def rotation(w: float, x: float, y: float, z: float) -> Array:
    """The body's axes in the world's, from a quaternion of any length but zero."""
    length = math.hypot(w, x, y, z)
    if not math.isfinite(length):
        raise BadSample("its quaternion is not finite")
    if length < 1e-6:
        raise BadSample("its quaternion is all zero")
    return quat2mat([w / length, x / length, y / length, z / length])


def heading_and_rate(axes: Array, spin: Sequence[float] | Array) -> tuple[float, float]:
    """Where the bow points and how fast that changes, from the body's angular velocity."""
    bow = axes[:, 0]
    level = bow[0] ** 2 + bow[1] ** 2
    if level < 0.1:
        raise BadSample("its bow points up or down, so it has no heading")
    swing = axes[:, 1] * spin[2] - axes[:, 2] * spin[1]
    return math.atan2(bow[1], bow[0]), float(bow[0] * swing[1] - bow[1] * swing[0]) / level


class HeelAndTrim:
    """A boat's mean roll and pitch.

    Levelling velocities by the attitude of the moment would multiply heave by roll. That makes
    noise at twice the waves' frequency, which is where a ship's mass shows.
    """

    def __init__(self) -> None:
        self._tilt, self._time, self._count = np.eye(3), -math.inf, 0

    def steady(self, time: float, axes: Array, heading: float) -> Array:
        """The body's axes as they would be in calm water."""
        tilt, step = turned(axes, -heading), abs(time - self._time)
        changed = np.linalg.norm(tilt - self._tilt) > _OTHER_MOUNTING
        self._time, self._count = time, 1 if changed else self._count + 1
        self._tilt += min(max(step / _TILT_MEMORY, 1 / self._count), 1.0) * (tilt - self._tilt)
        return turned(self._tilt, heading)


def check_datum(scenario: Scenario, boat: int) -> None:
    """Refuse to go without a datum where the map must mean the same to others."""
    if scenario.datum or scenario.boats[boat].emulated:
        return
    real = sum(other.driver != "sim" and not other.emulated for other in scenario.boats)
    if real > 1 or scenario.chart:
        zone = "a geofence" if scenario.safety.geofence else "an obstacle"
        need = "several real vessels need one map" if real > 1 else f"{zone} needs a fixed map"
        raise InputError(
            f"datum: is missing, and {need}. Give the map's origin as "
            "`datum: [latitude, longitude]` in degrees, at a place near the boats."
        )


class MapFrame:
    """The plane that touches the WGS 84 ellipsoid at the datum.

    With no datum, the map is laid so that the first fix is at `anchor`.
    """

    def __init__(self, datum: Sequence[float] | None, anchor: Sequence[float] = (0, 0)) -> None:
        self._datum, self._anchor, self.given = datum, anchor, datum is not None

    @classmethod
    def of(cls, scenario: Scenario, boat: int) -> MapFrame:
        settings = scenario.boats[boat]
        return cls(
            scenario.datum or (EMULATED_DATUM if settings.emulated else None),
            settings.start or (0, 0),
        )

    def place(self, latitude: float, longitude: float) -> Array:
        """Metres east and north of the datum."""
        if not (abs(latitude) <= 90 and abs(longitude) <= 360):
            raise BadSample("its latitude or longitude is not finite, or out of range")
        if latitude == longitude == 0:
            raise BadSample("its latitude and longitude are 0, as from a receiver with no fix")
        if self._datum is None:
            self._datum = MapFrame((latitude, longitude)).geodetic(-np.array(self._anchor[:2]))
        east, north = east_and_north(latitude, longitude, self._datum)
        if math.isinf(east):
            raise BadSample(
                f"it is at [{latitude:.4f}, {longitude:.4f}], over {FARTHEST / 1000:.0f} km from "
                "the datum. Give a `datum` near there, latitude first"
            )
        return np.array([east, north])

    def geodetic(self, place: Array) -> tuple[float, float]:
        """Latitude and longitude in degrees."""
        assert self._datum is not None
        latitude, longitude, _ = enu2geodetic(*place[:2], 0, *self._datum, 0)
        return float(latitude), float(longitude)

    def warning(self) -> str:
        if self.given or self._datum is None:
            return ""
        return (
            "there is no datum, so the map is laid with the vessel's first fix at its start; "
            f"`datum: [{self._datum[0]:.7f}, {self._datum[1]:.7f}]` would keep it there"
        )

    def findings(self) -> list[Finding]:
        if not self.given or self._datum is None:
            return []
        return [Finding("map", f"east and north of {self._datum[0]:.7f}, {self._datum[1]:.7f}")]
