"""DDS settings: loopback alone for a simulation, small packets for a fleet on a radio."""

from __future__ import annotations

import os
import random
import socket

from carleman_rl_ros.files.settings import Number
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.requirements import rclpy_is_at_least

PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE"
_OLDER_PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"  # the name that Fast DDS 2 reads
_reserved: list[socket.socket] = []


def loopback_environment() -> dict[str, str]:
    """The variables that keep Fast DDS from sending or listening beyond this machine."""
    uses_fast_dds = "fastrtps" in (os.environ.get("RMW_IMPLEMENTATION") or "fastrtps")
    reach = "SYSTEM_DEFAULT" if uses_fast_dds else "LOCALHOST"
    return profile_environment("loopback.xml") | {"ROS_AUTOMATIC_DISCOVERY_RANGE": reach}


def lossy_network_environment() -> dict[str, str]:
    """The shipped profile for several machines, unless the user has chosen one."""
    if PROFILE in os.environ or _OLDER_PROFILE in os.environ:
        return {}
    return profile_environment("lossy_network.xml")


def chosen_domain() -> int | None:
    """The user's ROS_DOMAIN_ID, if it is set."""
    text = os.environ.get("ROS_DOMAIN_ID", "").strip()
    return Number(0, 232, whole=True).read(text, "ROS_DOMAIN_ID") if text else None


def free_domain() -> int:
    """A domain id with no node on this machine, which no other call takes while we live."""
    domain, claim = claim_domain()
    _reserved.append(claim)
    return domain


def claim_domain() -> tuple[int, socket.socket]:
    """The same, until the socket is closed."""
    for domain in random.SystemRandom().sample(range(30, 100), 70):
        first_port = 7400 + 250 * domain
        claim, probe = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
        try:
            claim.bind(("127.0.0.1", first_port + 9))  # a port that DDS leaves unused
            probe.bind(("127.0.0.1", first_port + 10))  # the first participant's
        except OSError:
            claim.close()
            continue
        finally:
            probe.close()
        return domain, claim
    raise OSError("Every ROS domain from 30 to 99 is in use. Set ROS_DOMAIN_ID.")


def profile_environment(name: str) -> dict[str, str]:
    """The variables that give Fast DDS a shipped profile."""
    # From Kilted on, the older variable draws a warning.
    older = not rclpy_is_at_least("9") or _OLDER_PROFILE in os.environ
    return dict.fromkeys([PROFILE, _OLDER_PROFILE][: 1 + older], str(config_file(name)))
