"""The far end of a bus, and what can go wrong on the way there."""

import asyncio
import os
import tty
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Protocol


class Peer(Protocol):
    def hear(self, pending: bytearray) -> Iterable[bytes]:
        """Take each whole request off the front of `pending`, and give the replies."""


class Wire:
    """Serves one peer on loopback TCP or on a pty. Its faults can be changed while it runs."""

    def __init__(self, peer: Peer) -> None:
        self.peer = peer
        self.latency = 0.0  # event-loop seconds before each reply
        self.echo = False  # as an RS-485 adapter that hears itself
        self.mangle: Callable[[bytes], bytes] = bytes  # what becomes of each reply; b"" loses it
        self._server: asyncio.Server | None = None
        self._clients: set[asyncio.BaseTransport] = set()
        self._pty: tuple[int, int] | None = None
        self._link: Path | None = None
        self._port = 0

    async def listen(self, port: int = 0) -> int:
        """After `unplug`, it listens again on the same port."""
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(lambda: _Client(self), "127.0.0.1", port or self._port)
        self._port = int(self._server.sockets[0].getsockname()[1])
        return self._port

    def open_pty(self, link: Path | None = None) -> str:
        """The path for the driver to open. A `link` keeps it the same when plugged in again, as udev's do."""
        self._pty = master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        pending = bytearray()

        def send(data: bytes) -> None:
            if self._pty == (master, slave):
                with suppress(BlockingIOError):
                    os.write(master, data)

        asyncio.get_running_loop().add_reader(master, lambda: self.carry(os.read(master, 4096), pending, send))
        self._link = link
        if link:
            link.symlink_to(os.ttyname(slave))
        return str(link or os.ttyname(slave))

    def unplug(self) -> None:
        if self._server:
            self._server.close()
        for client in list(self._clients):
            client.close()
        if self._pty:
            asyncio.get_running_loop().remove_reader(self._pty[0])
            for descriptor in self._pty:
                os.close(descriptor)
        if self._link:
            self._link.unlink()
        self._server = self._pty = self._link = None

    def carry(self, data: bytes, pending: bytearray, send: Callable[[bytes], None]) -> None:
        if self.echo:
            send(data)
        pending += data
        for reply in map(self.mangle, self.peer.hear(pending)):
            if self.latency:
                asyncio.get_running_loop().call_later(self.latency, send, reply)
            else:
                send(reply)


class _Client(asyncio.Protocol):
    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self._pending = bytearray()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport
        self._wire._clients.add(transport)

    def data_received(self, data: bytes) -> None:
        self._wire.carry(data, self._pending, self._send)

    def connection_lost(self, exc: Exception | None) -> None:
        self._wire._clients.discard(self._transport)

    def _send(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)
