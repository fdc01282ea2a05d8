"""The installed `lightloop` command in its own process, on the real clock, against simulated devices in this one."""

import asyncio
import os
import sys
import time
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from lightloop.clock import Clock
from lightloop.simulation.greenhouse import Greenhouse
from lightloop.simulation.site import simulated_site
from tests.support.plant import SITE

COMMAND = str(Path(sys.executable).with_name("lightloop"))


class Result(NamedTuple):
    code: int
    output: str


@asynccontextmanager
async def process(*arguments, command=COMMAND, environment=None, cwd=None):
    child = await asyncio.create_subprocess_exec(
        command,
        *map(str, arguments),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
        env={**os.environ, **(environment or {})},
        cwd=cwd,
    )
    try:
        yield child
    finally:
        if child.returncode is None:
            child.kill()
        await child.wait()


async def finished(child, typed=""):
    async with asyncio.timeout(120):
        output, _ = await child.communicate(typed.encode())
    assert b"Traceback" not in output, output.decode()
    return Result(child.returncode, output.decode())


async def lightloop(*arguments, typed="", **options):
    async with process(*arguments, **options) as child:
        return await finished(child, typed)


def noon_longitude():
    return round(180 - time.time() % 86400 / 240, 2)


def photoperiod(start_hours, end_hours):
    """From and to this many hours from now."""
    start, end = (
        f"{datetime.fromtimestamp(time.time() + 3600 * each, UTC):%H:%M}" for each in (start_hours, end_hours)
    )
    return f'photoperiod: {{start: "{start}", end: "{end}"}}\n'


@asynccontextmanager
async def site_at_noon(folder, *, site=SITE, broker=None, dark=False):
    """A site on the equator where the sun is overhead now, under 100 W/m², that tops daylight up to 250."""
    site = site.replace(
        "52.0, longitude: 4.2, timezone: Europe/Amsterdam", f"0, longitude: {noon_longitude()}, timezone: UTC"
    )
    site = site.replace("interval: 10s", "interval: 0.2s").replace("settle: 30s", "settle: 0.5s")
    site = site.replace("{url: $socket}", "{url: $socket, baud: 19200}")
    site += f"mqtt: {{port: {broker.port}}}\n" if broker else ""
    (folder / "recipes").mkdir()
    hours = photoperiod(2, 10) if dark else photoperiod(-4, 4)
    (folder / "recipes" / "crop.yaml").write_text(f"strategy: constant\nppfd: 250\n{hours}")
    async with simulated_site(site, folder / "site.yaml", Greenhouse(Clock(), lambda _: 100.0)) as simulated:
        simulated.devices["north"].delay = 0.1
        yield simulated
        assert simulated.breaches() == []
