"""Whole runs on the virtual clock, through the real drivers and store, with the simulator's truth at hand."""

import contextlib
import textwrap
from dataclasses import dataclass, field

from daq.control.cautions import cautions
from daq.profile.profile import profile_from
from daq.profile.rig import rig_from
from daq.records import Conditions, Event, Scan, Snapshot
from daq.result import Ending
from daq.runner.bench.connection import open_bench
from daq.runner.clock import Bell, VirtualClock
from daq.runner.closing import execute
from daq.runner.job import prepare, prepare_resume
from daq.runner.opening import start_run
from daq.runner.safety.safe_state import attempt_safe
from daq.runner.simulated import simulate
from daq.store import open_store
from drivers.roles import Identity
from drivers.settings.source import Source

RIG = """
station: bench
tick: 10 s
limits: {temperature: [-60 C, 100 C], vibration: 40 Grms, voltage: 60 V, load: 10 A}
instruments:
  chamber: {driver: watlow-f4t, address: "tcp://127.0.0.1:5020", humidity: on, outputs: {purge: event-2}, inputs: {door: alarm-1}}
  table: {driver: modbus-table, address: "tcp://127.0.0.1:5021", setpoint: {address: 0, scale: 0.1}, enable: {address: 1}, measured: {address: 2, scale: 0.01}, fault: {address: 3}}
  supply: {driver: keysight-n5700, address: "TCPIP0::127.0.0.1::5025::SOCKET", current_limit: 5 A}
  load: {driver: rigol-dl3000, address: "TCPIP0::127.0.0.1::5555::SOCKET"}
  scanner: {driver: keysight-34970a, address: "GPIB0::9::INSTR"}
sensors: {product: {instrument: scanner, channel: 120}}
channels: {output: {quantity: voltage, instrument: scanner, channels: 101-104, range: 100 V}}
"""  # noqa: E501
PHYSICS = """
simulation:
  timing: instant
  chamber: {heating: 30 C/min, cooling: 30 C/min, lag: 5 s, humidity_lag: 30 s}
  product: {lag: 30 s, full_load: 8 A, load_heating: 20 K, current: 0.2 A, load_current: 2 A, start_up: 0.5 s}
  groups: {output: {nominal: 12 V, spread: 3 %, noise: 0.001 %, failed: 0.4 V}}
"""
HEAD = """
name: trial
use: {temperature: 45 C, swing: 20 K, cycles_per_day: 4}
models: {chemical: {model: arrhenius, activation_energy: 0.6 eV}, solder: {model: coffin-manson}}
measure: {output: {every: 20 s, min: 11.4 V, max: 12.6 V}}
"""
SOAK = """
steps:
  - {temperature: 50 C, rate: 20 C/min, dwell: 5 min, voltage: 48 V, power: on, load: 4 A, vibration: 5 Grms}
"""
SAFE = {"supply": False, "load": False, "vibration": 0.0, "humidity": None, "temperature": 25.0}


class ScriptedClock(VirtualClock):
    """A script is the operator, so a pause need not pass in real time."""

    waits_for_operator = property(lambda self: False, lambda self, waits: None)


def profile_of(text, proof=1):
    return profile_from(Source.parse(textwrap.dedent(text), "profile.yaml"), proof)


def cautions_of(profile, rig):
    """What `plan` warns of: part of what the product says, not of any oracle."""
    return cautions(profile, rig)


def rig_of(text):
    return rig_from(Source.parse(text, "rig.yaml"))


@dataclass
class Trial:
    """The world's time is the clock's, and is the run's elapsed time until there has been an outage."""

    job: object
    store: object
    clock: object
    simulation: object
    run: object = None
    published: list = field(default_factory=list)
    plans: list = field(default_factory=list)
    slow: dict = field(default_factory=dict)  # (instrument, call): seconds on the clock
    hands: object = None  # none: the test does what people would
    _dies_at_s: float = 0.0

    @property
    def world(self):
        return self.simulation.world

    @property
    def is_safe(self):
        outputs = self.world.outputs()
        return {key: outputs[key] for key in SAFE} == SAFE and not any(outputs["named"].values())

    def at(self, seconds, action):
        async def later():
            await self.clock.sleep_until(seconds, Bell())
            action()

        self.plans.append(self.clock.spawn(later()))

    def when(self, condition, action):
        """Once, within a second of `condition` coming true."""

        async def watch():
            while not (self.run and condition()):
                await self.clock.sleep(1)
            action()

        self.plans.append(self.clock.spawn(watch()))

    async def outage(self, seconds):
        """What the guard does, and then a wait."""
        async with self.bench() as bench:
            await attempt_safe(bench)
        await self.clock.sleep(seconds)

    def _slow_down(self, instrument, call, seconds):
        fast = getattr(instrument, call)

        async def slow(*arguments):
            await self.clock.sleep(seconds)
            return await fast(*arguments)

        setattr(instrument, call, slow)

    @contextlib.asynccontextmanager
    async def bench(self, as_guard=False):
        """Fresh links, as a new process would have. The guard is told which instruments the run had."""
        links = self.simulation.links()
        if as_guard and self.run:
            found = self.run.writer.header.instruments.items()
            links.identities = {
                name: Identity(one["maker"], one["model"], one["serial"]) for name, one in found
            }
        async with open_bench(self.simulation.rig, self.clock, links, hands=self.hands) as bench:
            for (name, call), seconds in self.slow.items():
                self._slow_down(bench.instruments[name], call, seconds)
            yield bench

    @contextlib.asynccontextmanager
    async def opened(self, resumes=None):
        """Resumes the run with that id, or else the last one opened, if there is one."""
        job = self.job
        if run_id := resumes or (self.run and self.run.writer.run_id):
            job = prepare_resume(self.store, self.store.run(run_id), self.clock.utc(), attended=True)
        async with self.bench() as bench:
            self.run = await start_run(job, bench, self.store)
            self.run.writer.subscribe(self.published.extend)
            try:
                yield self.run
            finally:
                await self.run.writer.close()

    async def finish(self, retry_for_s=900, resumes=None):
        """Start, or resume, and go to the end."""
        async with self.opened(resumes) as run:
            return await execute(run, retry_for_s)

    async def crash(self, at_s, lost_commits=0, resumes=None):
        """Die with no teardown, taking the last commits along."""
        async with self.opened(resumes) as run:
            append, left, self._dies_at_s = run.writer.append, [lost_commits], at_s

            def dying(*batch):
                if self.clock.now() < self._dies_at_s:
                    return append(*batch)
                left[0] -= 1
                if left[0] < 0:
                    run.stop(Ending("fault", "crash"))
                return None

            run.writer.append = dying
            await run.control()
            await run.scans.stop()
            await run.plant.settle()

    def die(self):
        """Bring the crash that is under way forward to now."""
        self._dies_at_s = self.clock.now()

    def records(self, kind):
        return list(self.store.records(self.run.writer.run_id, kinds=(kind,)))

    def events(self, *kinds):
        return [record for record in self.records(Event) if record.body.kind in kinds]

    def said(self, kind):
        return [record.body.message for record in self.events(kind)]

    def conditions(self):
        return [(record.elapsed_s, record.body) for record in self.records(Conditions)]

    def scans(self):
        return [(record.elapsed_s, record.body) for record in self.records(Scan)]

    def snapshots(self, topic):
        return [record.body.data for record in self.records(Snapshot) if record.body.topic == topic]


@contextlib.asynccontextmanager
async def trial(
    folder, steps=SOAK, *, head=HEAD, rig=RIG, extra="", physics=PHYSICS, seed=1, proof=1, clock=None
):
    profile, wiring = profile_of(head + textwrap.dedent(steps), proof), rig_of(f"{rig}{extra}\n{physics}")
    async with trial_of(folder, profile, wiring, seed, clock) as made:
        yield made


@contextlib.asynccontextmanager
async def trial_of(folder, profile, rig, seed=1, clock=None):
    clock = clock or VirtualClock()
    with open_store(folder / "data", create=True) as store:
        async with simulate(rig, profile, seed, clock.now) as simulation:
            made = Trial(prepare(profile, rig, attended=True), store, clock, simulation)
            try:
                yield made
            finally:
                for plan in made.plans:
                    plan.cancel()
