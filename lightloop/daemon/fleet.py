"""All of a site's devices at work, each in its own task. A bug in one driver does not stop the others."""

import asyncio
from collections.abc import Collection, Mapping
from functools import partial

from lightloop.clock import Clock
from lightloop.config.site import Site
from lightloop.control.readings import LampReport, Levels, Light
from lightloop.daemon.senses import Sense
from lightloop.daemon.supervisor import Supervisor
from lightloop.devices.rig import Rig, put_out
from lightloop.status.snapshot import DeviceStatus

_FIRST_REPORT = 120.0  # seconds that a slow line may take to reach an area for the first time


class Fleet:
    def __init__(self, site: Site, clock: Clock, supervisor: Supervisor, *, dry_run: bool) -> None:
        self._site, self._clock, self._supervisor, self._dry_run = site, clock, supervisor, dry_run
        self._rig = Rig(site, clock, read_only=dry_run)
        self._gateway_of = {name: area.gateway for name, area in site.areas.items()}
        self._unheard = set(site.areas)
        self._started = 0.0
        self.senses = {name: Sense(name, site, clock) for name in site.sensors}

    def start(self) -> None:
        self._started = asyncio.get_running_loop().time()
        for name, sensor in self._rig.sensors.items():
            self._supervisor.keep_running(f"sensor/{name}", partial(self.senses[name].poll, sensor))
        for name, gateway in self._rig.gateways.items():
            self._supervisor.keep_running(f"gateway/{name}", gateway.run)

    def take_over(self, other: "Fleet") -> None:
        for name in self.senses.keys() & other.senses.keys():
            self.senses[name].take_over(other.senses[name])

    def all_tried(self) -> bool:
        """Every device on a bus has answered or failed once."""
        sensors = all(self.senses[name].online is not None for name in self._rig.sensors)
        unread = self._gateway_of.keys() - self.lamps(self.gateways())
        return sensors and not any(self._rig.gateways[self._gateway_of[area]].reads_back for area in unread)

    def lights(self) -> dict[str, Light]:
        return {name: light for name, sense in self.senses.items() if (light := sense.light())}

    def sensors(self) -> dict[str, DeviceStatus]:
        return {name: sense.status() for name, sense in self.senses.items()}

    def gateways(self) -> dict[str, DeviceStatus]:
        return {
            name: self._supervisor.attempt(f"gateway/{name}", gateway.status) or DeviceStatus(online=False)
            for name, gateway in self._rig.gateways.items()
        }

    def lamps(self, gateways: Mapping[str, DeviceStatus]) -> dict[str, LampReport | None]:
        """Without the areas that a working gateway has yet to reach for the first time."""
        patient = asyncio.get_running_loop().time() - self._started < _FIRST_REPORT
        reports = {}
        for area, name in self._gateway_of.items():
            source = f"gateway/{name}"
            report = self._supervisor.attempt(source, self._rig.gateways[name].report, area)
            report = report if self._supervisor.is_running(source) else None
            online = gateways[name].online
            if report or online is False or (online and not patient):
                self._unheard.discard(area)
            if area not in self._unheard:
                reports[area] = report
        return reports

    def ask(self, levels: Mapping[str, Levels]) -> None:
        for area, wanted in levels.items():
            if feedback := self._site.areas[area].feedback:
                self.senses[feedback.sensor].note_lamps(lit=any(wanted))
        for area, wanted in () if self._dry_run else levels.items():
            name = self._gateway_of[area]
            self._supervisor.attempt(f"gateway/{name}", self._rig.gateways[name].ask, area, wanted)

    async def renew_identities(self) -> None:
        for sense in self.senses.values():
            sense.identity_due = True

    async def close(self, switch_off: Collection[str]) -> dict[str, str]:
        """With the tasks stopped. Puts these areas' lamps out, and returns why that failed, by gateway."""
        self._rig.close()
        return {} if self._dry_run or not switch_off else await put_out(self._site, self._clock, switch_off)
