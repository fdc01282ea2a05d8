"""The real daemon with a simulated pyranometer and HLP gateway, at noon under a steady sky.

Daylight at the crop is 100 W/m² × 2 µmol/J × 0.5 = 100 µmol/m²/s. Lettuce tops that up to 250, and basil to 180.
"""

import signal
import sys
from datetime import UTC, datetime, timedelta

import yaml

from lightloop.clock import Clock
from lightloop.config.site import load_site
from lightloop.simulation.devices.hlp import SimulatedHlp
from lightloop.simulation.devices.hukx import SimulatedHukx
from lightloop.simulation.devices.modbus import ModbusPeer
from lightloop.simulation.devices.wire import Wire
from lightloop.simulation.greenhouse import Bay, Greenhouse
from tests.integration.programs import Program
from tests.support.broker import free_port, until

ODD_AREA = 'Kas "Zuid" {{ é }}'


class Nursery(Program):
    def __init__(self, folder, mqtt_port):
        super().__init__(folder, sys.executable, "-m", "lightloop", "run", folder / "site.yaml")
        self._ports = {"roof": free_port(), "lighting": free_port()}
        now = datetime.now(UTC)
        self.site = {
            "site": {"name": "Westland", "latitude": 0, "longitude": 172 - 15 * now.hour, "timezone": "UTC"},
            "control": {"interval": "0.5s"},
            "mqtt": {"port": mqtt_port},
            "buses": {name: {"url": f"tcp://127.0.0.1:{port}"} for name, port in self._ports.items()},
            "sensors": {"sky": {"type": "hukx", "bus": "roof", "map": "hukx-simulator"}},
            "gateways": {"north": {"type": "hlp", "bus": "lighting", "map": "hlp-simulator"}},
            "areas": {"bay-1": _area(1, "red"), ODD_AREA: _area(2, 'it\'s "red" }} \\')},
        }
        self._save("site.yaml", self.site)
        (folder / "recipes").mkdir()
        photoperiod = {"start": f"{now - timedelta(hours=2):%H:%M}", "hours": 8}
        for name, ppfd in (("lettuce", 250), ("basil", 180)):
            self._save(f"recipes/{name}.yaml", {"strategy": "constant", "ppfd": ppfd, "photoperiod": photoperiod})
        self._save("recipes/tomato.yaml", {"dli": 20, "photoperiod": photoperiod})

    async def start(self):
        await super().start()
        await self.ready(lambda: any(self._bays[1].levels()))

    async def __aenter__(self):
        site, greenhouse = load_site(self.folder / "site.yaml"), Greenhouse(Clock(), lambda _: 100.0)
        self._bays = {number: Bay(greenhouse, (200, 50), transmission=0.5) for number in (1, 2)}
        self.roof = Wire(ModbusPeer({1: SimulatedHukx(site.sensors["sky"].map, greenhouse)}, "tcp"))
        self.lighting = Wire(ModbusPeer({1: SimulatedHlp(site.gateways["north"].map, self._bays, delay=0)}, "tcp"))
        await self.roof.listen(self._ports["roof"])
        await self.lighting.listen(self._ports["lighting"])
        return await super().__aenter__()

    async def __aexit__(self, *_):
        await self.stop()
        self.roof.unplug()
        self.lighting.unplug()
        assert "Traceback" not in self.log

    async def lamps_reach(self, ppfd, control_area=1):
        await until(lambda: abs(sum(self._bays[control_area].levels()) - ppfd) < 0.5)

    def reload(self):
        self._save("site.yaml", self.site)
        self.process.send_signal(signal.SIGHUP)

    def _save(self, name, content):
        (self.folder / name).write_text(yaml.safe_dump(content), encoding="utf-8")


def _area(number, first_channel):
    return {
        "recipe": "lettuce",
        "gateway": "north",
        "control_area": number,
        "floor_area_m2": 1000,
        "efficacy": 3.2,
        "daylight": {"sensor": "sky", "transmission": 0.5, "umol_per_joule": 2},
        "channels": [{"name": first_channel, "max_ppfd": 200}, {"name": "blue", "max_ppfd": 50}],
    }
