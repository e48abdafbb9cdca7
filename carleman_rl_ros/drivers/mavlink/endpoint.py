"""Where a MAVLink link leads."""

from __future__ import annotations

import ipaddress
import re
from dataclasses import dataclass
from typing import Any

from carleman_rl_ros.files.settings import Text, refuse

LOOPBACK = "127.0.0.1"
_NETWORK = r"(udpin|udpout|udp|tcpin|tcp):(?://)?([A-Za-z0-9.-]+):(\d{1,5})"
_SERIAL = r"(?:serial:)?(/[^,]+?)(?:[,:] ?(\d{3,7}))?"
_OTHER_END = {"udpin": "udpout", "udpout": "udpin", "tcp": "tcpin", "tcpin": "tcp"}


@dataclass(frozen=True)
class Endpoint:
    """A kind of link with a host and port, or `serial` with a device and baud rate."""

    kind: str
    address: str
    number: int

    def __str__(self) -> str:
        return f"{self.kind}:{self.address}:{self.number}"

    def other_end(self) -> Endpoint | None:
        """What a vessel on this machine would open, if this link can reach one there."""
        everywhere = self.address == "0.0.0.0" and self.kind in ("udpin", "tcpin")
        address = LOOPBACK if everywhere or self.address == "localhost" else self.address
        try:
            local = ipaddress.ip_address(address).is_loopback
        except ValueError:
            local = False
        return Endpoint(_OTHER_END[self.kind], address, self.number) if local else None


class Connection:
    """The kind of setting that names an Endpoint, in the words that MAVProxy uses."""

    def __str__(self) -> str:
        return "udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or serial:DEVICE:BAUD"

    def read(self, value: Any, key: str) -> Endpoint:
        text = Text().read(value, key)
        if match := re.fullmatch(_SERIAL, text, re.IGNORECASE):
            return Endpoint("serial", match[1], int(match[2] or 57600))
        match = re.fullmatch(_NETWORK, text.lower())
        if not match or not 0 < int(match[3]) < 65536:
            raise refuse(key, value, f"is not a MAVLink connection. Give {self}.")
        return Endpoint("udpin" if match[1] == "udp" else match[1], match[2], int(match[3]))
