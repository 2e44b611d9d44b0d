"""How stress becomes failure.

A cohort's units meet the same stress, so each of its mechanisms keeps one measure of damage, and a unit
fails when that passes the unit's own threshold. A step costs the same for 8 such units as for 20,000.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Protocol

from sim.physics.chance import stream
from sim.physics.climate import Stress, arrhenius
from sim.physics.parameters import CrackModel, DefectModel, FilamentModel, MarginModel
from sim.physics.units import Kind, Unit, under_stress

_REVERSAL = 3.0  # kelvin: a smaller turn of temperature is no new half cycle
_WET_GROWTH = 30.0  # how much faster filaments grow in liquid water


class Mechanism(Protocol):
    def step(self, start: Stress, end: Stress) -> None: ...


class Harm(Protocol):
    def __call__(self, unit: Unit, dies: bool, short: bool = False) -> None: ...


class Thresholds:
    """Calls each action once, with the time at which a level first reaches its threshold."""

    def __init__(self) -> None:
        self._waiting: list[tuple[float, int, Callable[[float], None]]] = []
        self._order = itertools.count()

    def add(self, threshold: float, action: Callable[[float], None]) -> None:
        heapq.heappush(self._waiting, (threshold, next(self._order), action))

    def reach(self, level: float, time_of: Callable[[float], float]) -> None:
        while self._waiting and self._waiting[0][0] <= level:
            threshold, _, action = heapq.heappop(self._waiting)
            action(time_of(threshold))

    def rise(self, before: float, after: float, start: Stress, end: Stress) -> None:
        """The level went from `before` to `after` in a straight line."""
        if self._waiting and self._waiting[0][0] <= after:
            pace = (end.time - start.time) / (after - before) if after > before else 0.0
            self.reach(after, lambda threshold: start.time + max(threshold - before, 0.0) * pace)


class LatentDefects:
    """Weibull lives in `wear`: seconds at 80 °C, or at 10 Grms, or of ramping at 10 K/min."""

    def __init__(self, model: DefectModel, units: Iterable[Unit], seed: int, harm: Harm) -> None:
        self.model = model
        self.wear = 0.0
        self.has_any = False
        self._harm = harm
        self._thresholds = Thresholds()
        self._unshown: list[Unit] = []
        for unit in units:
            chance = stream(seed, "unit", *unit.names)
            if chance.random() < model.fraction / 100:
                life = unit.hidden["defect_life"] = chance.weibullvariate(model.life, model.shape)
                is_loose = chance.random() < model.intermittent / 100
                breaks = partial(self._break, unit, chance.random() < model.short / 100)
                self._thresholds.add(life, partial(self._loosen, unit) if is_loose else breaks)
                self.has_any = True

    def step(self, start: Stress, end: Stress) -> None:
        heat = arrhenius(self.model.activation_energy, (start.product + end.product) / 2, 80.0)
        if self.model.voltage:
            heat *= (end.voltage / self.model.voltage) ** self.model.voltage_exponent if end.voltage else 0.0
        shaking = ((start.vibration + end.vibration) / 20) ** 2
        before = self.wear
        self.wear += (heat + shaking) * (end.time - start.time) + 6 * abs(end.product - start.product)
        self._thresholds.rise(before, self.wear, start, end)
        if self._unshown and under_stress(end):
            while self._unshown:
                unit = self._unshown.pop()
                unit.show(max(unit.failed_at or 0.0, start.time) if under_stress(start) else end.time)

    def _break(self, unit: Unit, short: bool, time: float) -> None:
        self._harm(unit, dies=True, short=short)
        unit.fail(time, "defect", "hard")

    def _loosen(self, unit: Unit, time: float) -> None:
        unit.loose = True
        self._harm(unit, dies=False)
        unit.fail(time, "defect", "intermittent", showing=False)
        self._unshown.append(unit)


class Margins:
    """Beyond an operating limit a unit stops working until it is back; beyond a destruct limit it dies."""

    def __init__(self, model: MarginModel, units: Iterable[Unit], seed: int, harm: Harm) -> None:
        self._harm = harm
        self._thresholds = {cause: Thresholds() for cause in ("cold", "hot", "vibration")}
        for unit in units:
            chance = stream(seed, "margins", *unit.names)
            for cause, thresholds in self._thresholds.items():
                rest = 0.0 if cause == "vibration" else 25.0
                strength = 1 + chance.uniform(-1, 1) * model.spread / 100
                for name, mean in zip(("operating", "destruct"), getattr(model, cause), strict=True):
                    limit = unit.hidden[f"{cause}_{name}"] = rest + (mean - rest) * strength
                    kind: Kind = "hard" if name == "destruct" else "intermittent"
                    level = -limit if cause == "cold" else limit
                    thresholds.add(level, partial(self._exceed, unit, cause, kind))

    def step(self, start: Stress, end: Stress) -> None:
        self._thresholds["cold"].rise(-start.product, -end.product, start, end)
        self._thresholds["hot"].rise(start.product, end.product, start, end)
        self._thresholds["vibration"].rise(start.vibration, end.vibration, start, end)

    def _exceed(self, unit: Unit, cause: str, kind: Kind, time: float) -> None:
        self._harm(unit, dies=kind == "hard")
        unit.fail(time, cause, kind)


class Filaments:
    """Cohen's two rates: material turns to filament at k1, which follows stress, or turns harmless at k2."""

    def __init__(self, model: FilamentModel) -> None:
        self.model = model
        self.grown = 0.0
        self.thresholds = Thresholds()
        self._left = 1.0

    def step(self, start: Stress, end: Stress) -> None:
        k1 = (self._growth(start) + self._growth(end)) / 2
        both = k1 + 1 / self.model.arrest
        before, reachable = self.grown, self._left * k1 / both
        used = -math.expm1(-both * (end.time - start.time))
        self.grown += reachable * used
        self._left *= 1 - used

        def time_of(threshold: float) -> float:
            share = (threshold - before) / reachable
            return end.time if share >= used else start.time - math.log1p(-share) / both

        if reachable > 0:
            self.thresholds.reach(self.grown, time_of)

    def _growth(self, stress: Stress) -> float:
        model = self.model
        if stress.voltage <= 0:
            return 0.0
        peck = math.pow(stress.humidity / 85, model.humidity_exponent)
        peck *= arrhenius(model.activation_energy, stress.product, 85.0)
        wet = _WET_GROWTH if stress.humidity >= 100 else 1.0
        return wet * peck * math.pow(stress.voltage / model.bias, model.voltage_exponent) / model.growth


class OnRail:
    """A mechanism whose bias is not from its units' first rail. A step never spans a change of it."""

    def __init__(self, mechanism: Mechanism, volts: Callable[[], float]) -> None:
        self._mechanism, self._volts = mechanism, volts

    def step(self, start: Stress, end: Stress) -> None:
        volts = self._volts()
        self._mechanism.step(start._replace(voltage=volts), end._replace(voltage=volts))


class Fatigue:
    """Coffin-Manson damage, in cycles of 100 K, added up half cycle by half cycle."""

    def __init__(self, model: CrackModel, ambient: float) -> None:
        self.model = model
        self.cycles = 0.0
        self.thresholds = Thresholds()
        self._finished = 0.0
        self._turn = self._peak = ambient

    def step(self, start: Stress, end: Stress) -> None:
        onward = (end.product - self._peak) * (self._peak - self._turn) >= 0
        if onward:
            self._peak = end.product
        elif abs(end.product - self._peak) > _REVERSAL:
            self._finished, self._turn, self._peak = self.cycles, self._peak, end.product
        before = self.cycles
        self.cycles = self._finished + math.pow(abs(self._peak - self._turn) / 100, self.model.exponent) / 2
        self.thresholds.rise(before, self.cycles, start, end)


class Ageing:
    """Hours at 85 °C, whose square root is how far contacts have drifted."""

    def __init__(self) -> None:
        self.hours = 0.0

    def step(self, start: Stress, end: Stress) -> None:
        self.hours += arrhenius(0.5, (start.product + end.product) / 2, 85.0) * (end.time - start.time) / 3600
