import asyncio
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from lightloop.cli.functions import hukx, sflint
from lightloop.cli.functions.bench import Bench
from lightloop.config.devices.sensor_map import load_sensor_map
from lightloop.config.site import load_site
from lightloop.simulation.devices.hukx import SimulatedHukx
from lightloop.simulation.devices.modbus import ModbusPeer
from lightloop.simulation.devices.sflint import SflintPeer, SimulatedSflint
from lightloop.simulation.devices.wire import Wire
from lightloop.simulation.greenhouse import Bay
from tests.support.sensors import greenhouse, map_file

REGISTERS = (
    "irradiance: {address: 0x100, type: float}",
    "heater: {address: 0x200, type: bool, writable: true}",
    "offset: {address: 0x201, type: i16, scale: 0.1, writable: true}",
    "mode: {address: 0x202, type: u16, writable: true, enumeration: {0: Low power, 5: Normal}}",
    "hours: {address: 0x203, type: u64, writable: true}",
    "cleaned: {address: 0x207, type: date, writable: true}",
    "gain: {address: 0x20B, type: float, writable: true}",
    "label: {address: 0x210, type: string32, writable: true}",
)
SITE = """
site: {latitude: 52, longitude: 4, timezone: UTC}
buses:
  roof: {url: "tcp://127.0.0.1:%d"}
  crop: {url: "socket://127.0.0.1:%d"}
sensors:
  sky: {type: hukx, bus: roof, map: map.yaml}
  panel: {type: sflint, bus: crop, address: 15}
gateways:
  hall: {type: ulaide, bus: roof, address: 2}
areas:
  bay: {recipe: basil, gateway: hall, channels: [{name: white, max_ppfd: 200, module: 2, circuit: 1}]}
"""


@pytest.fixture
async def bench(tmp_path):
    outside = greenhouse(lambda seconds: 100.0)
    sky = SimulatedHukx(load_sensor_map(map_file(tmp_path, *REGISTERS)), outside)
    panel = SimulatedSflint(Bay(outside, [200]))
    wires = Wire(ModbusPeer({1: sky}, "tcp")), Wire(SflintPeer({15: panel}))
    (tmp_path / "site.yaml").write_text(SITE % tuple([await wire.listen() for wire in wires]))
    site = load_site(tmp_path / "site.yaml")

    async def call(name, *arguments, raw=False):
        app, on_bench = hukx.app if name == "sky" else sflint.app, Bench(site, name, raw=raw, yes=False)
        return await asyncio.to_thread(CliRunner().invoke, app, arguments, obj=on_bench, catch_exceptions=False)

    yield SimpleNamespace(call=call, sky=sky, panel=panel, roof=wires[0])
    for wire in wires:
        wire.unplug()


def lines(result):
    return [" ".join(line.split()) for line in result.output.splitlines()]


async def test_the_map_is_printed_with_no_device_touched(bench):
    assert lines(await bench.call("sky", "map"))[1:5] == [
        "irradiance 0x0100 0x0101 256 float R-",
        "heater 0x0200 0x0200 512 bool RW",
        "offset 0x0201 0x0201 513 i16 RW × 0.1",
        "mode 0x0202 0x0202 514 u16 RW 0: Low power, 5: Normal",
    ]
    assert bench.roof.peer.requests == 0


@pytest.mark.parametrize(
    ("name", "text", "address", "word", "shown"),
    [
        ("heater", "on", 0x200, 0xFFFF, "True"),
        ("offset", "-0.3", 0x201, 0xFFFD, "-0.3"),
        ("mode", "normal", 0x202, 5, "Normal"),
        ("mode", "5", 0x202, 5, "Normal"),
        ("hours", "18446744073709551614", 0x206, 0xFFFE, "18446744073709551614"),
        ("cleaned", "2024-02-27", 0x208, 0xD763, "2024-02-27"),
        ("gain", "-1,25", 0x20B, 0xBFA0, "-1.25"),
        ("gain", "1.125", 0x20B, 0x3F90, "1.125"),
        ("label", "Hello [b]Hukx", 0x210, 0x6548, "Hello [b]Hukx"),
    ],
)
async def test_each_type_is_written_and_read_back(bench, name, text, address, word, shown):
    assert (await bench.call("sky", "write", name, text)).exit_code == 0
    assert bench.sky.words[address] == word
    assert lines(await bench.call("sky", "read", name)) == [f"{name} {shown}"]


@pytest.mark.parametrize(
    ("arguments", "function"),
    [
        ("read mode", "03"),
        ("read mode --function 4", "04"),
        ("write mode 0", "06"),
        ("write mode 0 --function 16", "10"),
    ],
)
async def test_each_function_can_be_chosen(bench, arguments, function):
    sent = [line for line in lines(await bench.call("sky", *arguments.split(), raw=True)) if line.startswith(">")]
    assert sent[-1].split()[8] == function


async def test_a_write_shows_what_it_replaced(bench):
    assert lines(await bench.call("sky", "write", "mode", "5")) == ["mode", "was Low power", "written Normal"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("write irradiance 5", "does not name irradiance as writable"),
        ("write heatr on", "Did you mean 'heater'?"),
        ("write mode 3", "not one of its options"),
        ("write offset 4000", "does not fit"),
        ("write offset 1e999", "too large"),
        ("write gain 1e39", "does not fit"),
        ("write offset 0.25", "not a multiple of 0.1"),
        ("write gain 2 --function 6", "Function 6 cannot write gain"),
    ],
)
async def test_a_wrong_write_sends_nothing(bench, arguments, cause):
    result = await bench.call("sky", *arguments.split())
    assert (result.exit_code, bench.roof.peer.requests) == (2, 0)
    assert cause in result.output


async def test_reading_all_goes_on_past_a_register_that_fails(bench):
    bench.sky.failed = {"irradiance"}
    result = await bench.call("sky", "read")
    assert (result.exit_code, lines(result)[1]) == (1, "heater False")
    assert "exception 4" in lines(result)[0]


async def test_a_sensor_out_of_reach_gets_a_likely_cause(bench):
    bench.roof.unplug()
    result = await bench.call("sky", "read")
    assert (result.exit_code, result.output.count("Likely cause")) == (1, 1)


async def test_counters_are_printed_and_cleared(bench):
    bench.sky.busy = 1
    assert "busy 1" in lines(await bench.call("sky", "counters", "--clear"))
    assert "busy 0" in lines(await bench.call("sky", "counters"))


async def test_a_meter_is_read_without_a_write(bench):
    assert lines(await bench.call("panel", "read")) == ["luminance 1973", "average_luminance 1973", "cycle_minutes 5"]
    assert bench.panel.writes == 0


async def test_a_meters_cycle_time_is_set_within_its_range(bench):
    assert (await bench.call("panel", "cycle", "61")).exit_code == 2
    assert lines(await bench.call("panel", "cycle", "10", raw=True))[0] == "> 40 0A 0F 00 77 00 01 0A 34 EC"
    assert lines(await bench.call("panel", "cycle")) == ["cycle_minutes 10"]
