"""One physical model behind every simulated instrument, and the truth that the drivers never see."""

import heapq
import itertools
import math
import threading
from array import array
from collections.abc import Callable, Sequence
from typing import Any

from sim.faults import KINDS, ONCE, SEGMENT, Fault, disturb
from sim.physics.chance import noise, noise_key
from sim.physics.circuit import Circuit, Contact, Output
from sim.physics.climate import Climate, Stress
from sim.physics.cohorts import Cohort, Edge
from sim.physics.mechanisms import Mechanism
from sim.physics.parameters import ChamberModel, ProductModel
from sim.physics.points import Group
from sim.physics.units import Unit

__all__ = ["Contact", "Output", "World"]

_HISTORY_GAP = 1.0  # seconds: closer samples are kept only at a change of voltage


class World:
    """Moves on to `now()` whenever it is entered: `with world:` holds it still, against other threads too."""

    def __init__(
        self,
        now: Callable[[], float],
        seed: int,
        ambient: float,
        chamber: ChamberModel,
        product: ProductModel,
    ) -> None:
        self.seed = seed
        self.climate = Climate(ambient, chamber, product)
        self.product_model = product
        self.circuit = Circuit(product)
        self.groups: dict[str, Group] = {}
        self.mechanisms: list[Mechanism] = []  # that meet the common stress; each cohort has its own too
        self.endow: Callable[[Cohort], None] = lambda _: None  # gives new units their defects and margins
        self.former_units: list[Unit] = []  # whose slots have been filled again
        self.eeprom_writes: dict[str, int] = {}
        self.used = False  # instruments start as some earlier user left them, chosen by the seed
        self.twins: dict[str, Callable[[Fault], None]] = {}  # each is told when a fault of its own begins
        self.wet_s = self.wet_under_bias_s = 0.0
        self.held_air = ambient  # what a broken or frozen control sensor goes on showing
        self.time = 0.0
        self._now, self._start = now, now()
        self._lock = threading.RLock()
        self._units: dict[str, Unit] = {}
        self._wearing: list[Cohort] = []
        self._faulty: dict[str, Unit] = {}  # those that may work at one stress and not at another
        self._resettle_at = 0.0  # a fault has come or gone, or a unit will have started up
        self._settled_for: list[object] = []
        self._restless_until = 0.0  # some unit's temperature is moving against the product's
        self._active: list[Fault] = []
        self.troubled = False  # some fault is active
        self._edges: list[tuple[float, int, bool, Fault]] = []
        self._order = itertools.count()
        self.stress = self._sample()
        self._history = array("d", self.stress)

    def __enter__(self) -> "World":
        self._lock.acquire()
        if (until := self._now() - self._start) > self.time:
            self._advance(until)
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    # The truth, for tests. Times are seconds since the world began.

    @property
    def units(self) -> dict[str, Unit]:
        with self:
            return self._units

    @property
    def supply(self) -> Output | None:
        """The first channel of the first supply. With none, the units are always powered."""
        return next(iter(self.circuit.supplies), None)

    @property
    def load(self) -> Output | None:
        return next(iter(self.circuit.loads), None)

    @property
    def supply_voltage(self) -> float:
        return self.supply.volts if self.supply else 0.0

    @property
    def load_current(self) -> float:
        return self.load.amperes if self.load else 0.0

    @property
    def voltage(self) -> float:
        return self.circuit.voltage

    @property
    def awake(self) -> bool:
        """Some unit has had power for long enough to work."""
        return any(self.time >= cohort.awake_at for cohort in self.circuit.cohorts)

    def edges(self, slot: str) -> list[Edge]:
        """Each time that a supply or a load reached this slot or left it, in order."""
        with self:
            return list(self.circuit.cohort_of(slot).edges)

    def powered_s(self, slot: str) -> float:
        """For how long it has had all its rails."""
        with self:
            return self.circuit.cohort_of(slot).powered_s(self.time)

    def powered(self, slot: str) -> list[tuple[float, float]]:
        """From when to when. One that has not ended goes on to infinity."""
        with self:
            return self.circuit.cohort_of(slot).powered()

    def history(self, slot: str | None = None) -> list[Stress]:
        """The true stresses, or one slot's, close enough together to be joined by straight lines."""
        with self:
            width = len(self.stress)
            kept = [Stress(*self._history[at : at + width]) for at in range(0, len(self._history), width)]
            kept += [] if kept[-1] == self.stress else [self.stress]
            return kept if slot is None else self.circuit.cohort_of(slot).history(kept)

    def outputs(self) -> dict[str, Any]:
        with self:
            controls, circuit = self.climate.controls, self.circuit
            return {
                "supply": any(output.on for output in circuit.supplies),
                "load": any(output.on for output in circuit.loads),
                "relays": any(contact.closed for contact in circuit.contacts),
                "vibration": controls.vibration,
                "humidity": controls.humidity,
                "temperature": controls.setpoint,
                "running": controls.running,
                "named": dict(controls.outputs),
            }

    def inject(self, kind: str, instrument: str | None = None, **details: Any) -> Fault:
        """Start a fault now, or `at` a later time. The details are the fields of `Fault`."""
        if kind not in KINDS:
            raise ValueError(f"unknown fault {kind!r}; known: {', '.join(KINDS)}")
        with self:
            if (slot := details.get("slot")) is not None and slot not in self._units:
                raise ValueError(f"there is no slot {slot!r}")
            if "lasts" not in details and kind in ONCE:
                details.setdefault("times", 1)
            if kind == "reboot":
                details.setdefault("lasts", 0.0)
            fault = Fault(kind, instrument, **details)
            fault.at = max(fault.at, self.time)
            heapq.heappush(self._edges, (fault.at, next(self._order), True, fault))
            self._advance(self.time)
            return fault

    def play(
        self, segments: Sequence[tuple[float, float | None, float]], at: float, has_controller: bool
    ) -> None:
        """The chamber's own program: temperature, humidity and seconds."""
        with self:
            for celsius, percent, seconds in (*segments, (None, None, 0.0)):
                edge = Fault(
                    SEGMENT, "chamber" if has_controller else None, at, level=celsius, humidity=percent
                )
                heapq.heappush(self._edges, (at, next(self._order), True, edge))
                at += seconds
            self._advance(self.time)

    def clear(self, fault: Fault) -> None:
        with self:
            fault.times = 0
            self._end(fault)

    def take_out(self, *slots: str) -> None:
        """`units` keeps each until its slot is filled again."""
        with self:
            for unit in (self._units[slot] for slot in slots if self._units[slot].left_at is None):
                self.circuit.vacate(unit)
                self._faulty.pop(unit.slot, None)
                unit.left_at = self.time
            self._resettle_at = 0.0
            self.settle()

    def put_in(self, slot: str, turn: int | None = None) -> Unit:
        """A new unit, in place of any that is there."""
        with self:
            self.take_out(slot)
            self.former_units.append(last := self._units[slot])
            unit = self._units[slot] = Unit(slot, turn=turn or last.turn + 1, came_at=self.time)
            self.endow(cohort := self.circuit.fill(unit))
            for group in self.groups.values():
                group.refit(unit, cohort)
            self._resettle_at = 0.0
            self.settle()
            return unit

    # For the instruments, which call these inside `with world:`.

    def elsewhere(self) -> "World":
        """Another bench, where time stands still, for an instrument that is not ours."""
        other = World(float, self.seed + 1, self.climate.ambient, self.climate.chamber, self.product_model)
        other.used = True
        return other

    def unit(self, slot: str) -> Unit:
        return self._units.setdefault(slot, Unit(slot))

    def felt(self, cohort: Cohort) -> Stress:
        return cohort.feels(self.stress, self.climate.vapour)

    def harm(self, unit: Unit, dies: bool, short: bool = False, rail: str | None = None) -> None:
        """A unit has failed, in a way that its supply or its load may notice."""
        if unit.left_at is not None:
            return
        self._faulty[unit.slot] = unit
        if dies:
            self.circuit.kill(unit, short, rail)
            self._resettle_at = 0.0

    def faults(self, kind: str, *instruments: str) -> list[Fault]:
        """The active faults of one kind on any of these instruments, or on any at all."""
        if not self._active:
            return []
        return [
            fault
            for fault in self._active
            if fault.kind == kind and (not instruments or fault.instrument in (None, *instruments))
        ]

    def strikes(self, kind: str, *instruments: str) -> Fault | None:
        """Like `faults`, and counts one of the fault's `times`."""
        for fault in self.faults(kind, *instruments) if self.troubled else ():
            if fault.times is not None:
                fault.times -= 1
                if fault.times <= 0:
                    self._end(fault)
            return fault
        return None

    def noise(self, *names: object) -> float:
        return noise(noise_key(self.seed, *names), self.time)

    def settle(self) -> None:
        """Work out what follows at once from a changed setting or fault."""
        self._settle_power()
        disturb(self.climate, self.faults, self.held_air)
        before, self.stress = self.stress, self._sample()
        if before.voltage != self.stress.voltage:
            self._history.extend((*before, *self.stress))

    def _settle_power(self) -> None:
        circuit, now = self.circuit, self.time
        self._notice_faulty()
        # Most settings that change are the chamber's.
        if now < self._resettle_at and circuit.settings() == self._settled_for:
            return
        circuit.settle(now, self.faults("over-current"), self.faults("bias-dropout"))
        self._settled_for = circuit.settings()
        self.climate.self_heating = circuit.heating
        self._wearing = [cohort for cohort in circuit.cohorts if cohort.mechanisms]
        self._restless_until = max((cohort.settles_at for cohort in self._wearing), default=0.0)
        waking = (cohort.awake_at for cohort in circuit.cohorts if cohort.awake_at > now)
        self._resettle_at = min(waking, default=math.inf)

    def _notice_faulty(self) -> None:
        circuit = self.circuit
        for slot, unit in list(self._faulty.items()):
            if circuit.set_working(slot, unit.works(self.felt(circuit.cohort_of(slot)))):
                self._resettle_at = 0.0
            if unit.dead or not circuit.has_own_load(slot):
                del self._faulty[slot]

    def _advance(self, until: float) -> None:
        while True:
            edge = self._edges[0][0] if self._edges else math.inf
            watchdog = math.inf
            for watched in self.circuit.watched:
                if watched.watchdog_due < watchdog:
                    watchdog = watched.watchdog_due
            stop = min(edge, watchdog, until)
            while self.time < stop:
                self._step(stop)
            if edge <= self.time:
                _, _, begins, fault = heapq.heappop(self._edges)
                (self._begin if begins else self._end)(fault)
            elif watchdog <= self.time:
                self.circuit.serve_watchdogs(self.time)
                self.settle()
            else:
                return

    def _step(self, stop: float) -> None:
        climate = self.climate
        start, vapour = self.stress, climate.vapour
        if self.time < self._restless_until:
            stop = min(stop, self.time + self.product_model.lag / 4)
        until = self.time = climate.step(self.time, stop)
        end = self.stress = self._sample()
        for cohort in self._wearing:
            own = cohort.feels(start, vapour), cohort.feels(end, climate.vapour)
            for mechanism in cohort.mechanisms:
                mechanism.step(*own)
        for mechanism in self.mechanisms:
            mechanism.step(start, end)
        if end.humidity >= 100:
            self.wet_s += until - start.time
            self.wet_under_bias_s += until - start.time if self.circuit.is_biased else 0.0
        self._remember(end)
        if self._faulty:
            self._notice_faulty()
        if until >= self._resettle_at:
            self.settle()

    def _remember(self, sample: Stress) -> None:
        history, width = self._history, len(sample)
        if sample.time - history[-width] < _HISTORY_GAP:
            return
        # Through a steady soak the last sample is moved on, so that memory stays flat.
        if len(history) >= 2 * width:
            earlier = history[1 - 2 * width : -width], history[1 - width :]
            for before, last, now in zip(*earlier, sample[1:], strict=True):
                if not (abs(before - now) < 1e-3 and abs(last - now) < 1e-3):
                    break
            else:
                del history[-width:]
        history.extend(sample)

    def _sample(self) -> Stress:
        now, volts = self.climate, self.circuit.voltage
        return Stress(self.time, now.air, now.product, now.surface_humidity, now.vibration, volts)

    def _begin(self, fault: Fault) -> None:
        if fault.times == 0:
            return
        if fault.kind == SEGMENT:
            self._follow(fault)
            return
        if fault.kind == "unit-dies":
            self._kill(fault)
            self.settle()
            return
        if fault.kind == "unit-shorts":
            self._kill(fault)
        if not self.faults("broken-sensor") and not self.faults("frozen-sensor"):
            self.held_air = self.climate.air
        self._active.append(fault)
        self.troubled, self._resettle_at = True, 0.0
        if math.isfinite(fault.lasts):
            heapq.heappush(self._edges, (fault.at + fault.lasts, next(self._order), False, fault))
        for name, tell in self.twins.items():
            if fault.instrument in (None, name):
                tell(fault)
        self.settle()

    def _follow(self, segment: Fault) -> None:
        if segment.instrument:
            self.twins[segment.instrument](segment)
        else:
            controls = self.climate.controls
            controls.setpoint = self.climate.ambient if segment.level is None else segment.level
            controls.humidity = segment.humidity
        self.settle()

    def _victims(self, fault: Fault) -> list[Unit]:
        return list(self._units.values()) if fault.slot is None else [self._units[fault.slot]]

    def _kill(self, fault: Fault) -> None:
        for unit in self._victims(fault):
            if fault.group is None:
                self.harm(unit, True, fault.kind == "unit-shorts", fault.instrument)
            else:
                point = [point for point in self.groups[fault.group].points if point.unit is unit][-1]
                point.broken_at, point.heals_after = self.time, math.inf
            unit.fail(self.time, "injected", "hard")

    def _end(self, fault: Fault) -> None:
        for unit in self._victims(fault) if fault.kind == "unit-shorts" else ():
            self.circuit.unshort(unit)
        self._active = [other for other in self._active if other is not fault]
        self.troubled, self._resettle_at = bool(self._active), 0.0
        self.settle()
