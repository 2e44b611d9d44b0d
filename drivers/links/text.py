"""A link to an instrument that speaks lines of text. Each call is one job, run on the link's own thread."""

import asyncio
import contextlib
import re
import threading
import time
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from drivers.links.faults import Disconnected, LinkError, NoReply, Refused
from drivers.links.ledger import Ledger
from drivers.links.ports import NearbyPort, Port
from drivers.trace import Trace

Result = TypeVar("Result")

TERMINATORS = {"lf": "\n", "cr": "\r", "crlf": "\r\n"}

_MOST_STRAY_LINES = 200
_CLOSING_WAIT = 2.0
_BRIEF_S = 0.6
_LONG_MEASUREMENT_S = 1.0  # a shorter one is waited out
_NEVER = threading.Event()


class Turn(Enum):
    """A call's place in its link's queue."""

    IN_ORDER = auto()
    MEASUREMENT = auto()  # gives way to OFF, even when it has begun, and is then taken again
    OFF = auto()


@dataclass(frozen=True)
class Dialect:
    """`markers` maps two harmless queries to patterns that no reply of another kind matches."""

    markers: Mapping[str, re.Pattern[str]]
    shape_of: Callable[[str], str] = lambda query: query  # the marker whose reply looks like this query's
    prefix: str = ""
    pause: float = 0.0  # after each reply
    clear_byte: bytes = b""  # ends a measurement, on a serial line
    # Where its socket takes a device clear; 0: nowhere.
    control_port: Callable[["Talk"], int] = lambda talk: 0
    # Whether a command changes nothing. Only those reach a `read_only` chamber.
    only_asks: Callable[[str], bool] = lambda command: bool(re.fullmatch(r"[\w*: ]+\?[\w, ]*", command))

    @cached_property
    def marker_for(self) -> Callable[[str], str | None]:
        """The marker whose reply looks like this one. Most replies come again and again."""

        @lru_cache(maxsize=16)
        def find(reply: str) -> str | None:
            for name, form in self.markers.items():
                if form.match(reply):
                    return name
            return None

        return find


class Talk:
    """What a job may do.

    `memory` holds what is known of the instrument's state; any error wipes it. `lasting` is never wiped.
    """

    def __init__(
        self, link: "TextLink", dialect: Dialect, timeout: float, abandoned: threading.Event
    ) -> None:
        self.link = link
        self.memory = link.memory
        self.lasting = link.lasting
        self._port = link.port
        self._ledger = link.ledger
        self._dialect = dialect
        self._timeout = timeout
        self.abandoned = abandoned
        self.last_query = ""
        self.tap = link.trace.tap(is_text=True) if link.trace else None

    @contextlib.contextmanager
    def briefly(self) -> Iterator[None]:
        """For questions that may well get no answer."""
        usual, self._timeout = self._timeout, min(self._timeout, _BRIEF_S)
        try:
            yield
        finally:
            self._timeout = usual

    def abort(self) -> None:
        """Free an instrument that is busy measuring. Its settings stay."""
        if not self.link.watched_units:
            self._port.tell("cleared", self._dialect.clear_byte)
            self._port.abort(self._dialect.clear_byte, self.lasting.get("control port", 0))
        self.expect_strays()

    def catch_up(self) -> None:
        """Wait until no older reply can still come."""
        for marker in self._ledger.markers(list(self._dialect.markers)):
            self._catch_up(marker)

    def write(self, command: str) -> None:
        if self.link.watched_units and not self._dialect.only_asks(command):
            raise Refused(f"is read_only, so {command[:60]!r} was not sent")
        if self.link.free_at and (wait := self.link.free_at - time.monotonic()) > 0:
            time.sleep(wait)
        self._port.write(self._dialect.prefix + command)

    def rest(self, seconds: float) -> None:
        """Send nothing for this long."""
        self.link.free_at = time.monotonic() + seconds

    def query(self, command: str, extra_time: float = 0.0) -> str:
        """`extra_time` is for a measurement, which is aborted if it is late or its caller is cancelled."""
        if extra_time and self.abandoned.is_set():
            raise NoReply("its measurement was cancelled")
        is_long = extra_time > _LONG_MEASUREMENT_S
        if is_long and self._port.address.host and "control port" not in self.lasting:
            self.lasting["control port"] = self._dialect.control_port(self)
        self.last_query = command
        if self._ledger.owed:
            self.catch_up()
        try:
            self.write(command)
            reply = self._port.read(self._timeout + extra_time, self.abandoned, is_long)
            if self._dialect.pause:
                self.rest(self._dialect.pause)
            stray = self._dialect.marker_for(reply)
            if stray is not None and stray != self._dialect.shape_of(command):
                raise LinkError(f"answered {command} with {reply[:60]!r}, which belongs to another query")
        except BaseException as error:
            self.expect_strays(command)
            if is_long and isinstance(error, NoReply):
                self.abort()
            raise
        return reply

    def expect_strays(self, query: str = "") -> None:
        """Discard whatever is still to come, such as the true reply to `query`, before trusting an answer."""
        self._ledger.asked(self._dialect.shape_of(query))

    def _catch_up(self, marker: str) -> None:
        self._ledger.asked(marker)
        self.write(marker)
        reply = ""
        for _ in range(_MOST_STRAY_LINES):
            try:
                reply = self._port.read(self._timeout, self.abandoned)
            except NoReply:
                if reply:
                    break
                raise
            if (found := self._dialect.marker_for(reply)) is not None:
                self._ledger.answered(found.__eq__)
                if found == marker:
                    self.rest(self._dialect.pause)
                    return
        raise NoReply(f"answered {marker} with {reply[:60]!r}; check the address and the driver")


def _settle(future: "asyncio.Future[Any]", result: Any, failure: Exception | None) -> None:
    if not future.cancelled():
        future.set_exception(failure) if failure else future.set_result(result)


@dataclass
class _Call:
    work: Callable[[], Any]
    future: "asyncio.Future[Any]"
    turn: Turn = Turn.IN_ORDER
    abandoned: threading.Event = field(default_factory=threading.Event)
    overtaken: bool = False


class _Queue:
    """The calls that wait for one thread."""

    def __init__(self) -> None:
        self._waiting: list[_Call] = []
        self._running: _Call | None = None
        self._ended = False
        self._news = threading.Condition()

    def put(self, call: _Call, *, last: bool = False) -> None:
        with self._news:
            self._waiting.append(call)
            self._ended |= last
            if call.turn is Turn.OFF:
                # Only measurements give way: an "on" that was asked for earlier must not come after it.
                self._waiting.sort(key=lambda one: one.turn is Turn.MEASUREMENT)
                if self._running and self._running.turn is Turn.MEASUREMENT:
                    self._running.overtaken = True
                    self._running.abandoned.set()
            self._news.notify()

    def take(self) -> _Call | None:
        with self._news:
            self._news.wait_for(lambda: self._waiting or self._ended)
            self._running = self._waiting.pop(0) if self._waiting else None
            return self._running

    def finish(self, call: _Call) -> bool:
        """False for a measurement that had to give way. It waits to be taken again."""
        with self._news:
            self._running = None
            if not call.overtaken or self._ended:
                return True
            call.overtaken = False
            call.abandoned.clear()
            self._waiting.append(call)
            return False


class TextLink:
    def __init__(self, port: Port) -> None:
        self.port = port
        self.trace: Trace | None = None
        self.watched_units: Collection[int] = ()  # with any, nothing but queries is sent
        self._never_waits = isinstance(port, NearbyPort)  # so it needs no thread, and nothing queues
        self.ledger: Ledger[str] = Ledger()
        self.memory: dict[Hashable, Any] = {}
        self.lasting: dict[Hashable, Any] = {}
        self.losses = 0  # how often it broke or went silent; a refusal or a cancelled call is no loss
        self.outages = 0  # the losses that a new connection did not mend at once, as after an idle hang-up
        self.free_at = 0.0
        self._calls: _Queue | None = None
        self._serving = threading.Lock()

    async def run(
        self, job: Callable[[Talk], Result], dialect: Dialect, timeout: float, turn: Turn = Turn.IN_ORDER
    ) -> Result:
        """`job` must be safe to repeat: it runs again if an old connection turns out to be dead."""
        talk = Talk(self, dialect, timeout, _NEVER if self._never_waits else threading.Event())
        try:
            if self._never_waits:
                return self._attempt(job, talk, timeout)
            future: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
            self._queue().put(_Call(lambda: self._attempt(job, talk, timeout), future, turn, talk.abandoned))
            return await future
        except (NoReply, Disconnected):
            self.outages += 1
            raise
        except asyncio.CancelledError:
            talk.abandoned.set()
            raise

    async def close(self) -> None:
        calls, self._calls = self._calls, None
        if self._never_waits:
            self._reset()
        if calls is None:
            return
        closed = asyncio.get_running_loop().create_future()
        calls.put(_Call(self._reset, closed), last=True)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CLOSING_WAIT):
                await asyncio.shield(closed)

    def _queue(self) -> _Queue:
        if self._calls is None:
            self._calls = _Queue()
            # A daemon, unlike an executor's thread, cannot keep the process alive from inside a long read.
            threading.Thread(target=self._serve, args=(self._calls,), name="instrument", daemon=True).start()
        return self._calls

    def _serve(self, calls: _Queue) -> None:
        with self._serving:  # the thread from before a close may still be finishing
            for call in iter(calls.take, None):
                try:
                    result, failure = None if call.future.cancelled() else call.work(), None
                except Exception as error:
                    result, failure = None, error
                if calls.finish(call):
                    with contextlib.suppress(RuntimeError):  # the loop has closed
                        call.future.get_loop().call_soon_threadsafe(_settle, call.future, result, failure)

    def _attempt(self, job: Callable[[Talk], Result], talk: Talk, timeout: float) -> Result:
        self.port.tap = talk.tap
        if self.port.is_open:
            try:
                return self._guarded(job, talk)
            except Disconnected:
                pass
        self.port.open(timeout)
        if self.ledger.owed:
            self.port.clear()
        return self._guarded(job, talk)

    def _guarded(self, job: Callable[[Talk], Result], talk: Talk) -> Result:
        try:
            return job(talk)
        except Refused:
            self.memory.clear()  # the job may have stopped half way, but the connection is sound
            raise
        except Exception as error:
            self.losses += isinstance(error, NoReply | Disconnected) and not talk.abandoned.is_set()
            self._reset()
            raise

    def _reset(self) -> None:
        self.port.close()
        self.memory.clear()
