"""Opening a serial port or a TCP connection as a plain stream of bytes on the event loop."""

import asyncio
import errno
import os
import socket
import termios
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import serial

from lightloop.config.bus import Bus, Serial
from lightloop.devices.errors import DeviceError

Receiver = Callable[[bytes], None]  # gets b"" once, when the other end has gone

_CONNECT_TIMEOUT = 3.0
_UNACKNOWLEDGED_MS = 15_000  # without this, a pulled cable leaves a connection hanging for a quarter of an hour


class Port(Protocol):
    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


async def open_port(bus: Bus, settings: Serial, receive: Receiver) -> Port:
    if bus.kind != "serial":
        return await _connect(bus, receive)
    # A pty has no parity bit. Asked for one, it opens the first time and refuses ever after.
    return _SerialPort(bus.url, replace(settings, parity="none") if bus.is_simulated else settings, receive)


class _SerialPort:
    """pyserial sets the line up and locks it; the event loop reads it, so no thread can block on it."""

    def __init__(self, path: str, settings: Serial, receive: Receiver) -> None:
        assert settings.baud and settings.parity
        parity = settings.parity[0].upper()
        try:
            self._port = serial.Serial(
                path, settings.baud, parity=parity, stopbits=settings.stop_bits or 1, timeout=0, exclusive=True
            )
        except (OSError, ValueError, termios.error) as error:  # termios.error is no OSError
            raise _serial_error(path, settings, error) from None
        self._receive = receive
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._port.fileno(), self._read)

    def write(self, data: bytes) -> None:
        if os.write(self._port.fileno(), data) < len(data):
            raise OSError(errno.EAGAIN, "its output is blocked")

    def close(self) -> None:
        if self._port.is_open:
            self._loop.remove_reader(self._port.fileno())
            with suppress(OSError):
                self._port.close()

    def _read(self) -> None:
        try:
            self._receive(os.read(self._port.fileno(), 4096))
        except BlockingIOError:
            pass
        except OSError:
            self._receive(b"")


def _serial_error(path: str, settings: Serial, error: Exception) -> DeviceError:
    code = getattr(error, "errno", None)
    if code in (errno.EAGAIN, errno.EBUSY):
        return DeviceError("held", f"{path} is in use by another process. If that is the daemon, stop it first")
    if code == errno.EACCES:
        return DeviceError("unreachable", f"no permission to open {path}. Join the group that owns it, usually dialout")
    if code:
        return DeviceError("unreachable", f"cannot open {path}: {os.strerror(code)}. Is the adapter plugged in?")
    return DeviceError("unreachable", f"{path} does not take {settings.baud} baud with parity {settings.parity}")


class _Connection(asyncio.Protocol):
    def __init__(self, receive: Receiver) -> None:
        self._receive = receive

    def data_received(self, data: bytes) -> None:
        self._receive(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._receive(b"")


async def _connect(bus: Bus, receive: Receiver) -> Port:
    try:
        async with asyncio.timeout(_CONNECT_TIMEOUT):
            transport, _ = await asyncio.get_running_loop().create_connection(
                lambda: _Connection(receive), *bus.endpoint
            )
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None) or 0
        why = os.strerror(code) if code > 0 else str(error) or "no answer"
        raise DeviceError("unreachable", f"cannot connect to {bus.url}: {why}") from None
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNACKNOWLEDGED_MS)
    return transport
