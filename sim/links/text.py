"""Instruments that speak lines of text, served on a TCP port."""

import asyncio
import contextlib
from typing import cast

from sim.links.wire import Outlet, Pace, serve_tcp, unreachable
from sim.twin import Twin

_LONGEST_LINE = 1 << 16


class TextTwin(Twin):
    runs_on = b"\n"  # the byte that makes it carry out a command
    reply_end = b"\n"

    def execute(self, line: str) -> str | None:
        raise NotImplementedError

    def cut(self, data: bytes) -> tuple[list[str], bytes]:
        """The whole commands, and what is left over."""
        *lines, rest = data.split(self.runs_on)
        return [line.decode("latin-1").strip() for line in lines], rest

    def wrap(self, reply: str) -> bytes:
        return reply.encode("latin-1") + self.reply_end

    def is_query(self, line: str) -> bool:
        return "?" in line

    def interrupted(self) -> None:
        """A command came while a reply was still unread."""


class Lines:
    """Cuts one connection's bytes into commands, and gives the replies."""

    def __init__(self, twin: TextTwin) -> None:
        self.twin = twin
        self._unread = b""

    def feed(self, data: bytes) -> list[bytes]:
        twin = self.twin
        lines, rest = twin.cut(self._unread + data)
        self._unread = rest[-_LONGEST_LINE:]
        twin.tally.characters += len(data)
        replies = []
        for line in lines:
            twin.tally.settings += not twin.is_query(line)
            if line and (reply := twin.execute(line)) is not None:
                replies.append(twin.wrap(reply))
        return replies


class _Connection(asyncio.Protocol):
    def __init__(self, twin: TextTwin, pace: Pace) -> None:
        self._twin = twin
        self._pace = pace
        with twin.world:
            self._lines = Lines(twin.answering())
            self._boots = twin.boots

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._outlet = Outlet(self.transport.write, self._pace)

    def connection_lost(self, exc: Exception | None) -> None:
        self._outlet.close()

    def data_received(self, data: bytes) -> None:
        twin = self._twin
        with twin.world:
            silent = unreachable(twin)
            is_stale = twin.boots != self._boots or twin.answering() is not self._lines.twin
            if is_stale or (silent and self._pace.hurried):
                self.transport.abort()
            elif not silent:
                for reply in self._lines.feed(data):
                    self._outlet.reply(twin, reply)


async def serve_text(twin: TextTwin, pace: Pace, stack: contextlib.AsyncExitStack) -> int:
    return await serve_tcp(lambda: _Connection(twin, pace), stack)
