import asyncio
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from lightloop.cli.functions import ulaide, vitolink
from lightloop.cli.functions.bench import Bench
from lightloop.clock import Clock
from lightloop.config.site import load_site
from lightloop.simulation.clock import SimulatedClock
from lightloop.simulation.devices.modbus import ModbusPeer
from lightloop.simulation.devices.ulaide import UlaideSimulator
from lightloop.simulation.devices.vitolink import VitolinkSimulator
from lightloop.simulation.devices.wire import Wire
from tests.support.dimmers import areas_of, bays_of, circuit, load

SITE = """
site: {latitude: 52, longitude: 4, timezone: UTC}
buses:
  hall: {url: "tcp://127.0.0.1:%d", timeout: 10s}
  mains: {url: "socket://127.0.0.1:%d", timeout: 10s}
gateways:
  ulaide: {type: ulaide, bus: hall, watts_per_count: 10}
  vitolink: {type: vitolink, bus: mains}
areas:
  a: {recipe: basil, gateway: ulaide, channels: [{name: white, max_ppfd: 200, module: 2, circuit: 1}]}
  b: {recipe: basil, gateway: vitolink, channels: [{name: hps, max_ppfd: 200, controller: 3, load: 7}]}
"""
NOON, MIDNIGHT = 12, 0


@pytest.fixture
async def bench(tmp_path, monkeypatch):
    hall, mains = areas_of({"a": [circuit(2, 1)]}), areas_of({"b": [load(3, 7)]})
    bays = bays_of(hall | mains, Clock())
    gateway, controllers = UlaideSimulator(hall, bays), VitolinkSimulator(mains, bays, Clock())
    wires = Wire(ModbusPeer({1: gateway}, "tcp")), Wire(controllers)
    (tmp_path / "site.yaml").write_text(SITE % tuple([await wire.listen() for wire in wires]))
    (tmp_path / "recipes").mkdir()
    (tmp_path / "recipes/basil.yaml").write_text('dli: 12\nphotoperiod: {start: "06:00", end: "20:00"}\n')
    site = load_site(tmp_path / "site.yaml")
    monkeypatch.setattr("lightloop.cli.functions.bench.Clock", lambda: SimulatedClock(0, speed=100))

    async def call(command, hour=NOON, answer="n"):
        name, *arguments = command.split()
        now = datetime(2026, 12, 1, hour, tzinfo=UTC).timestamp()
        monkeypatch.setattr("lightloop.cli.functions.bench.time", SimpleNamespace(time=lambda: now))
        app, on_bench = ulaide.app if name == "ulaide" else vitolink.app, Bench(site, name, raw=False, yes=False)
        options = {"obj": on_bench, "input": answer + "\n", "catch_exceptions": False}
        return await asyncio.to_thread(CliRunner().invoke, app, arguments, **options)

    def written():
        return [*gateway.writes, *(tuple(frame) for _, frame in controllers.frames if frame[1] != 105)]

    yield SimpleNamespace(call=call, written=written, gateway=gateway, controllers=controllers)
    for wire in wires:
        wire.unplug()


@pytest.mark.parametrize(
    ("command", "written", "asks_at"),
    [
        ("ulaide set 2 1 250", (16, 24, (250,)), [MIDNIGHT]),
        ("ulaide set 127 12 0", (16, 1535, (0,)), []),
        ("ulaide scene 1 0", (6, 1537, (0,)), [MIDNIGHT]),
        ("ulaide scene 100 3", (6, 1636, (3,)), [MIDNIGHT]),
        ("ulaide all on", (6, 1536, (10,)), [MIDNIGHT, NOON]),
        ("ulaide all OFF", (6, 1536, (11,)), [MIDNIGHT, NOON]),
        ("ulaide timers on", (6, 1638, (1,)), [MIDNIGHT]),
        ("ulaide timers off", (6, 1638, (0,)), []),
        ("ulaide refresh", (6, 1639, (1,)), []),
        ("vitolink level 3 7 55", (3, 55, 7), [MIDNIGHT]),
        ("vitolink level 3 h 0", (3, 0, 126), []),
        ("vitolink level 31 all 0", (31, 0, 127), [MIDNIGHT, NOON]),
        ("vitolink parameter 0 8 1 255", (0, 112, 255, 8), [MIDNIGHT]),
        ("vitolink allocate 0 7", (0, 106, 7), [MIDNIGHT, NOON]),
        ("vitolink allocate 0 7 --state off", (0, 107, 7), [MIDNIGHT, NOON]),
        ("vitolink allocate 0 7 --state any", (0, 108, 7), [MIDNIGHT, NOON]),
    ],
)
async def test_a_function_sends_its_command_and_asks_first_where_it_can_harm(bench, command, written, asks_at):
    for hour in asks_at:
        assert (await bench.call(command, hour, "n")).exit_code == 1
    assert bench.written() == []
    hour, answer = (NOON, "y") if NOON in asks_at else (NOON if asks_at else MIDNIGHT, "n")
    assert (await bench.call(command, hour, answer)).exit_code == 0
    assert bench.written() == [written]


@pytest.mark.parametrize(
    ("command", "line"),
    [
        ("ulaide status", "2.1 125"),
        ("ulaide modules", "online 2"),
        ("ulaide circuits 2", "circuit 1 125"),
        ("ulaide meters 2", "power_w 1000"),
        ("ulaide climate", "temperature 21.5"),
        ("ulaide timers", "timers off"),
        ("vitolink status", "condition ok"),
        ("vitolink check 3 7", "condition ok"),
        ("vitolink check 3 99", "condition defective"),
        ("vitolink power 3 7", "power_counts 200"),
        ("vitolink power 3", "power_counts 200"),
    ],
)
async def test_a_reading_is_printed_and_changes_nothing(bench, command, line):
    bench.gateway.change(2, 1, 0.5)
    bench.controllers.loads[0].dim(100)
    result = await bench.call(command)
    assert line in [" ".join(each.split()) for each in result.output.splitlines()]
    assert (result.exit_code, bench.written()) == (0, [])


@pytest.mark.parametrize(
    "command",
    [
        "vitolink level 3 7 106",
        "vitolink level 32 7 0",
        "vitolink level 3 119 0",
        "vitolink level 3 0 0",
        "vitolink parameter 3 7 17 0",
        "vitolink allocate 3 127",
        "ulaide set 127 13 10",
        "ulaide set 128 1 10",
        "ulaide set 2 1 251",
        "ulaide scene 101 0",
    ],
)
async def test_a_number_out_of_range_is_a_wrong_call(bench, command):
    assert ((await bench.call(command, answer="y")).exit_code, bench.written()) == (2, [])


async def test_what_the_gateway_lacks_or_does_not_take_is_a_failure(bench):
    bench.gateway.climate, bench.gateway.lose = None, 1
    for command, words in [("ulaide climate", "has no climate readings"), ("ulaide set 2 1 9", "circuit reads 0")]:
        result = await bench.call(command)
        assert (result.exit_code, words in result.output) == (1, True)
