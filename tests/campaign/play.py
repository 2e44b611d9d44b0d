"""Plays a scenario through the real runner, drivers and store, and keeps what was said and what was so."""

import asyncio
import contextlib
import copy
from dataclasses import dataclass, field
from datetime import UTC, datetime

import daq
from daq.errors import InputError, InstrumentError
from daq.profile.rig import rig_from
from daq.result import Ending
from daq.runner.job import prepare, prepare_resume
from daq.runner.safety.safe_state import make_safe, unsafe
from drivers.settings.source import Source
from sim.physics.units import Unit
from tests.campaign.scenario import ENDINGS, OPERATOR
from tests.support.running import ScriptedClock, cautions_of, profile_of, trial_of

EPOCH = datetime(2030, 1, 1, tzinfo=UTC)
_STARTS_TRIED = 25  # 30 s apart
NEVER_ENDED = "the campaign gave up waiting"
_PATIENCE_S = 4 * 3600
_ANSWER = """\
import os
broken = open("broken.txt").read().split()
units = eval(os.environ["STRESSRIG_UNITS"])
said = {serial: slot not in broken for slot, serial in units.items()}
def answer(whole):
    print(str(whole).replace("'", '"').replace("True", "true").replace("False", "false"))
"""  # without json, whose import would be most of a test's cost
_TEST_SCRIPTS = {
    "by_json": _ANSWER + "answer({'units': said})",
    "by_status": _ANSWER + "raise SystemExit(0 if all(said.values()) else 1)",
    "forgetful": _ANSWER + "del said[units['1']]\nanswer({'passed': all(said.values()), 'units': said})",
    "raises": "import no_such_module",
    "mistyped": "print('ok'",
}


class Invalid(Exception):
    """The product refuses the scenario's files."""


@dataclass
class Look:
    """What the store said of a run at one moment."""

    at: float
    when: str
    seq: int
    lives: list
    units: list
    rows: list = ()
    amendments: list = ()


@dataclass
class Played:
    """One run, with all its resumes. Times are the world's."""

    serials: dict
    id: str = ""
    sittings: list = field(default_factory=list)  # (start, end) of each process that had it
    result: object = None  # None if its last process was killed
    records: list = field(default_factory=list)  # as stored
    published: list = field(default_factory=list)
    header: object = None
    from_python: tuple = ()  # the run, its units and its readings, as `daq.open_run` gives them
    looks: list = field(default_factory=list)
    endings: list = field(default_factory=list)  # why each process stopped
    skips: list = field(default_factory=list)
    left_on: list = field(default_factory=list)  # the outputs, at each end that was not safe
    hardware: dict = field(default_factory=dict)  # the simulator's units, at its end
    on_other_hardware: bool = False
    condemned: set = field(default_factory=set)  # slot and turn of each unit that failed on the bench
    doors: list = field(default_factory=list)  # from when to when the operator had the chamber open


@dataclass
class Evidence:
    scenario: object
    cautions: list
    runs: list = field(default_factory=list)
    history: list = field(default_factory=list)
    switchings: list = field(default_factory=list)  # (time, the outputs) at each change
    words: list = field(default_factory=list)  # when a person said to go on, or started a run
    nominals: dict = field(default_factory=dict)
    pooled: list = field(default_factory=list)
    power_cuts: list = field(default_factory=list)
    trips: list = field(default_factory=list)  # (time, output)
    wet_under_bias_s: float = 0.0
    refusal: str = ""  # of the last start or resume that was refused
    book: list = field(default_factory=list)  # the operator's own list of units
    attempts: list = field(default_factory=list)  # to amend the run
    tenants: dict = field(default_factory=dict)  # by slot and turn: the simulator's units
    # By slot, as the world gives them.
    edges: dict = field(default_factory=dict)
    powered: dict = field(default_factory=dict)
    histories: dict = field(default_factory=dict)


class _TestFixture:
    """Tells the functional tests which units are broken. The world steps it as one of its mechanisms."""

    def __init__(self, world, path):
        self._units, self._path, self._told = list(world.units.values()), path, None

    def step(self, start, end):
        broken = [unit.slot for unit in self._units if unit.destroyed_at is not None or not unit.works(end)]
        if broken != self._told:
            self._told = broken
            self._path.write_text(" ".join(broken))


async def play(scenario, folder, operator=None):
    try:
        profile = profile_of(scenario.profile_text())
        rig = rig_from(Source.parse(scenario.rig_text(), str(folder / "rig.yaml")))
        prepare(profile, rig, attended=True)
    except InputError as error:
        raise Invalid(str(error)) from error
    evidence = Evidence(scenario, cautions_of(profile, rig))
    async with trial_of(folder, profile, rig, scenario.seed, ScriptedClock(start=EPOCH)) as trial:
        world = trial.world
        world.take_out(*getattr(scenario, "empty", ()))
        _note_switchings(world, evidence)
        for name in scenario.tests:
            (folder / f"{name}.py").write_text(_TEST_SCRIPTS[name])
        if scenario.tests:
            world.mechanisms.append(fixture := _TestFixture(world, folder / "broken.txt"))
            fixture.step(None, world.stress)
        for act in scenario.script:
            if act.what not in OPERATOR:
                world.inject(act.what, at=act.at, **act.details)
        await (operator or Operator)(trial, evidence).follow_script()
        evidence.history, evidence.wet_under_bias_s = world.history(), world.wet_under_bias_s
        evidence.tenants = {(one.slot, one.turn): one for one in (*world.former_units, *world.units.values())}
        for slot in getattr(scenario, "all_slots", ()):
            evidence.edges[slot], evidence.powered[slot] = world.edges(slot), world.powered(slot)
            evidence.histories[slot] = world.history(slot)
        evidence.nominals = {name: [p.nominal for p in group.points] for name, group in world.groups.items()}
        evidence.pooled = trial.store.lives()
        for run in evidence.runs:
            run.records, run.header = list(trial.store.records(run.id)), trial.store.run(run.id).header
            opened = daq.open_run(run.id, data=trial.store.folder)
            run.from_python = opened, opened.units(), opened.readings()
    return evidence


def _note_switchings(world, evidence):
    settle, switchings, circuit, tripped = world.settle, evidence.switchings, world.circuit, set()

    def noting():
        settle()
        controls, now_tripped = world.climate.controls, {one for one in circuit.watched if one.tripped}
        evidence.trips += [(world.time, one.name) for one in now_tripped - tripped]
        tripped.clear()
        tripped.update(now_tripped)
        outputs = {
            "supply": any(supply.on for supply in circuit.supplies),
            "load": any(load.on and load.level for load in circuit.loads),
            "relays": any(contact.closed for contact in circuit.contacts),
            "table": controls.vibration > 0,
            "humidity": controls.humidity is not None,
            "setpoint": controls.setpoint,
        }
        if not switchings or switchings[-1][1] != outputs:
            switchings.append((world.time, outputs))

    world.settle = noting
    noting()


class Operator:
    def __init__(self, trial, evidence):
        self.trial, self.clock, self.evidence = trial, trial.clock, evidence
        self.scenario = evidence.scenario
        self.loaded = "A"

    async def follow_script(self):
        first, script = Played(self.scenario.serials("A")), self.scenario.script
        for ending in [*(act for act in script if act.what in ENDINGS), None]:
            if not await self.sit(first, script, ending):
                break
            if ending is None or (first.result and not first.result.summary["resumable"]):
                break
            if first.result is None:
                await self.after_a_crash(first, ending.details)
            if ending.details.get("never_resumed"):
                break
            await self.meanwhile(first, ending.details)
            await self.clock.sleep(ending.details.get("wait", 0))
            if ending.details.get("other_lot") and self.loaded == "A":
                await self.run_other_lot()
        if not first.id:
            return
        if first.result is None:
            await self.after_a_crash(first, {}, retry_for_s=900)
        for _ in range(self.scenario.retests):
            await self.clock.sleep(60)
            await self.sit(Played(self.scenario.serials(self.loaded)))

    async def meanwhile(self, run, details):
        """While the run waits to be resumed."""

    async def sit(self, run, script=(), ending=None):
        """Start or resume, until the process ends. False if the product refuses."""
        trial = self.trial
        trial.job = prepare(trial.job.profile, trial.job.rig, run.serials, attended=True)
        trial.published, trial.run = run.published, None
        for tries_left in reversed(range(_STARTS_TRIED)):
            if not run.id:
                await self.wait_for_our_supply()
            began = self.clock.now()
            if not (run.id and self.service_would_resume(run)):
                self.evidence.words.append(began)
            chores = [self.clock.spawn(work) for work in self.chores(run, script, ending)]
            try:
                result = await self.process(run, ending)
                break
            except InstrumentError as error:  # an operator would try again
                self.evidence.refusal = str(error)
                if not tries_left:
                    return False
            except InputError as error:
                self.evidence.refusal = str(error)
                if not self.evidence.runs and "used" not in self.scenario.options:
                    raise
                return False
            finally:
                for chore in chores:
                    chore.cancel()
                await self.clock.join(chores)
                for chore in chores:
                    if not chore.cancelled():
                        chore.result()
            await self.clock.sleep(30)
        self.take_stock(run, result, began)
        return True

    def service_would_resume(self, run):
        """After a kill or a signal. Any other resume is a person's word."""
        if run.result:
            return run.result.summary["ended_by"] == "shutdown"
        store = self.trial.store
        try:
            return prepare_resume(store, store.run(run.id), self.clock.utc(), attended=True, by_hand=False)
        except InputError:
            return False

    async def wait_for_our_supply(self):
        """The one that answers at a run's start is its supply, for all that it can tell."""
        for act in self.scenario.script:
            if act.what == "stranger" and act.at < self.clock.now() < act.at + act.details["lasts"]:
                await self.clock.sleep_until(act.at + act.details["lasts"] + 1)

    async def process(self, run, ending):
        resumes = run.id or None
        if ending and ending.what == "crash":
            return await self.trial.crash(ending.at, ending.details.get("lost_commits", 0), resumes)
        return await self.trial.finish(resumes=resumes)

    def take_stock(self, run, result, began):
        if not run.id:
            run.id = self.trial.run.writer.run_id
            self.evidence.runs.append(run)
        run.result = result
        run.endings.append(self.trial.run.ending.reason)
        run.sittings.append((began, self.clock.now()))
        run.hardware = copy.deepcopy(self.trial.world.units)
        run.on_other_hardware |= run.serials != self.scenario.serials(self.loaded)
        self.look(run, run.id, "at its end" if result else "after a kill")
        if result:
            self.check_outputs(run, result.summary["safe"])

    def check_outputs(self, run, said_safe):
        if not self.trial.is_safe or self.trial.world.outputs()["relays"]:
            run.left_on.append((self.trial.world.outputs(), said_safe))

    def look(self, run, run_id, when):
        store = self.trial.store
        seq = max((record.seq for record in run.published), default=0)
        run.looks.append(Look(self.clock.now(), when, seq, store.lives(runs=[run_id]), store.units(run_id)))

    def chores(self, run, script, ending):
        now = self.clock.now()
        for act in script:
            if act.what in ("pause", "continue", "skip", "look", "open", "amend") and act.at > now:
                yield self.later(act.at, self.act, run, act, ending)
        if ending and ending.what != "crash":
            yield self.later(max(ending.at, now + 1), self.act, run, ending, ending)
        if run.id:  # it may have been paused when it stopped
            yield self.later(now + 30, self.carry_on)
        yield self.later(now + _PATIENCE_S, self.give_up)

    async def later(self, at, action, *arguments):
        await self.clock.sleep_until(at)
        if self.trial.run and not self.trial.run.ending:
            with contextlib.suppress(InputError):
                await action(*arguments)

    async def act(self, run, act, ending):
        live = self.trial.run
        is_dying = ending and ending.what == "crash" and self.clock.now() >= ending.at
        match act.what:
            case "pause":
                live.pause("operator")
                await self.later(self.clock.now() + act.details["lasts"], self.carry_on)
            case "continue":
                await self.carry_on()
            case "skip":
                live.skip("operator")
                run.skips += [] if is_dying else [act.at]
            case "abort":
                live.abort("operator")
            case "signal":
                live.stop(Ending("shutdown", "stopped by SIGTERM"))
            case "look":
                await live.writer.flush()
                await asyncio.sleep(0)  # for the subscribers
                self.look(run, live.writer.run_id, "while it runs")

    async def carry_on(self):
        self.trial.run.carry_on("operator")
        self.evidence.words.append(self.clock.now())

    async def give_up(self):
        self.trial.run.stop(Ending("operator", NEVER_ENDED))

    async def after_a_crash(self, run, details, retry_for_s=0):
        if details.get("power_cut"):
            self.evidence.power_cuts.append(self.trial.world.inject("reboot").at)
            return
        async with self.trial.bench(as_guard=True) as bench:
            steps = await make_safe(bench, retry_for_s)
        if retry_for_s or not unsafe(steps):
            self.check_outputs(run, not unsafe(steps))

    async def run_other_lot(self):
        """Good units take the place of the first lot, and stay in the chamber unless their run is refused."""
        world = self.trial.world
        points = [point for group in world.groups.values() for point in group.points]
        taken_out = [(part, dict(vars(part))) for part in (*world.units.values(), *points)]
        for unit in world.units.values():
            vars(unit).update(vars(Unit(unit.slot, unit.hidden)))
        for point in points:
            point.broken_at = None
        self.loaded = "B"
        if not await self.sit(Played(self.scenario.serials("B"))):
            self.loaded = "A"
            for part, state in taken_out:
                vars(part).update(state)
