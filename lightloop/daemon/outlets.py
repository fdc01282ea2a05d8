"""Where each tick is told: the log, MQTT, the store and the status page. None of them can hold the tick up."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from lightloop.clock import Clock
from lightloop.config.site import Site
from lightloop.config.text import fold
from lightloop.control.faults import Fault
from lightloop.control.status import DayTotal
from lightloop.daemon.alarms import Alarms
from lightloop.daemon.desk import Desk
from lightloop.daemon.supervisor import Supervisor
from lightloop.status.snapshot import Snapshot
from lightloop.store.store import Store

if TYPE_CHECKING:
    from lightloop.mqtt.bridge import Bridge

log = logging.getLogger("lightloop")

_RETRY_LISTENING = 10.0  # seconds


class Outlets:
    def __init__(
        self, site: Site, clock: Clock, store: Store, alarms: Alarms, desk: Desk, announced: list[str]
    ) -> None:
        self._site, self._clock, self._store, self._alarms = site, clock, store, alarms
        self._supervisor = Supervisor(clock)
        self._announced, self._prices = announced, desk.feed.book
        self._started = False
        self._latest: Snapshot | None = None
        self._page_fault: Fault | None = None
        self.page_url: str | None = None
        self._bridge: Bridge | None = None
        if site.mqtt:
            from lightloop.mqtt import bridge

            self._bridge = bridge.Bridge(site, clock, desk, announced)

    @property
    def announced(self) -> list[str]:
        return self._bridge.announced if self._bridge else self._announced

    def start(self) -> None:
        if self._started:
            return
        self._started = True
        if self._bridge:
            self._supervisor.keep_running("MQTT", self._bridge.run)
        if self._site.web:
            self._supervisor.keep_running("the status page", self._serve_page)

    def report(
        self,
        snapshot: Snapshot,
        faults: Iterable[tuple[str, Fault]],
        state: Mapping[str, Any],
        days: Sequence[DayTotal],
    ) -> Snapshot:
        """Takes the faults that are not in the snapshot yet, by source, and returns it complete."""
        events = self._alarms.update([*faults, *self._faults(snapshot)], snapshot.time, self._clock.monotonic())
        self._latest = snapshot = self._with_alarms(snapshot)
        self._supervisor.attempt("the store", self._store.save, state, snapshot, days)
        if self._bridge:
            for event in events:
                self._bridge.event(event)
            self._bridge.publish(snapshot)
        for day in days:
            log.info("area/%s: %s ended with a DLI of %.2f (target %s)", day.area, day.date, day.dli, day.dli_target)
        return snapshot

    async def close(self, state: Mapping[str, Any]) -> None:
        """Tells what the stop itself has raised, and saves the last state."""
        events = self._alarms.flush(self._clock.now(), self._clock.monotonic())
        if self._bridge:
            for event in events:
                self._bridge.event(event)
        if self._latest:
            self._store.save(state, self._latest, [])
        await self._supervisor.stop()

    def _faults(self, snapshot: Snapshot) -> Iterator[tuple[str, Fault]]:
        yield from self._supervisor.faults()
        own = (*(self._bridge.faults if self._bridge else ()), self._page_fault)
        yield from (("site", fault) for fault in own if fault)
        yield from ((f"area/{name}", fault) for name, area in snapshot.areas.items() for fault in area.faults)
        for kind, devices in (("sensor", snapshot.sensors), ("gateway", snapshot.gateways)):
            yield from ((f"{kind}/{name}", fault) for name, device in devices.items() for fault in device.faults)

    def _with_alarms(self, snapshot: Snapshot) -> Snapshot:
        """An area's state also shows what is wrong with its recipe and its sensors, though each is one alarm."""
        alarms = self._alarms.standing()
        by_source = defaultdict(list)
        for alarm in alarms:
            kind, _, name = alarm.source.partition("/")
            prefix = f"Sensor {name}: " if kind == "sensor" else ""
            by_source[alarm.source].append(replace(alarm.fault, message=prefix + alarm.fault.message))
        for name, status in snapshot.areas.items() if by_source.keys() - {"site"} else ():
            area = self._site.areas[name]
            sensors = [
                *(area.daylight.sensor if area.daylight else ()),
                *([area.feedback.sensor] if area.feedback else ()),
            ]
            sources = [f"area/{name}", f"recipe/{fold(status.recipe)}", *(f"sensor/{sensor}" for sensor in sensors)]
            status.faults = tuple(fault for source in sources for fault in by_source.get(source, ()))
        return replace(snapshot, alarms=alarms)

    async def _serve_page(self) -> None:
        from lightloop.web.server import StatusPage

        def latest() -> Snapshot | None:
            page.currency = self._prices.currency  # a message or a file may be the first to name it
            return self._latest

        page = StatusPage(self._site, self._clock, self._store, latest)
        try:
            while not self.page_url:
                try:
                    self.page_url, self._page_fault = await page.start(), None
                except OSError as error:
                    message = f"The status page cannot listen ({error.strerror or error}). Control goes on."
                    self._page_fault = Fault("web", message, "warning")
                    await asyncio.sleep(_RETRY_LISTENING)
            log.info("The status page is at %s", self.page_url)
            await asyncio.Future()
        finally:
            await page.stop()
