"""A Bridge with no daemon behind it: a small site, made-up ticks, and a handler that takes notes."""

import asyncio
import contextlib
from dataclasses import replace

from lightloop.clock import Clock
from lightloop.config.site import load_site
from lightloop.mqtt.bridge import Bridge
from lightloop.status.snapshot import DeviceStatus
from tests.support.snapshots import DAWN, snapshot, write_site

SKY = "sensors: {sky: {type: mqtt, topic: weather/sun}}"


class Notes:
    def __init__(self):
        self.taken = []

    def command(self, area, command):
        if command.recipe == "weeds":
            raise ValueError("there is no recipe 'weeds'")
        self.taken.append((area, command))

    def prices(self, payload):
        self.taken.append(("prices", payload))
        return "24 prices"

    def forecast(self, payload):
        self.taken.append(("forecast", payload))
        return "12 hours"

    def power_limit(self, limit):
        self.taken.append(("power_limit", limit))

    def reading(self, sensor, value):
        self.taken.append((sensor, value))


class StillClock(Clock):
    def now(self):
        return DAWN


def site(folder, port=1883, keys="", areas=("bay",), sensors=SKY):
    return load_site(write_site(folder, areas, extra=f"mqtt: {{port: {port}, {keys}}}\n{sensors}"))


def tick(time=DAWN, areas=("bay",), online=True, **figures):
    sky = DeviceStatus(online, {"irradiance": 70.0} if online else {})
    return replace(snapshot(time, areas, **figures), sensors={"sky": sky}, gateways={"hall": DeviceStatus(online)})


@contextlib.asynccontextmanager
async def running(site, handler=None, announced=()):
    bridge = Bridge(site, StillClock(), handler or Notes(), list(announced))
    task = asyncio.create_task(bridge.run())
    try:
        yield bridge
    finally:
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled(), task.exception()
