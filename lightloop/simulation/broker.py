"""An MQTT broker inside this process, for the demo. It needs the `demo` extra, and listens on loopback only."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress


@asynccontextmanager
async def embedded_broker(port: int = 0) -> AsyncIterator[int]:
    """Gives its port, by default a free one. It raises ImportError where amqtt is not installed."""
    from amqtt.broker import Broker

    for name in ("amqtt", "transitions"):  # they log each client that comes and goes as a warning or worse
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    port = port or free_port()
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield port
    finally:
        with suppress(TimeoutError):  # it would wait for ever for a client that never finished its greeting
            async with asyncio.timeout(2):
                await broker.shutdown()


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
