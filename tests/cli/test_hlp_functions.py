import asyncio
import re
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from lightloop.cli.functions import hlp
from lightloop.cli.functions.bench import Bench
from lightloop.config.devices.hlp_map import load_hlp_map, shipped_hlp_maps
from lightloop.config.site import load_site
from lightloop.simulation.devices.modbus import ModbusPeer
from lightloop.simulation.devices.wire import Wire
from tests.support.hlp import simulator

GENERAL = """general:
  version: {address: 0}
  baud: {address: 21, type: u32, writable: true}
  offset: {address: 50, type: i16, scale: 0.1, writable: true}"""
SITE = """
site: {latitude: 52, longitude: 4, timezone: UTC}
buses:
  lighting: {url: "tcp://127.0.0.1:%d", timeout: 10s}
gateways:
  north: {type: hlp, bus: lighting, map: map.yaml}
areas:
  bay:
    recipe: basil
    gateway: north
    control_area: 2
    channels: [{name: red, max_ppfd: 200, power_on: 0}, {name: blue, max_ppfd: 50, power_on: last}]
"""


@pytest.fixture
async def bench(tmp_path):
    (tmp_path / "map.yaml").write_text(shipped_hlp_maps()["hlp-simulator"].read_text().replace("general:", GENERAL))
    device = simulator(load_hlp_map(tmp_path / "map.yaml"), count=2, delay=0)
    wire = Wire(ModbusPeer({1: device}, "tcp"))
    (tmp_path / "site.yaml").write_text(SITE % await wire.listen())
    on_bench = Bench(load_site(tmp_path / "site.yaml"), "north", raw=False, yes=False)

    async def call(command, answer="y", code=0):
        options = {"obj": on_bench, "input": answer + "\n", "catch_exceptions": False}
        result = await asyncio.to_thread(CliRunner().invoke, hlp.app, command.split(), **options)
        assert result.exit_code == code, result.output
        return re.sub(r" +", " ", result.output)

    yield SimpleNamespace(call=call, device=device, peer=wire.peer)
    wire.unplug()
    assert device.breaches == []


async def test_the_map_is_expanded_without_touching_the_device(bench):
    table = await bench.call("map")
    assert " 1143 u16 0.1 write setpoint_umol of area 2, channel 2\n" in table
    assert " 1103 u32 1 read power of area 2\n" in table
    assert "area 1" not in table
    assert (await bench.call("map --all")).endswith(" 10991 u16 1 read measurement 10 of area 100\n")
    assert bench.peer.requests == 0


async def test_status_shows_every_module_and_writes_nothing(bench):
    bench.device.change("setpoint_umol", 2, [100, 20])
    bench.device.areas[2].status, bench.device.areas[2].measurements[9] = 2, 7
    shown = await bench.call("status")
    for line in ("status gateway configuration issue", "realized_percent 50, 40", "power_w 37500", "0, 0, 7", "baud 0"):
        assert line + "\n" in shown
    assert bench.device.writes == []


async def test_a_general_setting_is_written_once_and_takes_effect_when_applied(bench):
    assert "takes effect with `apply`" in await bench.call("set baud 115200")
    assert "nothing was written" in await bench.call("set baud 115200")
    await bench.call("set offset -1.5")
    assert await bench.call("settings") == "version 0\nbaud 115200\noffset -1.5\n"
    await bench.call("apply", answer="n", code=1)
    assert bench.device.applied == {}
    await bench.call("apply")
    assert bench.device.applied == {"version": 0, "baud": 115200, "offset": -15}


async def test_power_on_settings_are_shown_and_written_on_request(bench):
    assert await bench.call("power-on") == "bay 0, 0\n"
    await bench.call("power-on --write", answer="n", code=1)
    assert (await bench.call("power-on --write")).endswith("written: 1\nbay 0, last\n")
    assert "written: 0" in await bench.call("power-on --write")


async def test_verify_shows_the_limits_and_what_fits_and_moves_no_lamp(bench):
    bench.device.areas[2].driver_ppfd = 180
    shown = await bench.call("verify bay 160 40")
    assert "maximum 140, 20\nfits no\nhighest_that_fits 144, 36\n" in shown
    assert {write[1] for write in bench.device.writes} == {"verification"}


@pytest.mark.parametrize(
    ("command", "told"),
    [
        ("set version 2", "read-only"),
        ("set bauds 9600", "Did you mean 'baud'"),
        ("set offset 4000", "out of range"),
        ("set offset 0.25", "multiple of 0.1"),
        ("verify by", "Did you mean 'bay'"),
        ("verify bay 100", "each of red, blue"),
        ("verify bay 100 51", "blue: 51 is out of range"),
    ],
)
async def test_a_wrong_call_says_why_and_sends_nothing(bench, command, told):
    assert told in await bench.call(command, code=2)
    assert bench.peer.requests == 0
