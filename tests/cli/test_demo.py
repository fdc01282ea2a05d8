import re
import sys

import aiohttp
from pytest import approx

from tests.support.broker import Broker, Recorder
from tests.support.installed import finished, lightloop, process


async def test_the_demo_lights_every_make_of_lamp_and_shows_it_everywhere(tmp_path):
    async with (
        Broker() as broker,
        Recorder(broker.port) as client,
        process("demo", "--broker", f"127.0.0.1:{broker.port}", cwd=tmp_path) as demo,
    ):
        while not (page := re.search(r"http://127\.0\.0\.1:\d+/", line := (await demo.stdout.readline()).decode())):
            assert line
        async with aiohttp.request("GET", page[0]) as response:
            assert "bay-9" in await response.text()
        await client.next("lightloop/area/bay-1/state")
        for area in ("bay-1", "bay-3", "nursery", "bay-9"):
            assert (await client.ask(f"lightloop/area/{area}/set/ppfd", "150"))["ok"]
            await client.next(f"lightloop/area/{area}/state", lambda state: state["lamp_ppfd"] == approx(150, abs=3))
        demo.terminate()
        result = await finished(demo)
    assert result.code == 0 and "Manual: 150" in result.output
    assert not list(tmp_path.iterdir())


async def test_the_demo_starts_a_broker_of_its_own():
    result = await lightloop("demo", "--duration", "1s")
    assert result.code == 0 and "Embedded MQTT broker at 127.0.0.1:" in result.output


async def test_without_the_extra_the_demo_runs_on_and_says_so():
    without = "import sys; sys.modules['amqtt'] = None; from lightloop.cli.main import main; main()"
    result = await lightloop("-c", without, "demo", "--duration", "4s", command=sys.executable)
    assert result.code == 0 and "No MQTT broker" in result.output and "Reason" in result.output


async def test_a_wrong_call_exits_with_2():
    assert (await lightloop("demo", "--broker", "127.0.0.1:port")).code == 2
