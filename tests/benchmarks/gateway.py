"""How fast the HLP driver changes every setpoint: `python -m tests.benchmarks.gateway`.

Areas have 8 channels and the shipped map. The simulators run in another process, which notes the time of each
write. It exits with 1 if a target is missed or a simulator saw a breach.
"""

import asyncio
import multiprocessing
import resource
import sys
import time
from contextlib import asynccontextmanager

from lightloop.clock import Clock
from lightloop.config.bus import Bus, Serial
from lightloop.devices.hlp.gateway import HlpGateway
from lightloop.devices.interfaces import Hookup
from lightloop.devices.line import Line
from lightloop.simulation.devices.modbus import ModbusPeer
from lightloop.simulation.devices.wire import Wire
from tests.support.hlp import BY_AREA, gateway_keys, simulator, site_areas

AREAS, CHANNELS, TICK = 100, 8, 10.0
MAX_PPFD = (40,) * CHANNELS
REQUESTS = 3  # for each area: its verification, its limits and its setpoints
WAIT = 0.8
IN_TURN = 5  # areas that are timed one at a time
NAMES = [f"bay-{number}" for number in range(1, AREAS + 1)]


def serve(pipe, gateways, latency):
    """Sends the ports, and then answers each message with the writes and breaches since the last."""

    async def main():
        devices = [simulator(BY_AREA, AREAS, MAX_PPFD) for _ in range(gateways)]
        wires = [Wire(ModbusPeer({1: device}, "tcp")) for device in devices]
        for wire in wires:
            wire.latency = latency
        pipe.send([await wire.listen() for wire in wires])
        while await asyncio.to_thread(pipe.recv):
            pipe.send([(device.writes, device.breaches) for device in devices])
            for device in devices:
                device.writes = []

    asyncio.run(main())


class Site:
    def __init__(self, drivers, pipe):
        self.drivers, self._pipe = drivers, pipe

    def ask(self, level, names=NAMES):
        for driver in self.drivers:
            for name in names:
                driver.ask(name, (level,) * CHANNELS)

    async def reach(self, level, names=NAMES):
        for driver in self.drivers:
            for name in names:
                while not (report := driver.report(name)) or report.setpoints != (level,) * CHANNELS:
                    await asyncio.sleep(0.005)

    async def change(self, level, names=NAMES):
        self.ask(level, names)
        await self.reach(level, names)

    def writes(self):
        self._pipe.send(True)
        found = self._pipe.recv()
        if breaches := [breach for _, breaches in found for breach in breaches]:
            sys.exit(f"{len(breaches)} breaches, such as: {breaches[0]}")
        return [write for writes, _ in found for write in writes]

    def span(self):
        """From the first verification to the last setpoint."""
        times = [when for when, *_ in self.writes()]
        return max(times) - min(times)


@asynccontextmanager
async def site(gateways, latency):
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    process = context.Process(target=serve, args=(far_end, gateways, latency), daemon=True)
    process.start()
    lines = [Line(Bus(url=f"tcp://127.0.0.1:{port}"), Serial()) for port in pipe.recv()]
    keys, areas = gateway_keys(BY_AREA), site_areas(AREAS, MAX_PPFD)
    drivers = [HlpGateway(Hookup("north", line, Clock(), TICK, False), keys, areas) for line in lines]
    tasks = [asyncio.create_task(driver.run()) for driver in drivers]
    try:
        running = Site(drivers, pipe)
        await running.reach(0.0)
        yield running
    finally:
        for task in tasks:
            task.cancel()
        for line in lines:
            line.close()
        pipe.send(False)
        process.join()


def tell(what, figure, target, unit, beside=""):
    print(f"{what:48}{figure:7.2f} {unit:3} target {target:<4g}{'' if figure <= target else 'MISSED'} {beside}")
    return figure <= target


async def every_setpoint(running, latency, target):
    await running.change(20.0)
    together = running.span()
    for name in NAMES[:IN_TURN]:
        await running.change(21.0, [name])
    in_turn = running.span() * AREAS / IN_TURN
    # The wait can be spent on other areas' requests, so the floor is the longer of the two and not their sum.
    floor = max(AREAS * REQUESTS * latency, WAIT + AREAS * (REQUESTS - 1) * latency)
    beside = f"floor {floor:.1f} s; one area at a time {in_turn:.0f} s a gateway (from {IN_TURN} areas)"
    count = len(running.drivers)
    return tell(f"{count * AREAS} areas, {count} x {latency * 1000:g} ms", together, target, "s", beside)


async def off_in_a_queue(running):
    running.ask(30.0)
    await asyncio.sleep(2)
    asked = time.monotonic()
    await running.change(0.0, NAMES[-1:])
    written = next(when for when, _, area, values in running.writes() if area == AREAS and not any(values))
    return tell("  an off for the last area in the queue", written - asked, 1, "s")


async def processor_share(running, changing, ticks=3):
    started = time.process_time()
    for tick in range(ticks):
        running.ask(22.0 + (tick if changing else ticks - 1))
        for driver in running.drivers:
            driver.status()
            for name in NAMES:
                driver.report(name)
        await asyncio.sleep(TICK)
    share = 100 * (time.process_time() - started) / (ticks * TICK)
    return tell(f"  of a core, {'every' if changing else 'no'} setpoint changing each tick", share, 25, "%")


async def main():
    async with site(1, 0.005) as running:
        met = [await every_setpoint(running, 0.005, 3)]
    async with site(1, 0.05) as running:
        met += [await every_setpoint(running, 0.05, 20), await off_in_a_queue(running)]
    async with site(10, 0.005) as running:
        met += [await every_setpoint(running, 0.005, 5)]
        met += [await processor_share(running, changing) for changing in (True, False)]
        met += [tell("  peak memory", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, 150, "MB")]
        running.writes()
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if asyncio.run(main()) else 1)
