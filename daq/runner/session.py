"""All that surrounds a run: the rig's lock, the guard, the simulator, and requests from other processes."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from datetime import timedelta

from daq.errors import InputError, StationError
from daq.profile.rig import Rig
from daq.records import Event, Json
from daq.result import Ending, Result
from daq.runner.amending.request import Request
from daq.runner.bench.connection import Bench, open_bench
from daq.runner.clock import Clock, RehearsalClock
from daq.runner.closing import execute
from daq.runner.job import Job
from daq.runner.mailbox import Mailbox
from daq.runner.opening import expected_bytes, start_run
from daq.runner.run import Run
from daq.runner.safety.awake import awake
from daq.runner.safety.chamber_contents import chamber_log
from daq.runner.safety.claim import GUARD, LOADING, STARTING, Claim
from daq.runner.safety.guard import Guard
from daq.store import Store
from daq.store.chamber_log import ChamberLog

_BEAT_S = 0.25
_HUNG_S = 5.0
_LOCK_WAIT_S = 30.0
# The runner tries this long before it leaves an unsafe rig to the guard, and lets the operator go.
_OWN_RETRY_S = 3.0


class Session:
    """`run` can be watched and steered from the start. No output moves before `execute`."""

    def __init__(
        self, run: Run, store: Store, claim: Claim | None, guard: Guard | None, log: ChamberLog
    ) -> None:
        self.run, self._log = run, log
        run.after_amending.append(self._follow_amendment)
        self.left_unsafe = False
        self._mailbox = Mailbox(store.own_folder(), run.writer.run_id)
        self._claim, self._guard = claim, guard
        self._chores: list[asyncio.Task[None]] = []

    async def execute(self) -> Result:
        retry_for_s = self.run.bench.rig.spec.safe.retry_for
        self.left_unsafe = True
        self._chores.append(asyncio.create_task(self._listen()))
        if self._claim:
            self._chores.append(asyncio.create_task(self._heed_safe(self._claim)))
        if self._guard:
            self._guard.arm(self.run.writer.run_id, self.run.known_instruments)
            self._chores.append(asyncio.create_task(self._beat(self._guard)))
            retry_for_s = min(retry_for_s, _OWN_RETRY_S)
        for chore in self._chores:
            chore.add_done_callback(self._chore_ended)
        result = await execute(self.run, retry_for_s)
        self.left_unsafe = not result.safe
        return result

    def _chore_ended(self, chore: asyncio.Task[None]) -> None:
        """With no heartbeat, or deaf to an abort, a run must not go on."""
        if not chore.cancelled():
            self.run.stop(Ending("fault", f"internal error: {chore.exception()!r}"))

    async def _listen(self) -> None:
        run = self.run
        actions = {"pause": run.pause, "continue": run.carry_on, "abort": run.abort}
        while True:
            await self._mailbox.serve(
                {**actions, "open": run.open, "amend": self._amend, "step": run.give, "finish": run.finish}
            )
            await asyncio.sleep(_BEAT_S)

    async def _amend(self, who: str, asked: Json) -> None:
        await self.run.amend(await asyncio.to_thread(Request.of, **asked))

    async def _follow_amendment(self) -> None:
        """The guard must know the instruments, and the next start what the chamber holds."""
        if self._guard:
            await asyncio.to_thread(self._guard.arm, self.run.writer.run_id, self.run.known_instruments)
        await asyncio.to_thread(self._log.loaded, self.run.progress.units)

    async def _heed_safe(self, claim: Claim) -> None:
        """Apart from the mailbox, whose disk may stall."""
        while True:
            if await asyncio.to_thread(claim.stop_requested):
                self.run.stop(Ending("operator", "stopped by stressrig safe"))
            await asyncio.sleep(_BEAT_S)

    async def _beat(self, guard: Guard) -> None:
        run = self.run
        while True:
            if guard.is_gone and run.ending is None:
                try:
                    await guard.replace()
                    run.report(
                        Event("guard", "the guard process had gone; another guard is on watch", "warning")
                    )
                except (StationError, OSError) as error:
                    run.stop(Ending("fault", str(error)))
            if run.clock.now() < run.due_by + _HUNG_S:
                await guard.beat()
            await asyncio.sleep(_BEAT_S)

    def end_chores(self) -> None:
        for chore in self._chores:
            chore.cancel()


@contextlib.asynccontextmanager
async def open_session(job: Job, store: Store, floor: Store | None = None) -> AsyncIterator[Session]:
    """Raises InputError, InstrumentError or StationError with nothing switched on."""
    store.check_room(0 if job.resumes else expected_bytes(job))
    session = guard = None
    try:
        async with contextlib.AsyncExitStack() as stack:
            claim = await asyncio.to_thread(Claim, job.rig) if job.seed is None else None
            log = await stack.enter_async_context(_occupying(job, claim, store))
            if claim:
                stack.enter_context(awake())
                guard = Guard(job.rig, store.own_folder())
                await guard.wait_until_ready()
            bench = await stack.enter_async_context(_bench(job))
            run = await start_run(job, bench, store, floor)
            stack.push_async_callback(run.writer.close)
            await asyncio.to_thread(log.began, run.writer.run_id)
            if claim:
                claim.rename(f"run {run.writer.run_id}")
            session = Session(run, store, claim, guard, log)
            yield session
    finally:
        # Last, so that the guard has heartbeats to the end, and then finds the rig and its ports free.
        if session:
            session.end_chores()
        if guard:
            await guard.close(rig_is_safe=not (session and session.left_unsafe))


@contextlib.asynccontextmanager
async def _occupying(job: Job, claim: Claim | None, store: Store) -> AsyncIterator[ChamberLog]:
    """The chamber is asked once the lock is held, as until then anything may happen to it."""
    log = chamber_log(job.rig, claim, store)
    before = await asyncio.to_thread(log.read)
    if claim:
        await _take(claim, job.rig)
    try:
        chamber = await asyncio.to_thread(log.read)
        if chamber.safe != before.safe:
            raise InputError("somebody used stressrig safe while this run was starting; start it again")
        job.check(chamber)
        # Also if an instrument now fails to answer: the units have been changed all the same.
        await asyncio.to_thread(log.loaded, job.units)
        yield log
    finally:
        if claim:
            claim.release()


async def _take(claim: Claim, rig: Rig) -> None:
    deadline = asyncio.get_running_loop().time() + _LOCK_WAIT_S
    while not claim.take(STARTING):
        if claim.holder not in (GUARD, LOADING) or asyncio.get_running_loop().time() > deadline:
            fix = "wait for it, or end it with stressrig safe"
            raise InputError(f"this rig is in use by {claim.holder}; {fix}", file=rig.source.name)
        await asyncio.sleep(0.1)


@contextlib.asynccontextmanager
async def _bench(job: Job) -> AsyncIterator[Bench]:
    if job.seed is None:
        async with open_bench(job.rig, Clock(), trace=job.trace) as bench:
            yield bench
        return
    from daq.runner.simulated import simulate

    clock = RehearsalClock(job.speed, job.resumes.updated + timedelta(minutes=1) if job.resumes else None)
    async with (
        simulate(job.rig, job.profile, job.seed, clock.now) as simulation,
        open_bench(simulation.rig, clock, simulation.links(), job.trace, simulation.hands()) as bench,
    ):
        yield bench
