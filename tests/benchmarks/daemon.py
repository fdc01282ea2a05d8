"""The whole daemon: python -m tests.benchmarks.daemon [small] [large] [month]

`small` and `large` run the installed command with the planner, a broker, the store and the status page, at a 10 s
tick, under a sky that changes enough at every tick to move every setpoint. The simulators are in this process.
"""

import asyncio
import gc
import itertools
import logging
import os
import re
import sys
import tempfile
import time
import urllib.request
from pathlib import Path
from unittest.mock import patch

from lightloop.clock import Clock
from lightloop.daemon import recipes
from lightloop.simulation.broker import free_port
from lightloop.simulation.demo.scene import Weather
from lightloop.simulation.greenhouse import Greenhouse
from lightloop.simulation.site import simulated_site
from tests.support.broker import Broker, until
from tests.support.installed import noon_longitude, photoperiod, process
from tests.support.plant import SITE, plant
from tests.support.virtual_time import run_virtually

MEASURED = 120  # seconds
CHANNELS = ", ".join(f"{{name: c{number}, max_ppfd: 100}}" for number in range(8))


def site_text(areas, broker, web):
    gateways = range((areas + 99) // 100)
    return "\n".join(
        [
            f"site: {{latitude: 0, longitude: {noon_longitude()}, timezone: UTC, power_limit_kw: 900000}}",
            f"mqtt: {{port: {broker}}}\nweb: {{port: {web}}}\nprices: {{fixed_per_kwh: 0.1}}",
            "sensors: {sky: {type: hukx, bus: roof, map: hukx-simulator}}",
            "buses:\n  roof: {url: $tcp}",
            *(f"  b{n}: {{url: $tcp}}" for n in gateways),
            "gateways:",
            *(f"  g{n}: {{type: hlp, bus: b{n}, map: hlp-simulator}}" for n in gateways),
            "areas:",
            *(
                f"  a{n}: {{recipe: crop, gateway: g{n // 100}, control_area: {n % 100 + 1}, floor_area_m2: 100, "
                f"efficacy: 3, daylight: {{sensor: sky, transmission: 0.7}}, channels: [{CHANNELS}]}}"
                for n in range(areas)
            ),
        ]
    )


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(pid, field):
    return int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6


def note_writes(gateway, times):
    write = gateway.write

    def noting(*request):
        times.append(time.monotonic())
        write(*request)

    gateway.write = noting


async def measure(folder, areas):
    (folder / "recipes").mkdir()
    (folder / "recipes" / "crop.yaml").write_text("dli: 22\n" + photoperiod(-1, 12))
    greenhouse, web = Greenhouse(Clock(), lambda when: 100 + 30 * (when // 10 % 2)), free_port()
    async with (
        Broker() as broker,
        simulated_site(site_text(areas, broker.port, web), folder / "site.yaml", greenhouse) as site,
        process("run", site.site.path) as daemon,
    ):
        writes = []
        for name, keys in site.site.gateways.items():
            site.wires[keys.bus].latency = 0.005
            note_writes(site.devices[name], writes)
        await until(lambda: all(any(bay.levels()) for bay in site.bays.values()), timeout=120)
        await asyncio.sleep(20)
        await asyncio.to_thread(lambda: urllib.request.urlopen(f"http://127.0.0.1:{web}/").read())
        cpu, started = cpu_seconds(daemon.pid), time.monotonic()
        await asyncio.sleep(MEASURED)
        share = (cpu_seconds(daemon.pid) - cpu) / MEASURED
        rounds = [writes[0], *(after for before, after in itertools.pairwise(writes) if after - before > 2), 1e18]
        spans = [max(t for t in writes if t < end) - start for start, end in itertools.pairwise(rounds)][:-1]
        changing = sum(when > started for when in writes) / (2 * areas * MEASURED / 10)
        print(
            f"{areas} areas: {share:.1%} of a core, {megabytes(daemon.pid, 'VmHWM'):.0f} MB at most; "
            f"{changing:.0%} of setpoints changed each tick, all within {max(spans):.1f} s; "
            f"{len(site.breaches())} breaches"
        )


async def month(folder):
    """On virtual time, at a one-minute tick, with the simulators in the same process."""
    recipe = 'dli: 15\nphotoperiod: {start: "04:00", end: "22:00"}'
    async with plant(folder, "2026-02-01 00:00", site=SITE.replace("10s", "1m"), recipe=recipe) as site:
        site.simulated.greenhouse.weather = Weather()
        for day in range(1, 31):
            await site.run(86400)
            if day % 5 == 0:
                gc.collect()
                print(f"day {day}: {megabytes('self', 'VmRSS'):.1f} MB, {len(gc.get_objects())} objects")


def main():
    logging.disable()
    for case in sys.argv[1:] or ["small", "large", "month"]:
        with tempfile.TemporaryDirectory() as folder:
            if case == "month":
                with patch.object(recipes, "POLL", 60):
                    run_virtually(month(Path(folder)))
            else:
                asyncio.run(measure(Path(folder), {"small": 4, "large": 1000}[case]))


if __name__ == "__main__":
    main()
