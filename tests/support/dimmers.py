"""A Ulaide or Vitolink driver on a wire to its simulator."""

import asyncio
from contextlib import asynccontextmanager, suppress
from types import SimpleNamespace

from lightloop.clock import Clock
from lightloop.config.area import Area
from lightloop.config.bus import Bus, Serial
from lightloop.config.devices.ulaide import UlaideKeys
from lightloop.config.devices.vitolink import VitolinkKeys
from lightloop.devices.interfaces import Hookup
from lightloop.devices.line import Line
from lightloop.devices.ulaide.gateway import UlaideGateway
from lightloop.devices.vitolink.gateway import VitolinkGateway
from lightloop.simulation.devices.modbus import ModbusPeer
from lightloop.simulation.devices.ulaide import UlaideSimulator
from lightloop.simulation.devices.vitolink import VitolinkSimulator
from lightloop.simulation.devices.wire import Wire
from lightloop.simulation.greenhouse import Bay, Greenhouse


def circuit(module, number, **keys):
    return {"module": module, "circuit": number, **keys}


def load(controller, address, **keys):
    return {"controller": controller, "load": address, **keys}


def areas_of(outputs):
    """Every channel gives 200 µmol/m²/s at full power."""
    return {
        name: Area(
            recipe="basil",
            gateway="hall",
            channels=[{"name": f"lamp{index}", "max_ppfd": 200, **keys} for index, keys in enumerate(channels, 1)],
        )
        for name, channels in outputs.items()
    }


def bays_of(areas, clock):
    """At full power a channel draws 2 kW."""
    greenhouse = Greenhouse(clock, lambda _: 0.0)
    return {name: Bay(greenhouse, [200] * len(area.channels), watts_per_ppfd=10) for name, area in areas.items()}


def codes(source):
    return [fault.code for fault in source.faults]


def ulaide(outputs, kind="tcp", *, keys=None, **options):
    areas, clock = areas_of(outputs), options.pop("clock", Clock())
    bays = bays_of(areas, clock)
    device = UlaideSimulator(areas, bays)
    wire = Wire(ModbusPeer({1: device}, "tcp" if kind == "tcp" else "rtu"))
    parts = SimpleNamespace(areas=areas, bays=bays, device=device, wire=wire, clock=clock)
    return _connected(parts, kind, UlaideGateway, UlaideKeys(type="ulaide", bus="line", **keys or {}), **options)


def vitolink(outputs, kind="socket", *, keys=None, **options):
    areas, clock = areas_of(outputs), options.pop("clock", Clock())
    bays = bays_of(areas, clock)
    device = VitolinkSimulator(areas, bays, clock)
    parts = SimpleNamespace(areas=areas, bays=bays, device=device, wire=Wire(device), clock=clock)
    return _connected(parts, kind, VitolinkGateway, VitolinkKeys(type="vitolink", bus="line", **keys or {}), **options)


@asynccontextmanager
async def _connected(parts, kind, driver, keys, *, interval=10, read_only=False, timeout=1, run=True):
    """It also holds that the driver broke no rule of the protocol."""
    url = parts.wire.open_pty() if kind == "pty" else f"{kind}://127.0.0.1:{await parts.wire.listen()}"
    parts.line = Line(Bus(url=url, timeout=f"{timeout}s"), Serial(9600, "none", 1))
    parts.new_gateway = lambda: driver(Hookup("hall", parts.line, parts.clock, interval, read_only), keys, parts.areas)
    parts.gateway = parts.new_gateway()
    tasks = []

    async def stop():
        while tasks:
            tasks[-1].cancel()
            with suppress(asyncio.CancelledError):
                await tasks.pop()

    parts.start, parts.stop = lambda: tasks.append(asyncio.create_task(parts.gateway.run())), stop
    if run:
        parts.start()
    try:
        yield parts
    finally:
        await stop()
        parts.line.close()
        parts.wire.unplug()
    assert not parts.device.breaches
