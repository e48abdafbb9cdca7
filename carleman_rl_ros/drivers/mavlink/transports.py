"""Bytes over UDP, TCP or a serial port, without ever blocking.

pymavlink's own connections wait while they reconnect, which would hold up the boat's safety checks.
Making a transport, `read` and `write` each raise OSError when the link has failed.
"""

from __future__ import annotations

import errno
import os
import socket
from contextlib import suppress
from typing import Any, Protocol

from carleman_rl_ros.drivers.extras import require
from carleman_rl_ros.drivers.mavlink.endpoint import Endpoint

_MOST_BYTES = 65536


class Transport(Protocol):
    def read(self) -> tuple[bytes, Any] | None:
        """Some bytes and, if they are a datagram, who sent them; None if nothing waits."""

    def write(self, data: bytes, peer: Any) -> None:
        """Send at once or not at all: a late command is worse than a lost one."""

    def close(self) -> None: ...


def open_transport(endpoint: Endpoint) -> Transport:
    if endpoint.kind == "serial":
        return _Serial(endpoint)
    return _Udp(endpoint) if endpoint.kind.startswith("udp") else _Tcp(endpoint)


class _Udp:
    def __init__(self, endpoint: Endpoint) -> None:
        address = (endpoint.address, endpoint.number)
        self._listens = endpoint.kind == "udpin"
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        try:
            (self._socket.bind if self._listens else self._socket.connect)(address)
        except OSError:
            self._socket.close()
            raise

    def read(self) -> tuple[bytes, Any] | None:
        with suppress(BlockingIOError, ConnectionRefusedError):
            return self._socket.recvfrom(_MOST_BYTES)
        return None

    def write(self, data: bytes, peer: Any) -> None:
        with suppress(BlockingIOError, ConnectionRefusedError):
            if not self._listens:
                self._socket.send(data)
            elif peer:
                self._socket.sendto(data, peer)

    def close(self) -> None:
        self._socket.close()


class _Tcp:
    def __init__(self, endpoint: Endpoint) -> None:
        address = (endpoint.address, endpoint.number)
        self._listener: socket.socket | None = None
        self._socket: socket.socket | None = None
        if endpoint.kind == "tcpin":
            self._listener = socket.create_server(address)
            self._listener.setblocking(False)
            return
        code = self._adopt(socket.socket()).connect_ex(address)
        if code not in (0, errno.EINPROGRESS):
            self.close()
            raise OSError(code, os.strerror(code))

    def read(self) -> tuple[bytes, Any] | None:
        with suppress(BlockingIOError):
            if self._listener and not self._socket:
                self._adopt(self._listener.accept()[0])
            assert self._socket is not None
            if data := self._socket.recv(_MOST_BYTES):
                return data, None
            raise ConnectionResetError(errno.ECONNRESET, "The other end closed it")
        return None

    def write(self, data: bytes, peer: Any) -> None:
        with suppress(BlockingIOError):
            if self._socket:
                self._socket.send(data)

    def close(self) -> None:
        for opened in (self._socket, self._listener):
            if opened:
                opened.close()

    def _adopt(self, connection: socket.socket) -> socket.socket:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket = connection
        return connection


class _Serial:
    def __init__(self, endpoint: Endpoint) -> None:
        serial = require("serial", "A serial connection")
        try:
            self._port = serial.Serial(endpoint.address, endpoint.number, timeout=0, exclusive=True)
        except ValueError as error:
            raise OSError(errno.EINVAL, str(error)) from None

    def read(self) -> tuple[bytes, Any] | None:
        data = self._port.read(_MOST_BYTES)
        return (data, None) if data else None

    def write(self, data: bytes, peer: Any) -> None:
        with suppress(BlockingIOError):
            os.write(self._port.fileno(), data)  # pyserial's write spins while the port is full

    def close(self) -> None:
        self._port.close()
