import asyncio
import shutil
from dataclasses import dataclass

import pytest
from playwright.async_api import async_playwright

from lightloop.clock import Clock
from lightloop.config.site import load_site
from lightloop.status.snapshot import Snapshot
from lightloop.store.store import Store
from lightloop.web.server import StatusPage
from tests.support.snapshots import write_site


@dataclass
class Served:
    """A status page, with the test in the daemon's place."""

    store: Store
    page: StatusPage = None
    url: str = ""
    latest: Snapshot | None = None

    async def tick(self, snapshot, days=()):
        self.latest = snapshot
        self.store.save({}, snapshot, days)
        await self.store.flush()


@pytest.fixture
async def served(tmp_path):
    site = load_site(write_site(tmp_path, name="'<b>West</b>land'", extra="prices: {unit: DKK/kWh, fixed_per_kwh: 1}"))
    served = Served(Store(None, Clock()))
    served.page = StatusPage(site, Clock(), served.store, lambda: served.latest)
    served.url = await served.page.start()
    yield served
    await asyncio.gather(served.page.stop(), served.store.close())


@pytest.fixture
async def tab():
    """A phone's browser tab. An error in a script fails the test, and so does a request to another host."""
    executable = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not executable:
        pytest.skip("there is no Chromium on PATH")
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=executable, args=offline)
        tab = await browser.new_page(viewport={"width": 360, "height": 740})
        errors, urls = [], []
        tab.on("pageerror", lambda error: errors.append(error))
        tab.on("request", lambda request: urls.append(request.url))
        yield tab
        await browser.close()
    assert errors == []
    assert [url for url in urls if not url.startswith(("http://127.0.0.1:", "file:"))] == []
