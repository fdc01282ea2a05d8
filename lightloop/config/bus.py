"""A bus in the site file: a serial port, a serial device server, or Modbus TCP."""

import ipaddress
import os
from dataclasses import dataclass
from typing import Annotated, Literal
from urllib.parse import urlsplit

from lightloop.config.fields import Flag, Typed, choice, duration, whole
from lightloop.config.model import Model

Parity = Annotated[
    Literal["none", "even", "odd"], choice("none", "even", "odd", also={"n": "none", "e": "even", "o": "odd"})
]
MODBUS_PORT = 502


@dataclass(frozen=True)
class Serial:
    """Settings of a serial line. None is a setting that the device's maker does not give."""

    baud: int | None = None
    parity: Parity | None = None
    stop_bits: int | None = None


def _url(text: str) -> str:
    if text.startswith("/"):
        return text
    try:
        parts = urlsplit(text)
        has_port = parts.port or (parts.port is None and parts.scheme == "tcp")
        has_more = "@" in parts.netloc or parts.path.strip("/") or parts.query
        if parts.scheme in ("tcp", "socket") and parts.hostname and has_port and not has_more and " " not in text:
            host = f"[{parts.hostname}]" if ":" in parts.hostname else parts.hostname
            return f"{parts.scheme}://{host}:{parts.port or MODBUS_PORT}"
    except ValueError:
        pass
    raise ValueError("is not a bus. Write /dev/ttyUSB0, socket://HOST:PORT for a device server, or tcp://HOST:502.")


class Bus(Model):
    url: Annotated[str, Typed(_url, {"type": "string"})]
    """A serial port's path, socket://HOST:PORT for a serial device server, or tcp://HOST:PORT for Modbus TCP."""
    baud: Annotated[int, whole(50, 1_000_000, {"baud": 1, "bps": 1})] | None = None
    """Default: the factory setting of the devices on it; likewise parity and stop_bits."""
    parity: Parity | None = None
    stop_bits: Annotated[int, whole(1, 2)] | None = None
    echo: Flag | None = None
    """Whether the adapter hears its own bytes. Default: lightloop finds out, where the protocol lets it."""
    timeout: Annotated[float, duration(0.01, 30)] = 1.0
    """How long a device may take to answer."""

    @property
    def kind(self) -> Literal["serial", "socket", "tcp"]:
        return "serial" if self.url.startswith("/") else "tcp" if self.url.startswith("tcp:") else "socket"

    @property
    def endpoint(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or MODBUS_PORT

    @property
    def is_simulated(self) -> bool:
        """Loopback or a pty: no real device can be there by accident."""
        if self.kind == "serial":
            return os.path.realpath(self.url).startswith("/dev/pts/")
        return is_loopback(self.endpoint[0])


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.casefold() == "localhost"
