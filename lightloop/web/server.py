"""Serves the status page. It only reads: the latest tick, and the store.

Whether ticks are fresh goes by the event loop's time alone. The daemon's clock may be stepped, or be a demo's,
fast and in another year, and the browser's clock is never asked.
"""

import asyncio
from collections.abc import Callable
from http import HTTPStatus

from lightloop.clock import Clock
from lightloop.config.site import Site, Web
from lightloop.status.snapshot import Snapshot
from lightloop.store.store import Store
from lightloop.web import page
from lightloop.web.http import HttpServer, Query, Response

LEAST_PATIENCE = 5.0  # seconds without a tick that never count as stale, however fast the ticks
_MISSED_TICKS = 3
_QUICKEST_REFRESH, _SLOWEST_REFRESH = 2.0, 10.0


class StatusPage:
    def __init__(self, site: Site, clock: Clock, store: Store, latest: Callable[[], Snapshot | None]) -> None:
        self.site = site  # may be replaced on a reload; the address stays until the next start
        self.currency = (site.prices and site.prices.stated.currency) or ""  # to be set if only the prices name it
        self._clock, self._store, self._latest = clock, store, latest
        self._snapshot: Snapshot | None = None
        self._seen = 0.0
        self._drawing = asyncio.Lock()  # one page at a time, so that many browsers cost no more memory than one
        self._watcher: asyncio.Task[None] | None = None
        self._server = HttpServer({"/": self._page, "/healthz": self._health})

    async def start(self) -> str:
        """The page's URL. Raises OSError if it cannot listen, and may then be called again."""
        address = self.site.web or Web()
        url = await self._server.start(address.host, address.port)
        self._watcher = asyncio.create_task(self._watch(), name="status page")
        return url

    async def stop(self) -> None:
        if self._watcher:
            self._watcher.cancel()
        await self._server.stop()

    @property
    def _interval(self) -> float:
        return self._clock.loop_seconds(self.site.control.interval)

    async def _watch(self) -> None:
        """Notes when ticks come also while nobody looks, or the last one before a halt would seem new."""
        while True:
            self._look()
            await asyncio.sleep(max(self._interval, LEAST_PATIENCE / _MISSED_TICKS))

    def _look(self) -> bool:
        """Takes the latest tick, and tells whether it is fresh."""
        now, latest = asyncio.get_running_loop().time(), self._latest()
        if latest is not self._snapshot:
            self._snapshot, self._seen = latest, now
        return latest is not None and now - self._seen <= max(_MISSED_TICKS * self._interval, LEAST_PATIENCE)

    async def _health(self, query: Query) -> Response:
        if self._look():
            return Response(HTTPStatus.OK, "ok\n")
        return Response(HTTPStatus.SERVICE_UNAVAILABLE, "stale\n" if self._snapshot else "starting\n")

    async def _page(self, query: Query) -> Response:
        find, number = query.get("find", [""])[0].strip(), query.get("page", [""])[0][:6]
        opened = set(query["open"]) if "open" in query else None
        async with self._drawing:
            html = await self._draw(find, int(number) if number.isdecimal() else 1, opened)
        return Response(HTTPStatus.OK, html, "text/html")

    async def _draw(self, find: str, number: int, opened: set[str] | None) -> str:
        fresh, snapshot = self._look(), self._snapshot
        selection = page.select(snapshot, find, number, opened)
        past = await self._store.past(selection.opened, page.RECENT_DAYS) if selection.opened else {}
        refresh = min(max(self._interval, _QUICKEST_REFRESH), _SLOWEST_REFRESH)
        return await asyncio.to_thread(
            page.render_page, self.site, snapshot, selection, past, currency=self.currency, fresh=fresh, refresh=refresh
        )
