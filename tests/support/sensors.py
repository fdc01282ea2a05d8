"""A sensor's driver wired to a simulator, over a real socket or pty."""

from contextlib import asynccontextmanager
from datetime import UTC, datetime
from pathlib import Path

from lightloop.config.bus import Bus, Serial
from lightloop.config.devices import SENSORS
from lightloop.config.document import parse_document
from lightloop.config.model import validate
from lightloop.devices.interfaces import Hookup
from lightloop.devices.line import Line
from lightloop.simulation.clock import SimulatedClock
from lightloop.simulation.devices.wire import Wire
from lightloop.simulation.greenhouse import Greenhouse

START = datetime(2024, 3, 28, 12, tzinfo=UTC).timestamp()


def sensor_keys(kind, keys, folder=Path()):
    return validate(SENSORS[kind], parse_document(f"{{type: {kind}, bus: roof, {keys}}}", folder / "site.yaml"))


def map_file(folder, *registers, head=""):
    path = folder / "map.yaml"
    path.write_text(f"kind: sensor\n{head}registers:\n" + "".join(f"  {line}\n" for line in registers))
    return path


def greenhouse(weather):
    """`weather` takes the seconds since the start."""
    return Greenhouse(SimulatedClock(START), lambda time: weather(time - START))


@asynccontextmanager
async def hooked_up(peer, clock, kind, *, read_only=False):
    """Gives the wire, the hookup, and a list of every request sent."""
    wire, sent = Wire(peer), []
    url = wire.open_pty() if kind == "pty" else f"{kind}://127.0.0.1:{await wire.listen()}"
    line = Line(Bus(url=url), Serial(19200, "none", 1), lambda way, data: way == ">" and sent.append(data))
    try:
        yield wire, Hookup("sensor", line, clock, 10.0, read_only), sent
    finally:
        line.close()
        wire.unplug()


def lose_reply(wire, number):
    """Of the replies from now on, this one never arrives. The first is 1."""
    counted = iter(range(1, 10**9))
    wire.mangle = lambda reply: b"" if next(counted) == number else reply
