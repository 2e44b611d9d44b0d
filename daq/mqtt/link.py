"""Keeps a connection to a broker alive. The only module that knows aiomqtt, which never reconnects."""

import asyncio
import contextlib
import logging
import secrets
import socket
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, NamedTuple

import aiomqtt

from daq.errors import StationError
from daq.mqtt.broker import PASSWORD_VARIABLE, Broker
from daq.store.threads import start_thread

log = logging.getLogger("daq.mqtt")
# The client logs every failure that it also raises; we report each outage once.
_client_log = logging.Logger("daq.mqtt.client", logging.CRITICAL)

_FIRST_RETRY_S = 0.1
_GOODBYE_S = 1.0
_MAX_UNREAD = 10_000


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


async def first_of(*works: Coroutine[Any, Any, Any]) -> None:
    """Run until one of them ends, and raise its error."""
    tasks = [asyncio.create_task(work) for work in works]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await cancel(*tasks)
    for task in done:
        task.result()


async def cancel(*tasks: asyncio.Task[Any]) -> None:
    """Python 3.11's wait_for, which aiomqtt uses, can swallow a cancel: repeat it until it holds."""
    for task in tasks:
        task.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
    while running := [task for task in tasks if task.cancel()]:
        await asyncio.wait(running, timeout=0.05)


class _Client(aiomqtt.Client):
    """Can be dropped at any moment, with no socket left open and no thread for the process to wait on."""

    def _client_connect(self) -> None:
        """aiomqtt would dial in the loop's executor, which is joined at exit. `dial` has done it."""

    async def dial(self) -> None:
        self._dialled = start_thread("mqtt dial", super()._client_connect)
        await asyncio.wrap_future(self._dialled)
        await self.__aenter__()

    def drop(self) -> None:
        self._client.on_socket_register_write = None
        self._dialled.add_done_callback(self._close_soon)

    def _close_soon(self, _: object) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._close)

    def _close(self) -> None:
        self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()


class Connection:
    def __init__(self, client: _Client) -> None:
        self._client = client

    async def publish(self, message: Message) -> None:
        """Returns once the broker has acknowledged it. Calls reach the broker in the order made."""
        await self._client.publish(message.topic, message.payload, qos=1, retain=message.retained)

    async def subscribe(self, topic: str) -> None:
        await self._client.subscribe(topic, qos=1)

    async def listen(self, callback: Callable[[Message], None]) -> None:
        """Raises when the connection is lost, even while nothing is being sent."""
        async for message in self._client.messages:
            try:
                callback(Message(message.topic.value, message.payload, bool(message.retain)))
            except Exception:
                log.exception("a message on %r could not be handled", message.topic.value)


def _in_words(error: BaseException) -> str:
    words = getattr(error, "strerror", None) or str(error)
    if "not authorized" in words.lower() or "password" in words.lower():
        return f"it refused the login; check the user, and the password in {PASSWORD_VARIABLE}"
    if "Disconnected" in words or "Could not" in words:
        return "the connection was lost"
    return "it does not answer" if "timed out" in words else words


class Link:
    """Runs `work` on one connection after another, until it is closed."""

    def __init__(
        self,
        broker: Broker,
        work: Callable[[Connection], Awaitable[None]],
        will: Callable[[], Message] | None = None,
        on_change: Callable[[], None] = lambda: None,
    ) -> None:
        self.connected = False
        self.problem: str | None = None
        self.attempts = 0  # begun
        self.failures = 0  # of those, ended
        self._broker, self._work, self._will, self._on_change = broker, work, will, on_change
        # The same for each of our connections, so that a new one ends an old one that the broker still has.
        self._identifier = f"stressrig{secrets.token_hex(7)}"
        self._client: _Client | None = None
        self._hurry = asyncio.Event()
        self._task = asyncio.create_task(self._keep_trying())

    def retry_now(self) -> None:
        if not self.connected:
            self._hurry.set()

    async def close(self) -> None:
        """A broker sends no will after a goodbye, so we send it ourselves."""
        await cancel(self._task)
        if client := self._client:
            try:
                if self.connected:
                    with contextlib.suppress(aiomqtt.MqttError, OSError):
                        await first_of(self._say_goodbye(client), asyncio.sleep(_GOODBYE_S))
            finally:
                self.connected, self._client = False, None
                client.drop()
                await asyncio.sleep(0)

    async def _say_goodbye(self, client: _Client) -> None:
        if self._will:
            await Connection(client).publish(self._will())
        await client.__aexit__(None, None, None)

    def _new_client(self) -> _Client:
        # Always a new one: a used client would send its old messages again, after newer ones.
        broker, will = self._broker, self._will() if self._will else None
        return _Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            identifier=self._identifier,
            tls_context=broker.tls,
            keepalive=broker.keepalive_s,
            timeout=broker.timeout_s,
            will=aiomqtt.Will(will.topic, will.payload, qos=1, retain=will.retained) if will else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            max_queued_incoming_messages=_MAX_UNREAD,
            logger=_client_log,
        )

    async def _keep_trying(self) -> None:
        wait_s, now = _FIRST_RETRY_S, asyncio.get_running_loop().time
        while True:
            began = now()
            self._hurry.clear()
            self.attempts += 1
            self._client = client = self._new_client()
            try:
                await client.dial()
                self._report(None)
                await self._work(Connection(client))
            except Exception as error:
                expected = isinstance(error, aiomqtt.MqttError | OSError | StationError)
                self.failures += 1
                self._report(_in_words(error), None if expected else error)
            self._client = None
            client.drop()
            lasted = now() - began > self._broker.retry_s
            wait_s = _FIRST_RETRY_S if lasted else min(2 * wait_s, self._broker.retry_s)
            await first_of(self._hurry.wait(), asyncio.sleep(wait_s))

    def _report(self, problem: str | None, bug: Exception | None = None) -> None:
        if problem and problem != self.problem:
            log.warning("broker %s: %s. Trying again", self._broker, problem, exc_info=bug)
        elif self.problem and not problem:
            log.info("broker %s: connected", self._broker)
        self.connected, self.problem = problem is None, problem
        self._on_change()
