"""A real broker on a free loopback port, and a client that records what it hears.

async with Broker() as broker, Recorder(broker.port) as client:
    state = await client.next("lightloop/area/bay/state", lambda state: state["mode"] == "auto")
    answer = await client.ask("lightloop/area/bay/set", {"mode": "off"})
"""

import asyncio
import contextlib
import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import aiomqtt
import pytest
from paho.mqtt.client import topic_matches_sub

from lightloop.simulation.broker import embedded_broker, free_port

MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="mosquitto is not installed")
PATIENCE = 60  # seconds; only a failing test waits this long


async def until(condition, timeout=PATIENCE):
    """Gives the condition's first true value."""
    async with asyncio.timeout(timeout):
        while not (value := condition()):
            await asyncio.sleep(0.01)
    return value


class Broker:
    """mosquitto, or the embedded broker where there is none. It forgets its retained messages when it stops."""

    def __init__(self, config="allow_anonymous true", *, embedded=not MOSQUITTO):
        """`config` is lines of mosquitto.conf, which follow the listener's."""
        self.port = free_port()
        self._config, self._embedded = config, embedded
        self._running = contextlib.AsyncExitStack()

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()

    async def start(self):
        await self._running.enter_async_context(embedded_broker(self.port) if self._embedded else self._mosquitto())

    async def stop(self):
        await self._running.aclose()

    async def restart(self):
        await self.stop()
        await self.start()

    @contextlib.contextmanager
    def stalled(self):
        """It keeps its connections and answers nothing. Only mosquitto can."""
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    @contextlib.asynccontextmanager
    async def _mosquitto(self):
        with tempfile.TemporaryDirectory() as folder:
            config, log = Path(folder, "mosquitto.conf"), Path(folder, "log")
            # Started as root it would become another user, who cannot read a test's files.
            common = f"user {getpass.getuser()}\nset_tcp_nodelay true\nmax_queued_messages 100000"
            config.write_text(f"{common}\nlistener {self.port} 127.0.0.1\n{self._config}\n")
            with log.open("w") as output:
                self._process = subprocess.Popen([MOSQUITTO, "-c", config], stdout=output, stderr=output)
            try:
                await until(lambda: self._process.poll() is not None or is_listening(self.port))
                assert self._process.poll() is None, log.read_text()
                yield
            finally:
                self._process.kill()
                self._process.wait()


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Heard(NamedTuple):
    topic: str
    value: object  # parsed if it is JSON, else text; "" for an empty payload
    retained: bool


class Recorder:
    """It does not reconnect: make a new one after the broker's restart. `options` go to aiomqtt's Client."""

    def __init__(self, port, topics="#", **options):
        self.heard = []
        self._port, self._topics, self._options = port, topics, options
        self._read = {}

    async def __aenter__(self):
        no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
        self._client = aiomqtt.Client("127.0.0.1", self._port, socket_options=no_delay, **self._options)
        self._client.pending_calls_threshold = 10**6
        await self._client.__aenter__()
        self._listening = asyncio.create_task(self._listen())
        await self._client.subscribe(self._topics)
        return self

    async def __aexit__(self, *_):
        with contextlib.suppress(aiomqtt.MqttError):
            await self._client.__aexit__(None, None, None)
        self._listening.cancel()
        await asyncio.wait([self._listening])

    def all(self, topic):
        """The values heard so far. The topic may have wildcards."""
        return [heard.value for heard in self.heard if topic_matches_sub(topic, heard.topic)]

    def last(self, topic):
        return next(reversed(self.all(topic)), None)

    async def next(self, topic, matches=lambda value: True, timeout=PATIENCE):
        """The first matching value after the one that `next` last gave for this topic. It waits for it if need be."""

        def found():
            while (index := self._read.get(topic, 0)) < len(self.heard):
                self._read[topic] = index + 1
                if topic_matches_sub(topic, self.heard[index].topic) and matches(self.heard[index].value):
                    return self.heard[index]
            return None

        try:
            return (await until(found, timeout)).value
        except TimeoutError:
            raise AssertionError(f"nothing on {topic} matched; the last was {self.last(topic)!r}") from None

    def skip(self, topic):
        """Make `next` pass over what has been heard so far."""
        self._read[topic] = len(self.heard)

    async def send(self, topic, value, retain=False, qos=1):
        """Text and bytes go as they are, and all else as JSON."""
        await self._client.publish(topic, value if isinstance(value, str | bytes) else json.dumps(value), qos, retain)

    async def ask(self, topic, value, retain=False, response="lightloop/response"):
        """Send, and give the answer."""
        self.skip(response)
        await self.send(topic, value, retain)
        return await self.next(response, lambda answer: answer["topic"] == topic)

    async def _listen(self):
        with contextlib.suppress(aiomqtt.MqttError):
            async for message in self._client.messages:
                self.heard.append(Heard(message.topic.value, _value(message.payload), bool(message.retain)))


def _value(payload):
    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    text = payload.decode(errors="replace")
    try:
        return json.loads(text, parse_constant=refuse)
    except (ValueError, RecursionError):
        return text
