"""A real mosquitto on a free loopback port, and a subscriber that shares no code with ours.

Import the fixture to use it: `from tests.support.mosquitto import mosquitto`.
"""

import asyncio
import getpass
import json
import signal
import subprocess
import threading
import time
from typing import NamedTuple

import paho.mqtt.client as paho
import pytest

from tests.support.needs import free_port, program


class Mosquitto:
    """`settings` follow the listener's line. With `config`, that is the whole configuration."""

    def __init__(self, folder, settings="allow_anonymous true", config=None, port=None):
        self.port = port or free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self._config, self._log = folder / "mosquitto.conf", folder / "mosquitto.log"
        config = config or f"listener {self.port} 127.0.0.1\n{settings}\n"
        # Started by root, it would become a user that cannot read the test's folder.
        self._config.write_text(f"user {getpass.getuser()}\n{config}")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [program("mosquitto"), "-c", self._config], stdout=log, stderr=log
            )
        while self.process.poll() is None:
            if " running" in self._log.read_text():
                return
            time.sleep(0.01)
        raise RuntimeError(self._log.read_text())

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


class Heard(NamedTuple):
    topic: str
    data: dict
    retained: bool
    at: float  # time.time()


def _not_strict(name):
    raise AssertionError(f"{name} is not strict JSON")


class Listener:
    """Collects `messages` on a thread of its own. With a `session` name, the broker keeps its place."""

    def __init__(self, port, topic="stressrig/#", login=None, session=None, transport="tcp", ca=None):
        self._raw = []
        self._parsed = []
        self._subscribed = threading.Event()
        self._port = port
        self.client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, session or "", clean_session=not session, transport=transport
        )
        self.client.reconnect_delay_set(0.05, 0.2)
        if login:
            self.client.username_pw_set(*login)
        if ca:
            self.client.tls_set(str(ca))
        self.client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self.client.on_subscribe = lambda *_: self._subscribed.set()
        self.client.on_message = lambda _, __, message: self._raw.append((message, time.time()))

    def __enter__(self):
        self.client.connect("127.0.0.1", self._port)
        self.client.loop_start()
        assert self._subscribed.wait(30), "the broker did not take the subscription"
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    @property
    def messages(self):
        for message, at in self._raw[len(self._parsed) :]:
            data = json.loads(message.payload, parse_constant=_not_strict)
            self._parsed.append(Heard(message.topic, data, bool(message.retain), at))
        return self._parsed

    def on(self, ending):
        """The payloads of topics that end so."""
        return [message.data for message in self.messages if message.topic.endswith(f"/{ending}")]

    def seqs(self, run=None):
        """Of all records, as they came."""
        records = [message.data for message in self.messages if not message.topic.endswith("/status")]
        return [data["seq"] for data in records if run in (None, data["run"])]


async def until(condition, timeout=30):
    async with asyncio.timeout(timeout):
        while not condition():
            await asyncio.sleep(0.01)
