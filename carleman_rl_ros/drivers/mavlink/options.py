"""The `options` of a boat with `driver: mavlink`."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.limits import MODEST_SHARE, thrust_limit, vessel_facts
from carleman_rl_ros.drivers.mavlink.endpoint import LOOPBACK, Connection, Endpoint
from carleman_rl_ros.drivers.mavlink.link import read_signing_key
from carleman_rl_ros.drivers.mavlink.parameters import Frame
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import Flag, ListOf, Number, Section, Text, refuse, setting
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.vessel.allocation import Allocator, Thruster
from carleman_rl_ros.vessel.states import VesselFacts

_SYSTEM = Number(1, 255, whole=True)


@dataclass(frozen=True)
class MavlinkOptions:
    connection: Endpoint | None = setting(
        Connection(),
        "By default udpin:127.0.0.1:14550 for the file's first boat, 14560 for its second, and so "
        "on. An emulated boat ignores it.",
        None,
    )
    system_id: int = setting(_SYSTEM, "The vessel's.", 1)
    ground_station_id: int = setting(
        _SYSTEM, "The system id to send as; the vessel obeys only its ground station's.", 255
    )
    signing_key_file: str | None = setting(
        Text(),
        "A file, beside the scenario, with the MAVLink 2 signing passphrase or 64 hexadecimal "
        "digits. Unsigned messages are then ignored.",
        None,
    )
    assume_defaults: bool = setting(
        Flag(),
        "For a bridge that only imitates a Rover: take an OmniX with ArduPilot's default "
        "parameters where it reports none, and do not wait for RC_CHANNELS, SERVO_OUTPUT_RAW or "
        "EKF_STATUS_REPORT.",
        False,
    )
    stream_rate: float = setting(
        Number(5, 50),
        "Asked of the vessel for its position and attitude, in Hz. A denied rate falls to 40.",
        25.0,
    )
    full_thrust: tuple[float, ...] | None = setting(
        ListOf(Number(most=1e9, positive=True), 3),
        "Surge force, sway force and yaw moment at full stick, in N and N m. By default the "
        "thrust limit is taken to be a third of it.",
        None,
    )
    dead_zone: float = setting(
        Number(0, 0.5), "The share of a motor's output range in which it does not turn.", 0.0
    )
    thrust_exponent: float = setting(
        Number(0.5, 3), "A motor's thrust grows as this power of its output beyond that.", 1.0
    )
    reverse_share: float = setting(
        Number(0.1, 1), "A motor's thrust astern, as a share of its thrust ahead.", 1.0
    )
    thrusters: tuple[Thruster, ...] | None = setting(
        ListOf(Section(Thruster)),
        "For a boat with no sway thrust, in place of `full_thrust`: its two propellers, or the one "
        "whose azimuth_range is the rudder's. By default, any that its hull lists.",
        None,
    )
    ais: bool = setting(Flag(), "Whether to ask for the ships of its AIS receiver.", False)

    @property
    def layout(self) -> tuple[Thruster, ...]:
        """From port to starboard, each with its thrust astern."""
        listed = sorted(self.thrusters or (), key=lambda thruster: -thruster.position[1])
        return tuple(
            replace(one, max_reverse=self.reverse_share * one.max_thrust)
            if one.max_reverse is None
            else one
            for one in listed
        )

    @property
    def frame(self) -> Frame:
        return {1: Frame.RUDDER, 2: Frame.SKID_STEER}.get(len(self.layout), Frame.OMNI)


def endpoint_of(scenario: Scenario, boat: int, options: MavlinkOptions) -> Endpoint:
    if scenario.boats[boat].emulated:
        # The top of the ports that DDS keeps for this ROS domain, so that runs do not meet.
        domain = os.environ.get("ROS_DOMAIN_ID", "").strip()
        block = int(domain) % 230 if domain.isdecimal() else 0
        return Endpoint("udpin", LOOPBACK, 7400 + 250 * block + 212 + boat)
    return options.connection or Endpoint("udpin", LOOPBACK, 14550 + 10 * boat)


def signing_key(scenario: Scenario, boat: int, options: MavlinkOptions) -> bytes | None:
    if options.signing_key_file is None or scenario.boats[boat].emulated:
        return None
    folder = scenario.path.parent if scenario.path else Path()
    return read_signing_key(folder / os.path.expanduser(options.signing_key_file))


def full_thrust(scenario: Scenario, boat: int, options: MavlinkOptions) -> Array:
    if options.full_thrust:
        return np.array(options.full_thrust)
    if options.layout:
        return Allocator(options.layout).capacity
    return thrust_limit(scenario, boat) / MODEST_SHARE


def facts_of(scenario: Scenario, boat: int, options: MavlinkOptions) -> VesselFacts:
    """Raises InputError for thrusters that no mixer of a Rover's drives."""
    if options.thrusters is None:
        capacity = full_thrust(scenario, boat, options) * (options.reverse_share, 1, 1)
        return vessel_facts(scenario, boat, None, capacity)
    key, turning = f"boats[{boat}].options", [bool(one.azimuth_range) for one in options.layout]
    if turning not in ([True], [False, False]) or any(one.angle for one in options.layout):
        raise InputError(
            f"{key}.thrusters: a Rover drives two fixed propellers, or one with a rudder, and they "
            "point ahead. For an omni frame, give options.full_thrust in their place."
        )
    if options.full_thrust:
        reason = "is for omni frames. Remove it; the thrusters' max_thrust says as much."
        raise refuse(f"{key}.full_thrust", list(options.full_thrust), reason)
    if options.assume_defaults:
        raise refuse(f"{key}.assume_defaults", True, "stands for an OmniX frame. Remove it.")
    return vessel_facts(scenario, boat, Allocator(options.layout, f"{key}.thrusters"))
