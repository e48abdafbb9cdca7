"""The ships that an autopilot's own AIS receiver hears."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from carleman_rl_ros.drivers.ais.sentences import ship_of
from carleman_rl_ros.drivers.mavlink.link import dialect
from carleman_rl_ros.fleet.messages import Ship


def ship_in(message: Any) -> Ship:
    """Of an AIS_VESSEL. What its flags do not vouch for is not known."""
    names, flags = dialect(), message.flags
    speed = message.velocity / 100 if flags & names.AIS_FLAGS_VALID_VELOCITY else math.nan
    course = message.COG / 100 if flags & names.AIS_FLAGS_VALID_COG else math.nan
    name = message.name if flags & names.AIS_FLAGS_VALID_NAME else ""
    place = (
        (message.lon / 1e7, message.lat / 1e7) if message.lon or message.lat else (math.nan,) * 2
    )
    reach = max(message.dimension_bow, message.dimension_stern)
    ship = ship_of(message.MMSI, name, place[0], place[1], speed, course, reach)
    return replace(ship, age=float(message.tslc))
