"""What the store and the status page cost. Run as `python -m tests.benchmarks.store_and_page`."""

import asyncio
import random
import tempfile
import time
from pathlib import Path
from statistics import median

import aiohttp

from lightloop.clock import Clock
from lightloop.config.site import load_site
from lightloop.store.store import Store
from lightloop.web.server import StatusPage
from tests.support.snapshots import DAWN, snapshot, write_site

TICKS = 60
REPLAYED_DAYS = 4  # more than the history holds of 1,000 areas


def tick(areas, when):
    """Every area changes, in its figures and in some 600 bytes of state."""
    state = {f"area/{area}": {f"figure_{n}": random.random() for n in range(20)} for area in areas}
    figures = {key: 100 * random.random() for key in ("daylight_ppfd", "lamp_ppfd", "dli", "dli_lamps", "power_w")}
    return state, snapshot(when, areas, **figures), []


def bytes_written():
    return int(Path("/proc/self/io").read_text().split("wchar:")[1].split()[0])


async def cpu_ms(work):
    began = time.process_time()
    await work
    return 1000 * (time.process_time() - began)


async def measure(count, folder):
    areas = [f"bay-{n}" for n in range(count)]
    store = Store(folder / "state", Clock())
    await store.open()
    for when in range(-REPLAYED_DAYS * 86400 + 43200, 43200, 900):
        store.save({}, tick(areas, DAWN + when)[1], [])
        await store.flush()
    await store.prune()

    on_loop, in_thread, before = [], [], bytes_written()
    for n in range(TICKS):
        latest = tick(areas, DAWN + 43200 + 10 * n)
        began = time.thread_time()
        store.save(*latest)
        on_loop.append(1000 * (time.thread_time() - began))
        in_thread.append(await cpu_ms(store.flush()))
    written = (bytes_written() - before) / TICKS
    backup = await cpu_ms(store.backup())

    page = StatusPage(load_site(write_site(folder)), Clock(), store, lambda: latest[1])
    url = await page.start()
    async with aiohttp.ClientSession() as session:

        async def fetch():
            async with session.get(url) as response:
                return await response.read()

        size = len(await fetch())
        drawing = median([await cpu_ms(fetch()) for _ in range(9)])
    await page.stop()
    await store.close()
    print(
        f"{count:5} areas: tick {median(on_loop):.2f} ms on the loop + {median(in_thread):.1f} ms in the thread, "
        f"{written / 1e3:.0f} kB written; file {(folder / 'state' / 'lightloop.db').stat().st_size / 1e6:.1f} MB, "
        f"backup {backup:.0f} ms; page {drawing:.0f} ms, {size / 1e3:.0f} kB"
    )


if __name__ == "__main__":
    random.seed(1)
    for count in (4, 100, 1000):
        with tempfile.TemporaryDirectory() as folder:
            asyncio.run(measure(count, Path(folder)))
