"""The operator of a long test, who opens the chamber, amends the run and keeps a book of their own."""

import asyncio
import contextlib
import math
from dataclasses import dataclass, field

from daq.errors import InputError
from daq.runner.amending.at_rest import amend_at_rest
from daq.runner.amending.request import Request
from tests.campaign.generate_long import UNFIT
from tests.campaign.play import Operator

_LOOKS_EVERY_S = 7
_SWAP_S = 10


@dataclass
class Entry:
    """One unit in the operator's book."""

    slot: str
    serial: str
    turn: int = 1
    removed: bool = False


@dataclass
class Attempt:
    at: float
    wish: dict
    request: Request
    door_was_open: bool
    refusal: str | None = None
    changed_anyway: bool = False
    moved: list = field(default_factory=list)  # the slots whose units it changed


class LabOperator(Operator):
    def __init__(self, trial, evidence):
        super().__init__(trial, evidence)
        self.world, self.visits, self.door = trial.world, list(self.scenario.visits), None
        self.book = evidence.book = [Entry(*unit) for unit in self.scenario.serials("A").items()]

    def chores(self, run, script, ending):
        yield from super().chores(run, script, ending)
        yield self.attend(run, ending)

    def is_dying(self, ending, within_s=0):
        return bool(ending) and self.clock.now() + within_s >= ending.at

    @property
    def may_open(self):
        live = self.trial.run
        return live and not live.ending and (live.status()["read_point"] or {}).get("stage") == "open"

    async def act(self, run, act, ending):
        if act.what == "open":
            self.trial.run.open("operator")
        elif act.what == "amend":
            await self.amend(run, act.details, ending)
        else:
            await super().act(run, act, ending)

    async def carry_on(self):
        if not (self.door or self.may_open):
            await super().carry_on()

    async def attend(self, run, ending):
        """A door that is open when the run is killed stays so, until it has been resumed."""
        while True:
            await self.clock.sleep(_LOOKS_EVERY_S)
            if self.is_dying(ending) or not self.may_open:
                continue
            if not self.door:
                self.door = self.world.inject("open-door")
                run.doors.append([self.clock.now(), math.inf])
            visit = self.visits.pop(0) if self.visits else {"stay": 30, "amend": []}
            for wish in visit["amend"]:
                await self.amend(run, wish, ending)
            await self.clock.sleep(visit["stay"])
            if not self.is_dying(ending):
                self.world.clear(self.door)
                self.door, run.doors[-1][1] = None, self.clock.now()
                with contextlib.suppress(InputError):
                    await super().carry_on()

    async def meanwhile(self, run, details):
        if "amend" in details:
            await self.amend(run, details["amend"], None, at_rest=True)

    def look(self, run, run_id, when):
        super().look(run, run_id, when)
        store = self.trial.store
        run.looks[-1].rows = [repr(row) for row in (store.run(run_id).header, *store.records(run_id))]
        run.looks[-1].amendments = store.amendments(run_id)

    # Amending

    async def amend(self, run, wish, ending, at_rest=False):
        live, store = self.trial.run, self.trial.store
        if self.is_dying(ending, _SWAP_S * ("replace" in wish)) or (live.ending and not at_rest):
            return
        run_id, request = live.writer.run_id, self.request(wish)
        attempt = Attempt(self.clock.now(), wish, request, bool(self.door))
        twin = self.trial.simulation.twins.get(wish.get("replace"))
        if is_swapped := twin and (self.door or wish["replace"] == "scanner"):
            twin.become(twin.generation + 1)
        before = await self.standing(at_rest)
        try:
            amend_at_rest(store, run_id, request) if at_rest else await live.amend(request)
        except InputError as error:
            attempt.refusal = str(error)
            attempt.changed_anyway = self.clock.now() == attempt.at and before != await self.standing(at_rest)
            if is_swapped:
                twin.become(twin.generation - 1)
        else:
            self.carry_out(run, attempt)
            await asyncio.sleep(0)  # for the subscribers
            self.look(run, run_id, "after an amendment")
        self.evidence.attempts.append(attempt)

    async def standing(self, at_rest):
        live, store = self.trial.run, self.trial.store
        run_id = live.writer.run_id
        if at_rest:
            return store.state(run_id), store.units(run_id), store.run(run_id).summary
        await live.writer.flush()
        return store.amendments(run_id), store.units(run_id), live.status(), live.profile.source.text

    def newest(self, slot):
        return next((entry for entry in reversed(self.book) if entry.slot == slot), None)

    def request(self, wish):
        number, asked = len(self.evidence.attempts) + 1, {}
        for kind, what in wish.items():
            entry = self.newest(what)
            serial = entry.serial if entry else "nobody"
            if kind == "remove" or (kind == "swap" and entry and not entry.removed):
                asked["remove"] = [serial]
            if kind in ("add", "swap"):
                asked["add"] = {what: f"N{number}"}
            elif kind == "rename":
                asked["rename"] = {serial: f"R{number}"}
            elif kind in ("passes", "fails"):
                asked["results"] = [{"unit": serial, "passed": kind == "passes"}]
            elif kind == "limit":
                asked["limit"] = dict([f"voltage.{what}".split("=")])
            elif kind in ("extend", "replace"):
                asked[kind] = what if kind == "extend" else [what]
        unfit = UNFIT[wish["unfit"]] if "unfit" in wish else {}
        return Request.of(who="operator", reason=f"wish {number}", **asked | unfit)

    def carry_out(self, run, attempt):
        request, named = attempt.request, {entry.serial: entry for entry in self.book}
        for old, new in request.rename.items():
            named[old].serial = new
        run.condemned |= {
            (named[row.unit].slot, named[row.unit].turn) for row in request.results if not row.passed
        }
        for entry in (named[serial] for serial in request.remove):
            entry.removed = True
            self.world.take_out(entry.slot)
            attempt.moved.append(entry.slot)
        for slot, serial in request.add.items():
            last = self.newest(slot)
            self.book.append(entry := Entry(slot, serial, last.turn + 1 if last else 1))
            self.world.put_in(slot, entry.turn)
            attempt.moved.append(slot)
