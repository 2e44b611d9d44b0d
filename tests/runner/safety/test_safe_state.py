"""The safe state on made-up instruments, in an event loop whose time jumps to its next timer."""

import asyncio
import selectors
from types import SimpleNamespace

import pytest

from daq.errors import InstrumentError
from daq.profile.rack import Output, Rack
from daq.profile.safety import SafeState
from daq.result import not_safe
from daq.runner.bench.connection import Bench
from daq.runner.clock import Clock
from daq.runner.safety.safe_state import attempt_safe, make_safe, unsafe
from drivers.errors import Refusal
from drivers.roles import ChamberReading, PowerReading, TableReading

EVERYTHING = ("chamber", "supply", "load", "table")
IN_ORDER = [
    ("table", "vibration", 0),
    ("load", "enabled", False),
    ("supply", "enabled", False),
    ("chamber", "humidity", None),
    ("chamber", "temperature", 25),
    ("chamber", "product_control", False),
    ("chamber", "lamp", False),
    ("chamber", "purge", True),
    ("chamber", "running", False),
]


class Jumps(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        assert timeout is not None and self.now < 1000, "it would wait for ever"
        self.now += timeout
        return []


class Instrument:
    """It is live in every way. `fixed` settings take no notice of a write, and `trouble` comes before one."""

    obeys_control = True

    def __init__(self, name, rig):
        self.name, self.rig, self.fixed, self.trouble = name, rig, {}, None
        self.settings = {"vibration": 5.0, "enabled": True, "humidity": 85.0, "temperature": 85.0}
        self.settings |= {"running": True, "lamp": True, "purge": False}
        self.measures = lambda seconds: 0.0  # its Grms, volts or amperes; a chamber's setpoint in force
        self.says = {}

    async def set_output(self, key, value):
        self.rig.writes.append((self.name, key, value))
        self.rig.times.append(self.rig.time.now)
        assert len(self.rig.writes) < 500, "it would try for ever"
        if self.trouble:
            await self.trouble()
        self.settings |= {key: value} | self.fixed

    def __getattr__(self, setter):
        return lambda value: self.set_output(setter.removeprefix("set_"), value)

    async def read_table(self):
        return TableReading(self.measures(self.rig.time.now), self.settings["vibration"])

    async def read_power(self):
        measured = self.measures(self.rig.time.now)
        volts, amperes = (measured, 99.0) if self.name == "supply" else (99.0, measured)
        return PowerReading(self.settings["enabled"], volts, amperes, 0.0)

    async def take_control(self):
        await self.set_output("control", True)
        self.says.pop("overruled" if self.obeys_control else "", None)

    async def read_chamber(self):
        now = self.settings
        outputs = {name: now[name] for name in ("lamp", "purge")}
        says = {"in_force": self.measures(self.rig.time.now) or None} | self.says
        levels = (85.0, now["temperature"], None, None, now["humidity"])
        return ChamberReading(*levels, now["running"], outputs, **says)


class Rig:
    def __init__(self, names=EVERYTHING, plain=False):
        self.time, self.writes, self.times = Jumps(), [], []
        self.instruments = {name: Instrument(name, self) for name in names}
        safe = SafeState() if plain else SafeState(chamber="stop", outputs={"purge": True})
        outputs = () if plain else ("purge", "lamp")
        chamber = SimpleNamespace(humidity=not plain, product_control=not plain, outputs=outputs)
        rack = Rack({name: Output(name, name) for name in ("supply", "load") if name in names})
        rig = SimpleNamespace(
            rack=rack,
            chamber=chamber,
            is_read_only=False,
            safe_temperature=25.0,
            spec=SimpleNamespace(safe=safe),
        )
        clock = Clock()
        clock.now = lambda: self.time.now
        self.bench = Bench(rig, clock, self.instruments)

    def do(self, work, *arguments):
        loop = asyncio.SelectorEventLoop(self.time)
        loop.time = self.bench.clock.now
        try:
            return loop.run_until_complete(work(self.bench, *arguments))
        finally:
            loop.close()

    def tried(self, name):
        return [at_s for write, at_s in zip(self.writes, self.times, strict=True) if write[0] == name]


def test_every_step_is_made_in_order_and_read_back():
    rig = Rig()
    steps = rig.do(make_safe, 60)
    assert (rig.writes, rig.time.now) == (IN_ORDER, 0)
    names = ["table off", "load off", "supply off", "humidity off", "chamber to 25 °C"]
    names += ["output lamp off", "output purge on", "chamber stopped"]
    assert list(map(str, steps)) == [f"{name}: done, and read back" for name in names]


def test_only_what_a_rig_has_is_touched():
    for name, write in (("chamber", IN_ORDER[4]), ("supply", IN_ORDER[2])):
        rig = Rig([name], plain=True)
        assert (unsafe(rig.do(attempt_safe)), rig.writes) == ([], [write])


@pytest.mark.parametrize(
    ("name", "fixed", "problem"),
    [
        ("table", {"vibration": 0.5}, "table off: it is still set to 0.5 Grms"),
        ("load", {"enabled": True}, "load off: it is still on"),
        ("supply", {"enabled": True}, "supply off: it is still on"),
        ("chamber", {"humidity": 0.0}, "humidity off: it is still set to 0 %RH"),
        ("chamber", {"temperature": 24.0}, "chamber to 25 °C: it reads back 24.0 °C"),
        ("chamber", {"temperature": None}, "chamber to 25 °C: it reads back None °C"),
        ("chamber", {"temperature": 25.04}, None),
        ("chamber", {"lamp": True}, "output lamp off: it did not change"),
        ("chamber", {"purge": False}, "output purge on: it did not change"),
        ("chamber", {"running": True}, "chamber stopped: it is still running"),
        ("chamber", {"running": None}, "chamber stopped: it has no run_switch"),
    ],
)
def test_a_write_that_did_not_take_is_not_safe(name, fixed, problem):
    rig = Rig()
    rig.instruments[name].fixed = fixed
    assert list(map(str, unsafe(rig.do(attempt_safe)))) == ([problem] if problem else [])


def raising(error):
    async def trouble():
        raise error

    return trouble


def test_one_that_hangs_delays_the_next_briefly_and_no_fault_stops_the_rest():
    rig = Rig()
    rig.instruments["table"].trouble = lambda: asyncio.sleep(500)
    rig.instruments["load"].trouble = raising(InstrumentError("load", "refused"))
    rig.instruments["supply"].trouble = raising(KeyError("bug"))
    assert not_safe(unsafe(rig.do(attempt_safe))) == (
        "THE RIG IS NOT SAFE. Check it by hand. Not confirmed: "
        "table off: no answer in 10 s; load off: refused; supply off: KeyError('bug')"
    )
    assert (rig.writes, rig.times, rig.time.now) == (IN_ORDER, [0] + [0.4] * 8, 10)


def test_each_step_has_its_own_head_start():
    rig = Rig(["table", "load", "supply"])
    for name in ("table", "load"):
        rig.instruments[name].trouble = lambda: asyncio.sleep(500)
    rig.do(attempt_safe)
    assert rig.times == [0, 0.4, 0.8]


def test_only_what_failed_is_retried_ever_less_often_until_the_time_is_up():
    rig = Rig()
    rig.time.now, rig.instruments["supply"].fixed = 100.0, {"enabled": True}
    steps = rig.do(make_safe, 50)
    assert (len(steps), [step.name for step in unsafe(steps)]) == (8, ["supply off"])
    assert rig.tried("supply") == [100, 101, 103, 107, 115, 130, 145, 150]
    assert rig.tried("table") == [100]


def test_once_the_last_step_is_made_all_are_made_again():
    rig, heard = Rig(), []
    supply, load = rig.instruments["supply"], rig.instruments["load"]
    supply.fixed = {"enabled": True}

    def mended_while_the_load_reboots(failed):
        heard.append([step.name for step in failed])
        supply.fixed, load.settings["enabled"] = {}, True
        return True

    assert unsafe(rig.do(make_safe, 60, mended_while_the_load_reboots)) == []
    assert (heard, rig.writes) == ([["supply off"]], [*IN_ORDER, IN_ORDER[2], *IN_ORDER])
    assert not load.settings["enabled"]


def test_whoever_is_told_may_end_the_retries():
    rig = Rig(["supply"])
    rig.instruments["supply"].fixed = {"enabled": True}
    assert unsafe(rig.do(make_safe, 60, lambda _: rig.time.now < 3))
    assert rig.times == [0, 1, 3]


@pytest.mark.parametrize(
    ("name", "measures", "problem", "took_s"),
    [
        ("supply", lambda s: 5.0, None, 0),
        ("supply", lambda s: None, None, 0),
        ("supply", lambda s: -48.0, "it is switched off, but measures -48 V", 10),
        ("supply", lambda s: 400 - 100 * s, None, 2),
        ("supply", lambda s: 48.0 * (s < 3), None, 3),
        ("load", lambda s: 0.2, None, 0),
        ("load", lambda s: 0.212345, "it is switched off, but measures 0.212 A", 10),
        ("table", lambda s: 1.0, None, 0),
        ("table", lambda s: 20 - s / 2, "it is switched off, but measures 15 Grms", 10),
        ("chamber", lambda s: 25.5, None, 0),
        ("chamber", lambda s: 150 - s, "the setpoint in force is 140 °C", 10),
        ("chamber", lambda s: 24.0, "the setpoint in force is 24 °C", 10),
        ("chamber", lambda s: 150 if s < 1 else 25, None, 1),
    ],
)
def test_a_step_is_confirmed_by_its_effect(name, measures, problem, took_s):
    rig = Rig([name], plain=True)
    rig.instruments[name].measures = measures
    assert ([step.problem for step in rig.do(attempt_safe)], rig.time.now) == ([problem], took_s)


@pytest.mark.parametrize(("kelvins_a_second", "is_safe"), [(-0.01, True), (0, False), (0.01, False)])
def test_a_controllers_own_ramp_must_be_seen_to_head_for_the_safe_temperature(kelvins_a_second, is_safe):
    rig = Rig(["chamber"], plain=True)
    chamber = rig.instruments["chamber"]
    chamber.says, chamber.measures = {"ramps_itself": True}, lambda s: 150 + kelvins_a_second * s
    assert (unsafe(rig.do(attempt_safe)) == []) == is_safe


def test_a_loop_that_is_off_follows_no_setpoint():
    rig = Rig(["chamber"], plain=True)
    rig.instruments["chamber"].measures = lambda s: 150
    rig.instruments["chamber"].settings["running"] = False
    assert unsafe(rig.do(attempt_safe)) == []


@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("obeys", [True, False])
def test_a_stored_program_is_ended_or_the_rig_is_not_safe(plain, obeys):
    rig = Rig(["chamber"], plain=plain)
    chamber = rig.instruments["chamber"]
    chamber.says, chamber.obeys_control = {"overruled": "a program is running"}, obeys
    problems = [step.problem for step in unsafe(rig.do(attempt_safe))]
    assert problems == ["a program is running"] * (0 if obeys else 1 if plain else 2)
    first = IN_ORDER[4 if plain else 3]
    assert rig.writes[:3] == [first, ("chamber", "control", True), first]


@pytest.mark.parametrize(("says", "problem"), [({}, "no"), ({"overruled": "a program is running"}, None)])
def test_a_refusal_stands_unless_taking_control_ends_it(says, problem):
    rig = Rig(["chamber"], plain=True)
    chamber = rig.instruments["chamber"]

    async def refuse_the_first():
        if len(rig.writes) == 1:
            raise Refusal("chamber", "no")

    chamber.says, chamber.trouble = dict(says), refuse_the_first
    assert [step.problem for step in rig.do(attempt_safe)] == [problem]


@pytest.mark.parametrize(("kelvins_a_minute", "is_safe"), [(1, True), (1.9, True), (7, False), (12, False)])
def test_a_program_that_cools_faster_than_the_controllers_own_ramp_is_not_that_ramp(
    kelvins_a_minute, is_safe
):
    rig = Rig(["chamber"], plain=True)
    rig.time.now, chamber = 100.0, rig.instruments["chamber"]
    chamber.says = {"ramps_itself": True, "own_rate": 1 / 60}
    chamber.measures = lambda s: 150 - kelvins_a_minute * (s - 100) / 60
    assert (unsafe(rig.do(attempt_safe)) == []) == is_safe
