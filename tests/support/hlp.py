"""An HLP driver joined to its strict simulator by a real wire."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import yaml

from lightloop.clock import Clock
from lightloop.config.area import Area
from lightloop.config.bus import Bus, Serial
from lightloop.config.devices.hlp import HlpKeys
from lightloop.config.devices.hlp_map import FIELDS, HlpMap, load_hlp_map, shipped_hlp_maps
from lightloop.config.model import Context
from lightloop.devices.hlp.gateway import HlpGateway
from lightloop.devices.interfaces import Hookup
from lightloop.devices.line import Line
from lightloop.simulation.devices.hlp import SimulatedHlp
from lightloop.simulation.devices.modbus import ModbusPeer
from lightloop.simulation.devices.wire import Wire
from lightloop.simulation.greenhouse import Bay, Greenhouse

BY_AREA = load_hlp_map(shipped_hlp_maps()["hlp-simulator"])


def layout(place):
    """A map whose fields lie 3,000 apart, each as `place(name, values an area)` says."""
    areas = {
        name: {"address": 200 + 3000 * index, "scale": BY_AREA.areas[name].scale, "type": BY_AREA.areas[name].type}
        | place(name, BY_AREA.count(name) * BY_AREA.areas[name].width)
        for index, name in enumerate(FIELDS)
    }
    return HlpMap.model_validate({"simulator_only": True, "areas": areas})


_ODD = {"verification": {"scale": 0.05}, "setpoint_umol": {"type": "u32", "word_order": "low_first", "scale": 0.01}}
BY_FIELD = layout(lambda name, size: {"area_stride": size, "channel_stride": 1})
BY_CHANNEL = layout(lambda name, size: {"area_stride": BY_AREA.areas[name].width, "channel_stride": 100})
SCATTERED = layout(lambda name, size: {"area_stride": 30, "channel_stride": 3} | _ODD.get(name, {}))
LAYOUTS = {"by area": BY_AREA, "by field": BY_FIELD, "by channel": BY_CHANNEL, "scattered": SCATTERED}


def without(*fields):
    return BY_AREA.model_copy(update={"areas": {k: v for k, v in BY_AREA.areas.items() if k not in fields}})


def write_map(path: Path, hlp_map):
    path.write_text(yaml.safe_dump(hlp_map.model_dump(exclude_none=True)))
    return path


def gateway_keys(hlp_map, **keys):
    given = {"type": "hlp", "bus": "lighting", "map": "hlp-simulator", **keys}
    return HlpKeys.model_validate(given, context=Context(Path("site.yaml"))).model_copy(update={"map": hlp_map})


def site_areas(count, max_ppfd, power_on=(), **keys):
    """Named bay-1, bay-2, ..., with channels c1, c2, ..."""
    channels = [{"name": f"c{number}", "max_ppfd": most} for number, most in enumerate(max_ppfd, start=1)]
    for channel, setting in zip(channels, power_on, strict=False):
        channel["power_on"] = setting
    return {
        f"bay-{number}": Area(recipe="lettuce", gateway="north", control_area=number, channels=channels, **keys)
        for number in range(1, count + 1)
    }


class Recorder(SimulatedHlp):
    """Also notes each write of an area's last channel, as (time, field, area, values)."""

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.writes = []

    def write(self, function, register, values):
        super().write(function, register, values)
        for field, area in dict.fromkeys(self._places[register + offset] for offset in range(len(values))):
            if area and (field, area) not in self._unfinished:
                self.writes.append((asyncio.get_running_loop().time(), field, area, self.values(field, area)))

    def written(self, field="setpoint_umol", area=1):
        return [values for _, name, number, values in self.writes if (name, number) == (field, area)]


def simulator(hlp_map=BY_AREA, count=1, max_ppfd=(200, 50), delay=2.0, kind=Recorder):
    greenhouse = Greenhouse(Clock(), lambda _: 0.0)
    return kind(hlp_map, {number: Bay(greenhouse, max_ppfd) for number in range(1, count + 1)}, delay=delay)


@dataclass
class Rig:
    driver: HlpGateway
    device: Recorder
    wire: Wire
    line: Line

    @property
    def lamps(self):
        return self.device.areas[1]

    @property
    def report(self):
        return self.driver.report("bay-1")

    @property
    def details(self):
        return self.driver.status().readings["areas"]["bay-1"]

    @property
    def faults(self):
        return {fault.code for fault in self.report.faults}

    async def ask(self, levels, seconds):
        self.driver.ask("bay-1", levels)
        await asyncio.sleep(seconds)


@asynccontextmanager
async def rig(
    hlp_map=BY_AREA,
    count=1,
    max_ppfd=(200, 50),
    *,
    kind="tcp",
    interval=1.0,
    read_only=False,
    run=True,
    area=(),
    **keys,
):
    """It asserts at the end that the simulator saw no breach, and that the driver did not crash."""
    device = simulator(hlp_map, count, max_ppfd)
    wire = Wire(ModbusPeer({1: device}, "tcp" if kind == "tcp" else "rtu"))
    url = wire.open_pty() if kind == "pty" else f"{kind}://127.0.0.1:{await wire.listen()}"
    line = Line(Bus(url=url), Serial(19200, "none", 1))
    hookup = Hookup("north", line, Clock(), interval, read_only)
    driver = HlpGateway(hookup, gateway_keys(hlp_map, **keys), site_areas(count, max_ppfd, **dict(area)))
    task = asyncio.create_task(driver.run() if run else asyncio.Event().wait())
    try:
        yield Rig(driver, device, wire, line)
    finally:
        if task.done():
            task.result()
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
        line.close()
        wire.unplug()
    assert device.breaches == [], device.breaches
