"""One station: it picks up after a restart, works through its queue, and carries out one run at a time."""

import asyncio
import contextlib
import functools
import logging
from dataclasses import replace
from datetime import UTC, datetime

from daq.amendments import Amendment
from daq.errors import InputError, InstrumentError, StationError
from daq.launch import REFUSALS, Follower, launch, steering
from daq.notify import Notifier
from daq.profile.rig import Rig
from daq.records import Json
from daq.result import Ending, Result, not_safe
from daq.runner.amending.request import Request
from daq.runner.job import Job, prepare_resume
from daq.runner.run import Run
from daq.runner.safety.rescue import InUse, make_rig_safe
from daq.runner.safety.safe_state import unsafe
from daq.runner.session import Session
from daq.station.chamber_watch import ChamberWatch
from daq.station.live_run import LiveRun
from daq.station.profile_library import ProfileLibrary
from daq.station.queue import Hold, Order, chosen_to_resume, was_cut_off
from daq.station.queue_file import QueueFile
from daq.station.requests import HandWish, Wish
from daq.station.settings import Settings
from daq.station.states import Event, Life, States, Work
from daq.store import Store, StoredRun
from daq.store.chamber import Chamber, Fact, fingerprint

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 1.0
_RETRY_RESUME_S = 10.0
_RETRY_SAFE_S = 3.0


def _now() -> datetime:
    return datetime.now(UTC)


class Station:
    """Its methods are for the event loop's thread."""

    def __init__(self, settings: Settings, store: Store, rig: Rig | None, file: QueueFile) -> None:
        self.settings, self.store, self._rig, self._file = settings, store, rig, file
        self.name = rig.spec.station if rig else settings.station
        self.library = ProfileLibrary(self.name, settings.rig, settings.profiles)
        self.queue = file.read(_now())
        self.followers: list[Follower] = []
        self.live: LiveRun | None = None
        self.last: StoredRun | None = None
        self.states = States()
        self._watch = ChamberWatch(store, self.name, rig, settings.rig)
        self._chamber = Chamber()
        self._deciding = asyncio.Lock()  # from a look at the chamber to what follows from it
        self._seed = settings.seed
        self._ordered_resume: tuple[Job, str | None]  # once RESUME_ORDERED: and who resumes it, if anyone
        self._why_stopping: Ending  # once STOPPING
        self._news = asyncio.Event()

    def to_json(self) -> Json:
        return {
            "station": self.name,
            "state": self.states.shown,
            "simulated": self._rig is None or self._rig.spec.simulation is not None,
            "takes_orders": self.settings.takes_orders,
            "by_hand": self.settings.left_alone is not None,
            "run": self.live.id if self.live else self.last and self.last.id,
            "live": self.live and self.live.to_json(),
            **self.queue.model_dump(mode="json", include={"hold", "log"}),
            "queue": [self.show(order) for order in self.queue.orders],
        }

    def show(self, order: Order) -> Json:
        """Waiting for the run under way makes no order late."""
        elsewhere = self.last.started if self.last and self.last.status == "running" else None
        since = self.live.run.writer.header.started if self.live else elsewhere
        return order.to_json(self._chamber, since or _now())

    @property
    def is_well(self) -> bool:
        return not (self.live and self.live.is_stale)

    def newest_id(self, run_id: str) -> str:
        """Here `last` is this station's last, whoever else shares the data folder."""
        if run_id != "last":
            return run_id
        if newest := self.live or self.last:
            return newest.id
        raise InputError(f"station {self.name} has no run yet")

    # What people can do to it

    def steer(self, run_id: str) -> LiveRun:
        if self.live is None or self.newest_id(run_id) != self.live.id:
            raise InputError("that run is not under way in this service")
        return self.live

    async def add(self, wish: Wish) -> Order:
        self._require_orders()
        async with self._deciding:
            if self.states.any_of(Work.IDLE, Work.ELSEWHERE, Work.RESUME_ORDERED):
                await self._look()
                self.queue.heed_safe(self._chamber, _now())
            is_free = self.states.allow(Event.TAKE_ORDER)
            is_a_start = is_free and self.queue.is_a_start(wish, self._chamber, self.last, _now())
            order = self.queue.add(wish, _now())
            try:
                if is_a_start and order.units:
                    with contextlib.suppress(InputError):  # another program has the rig, so it waits
                        self._chamber = await asyncio.to_thread(self._watch.note_loaded, order.units)
                await self.save()
            except StationError:
                self.queue.orders = [other for other in self.queue.orders if other is not order]
                raise
        return order

    async def remove(self, order_id: str, who: str) -> None:
        self.queue.remove(order_id, who, _now())
        await self.save()

    async def confirm_loaded(self, order_id: str, who: str) -> None:
        async with self._deciding:
            order = self.queue.find(order_id)
            if not self.states.allow(Event.TAKE_ORDER):
                raise InputError("a run is under way; change the units when it has ended")
            self._chamber = await asyncio.to_thread(self._watch.note_loaded, order.units or {})
            self.queue.confirm(order, who, _now())
            await self.save()

    async def acknowledge(self, who: str) -> None:
        if self.live and self.live.has_alarms:
            return self.live.acknowledge(who)
        hold = self.queue.acknowledge(who, self.last, _now())
        self.states.fire(Event.ACKNOWLEDGE)
        await self.save()
        if hold.run:
            await self.note(hold.run, who, f"acknowledged: {hold.reason}")
        return None

    async def note(self, run_id: str, who: str, text: str) -> None:
        run_id = self.newest_id(run_id)
        if self.live and run_id == self.live.id and not self.live.run.ending:
            self.live.run.note(who, text)
        else:
            await asyncio.to_thread(self.store.add_note, run_id, text, who=who)

    async def carry_on(self, run_id: str, who: str) -> None:
        """Also at a read point whose run was cut off, and has not been resumed."""
        if self.live is None:
            waiting = await asyncio.to_thread(steering.left_open, self.store, self.newest_id(run_id))
            if waiting:
                return await self.resume(run_id, who, goes_on=True)
        return self.steer(run_id).run.carry_on(who)

    async def amend(self, run_id: str, request: Request) -> Amendment:
        """Any run in the data folder, whichever process has it."""
        run = await asyncio.to_thread(self.store.run, self.newest_id(run_id))
        rig = self.settings.rig if run.station == self.name else None
        if (live := self.live) and live.id == run.id:
            return await live.run.amend(await asyncio.to_thread(steering.with_rig_file, request, run, rig))
        return await asyncio.to_thread(steering.amend, self.store, run.id, request, rig)

    async def resume(self, run_id: str, who: str, *, goes_on: bool = False) -> None:
        self._require_orders()
        async with self._deciding:
            if not self.states.any_of(Work.IDLE, Work.ELSEWHERE):
                raise InputError("the station is busy")
            await self._look()
            job = await self._resumption(chosen_to_resume(run_id, self.last), by_hand=True)
            self.states.fire(Event.ORDER_RESUME)
            self._ordered_resume = replace(job, continued_by=who if goes_on else None), who
        self._news.set()

    async def start_by_hand(self, wish: HandWish) -> None:
        """Now or never, as a resume does: in the queue it could begin with nobody there."""
        if (left_alone := self.settings.left_alone) is None:
            raise InputError("this station allows no run by hand; start it with stressrig serve --manual")
        async with self._deciding:
            await self._review()
            if self.queue.hold or not self.states.any_of(Work.IDLE):
                raise InputError("the station is busy, or waits for something to be acknowledged")
            self._ordered_resume = (
                await asyncio.to_thread(self.library.job, wish, *self._pace, left_alone),
                None,
            )
            self.states.fire(Event.ORDER_RESUME)
        self._news.set()

    @property
    def _pace(self) -> tuple[int | None, float | None]:
        return (None, None) if self._rig else (self._seed, self.settings.speed)

    def stop(self, ending: Ending) -> None:
        if Life.OPEN in self.states:
            self._why_stopping = ending
        self.states.fire(Event.STOP)
        if self.live:
            self.live.run.stop(ending)
        self._news.set()

    def _require_orders(self) -> None:
        if not self.settings.takes_orders:
            raise InputError("the demo shows one run. To start your own: stressrig serve --sim")

    async def save(self) -> None:
        await self._file.write(self.queue)
        self._news.set()

    # Its own work

    async def work(self) -> None:
        """Until `stop`. No fault ends it: each stops the queue, and is shown."""
        turn = self._recover
        while Life.OPEN in self.states:
            try:
                await turn()
            except Exception as error:
                if not isinstance(error, REFUSALS):
                    log.exception("the station's loop failed")
                await self._hold(str(error) if isinstance(error, REFUSALS) else f"internal error: {error!r}")
                await asyncio.sleep(_LOOK_EVERY_S)
            self._end_turn()
            turn = self._turn
            await self._wait(_LOOK_EVERY_S)

    async def _wait(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds if Life.OPEN in self.states else 0):
                await self._news.wait()
        self._news.clear()

    async def _look(self) -> None:
        self._chamber, self.last = await asyncio.to_thread(self._watch.look)
        self._heed_other_run()

    def _heed_other_run(self) -> None:
        """While this station is at work, the run that it sees is its own."""
        seen = Event.SEE_OTHER_RUN if self.last and self.last.status == "running" else Event.SEE_NO_RUN
        if self.states.allow(seen):
            self.states.fire(seen)

    def _end_turn(self) -> None:
        if self.states.allow(Event.END_TURN):  # in most turns there is nothing to do
            self.states.fire(Event.END_TURN)
            self._heed_other_run()

    async def _turn(self) -> None:
        if self.states.allow(Event.TAKE_RESUME):
            self.states.fire(Event.TAKE_RESUME)
            await self.carry_out(*self._ordered_resume)
            self._end_turn()
        async with self._deciding:
            await self._review()
            if self.queue.pass_over_missed(_now()):
                await self.save()
            is_free = self.states.allow(Event.TAKE_ORDER)
            if order := self.queue.take(self._chamber, self.last, _now()) if is_free else None:
                self.states.fire(Event.TAKE_ORDER)
        if order:
            await self._start(order)

    async def _review(self) -> None:
        """Also of what other programs did on this station."""
        await self._look()
        if Life.STOPPING in self.states and self.last and was_cut_off(self.last):
            return  # the next start goes on with it
        if self.queue.review(self.last, _now()) | self.queue.heed_safe(self._chamber, _now()):
            await self._save_if_possible()

    async def _hold(self, reason: str, run_id: str | None = None, *, is_unsafe: bool = False) -> None:
        self.queue.stop(Hold(reason=reason, time=_now(), run=run_id, unsafe=is_unsafe))
        await self._save_if_possible()

    async def _save_if_possible(self) -> None:
        try:
            await self._file.write(self.queue)
        except StationError as error:
            log.warning("%s", error)

    async def _start(self, order: Order) -> None:
        try:
            await self.save()  # first, so that a crash cannot make it run twice
            job = await asyncio.to_thread(self.library.job, order, *self._pace)
            await self.carry_out(replace(job, objection=functools.partial(self.queue.objection, order)))
            self._seed += 1
        except REFUSALS as error:
            if Work.STARTING not in self.states:
                raise
            self.queue.put_back(order)
            await self._hold(f"{order.profile} did not start: {error}")
            await self._tell_no_start(order.profile, str(error))

    async def _tell_no_start(self, profile: str, why: str) -> None:
        if self._rig:
            async with Notifier(self._rig.spec.notify, self.name) as notifier:
                notifier.could_not_start(profile, why, simulated=self._rig.spec.simulation is not None)

    async def _resumption(self, run: StoredRun, *, by_hand: bool) -> Job:
        speed = None if self._rig else self.settings.speed
        job = await asyncio.to_thread(
            prepare_resume,
            self.store,
            run,
            _now(),
            self.settings.rig,
            speed=speed,
            attended=True,
            by_hand=by_hand,
        )
        job = replace(job, objection=lambda now: now.against_resuming(run.id, job.units, by_hand=by_hand))
        job.check(self._chamber)
        return job

    async def _recover(self) -> None:
        """After a power cut the PC may be up before the instruments, so they are waited for."""
        async with self._deciding:
            await self._look()
        run = self.last
        trouble: str | None = "not tried yet"
        while run and self.queue.should_recover(run) and self.states.allow(Event.RECOVER):
            self.states.fire(Event.RECOVER)
            try:
                await self.carry_out(await self._resumption(run, by_hand=False), "the service")
                return
            except Exception as error:  # whatever stands in the way, the rig must not be left live
                trouble = trouble and await self._make_safe()
                await self._cannot_resume(run, error, trouble)

    async def _cannot_resume(self, run: StoredRun, error: Exception, trouble: str | None) -> None:
        may_pass = isinstance(error, InstrumentError)
        if self.queue.has_reviewed(run):
            return  # somebody has acknowledged it meanwhile, and so given it up
        if not may_pass:
            self.queue.give_up(run)
        problem = str(error).partition(". The rig may still be live")[0]
        reason = f"{run.profile} cannot go on{' yet' if may_pass else ''}: {problem}. "
        reason += "It is tried again until this is acknowledged. " if may_pass else ""
        reason += trouble or "The rig has been made safe."
        is_news = not (may_pass and self.queue.hold and self.queue.hold.run == run.id)
        await self._hold(reason, run.id, is_unsafe=bool(trouble))
        if is_news:
            await self._tell_no_start(run.profile, reason)
        if may_pass:
            self.states.fire(Event.WAIT_TO_RETRY)
            await self._wait(_RETRY_RESUME_S)

    async def _make_safe(self) -> str | None:
        """What stands in the way, if anything."""
        if self._rig is None:
            return None
        self.states.fire(Event.MAKE_SAFE)
        try:
            failed = unsafe(await make_rig_safe(self._rig, _RETRY_SAFE_S, unless_running=True))
        except InUse as holder:
            return f"The rig is in use by {holder}, and was left alone"
        self.states.fire(Event.LEAVE_UNSAFE if failed else Event.CONFIRM_SAFE)
        return not_safe(failed) if failed else None

    async def carry_out(self, job: Job, resumed_by: str | None = None) -> Result:
        async with launch(
            job, self.store, history=self.settings.central, followers=self.followers, by_service=True
        ) as session:
            return await self._execute(session, resumed_by)

    async def _execute(self, session: Session, resumed_by: str | None) -> Result:
        self._begin(session.run, resumed_by)
        saving = asyncio.create_task(self.save())  # nothing may be awaited between here and the run
        try:
            result = await session.execute()
            log.info("run %s %s: %s", result.run, result.outcome, result.reason)
            return result
        finally:
            self.states.fire(Event.LEAVE_UNSAFE if session.left_unsafe else Event.CONFIRM_SAFE)
            self.states.fire(Event.END_RUN)
            await asyncio.gather(saving, self._review(), return_exceptions=True)
            self.states.fire(Event.RELEASE_RUN)
            self.live = None

    def _begin(self, run: Run, resumed_by: str | None) -> None:
        def note_units() -> None:
            self._chamber = replace(self._chamber, load=Fact(_now(), fingerprint(run.progress.units)))

        async def follow_amendment() -> None:
            note_units()

        note_units()
        run.after_amending.append(follow_amendment)
        if resumed_by:
            run.note(resumed_by, "resumed the run", "resume")
        self.states.fire(Event.BEGIN_RUN)
        self.live = LiveRun(run)
        self.queue.began(self.live.id, run.profile.name, _now(), resumed=bool(resumed_by))
        if Life.STOPPING in self.states:
            run.stop(self._why_stopping)
