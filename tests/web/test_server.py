import asyncio
import socket
from dataclasses import replace
from urllib.parse import urlsplit

import aiohttp
import pytest
from playwright.async_api import expect

from lightloop.config.site import load_site
from lightloop.control.faults import Fault
from lightloop.simulation.clock import SimulatedClock
from lightloop.status.snapshot import Alarm, DeviceStatus
from lightloop.web import server
from lightloop.web.server import StatusPage
from tests.support.snapshots import DAWN, day_total, snapshot, write_site
from tests.support.virtual_time import virtual_time

MARKUP = '"><img src=x onerror=alert(1)>&amp;{{7*7}}'
expect.set_options(timeout=30_000)


async def fetch(url, method="GET"):
    async with aiohttp.request(method, url) as response:
        return response.status, await response.text()


def bays(count):
    return [f"bay-{n}" for n in range(1, count + 1)]


@virtual_time
async def test_health_follows_the_ticks_and_not_the_time_of_day(tmp_path):
    ticks, clock = [None], SimulatedClock(DAWN)
    page = StatusPage(load_site(write_site(tmp_path)), clock, None, lambda: ticks[-1])
    url = await page.start() + "healthz"
    assert await fetch(url) == (503, "starting\n")
    ticks.append(snapshot())
    clock.step(-86400)
    await asyncio.sleep(25)
    assert await fetch(url) == (200, "ok\n")
    ticks.append(snapshot())  # the last before a halt, and nobody is looking
    await asyncio.sleep(41)
    assert await fetch(url) == (503, "stale\n")
    ticks.append(snapshot())
    assert await fetch(url) == (200, "ok\n")
    await page.stop()


async def test_it_answers_before_the_first_tick_and_only_to_reading(served):
    assert "waiting for the first readings" in (await fetch(served.url))[1]
    assert [(await fetch(served.url, method))[0] for method in ("POST", "PUT", "DELETE")] == [405] * 3
    assert (await fetch(served.url + "site.yaml"))[0] == 404


async def test_a_port_that_is_taken_is_an_oserror_and_can_be_tried_again(served, tmp_path):
    path = write_site(tmp_path)
    path.write_text(path.read_text().replace("port: 0", f"port: {urlsplit(served.url).port}"))
    second = StatusPage(load_site(path), SimulatedClock(DAWN), served.store, lambda: None)
    with pytest.raises(OSError, match="in use"):
        await second.start()
    await served.page.stop()
    assert await fetch(await second.start() + "healthz") == (503, "starting\n")
    await second.stop()


async def test_what_is_unknown_is_not_shown_as_zero(served):
    unknown = ("daylight_ppfd", "lamp_ppfd", "dli_target", "dli_expected", "power_w", "energy_today_kwh", "cost_today")
    await served.tick(snapshot(price=None, channels={"red": None, "blue": None}, **dict.fromkeys(unknown)))
    _, html = await fetch(served.url)
    assert "<dt>Lamps</dt><dd><b>–</b>" in html and "of 1 area, 1 unknown" in html
    assert not any(word in html for word in ("None", "nan", "<dt>Power", "<dt>Cost"))


async def test_a_thousand_areas_in_trouble_still_make_a_small_page(served):
    alarms = tuple(Alarm(f"area/{bay}", Fault("dead", "The lamps give no light."), DAWN) for bay in bays(1000))
    await served.tick(replace(snapshot(areas=bays(1000)), alarms=alarms))
    _, html = await fetch(served.url + "?page=99" + "".join(f"&open={bay}" for bay in bays(1000)[900:]))
    assert (html.count('class="area card"'), html.count("<b>Today</b>")) == (100, 24)
    assert "<h3>bay-1000</h3>" in html and "995 more faults" in html
    assert len(html) < 300_000
    for query, areas in [("find=BAY-99", 11), ("find=bay-99", 1), ("find=kale", 0), ("page=x", 100)]:
        assert (await fetch(f"{served.url}?{query}"))[1].count('class="area card"') == areas


async def test_a_browser_that_never_reads_holds_up_neither_others_nor_the_stop(served):
    await served.tick(snapshot(areas=bays(100)))
    with socket.socket() as slow:
        slow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        slow.connect(("127.0.0.1", urlsplit(served.url).port))
        slow.sendall(b"GET / HTTP/1.1\r\nHost: x\r\n\r\n")
        async with asyncio.timeout(30):
            assert (await fetch(served.url))[0] == 200
            await served.page.stop()


async def test_in_a_browser_it_shows_the_site_and_names_stay_text(served, tab):
    fault = Fault("offline", MARKUP, "critical")
    figures = {"recipe": MARKUP, "stage": MARKUP, "reason": MARKUP, "channels": {MARKUP: 1.0, "blue": 2.0}}
    await served.tick(snapshot(areas=[MARKUP], **figures), [day_total(area=MARKUP)])
    await served.tick(
        replace(
            snapshot(DAWN + 900, [MARKUP], faults=(fault,), **figures),
            alarms=(Alarm(f"area/{MARKUP}", fault, DAWN),),
            sensors={"sky": DeviceStatus(True, {"irradiance": 312.4, MARKUP: 1.0})},
            gateways={MARKUP: DeviceStatus(False)},
        )
    )
    await tab.goto(served.url)
    await tab.click("#faults a")
    await expect(tab.locator("h3")).to_have_text(MARKUP)
    await expect(tab.locator("h1")).to_have_text("<b>West</b>land")
    text = await tab.inner_text("body")
    for shown in ("DLI 8.5 of 17.0 mol/m²", "46.9 kW", "52.00 DKK", "irradiance 312 W/m²", "1 of 2 online", "04:15"):
        assert shown in text
    assert text.index("Critical") < text.index("Areas") < text.index("offline")
    assert (await tab.locator("img").count(), await tab.locator(".chart").count()) == (0, 3)
    assert await tab.evaluate("document.documentElement.scrollWidth") == 360


async def test_in_a_browser_it_refreshes_in_place_and_warns_when_stale(served, tab, monkeypatch):
    monkeypatch.setattr(server, "_SLOWEST_REFRESH", 0.2)
    await served.tick(snapshot(areas=bays(100)))
    await tab.goto(served.url)
    await tab.fill("input", "half typed")
    await tab.click("#area-bay-60 summary")
    await expect(tab.locator("#area-bay-60 .chart").first).to_be_visible()
    scrolled = await tab.evaluate("scrollY")
    await served.tick(snapshot(DAWN + 10, bays(100), dli=9.9))
    await expect(tab.locator("#area-bay-60 summary")).to_contain_text("9.9 of 17.0")
    assert await tab.evaluate("scrollY") == scrolled > 1000
    assert (await tab.locator(".area[open]").count(), await tab.input_value("input")) == (1, "half typed")

    warning = tab.get_by_role("alert")
    await expect(warning).to_have_count(0)
    with monkeypatch.context() as patch:
        patch.setattr(server, "_MISSED_TICKS", 1e-6)
        patch.setattr(server, "LEAST_PATIENCE", 1e-5)
        await expect(warning).to_contain_text("stale: the control loop has stopped")
    await served.tick(snapshot(DAWN + 60, bays(100)))
    await expect(warning).to_have_count(0)
    await served.page.stop()
    await expect(warning).to_contain_text("lightloop does not answer. What you see is from Thu 15 Jan 2026, 04:01")
    await expect(warning).to_be_in_viewport()
