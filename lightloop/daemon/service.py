"""The life of the process: start, reload and stop, around one Daemon for each version of the site."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from typing import Any

from lightloop.clock import Clock
from lightloop.config.problems import ConfigError
from lightloop.config.site import Site, load_site
from lightloop.control.faults import Fault
from lightloop.daemon import notices, systemd
from lightloop.daemon.alarms import Alarms
from lightloop.daemon.daemon import Daemon
from lightloop.status.snapshot import Snapshot
from lightloop.store.store import Store

log = logging.getLogger("lightloop")


class Service:
    def __init__(
        self,
        site: Site,
        clock: Clock,
        store: Store,
        *,
        dry_run: bool = False,
        started: Callable[[Site], None] = lambda site: None,
        ticked: Callable[[Snapshot], None] = lambda snapshot: None,
    ) -> None:
        """`started` is told of each version of the site, and `ticked` of each tick."""
        self._site, self._clock, self._store, self._dry_run = site, clock, store, dry_run
        self._started, self._ticked = started, ticked
        self._alarms = Alarms()
        self._called = asyncio.Event()
        self._stopping = False
        self.daemon: Daemon | None = None

    def stop(self) -> None:
        self._stopping = True
        self._called.set()

    def reload(self) -> None:
        self._called.set()

    async def run(self, saved: Mapping[str, Any]) -> bool:
        """Until stopped. Tells whether the lamps were left as the site wants. Raises ConfigError at the start."""
        daemon = self.daemon = self._daemon(self._site, saved)
        self._note_time_away(saved)
        while successor := await self._serve(daemon):
            await daemon.stop(_rewired(daemon.site, successor.site))
            successor.take_over(daemon)
            daemon = self.daemon = successor
        systemd.notify("STOPPING=1")
        return await daemon.stop(daemon.site.areas if daemon.site.control.on_stop == "off" else ())

    async def _serve(self, daemon: Daemon) -> Daemon | None:
        """Has the daemon tick until a stop, or until a reload gives its successor."""
        site = daemon.site
        log.info("Controlling %d area(s) of %s%s", len(site.areas), site.site.name, " (dry run)" * self._dry_run)
        try:
            async with asyncio.TaskGroup() as tasks:
                ticking = tasks.create_task(daemon.run(self._after_tick), name="tick")
                systemd.notify("READY=1")
                self._started(site)
                successor = await self._successor(daemon)
                ticking.cancel()
        except BaseException:
            # Nobody asked for this stop. The lamps stay as they are, for systemd to start the daemon again.
            await daemon.stop(switch_off=())
            raise
        return successor

    def _daemon(self, site: Site, saved: Mapping[str, Any]) -> Daemon:
        return Daemon(site, self._clock, self._store, self._alarms, saved, dry_run=self._dry_run)

    async def _successor(self, running: Daemon) -> Daemon | None:
        """Waits for a stop, or for a reload that gives a sound site. A broken one leaves this one running."""
        while True:
            await self._called.wait()
            if self._stopping:
                return None
            self._called.clear()
            systemd.notify_reloading()
            try:
                successor = self._daemon(await asyncio.to_thread(load_site, self._site.path), running.saved())
            except ConfigError as error:
                problems = " ".join(map(str, error.problems[:3]))
                self._alarms.hold("site_file", Fault("site_file", f"{problems} The site runs on as it was."))
                systemd.notify("READY=1")
            else:
                self._alarms.hold("site_file", None)
                return successor

    def _note_time_away(self, saved: Mapping[str, Any]) -> None:
        seen = [
            state.get("seen") for key, state in saved.items() if key.startswith("area/") and isinstance(state, dict)
        ]
        last = max((when for when in seen if isinstance(when, float)), default=None)
        fault = notices.gap(self._site.place, last) if last else notices.FIRST_START
        self._alarms.notice("site", fault, self._clock.monotonic())

    def _after_tick(self, snapshot: Snapshot) -> None:
        lit = sum(bool(area.lamp_ppfd) for area in snapshot.areas.values())
        worst = f"; {snapshot.alarms[0].source}: {snapshot.alarms[0].fault.message}" if snapshot.alarms else ""
        status = f"{lit} of {len(snapshot.areas)} area(s) lit, {len(snapshot.alarms)} fault(s){worst}"
        systemd.notify("WATCHDOG=1", f"STATUS={status}")
        self._ticked(snapshot)


def _rewired(old: Site, new: Site) -> list[str]:
    """The areas whose lamps the new site may no longer reach. Left alone, they would burn through every night."""

    def outputs(site: Site, name: str) -> object:
        if not (area := site.areas.get(name)):
            return None
        wiring = site.gateways[area.gateway].wiring
        channels = [(each.module, each.circuit, each.controller, each.load) for each in area.channels]
        return site.buses[wiring.bus].url, wiring.address, area.control_area, channels

    return [name for name in old.areas if outputs(old, name) != outputs(new, name)]
