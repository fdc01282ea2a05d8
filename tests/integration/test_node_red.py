"""The shipped flow in the real Node-RED, with the real daemon."""

import asyncio
import json

import aiohttp
import pytest

from tests.integration.programs import CONFIGS, Program, installed
from tests.support.broker import PATIENCE, free_port, until

pytestmark = pytest.mark.integration


class NodeRed(Program):
    """It has only its core nodes. The flow is as shipped, but for the broker's port."""

    def __init__(self, folder, mqtt_port):
        self.url = f"http://127.0.0.1:{(port := free_port())}"
        script = installed("lightloop-node-red/node_modules/node-red/red.js")
        super().__init__(folder, "node", script, "--no-telemetry", "--userDir", folder, folder / "flow.json")
        flow = json.loads((CONFIGS / "node-red/flow.json").read_text())
        next(node for node in flow if node["type"] == "mqtt-broker")["port"] = str(mqtt_port)
        (folder / "flow.json").write_text(json.dumps(flow))
        settings = {"uiHost": "127.0.0.1", "uiPort": port, "credentialSecret": False}
        (folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)}")

    async def press(self, button):
        async with aiohttp.request("POST", f"{self.url}/inject/lightloop-{button}") as reply:
            assert reply.ok

    async def shows(self, node, text):
        """Waits for the line under a node, as the editor is sent it."""
        async with aiohttp.ClientSession() as session, session.ws_connect(f"{self.url}/comms") as editor:
            await editor.send_json({"subscribe": "status/#"})
            async with asyncio.timeout(PATIENCE):
                async for frame in editor:
                    lines = [each["data"] for each in frame.json() if each["topic"] == f"status/lightloop-{node}"]
                    if any(line.get("text", "").startswith(text) for line in lines):
                        return
        pytest.fail("Node-RED has hung up")


async def test_the_flow_shows_the_state_sends_overrides_and_reacts_to_a_fault(tmp_path, broker, nursery):
    async with NodeRed(tmp_path / "node-red", broker.port) as flow:
        await flow.ready(lambda: "Connected to broker" in flow.log)
        await flow.shows("show", "auto, lamps 150, DLI ")

        for button, ppfd in (("manual", 100), ("off", 0), ("auto", 150)):
            await flow.press(button)
            await nursery.lamps_reach(ppfd)
            await flow.shows("show", f"{button}, lamps {ppfd}, DLI ")
        await flow.shows("answer", "Done")

        nursery.roof.unplug()
        await until(lambda: "error at sensor/sky: " in flow.log)
        await nursery.roof.listen()
        await until(lambda: "cleared at sensor/sky: offline" in flow.log)
    assert "[error]" not in flow.log
