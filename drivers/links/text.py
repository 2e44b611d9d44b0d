"""A link to an instrument that speaks lines of text. Each call is one job, run on the link's own thread."""

import asyncio
import contextlib
import queue
import re
import threading
import time
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from drivers.links.faults import Disconnected, LinkError, NoReply
from drivers.links.ledger import Ledger
from drivers.links.visa import VisaPort

Result = TypeVar("Result")
_Job = tuple[Callable[[], Any], asyncio.Future[Any]]

_MOST_STRAY_LINES = 200
_CLOSING_WAIT = 2.0


@dataclass(frozen=True)
class Dialect:
    """`markers` maps two harmless queries to patterns that no reply of another kind matches."""

    markers: Mapping[str, re.Pattern[str]]
    shape_of: Callable[[str], str] = lambda query: query  # the marker whose reply looks like this query's
    prefix: str = ""
    pause: float = 0.0  # after each reply


class Talk:
    """What a job may do. `memory` holds what is known of the instrument; any error wipes it."""

    def __init__(self, link: "TextLink", dialect: Dialect, timeout: float) -> None:
        self._link = link
        self.memory = link.memory
        self._port = link.port
        self._ledger = link.ledger
        self._dialect = dialect
        self._timeout = timeout
        self.abandoned = threading.Event()

    def write(self, command: str) -> None:
        if (wait := self._link.free_at - time.monotonic()) > 0:
            time.sleep(wait)
        self._port.write(self._dialect.prefix + command)

    def rest(self, seconds: float) -> None:
        """Send nothing for this long."""
        self._link.free_at = time.monotonic() + seconds

    def query(self, command: str, extra_time: float = 0.0) -> str:
        """`extra_time` is for a measurement, which is given up if its caller is cancelled."""
        for marker in self._ledger.markers(list(self._dialect.markers)):
            self._catch_up(marker)
        shape = self._dialect.shape_of(command)
        self._ledger.asked(shape)
        self.write(command)
        reply = self._port.read(self._timeout + extra_time, self.abandoned if extra_time else None)
        self.rest(self._dialect.pause)
        stray = self._marker_for(reply)
        if stray is not None and stray != shape:
            raise LinkError(f"answered {command} with {reply[:60]!r}, which belongs to another query")
        self._ledger.answered(shape.__eq__)
        return reply

    def expect_strays(self, query: str = "") -> None:
        """Discard whatever is still to come, such as the true reply to `query`, before trusting an answer."""
        self._ledger.asked(self._dialect.shape_of(query))

    def _marker_for(self, reply: str) -> str | None:
        return next((name for name, form in self._dialect.markers.items() if form.match(reply)), None)

    def _catch_up(self, marker: str) -> None:
        self._ledger.asked(marker)
        self.write(marker)
        reply = ""
        for _ in range(_MOST_STRAY_LINES):
            try:
                reply = self._port.read(self._timeout)
            except NoReply:
                if reply:
                    break
                raise
            if (found := self._marker_for(reply)) is not None:
                self._ledger.answered(found.__eq__)
                if found == marker:
                    self.rest(self._dialect.pause)
                    return
        raise NoReply(f"answered {marker} with {reply[:60]!r}; check the address and the driver")


def _settle(future: "asyncio.Future[Any]", result: Any, failure: Exception | None) -> None:
    if not future.cancelled():
        future.set_exception(failure) if failure else future.set_result(result)


class TextLink:
    def __init__(self, port: VisaPort) -> None:
        self.port = port
        self.ledger: Ledger[str] = Ledger()
        self.memory: dict[Hashable, Any] = {}
        self.free_at = 0.0
        self._jobs: queue.SimpleQueue[_Job | None] | None = None
        self._turn = threading.Lock()

    async def run(self, job: Callable[[Talk], Result], dialect: Dialect, timeout: float) -> Result:
        """`job` must be safe to repeat: it runs again if an old connection turns out to be dead."""
        talk = Talk(self, dialect, timeout)
        try:
            return await self._submit(lambda: self._attempt(job, talk, timeout))
        except asyncio.CancelledError:
            talk.abandoned.set()
            raise

    async def close(self) -> None:
        if self._jobs is None:
            return
        closed = self._submit(self._reset)
        self._jobs.put(None)
        self._jobs = None
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CLOSING_WAIT):
                await asyncio.shield(closed)

    def _submit(self, work: Callable[[], Result]) -> "asyncio.Future[Result]":
        if self._jobs is None:
            self._jobs = queue.SimpleQueue()
            # A daemon, unlike an executor's thread, cannot keep the process alive from inside a long read.
            threading.Thread(target=self._serve, args=(self._jobs,), name="instrument", daemon=True).start()
        future = asyncio.get_running_loop().create_future()
        self._jobs.put((work, future))
        return future

    def _serve(self, jobs: "queue.SimpleQueue[_Job | None]") -> None:
        with self._turn:  # the thread from before a close may still be finishing
            for work, future in iter(jobs.get, None):
                if future.cancelled():
                    continue
                try:
                    result, failure = work(), None
                except Exception as error:
                    result, failure = None, error
                with contextlib.suppress(RuntimeError):  # the loop has closed
                    future.get_loop().call_soon_threadsafe(_settle, future, result, failure)

    def _attempt(self, job: Callable[[Talk], Result], talk: Talk, timeout: float) -> Result:
        if self.port.is_open:
            with contextlib.suppress(Disconnected):
                return self._guarded(job, talk)
        self.port.open(timeout)
        if not self.ledger.clear:
            self.port.clear()
        return self._guarded(job, talk)

    def _guarded(self, job: Callable[[Talk], Result], talk: Talk) -> Result:
        try:
            return job(talk)
        except Exception:
            self._reset()
            raise

    def _reset(self) -> None:
        self.port.close()
        self.memory.clear()
