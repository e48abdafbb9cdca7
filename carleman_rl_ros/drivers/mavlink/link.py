"""MAVLink 2 messages over a transport that opens itself again after a failure."""

from __future__ import annotations

import errno
import hashlib
import math
import re
import socket
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from carleman_rl_ros.drivers.extras import require
from carleman_rl_ros.drivers.mavlink.endpoint import Endpoint
from carleman_rl_ros.drivers.mavlink.transports import Transport, open_transport
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.text import read_text

EMULATOR_MARK = "CRL_EMU"  # the name of a NAMED_VALUE_INT that only the emulator sends
_RETRY = 0.5  # s between attempts to open
_MOST_READS = 300  # in one call, so that a flood cannot hold up the boat
_SIGNING_EPOCH = 1_420_070_400  # 1 January 2015, from which MAVLink counts in steps of 10 µs


def dialect() -> Any:
    return require("pymavlink.dialects.v20.ardupilotmega", "`driver: mavlink`")


def read_signing_key(path: Path) -> bytes:
    """The key in a file: 64 hexadecimal digits, or a passphrase, whose SHA-256 is the key."""
    text = read_text(path, most_bytes=4096).strip()
    if not (text and text.isascii() and text.isprintable()):  # as ground stations take it
        raise InputError(f"{path}: is no signing key. Give one line of plain ASCII.")
    if re.fullmatch(r"[0-9a-fA-F]{64}", text):
        return bytes.fromhex(text)
    return hashlib.sha256(text.encode()).digest()


class Link:
    """Send with `mav.<message>_send(...)`. A listening UDP link sends to `peer`."""

    def __init__(self, endpoint: Endpoint, system: int, component: int, key: bytes | None) -> None:
        self.endpoint = endpoint
        self.mav = dialect().MAVLink(self, system, component)
        self.mav.robust_parsing = True
        self.mav.signing.secret_key, self.mav.signing.sign_outgoing = key, key is not None
        self.peer: Any = None
        self.problem = ""
        self._resolved = _resolved(endpoint)
        self._transport: Transport | None = None
        self._tried = -math.inf
        self._keep_signing_time()
        try:
            self._transport = open_transport(self._resolved)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise InputError(
                    f"{endpoint} is in use. Stop the program that listens there, such as a ground "
                    "station or another run, or give this boat another `connection`."
                ) from None
            self._fail(error)

    def receive(self, now: float) -> list[tuple[Any, Any]]:
        """Each message that has come, with its sender's address on UDP."""
        self._keep_signing_time()
        received: list[tuple[Any, Any]] = []
        try:
            if self._transport is None and abs(now - self._tried) >= _RETRY:
                self._tried, self._transport = now, open_transport(self._resolved)
            for _ in range(_MOST_READS):
                chunk = self._transport.read() if self._transport else None
                if chunk is None:
                    break
                self.problem = ""
                received += [(message, chunk[1]) for message in self._parse(*chunk)]
        except OSError as error:
            self._tried = now
            self._fail(error)
        return received

    def write(self, data: bytes) -> None:
        try:
            if self._transport:
                self._transport.write(bytes(data), self.peer)
        except OSError as error:
            self._fail(error)

    def close(self) -> None:
        """The next `receive` would open it again."""
        transport, self._transport = self._transport, None
        if transport:
            transport.close()

    def _parse(self, data: bytes, sender: Any) -> list[Any]:
        messages = self.mav.parse_buffer(data) or []
        # A serial bridge may split a message between datagrams. What a stranger leaves unfinished
        # would swallow the vessel's next messages.
        if sender and self.peer and sender != self.peer:
            self.mav.buf_index = len(self.mav.buf)
        return [message for message in messages if message.get_msgId() >= 0]

    def _fail(self, error: OSError) -> None:
        self.problem = error.strerror or str(error)
        self.close()

    def _keep_signing_time(self) -> None:
        signing = self.mav.signing
        signing.timestamp = max(signing.timestamp, int((time.time() - _SIGNING_EPOCH) * 1e5))


def _resolved(endpoint: Endpoint) -> Endpoint:
    """A name is looked up once, at the start, because that can block."""
    if endpoint.kind == "serial":
        return endpoint
    try:
        return replace(endpoint, address=socket.gethostbyname(endpoint.address))
    except (OSError, UnicodeError):
        raise InputError(f"{endpoint}: the host is not known. Give its IP address.") from None
