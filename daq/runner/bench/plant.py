"""The chamber, table, power and sensors as the control loop sees them: never awaited, only asked."""

import asyncio
import math
from collections import defaultdict, deque
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple, cast

import numpy as np

from daq.control.demand import SLACK_S, Demand
from daq.control.interlocks import Situation
from daq.measure.arrays import Mask, mask_of
from daq.profile.safety import OF_OUTPUTS
from daq.profile.steps import Tolerance
from daq.records import Conditions, Event, UnitStresses
from daq.runner.bench.actuators import (
    ChamberActuator,
    SensorReader,
    TableActuator,
)
from daq.runner.bench.connection import Bench
from daq.runner.bench.feed import Feed
from daq.runner.bench.power import Power
from daq.runner.bench.power_workers import BankReading, PowerWorker, RelayWorker
from daq.runner.bench.unit_sensors import UnitSensors
from daq.runner.bench.worker import Actuator
from daq.words import span
from drivers.roles import Chamber, ChamberReading, PowerReading, Readings, Table

# How long a round of readings is waited for. After that the run goes on without the late ones.
_ROUND_S = 0.25
_LONGEST_ROUND_S = 3.0
_SLOW_LINE = 3.0
_LAST_CALL_S = 0.5
_FRESH_S = 10.0
# A reboot is put right, but not for ever.
_MOST_RESTORES = 2
_RESTORE_WINDOW_S = 600.0
_READ_AT, _BUSY_SINCE, _CHANGES = map(attrgetter, ("read_at", "busy_since", "changes"))


class Felt(NamedTuple):
    units: UnitStresses
    sensors: Readings | None  # the points that their temperatures are from


def _followed(chamber: ChamberReading | None) -> float | None:
    """The setpoint of a chamber that runs by itself, where it is known."""
    if chamber is None or chamber.running is False:
        return None
    return chamber.setpoint if chamber.in_force is None and not chamber.overruled else chamber.in_force


class Plant:
    def __init__(self, bench: Bench, power: Power, cascade: bool, wake: Callable[[], None]) -> None:
        rig, clock, instruments = bench.rig, bench.clock, bench.instruments
        self._clock, self._wake = clock, wake
        self._round_s = min(_ROUND_S, rig.spec.tick / 2)
        self._longest_round_s = min(_LONGEST_ROUND_S, rig.spec.tick / 2)
        self._fresh_s = max(_FRESH_S, 2.5 * rig.spec.tick)
        self._restore_window_s = max(_RESTORE_WINDOW_S, 5 * rig.spec.tick)
        self.chamber = self.table = None
        if "chamber" in instruments:
            self.chamber = ChamberActuator(cast(Chamber, instruments["chamber"]), rig.chamber, cascade, clock)
        if "table" in instruments:
            self.table = TableActuator(cast(Table, instruments["table"]), clock)
        self.power, self.is_simple = power, rig.rack.is_simple
        # Those whose readings stand in the conditions' own columns.
        self._supply = power.feeds.get(rig.rack.plain_supply or "") or next(iter(power.supplies), None)
        self._load = power.feeds.get("load") or next(iter(power.loads), None)
        fitted = rig.spec.sensors.fitted()
        self._sensors = {name: SensorReader(name, spec, instruments, clock) for name, spec in fitted.items()}
        group = rig.spec.sensors.unit_group
        self.unit_sensors = UnitSensors(bench, group, power.slots) if group else None
        self._stages = [feed.worker for feed in (*power.loads, *power.supplies)]
        self._power: list[PowerWorker | RelayWorker] = [*self._stages, *power.boards]
        self._sources: list[Actuator[Any]] = [*(feed.worker for feed in power.supplies), *power.boards]
        self._is_watched = rig.is_watched
        self._climate = [role for role in (self.table, None if rig.is_watched else self.chamber) if role]
        self._roles: list[Actuator[Any]] = [role for role in (self.table, *self._power, self.chamber) if role]
        self._meters: list[Actuator[Any]] = [*self._sensors.values(), *filter(None, [self.unit_sensors])]
        self._all = [*self._roles, *self._meters]
        self._watched = [(rule.watch, rule.name) for rule in rig.spec.interlocks]
        self._watches_units = bool(group) and any(watch == "product" for watch, _ in self._watched)
        self._watched = [] if self.is_simple else [one for one in self._watched if one[0] in OF_OUTPUTS]
        self._round: list[Actuator[Any]] | None = None
        self._round_began, self._round_ends = -math.inf, math.inf
        self._changes_polled = 0
        self._restores: defaultdict[tuple[str, str], deque[float]] = defaultdict(deque)
        self._sagging: dict[str, tuple[float, str]] = {}
        self._air_range = rig.spec.limits.temperature or (-math.inf, math.inf)
        self.abort: str | None = None

    def keep_within(self, own_range: tuple[float, float] | None) -> None:
        """The product loop may ask for air that the rig allows and the controller does not."""
        if own_range:
            self._air_range = max(self._air_range[0], own_range[0]), min(self._air_range[1], own_range[1])

    @property
    def disturbances(self) -> dict[str, str]:
        return {role.name: role.disturbed for role in self._roles if role.disturbed}

    @property
    def program(self) -> tuple[bool | None, str | None]:
        """Whether the chamber's own runs, and what cut it short."""
        chamber: ChamberReading | None = self._fresh().get(self.chamber)
        return (chamber.program, chamber.program_cut) if chamber else (None, None)

    def remember(self, disturbances: Mapping[str, str]) -> None:
        for role in self._roles:
            role.disturbed = disturbances.get(role.name)

    def release(self) -> None:
        for role in self._roles:
            role.release()

    def poll(self) -> None:
        for role in self._roles:
            role.blocked = False
        self._open_round(self._all)

    def poll_power_if_switched(self) -> bool:
        """After an edge, read the supplies and loads again, so that the edge is on record."""
        if self._clock.now() >= self.power.look_at - SLACK_S:
            self.power.look_at = math.inf
            self._open_round(self._sources)
            return True
        if self._changes() == self._changes_polled or not self._idle(self._power):
            return False
        self._open_round(self._power)  # in place of one that still waits for a slow instrument
        return True

    def _changes(self) -> int:
        return sum(map(_CHANGES, self._power))

    def _open_round(self, actuators: Iterable[Actuator[Any]]) -> None:
        self._round = list(actuators)
        # A line that is always slow is waited for, or each row would bear the reading of the tick before.
        usual_s = max((_SLOW_LINE * actuator.read_in_s for actuator in self._round), default=0.0)
        self._round_began = self._clock.now()
        self._round_ends = self._round_began + max(self._round_s, min(usual_s, self._longest_round_s))
        if actuators is not self._sources and self._idle(self._power):
            self._changes_polled = self._changes()
        for actuator in self._round:
            actuator.start(poll=True, done=self._answered)

    def _answered(self, actuator: Actuator[Any]) -> None:
        """A prompt and ordinary answer waits for the rest of its round, which saves the loop most turns."""
        is_prompt = self._clock.now() < self._round_began + self._round_s
        is_edge = self._changes() != self._changes_polled
        if is_edge or actuator.needs_attention or not is_prompt or self._idle(self._round or ()):
            self._wake()

    def close_round(self) -> bool:
        """True once for each round, when its readings are in or overdue."""
        if self._round is None or not (self._idle(self._round) or self._clock.now() >= self._round_ends):
            return False
        self._round, self._round_ends = None, math.inf
        return True

    @property
    def newest_reading_at(self) -> float:
        return max(map(_READ_AT, self._all), default=-math.inf)

    @property
    def has_looked(self) -> bool:
        """Every role has been read, and every sensor tried, since the start or the last sleep."""
        if min(map(_READ_AT, self._all), default=0.0) > -math.inf:
            return True
        tried = all(s.read_at > -math.inf or s.trouble(self._fresh_s) for s in self._meters)
        return tried and all(role.read_at > -math.inf for role in self._roles)

    @property
    def deadline(self) -> float:
        prompt_until = self._round_began + self._round_s
        due = prompt_until if self._round and self._clock.now() < prompt_until else self._round_ends
        return min(due, self.power.look_at)

    @staticmethod
    def _idle(actuators: Iterable[Actuator[Any]]) -> bool:
        return set(map(_BUSY_SINCE, actuators)) <= {None}

    def is_quiet(self) -> bool:
        """Nothing is being read or set, but by instruments that are too slow to wait for."""
        recent = self._clock.now() - self._round_s
        return self._round is None and all(a.busy_since is None or a.busy_since < recent for a in self._roles)

    def offer(self, demand: Demand, tolerance: Tolerance) -> float:
        """Returns when, on the clock, the next rail or slot is due."""
        low, high = self._air_range
        if demand.temperature is not None and not low <= demand.temperature <= high:
            demand = replace(demand, temperature=min(max(demand.temperature, low), high))
        for climate in self._climate:
            climate.want(demand)
        due = self.power.offer(demand, tolerance)
        for role in self._roles:
            role.start(poll=False, done=lambda _: self._wake())
        return due

    def stop(self) -> None:
        """No further setting is made. One under way is ahead of the safe state in its instrument's queue."""
        for actuator in self._all:
            actuator.stopped = True
            if actuator.job and not actuator.job.done():
                # One that waits for a lost reply would keep the safe state waiting for its whole timeout.
                asyncio.get_running_loop().call_later(_LAST_CALL_S, actuator.job.cancel)
        self.power.stop()

    async def settle(self) -> None:
        await self._clock.join([actuator.job for actuator in self._all if actuator.job])

    def forget_readings(self) -> None:
        for actuator in self._all:
            actuator.read_at = -math.inf

    def _fresh(self) -> dict[Actuator[Any] | None, Any]:
        """The readings that are recent enough to count."""
        now = self._clock.now()
        return {one: one.reading for one in self._all if now - one.read_at <= self._fresh_s}

    def seen(self, demand: Demand, step: int, cycle: int) -> Conditions:
        fresh = self._fresh()
        chamber, table, highest = fresh.get(self.chamber), fresh.get(self.table), None
        states = {feed: feed.state(fresh.get(feed.worker)) for feed in self.power.feeds.values()}
        supply, load = (feed and states[feed] for feed in (self._supply, self._load))
        metered = {name: fresh.get(sensor) for name, sensor in self._sensors.items()}
        if self.unit_sensors:
            metered["product"], highest = self.unit_sensors.span(fresh.get(self.unit_sensors))
        if self._is_watched:
            demand = replace(
                demand, temperature=_followed(chamber), humidity=chamber and chamber.humidity_setpoint
            )
        return Conditions(
            air_c=metered.get("air", chamber.air if chamber else None),
            product_c=metered.get("product", chamber.product if chamber else None),
            humidity_pct=metered.get("humidity", chamber.humidity if chamber else None),
            vibration_grms=metered.get("vibration", table.grms if table else None),
            voltage_v=supply.voltage_v if supply else None,
            current_a=supply.current_a if supply else None,
            load_a=load.current_a if load else None,
            pressure_pa=metered.get("pressure"),
            setpoint_c=demand.temperature,
            humidity_setpoint_pct=demand.humidity,
            vibration_setpoint_grms=demand.vibration if self.table else None,
            power_on=bool(supply and supply.on),
            step=step,
            cycle=cycle,
            product_high_c=highest,
            outputs=() if self.is_simple else tuple(states.values()),
        )

    def felt(self) -> Felt | None:
        """None where all units feel what the conditions say."""
        if self.is_simple and not self.unit_sensors:
            return None
        fresh, power = self._fresh(), self.power
        own = fresh.get(self.unit_sensors)
        celsius = own.coldest if own else np.full(len(power.slots), np.nan) if self.unit_sensors else None
        volts = None if self.is_simple or not power.supplies else power.voltages(self._by_feed(fresh))
        return Felt(UnitStresses(celsius, volts, ~mask_of(power.cut, len(power.slots))), own and own.points)

    def _by_feed(self, fresh: Mapping[Actuator[Any] | None, Any]) -> dict[Feed, BankReading | None]:
        return {feed: fresh.get(feed.worker) for feed in self.power.feeds.values()}

    def blind_units(self) -> Mask | None:
        """None unless an interlock relies on each unit's own sensor."""
        if not (self._watches_units and self.unit_sensors):
            return None
        return self.unit_sensors.blind(self._fresh().get(self.unit_sensors))

    def situation(self, *, following: bool, wants_power: bool) -> Situation:
        fresh = self._fresh()
        chamber, table = fresh.get(self.chamber), fresh.get(self.table)
        extremes = {rule: self.power.extremes(*rule, self._by_feed(fresh)) for rule in self._watched}
        blind_slots = []
        if self.unit_sensors and (blind := self.blind_units()) is not None:
            extremes["product", None] = self.unit_sensors.extremes(fresh.get(self.unit_sensors))
            blind_slots = [self.power.slots[unit] for unit in np.flatnonzero(blind)]
        setpoint = self.chamber.applied.get("temperature") if self.chamber else None
        if self._is_watched:
            setpoint, following = _followed(chamber), bool(chamber and (chamber.program or chamber.running))
        return Situation(
            air_setpoint=setpoint,
            following=following,
            is_idle=self._is_watched and not following,
            wants_power=wants_power,
            inputs=chamber.inputs if chamber else {},
            sensor_faults=chamber.faults if chamber else (),
            table_fault=table.fault if table else None,
            chamber_answers=chamber is not None or self.chamber is None,
            extremes=extremes,
            blind_slots=blind_slots,
        )

    def troubles(self) -> dict[str, tuple[float, str]]:
        """Since when on the clock, and why, each role has not been working."""
        return {role.name: trouble for role in self._roles if (trouble := role.trouble(self._fresh_s))}

    def sagging(
        self,
        tolerance: Tolerance,
        wanted: Container[str],
        is_traced: Callable[[Feed, PowerReading, Tolerance], bool],
    ) -> dict[str, tuple[float, str]]:
        """Supplies that are on but off their voltage. That stands while one is cycled off."""
        for feed in self.power.supplies:
            worker, name = feed.worker, feed.name
            if name not in wanted or self.power.probe or not feed.due:
                self._sagging.pop(name, None)
            elif reading := worker.settled:
                band = self.power.band(feed, tolerance)
                channels = (reading.channels[index] for index in feed.off_band(reading, band))
                down = next(
                    (one for one in channels if not (one.fault or is_traced(feed, one, tolerance))), None
                )
                since, _ = self._sagging.pop(name, (reading.asked_at, ""))
                if down and not band.has(down.voltage):
                    self._sagging[name] = since, band.against(down.voltage)
        return self._sagging

    def review(self) -> list[Event]:
        """Report settings that changed by themselves. A worker's own crash is raised here."""
        events, now = [], self._clock.now()
        for actuator in self._all:
            if actuator.job and actuator.job.done():
                job, actuator.job = actuator.job, None
                job.result()
            for key in actuator.strays:
                times = self._restores[actuator.name, key]
                times.append(now)
                while now - times[0] > self._restore_window_s:
                    times.popleft()
                unprotected = getattr(actuator.reading, "unprotected", None) if key == "output" else None
                is_reboot = getattr(actuator.reading, "rebooted", False)
                what = f"{actuator.name}: " + (
                    unprotected if unprotected and not is_reboot else f"its {key} changed by itself"
                )
                if len(times) > _MOST_RESTORES:
                    often = f"{len(times)} times in {span(now - times[0])}"
                    self.abort = f"{what} {often}; look at its mains, or for another program"
                message = f"{what}{', in a reboot' if is_reboot else ''}; it is being put back"
                events.append(Event("setting-lost", message, "warning", {"instrument": actuator.name}))
            actuator.strays.clear()
            if actuator.refusal:
                self.abort = f"{actuator.name}: {actuator.refusal}"
            elif actuator.retried and actuator.busy_since is None:
                message = f"{actuator.name}: {actuator.retried.pop()}; it was set again"
                events.append(Event("setting-lost", message, "warning", {"instrument": actuator.name}))
        for stage in self._stages:
            if fault := stage.fault:
                self.abort = f"{stage.name}: {fault}"
        for board in self.power.boards:
            if board.reading and board.reading.fault:
                self.abort = f"{board.name}: {board.reading.fault}"
        if self.chamber and self.chamber.reading and self.chamber.reading.trip:
            self.abort = f"chamber: {self.chamber.reading.trip}"
        return events
