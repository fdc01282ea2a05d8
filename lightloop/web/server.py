"""Serves the status page. It only reads: the latest tick, and the store.

Whether ticks are fresh goes by the event loop's time alone. The daemon's clock may be stepped, or be a demo's,
fast and in another year, and the browser's clock is never asked.
"""

import asyncio
from collections.abc import Callable

from aiohttp import web

from lightloop.clock import Clock
from lightloop.config.site import Site, Web
from lightloop.status.snapshot import Snapshot
from lightloop.store.store import Store
from lightloop.web import page

LEAST_PATIENCE = 5.0  # seconds without a tick that never count as stale, however fast the ticks
_MISSED_TICKS = 3
_QUICKEST_REFRESH, _SLOWEST_REFRESH = 2.0, 10.0
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


class StatusPage:
    def __init__(self, site: Site, clock: Clock, store: Store, latest: Callable[[], Snapshot | None]) -> None:
        self.site = site  # may be replaced on a reload; the address stays until the next start
        self.currency = (site.prices and site.prices.stated.currency) or ""  # to be set if only the prices name it
        self._clock, self._store, self._latest = clock, store, latest
        self._snapshot: Snapshot | None = None
        self._seen = 0.0
        self._drawing = asyncio.Lock()  # one page at a time, so that many browsers cost no more memory than one
        self._watcher: asyncio.Task[None] | None = None
        app = web.Application()
        app.add_routes([web.get("/", self._page), web.get("/healthz", self._health)])
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.25)

    async def start(self) -> str:
        """The page's URL. Raises OSError if it cannot listen."""
        address = self.site.web or Web()
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, address.host, address.port).start()
        except (OSError, UnicodeError) as error:  # the latter for a host that is no host name
            await self._runner.cleanup()
            raise error if isinstance(error, OSError) else OSError(f"{address.host!r} is not an address") from None
        self._watcher = asyncio.create_task(self._watch(), name="status page")
        host, port = self._runner.addresses[0][:2]
        return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"

    async def stop(self) -> None:
        watcher, self._watcher = self._watcher, None
        if watcher:
            watcher.cancel()
            await self._runner.cleanup()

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

    async def _health(self, request: web.Request) -> web.Response:
        if self._look():
            return web.Response(text="ok\n", headers=_HEADERS)
        return web.Response(status=503, text="stale\n" if self._snapshot else "starting\n", headers=_HEADERS)

    async def _page(self, request: web.Request) -> web.Response:
        query = request.query
        find, number = query.get("find", "").strip(), query.get("page", "")[:6]
        opened = set(query.getall("open")) if "open" in query else None
        async with self._drawing:
            if not request.transport:  # it gave up while it waited
                return web.Response(status=503)
            html = await self._draw(find, int(number) if number.isdecimal() else 1, opened)
        body = html.encode(errors="replace")  # a file's name need not be Unicode
        return web.Response(body=body, content_type="text/html", charset="utf-8", headers=_HEADERS)

    async def _draw(self, find: str, number: int, opened: set[str] | None) -> str:
        fresh, snapshot = self._look(), self._snapshot
        selection = page.select(snapshot, find, number, opened)
        past = await self._store.past(selection.opened, page.RECENT_DAYS) if selection.opened else {}
        refresh = min(max(self._interval, _QUICKEST_REFRESH), _SLOWEST_REFRESH)
        return await asyncio.to_thread(
            page.render_page, self.site, snapshot, selection, past, currency=self.currency, fresh=fresh, refresh=refresh
        )
