"""The one clock of a run: real, or jumping from deadline to deadline.

On the virtual clock, time stands still while any task that it knows is busy. Such a task must wait for
another only through the clock (`sleep_until`, `gather`), never on a lock whose holder is asleep. Time moves
on as a task ends, so one that has news for another rings before it does.
"""

import asyncio
import contextlib
import heapq
import itertools
import math
import sys
import time
from collections import deque
from collections.abc import Coroutine, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar

Result = TypeVar("Result")

# A task that is itself the next to wake goes straight on, but signals and requests must get their turn.
_LONGEST_HOLD_S = 0.002
_RECORDS_A_COMMIT = 200


class Bell:
    """Ends one task's sleep early. A ring while it is awake ends its next sleep."""

    rung = False
    sleeper: asyncio.Future[None] | None = None


class Clock:
    """Real time."""

    can_stand_still = False
    waits_for_operator = False

    def now(self) -> float:
        """Monotonic seconds."""
        return time.monotonic()

    def utc(self) -> datetime:
        return datetime.now(UTC)

    def slept(self) -> float:
        """A total that grows by the time that the PC spends asleep, where `now` leaves that out."""
        if sys.platform == "linux":
            return time.clock_gettime(time.CLOCK_BOOTTIME) - time.monotonic()
        return 0.0

    def is_worth_a_commit(self, records: int) -> bool:
        """Whether this many new records should go to the store now."""
        return True

    @contextlib.contextmanager
    def standing_still(self) -> Iterator[None]:
        """Where it can, for work that takes no time on a real rig's scale."""
        yield

    def spawn(self, work: Coroutine[Any, Any, Result]) -> asyncio.Task[Result]:
        return asyncio.create_task(work)

    async def gather(self, works: Sequence[Coroutine[Any, Any, Result]]) -> list[Result]:
        """Run side by side. All finish before the first error is raised."""
        tasks = [self.spawn(work) for work in works]
        try:
            await self.join(tasks)
        except asyncio.CancelledError:
            for task in tasks:
                task.cancel()
            raise
        errors = [error for task in tasks if (error := task.exception())]
        if errors:
            raise errors[0]
        return [task.result() for task in tasks]

    async def join(self, tasks: Sequence[asyncio.Task[Any]], at_most_s: float | None = None) -> None:
        if tasks:
            await asyncio.wait(tasks, timeout=at_most_s)

    async def sleep(self, seconds: float) -> None:
        if seconds > 0:
            await self.sleep_until(self.now() + seconds)

    async def sleep_until(self, deadline: float, bell: Bell | None = None) -> None:
        bell = bell or Bell()
        if not bell.rung:
            loop = asyncio.get_running_loop()
            bell.sleeper = loop.create_future()
            timer = loop.call_later(max(deadline - self.now(), 0), self._wake, bell.sleeper)
            try:
                await bell.sleeper
            finally:
                timer.cancel()
                bell.sleeper = None
        bell.rung = False

    def ring(self, bell: Bell) -> None:
        bell.rung = True
        if bell.sleeper is not None:
            self._wake(bell.sleeper)

    def _wake(self, sleeper: asyncio.Future[None]) -> None:
        if not sleeper.done():
            sleeper.set_result(None)


class VirtualClock(Clock):
    """Wakes one sleeper at a time, by deadline and then by arrival, so that one seed gives one result.

    The task that first sleeps on it is its first participant; the others come from `spawn`.
    `speed` holds it to that many simulated seconds a real second. Without one it runs flat out,
    but in real time while it waits for the operator.
    """

    can_stand_still = True

    def __init__(self, speed: float | None = None, start: datetime | None = None) -> None:
        self.speed = speed
        self._start = start or datetime.now(UTC).replace(microsecond=0)
        self._now = 0.0
        self._busy = 1
        self._sleepers: list[tuple[float, int, asyncio.Future[None]]] = []
        self._arrivals = itertools.count()
        self._joiners: dict[asyncio.Task[Any], list[Bell]] = {}
        self._pace: asyncio.Handle | None = None
        self._real_anchor = self._yield_at = time.monotonic()

    def now(self) -> float:
        return self._now

    def utc(self) -> datetime:
        return self._start + timedelta(0, self._now)

    def slept(self) -> float:
        return 0.0

    @contextlib.contextmanager
    def standing_still(self) -> Iterator[None]:
        self._busy += 1
        try:
            yield
        finally:
            self._busy -= 1
            self._advance()

    def spawn(self, work: Coroutine[Any, Any, Result]) -> asyncio.Task[Result]:
        async def work_and_rest() -> Result:
            task.remove_done_callback(never_began)
            try:
                return await work
            finally:
                self._rest(task)

        def never_began(_: object) -> None:
            work.close()
            self._rest(task)

        self._busy += 1
        task = asyncio.create_task(work_and_rest())
        task.add_done_callback(never_began)
        return task

    async def join(self, tasks: Sequence[asyncio.Task[Any]], at_most_s: float | None = None) -> None:
        bell, deadline = Bell(), math.inf if at_most_s is None else self._now + at_most_s
        await asyncio.sleep(0)  # one that was just cancelled is busy, and must say so before time moves
        for task in tasks:
            if not task.done():
                self._joiners.setdefault(task, []).append(bell)
        while not all(task.done() for task in tasks) and self._now < deadline:
            await self.sleep_until(deadline, bell)

    def _wake(self, sleeper: asyncio.Future[None]) -> None:
        # It queues for the present instant, so it runs once the busy tasks have finished, in any order.
        heapq.heappush(self._sleepers, (self._now, next(self._arrivals), sleeper))
        self._advance()

    async def sleep_until(self, deadline: float, bell: Bell | None = None) -> None:
        bell = bell or Bell()
        if not bell.rung:
            sleeper = bell.sleeper = asyncio.Future()
            if deadline != math.inf:
                heapq.heappush(self._sleepers, (max(deadline, self._now), next(self._arrivals), sleeper))
            self._busy -= 1
            self._advance()
            try:
                if sleeper.done() and (now := time.monotonic()) > self._yield_at:
                    self._yield_at = now + _LONGEST_HOLD_S
                    await asyncio.sleep(0)
                await sleeper
            finally:
                bell.sleeper = None
                if sleeper.cancelled():
                    self._busy += 1
        bell.rung = False

    def _rest(self, ended: asyncio.Task[Any]) -> None:
        for bell in self._joiners.pop(ended, ()):
            self.ring(bell)
        self._busy -= 1
        self._advance()

    def _advance(self) -> None:
        if self._pace is not None:
            self._pace.cancel()
            self._pace = None
        if self._busy:
            return
        sleepers = self._sleepers
        while sleepers and sleepers[0][2].done():
            heapq.heappop(sleepers)
        if not sleepers:
            return
        deadline, _, sleeper = sleepers[0]
        speed = self.speed or self.waits_for_operator
        if speed and deadline > self._now:
            due = self._real_anchor + (deadline - self._now) / speed
            if due > time.monotonic():
                self._pace = asyncio.get_running_loop().call_later(due - time.monotonic(), self._advance)
                return
            self._real_anchor = max(due, time.monotonic() - 1.0)
        heapq.heappop(sleepers)
        self._now = deadline
        self._busy += 1
        sleeper.set_result(None)


class RehearsalClock(VirtualClock):
    """Flat out, dozens of turns pass while the store makes one commit. Each need not save its state."""

    def is_worth_a_commit(self, records: int) -> bool:
        return bool(self.speed or self.waits_for_operator or records >= _RECORDS_A_COMMIT)


class Turns:
    """First come, first served, on the run's clock. A plain lock would stall the virtual one."""

    def __init__(self) -> None:
        self._queue: deque[Bell] = deque()

    async def wait(self, clock: Clock) -> None:
        """Until it is the caller's turn, which it must then `leave`."""
        self._queue.append(bell := Bell())
        try:
            while self._queue[0] is not bell:
                await clock.sleep_until(math.inf, bell)
        except BaseException:
            self.leave(clock, bell)
            raise

    def leave(self, clock: Clock, bell: Bell | None = None) -> None:
        self._queue.remove(bell or self._queue[0])
        if self._queue:
            clock.ring(self._queue[0])
