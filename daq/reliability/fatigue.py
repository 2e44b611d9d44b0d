"""Miner's sum over rainflow cycles, each at its own frequency, in bounded state.

A cycle's damage is cut into layers by range, and each layer times its swings behind a gate of its own. So a
ripple neither lends its time to earlier cycles nor cuts short the dwell that it rides on.
docs/exposure.md states the rules in full.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from daq.reliability.acceleration import CycleModel, Stresses
from daq.reliability.life_data import Floats
from daq.reliability.rainflow import Cycle, Rainflow
from daq.saved import Json, Saved

_LAYER_EDGES_K = (8.0, 16.0, 32.0, 64.0)
_TIE_K = 1e-9  # rounding must not decide which sample passes an edge
_LONGEST_SWING_S = 12 * 3600.0  # a weekend between two screens is not a slow cycle
DAY_S = 86400.0
_BLOCK = 32  # samples that are passed over at once where no swing can begin


def layer_edges(model: CycleModel) -> list[float]:
    return [0.0, *(edge for edge in _LAYER_EDGES_K if edge > model.gate), math.inf]


def gate_of(model: CycleModel, floor: float) -> float:
    return floor + _TIE_K if floor else model.gate


def longest_swing_s(model: CycleModel) -> float:
    return max(_LONGEST_SWING_S, DAY_S / model.use_cycles_per_day)


@dataclass
class _Swings:
    """How long swings have taken, on the clock of measured time."""

    first_began_s: float | None = None
    last_began_s: float = 0.0
    finished_s: float = 0.0
    longest_s: float = 0.0
    recent_s: list[float] = field(default_factory=list)  # the last two that finished

    def begin(self, now_s: float, limit_s: float) -> None:
        if self.first_began_s is None:
            self.first_began_s = now_s
        else:
            lasted_s = min(now_s - self.last_began_s, limit_s)
            self.finished_s += lasted_s
            self.longest_s = max(self.longest_s, lasted_s)
            self.recent_s = [*self.recent_s[-1:], lasted_s]
        self.last_began_s = now_s

    def under_way_s(self, now_s: float, limit_s: float) -> float:
        if self.first_began_s is None:
            return 0.0
        if not self.recent_s:
            return min(now_s - self.last_began_s, limit_s)
        # In a periodic trace the two ends make up one swing, wherever it was cut. More than that is idling.
        return min(self.first_began_s + now_s - self.last_began_s, self.recent_s[0])

    def period_s(self, now_s: float, limit_s: float) -> float:
        """Of the cycle that the swing under way belongs to."""
        under_way_s = self.under_way_s(now_s, limit_s)
        return under_way_s + (self.recent_s[-1] if self.recent_s else under_way_s)


class _Account(NamedTuple):
    damage: float = 0.0  # cycles of use, were the frequency that of use
    use_cycles: float = 0.0
    damage_seconds: float = 0.0  # each part of the damage times its period


def _priced(model: CycleModel, account: _Account, damage: float, period_s: float) -> _Account:
    """The account, brought up to `damage` by cycles of this period."""
    more = damage - account.damage
    factor = model.frequency_factor(DAY_S / period_s if period_s else math.inf)
    return _Account(damage, account.use_cycles + more * factor, account.damage_seconds + more * period_s)


@dataclass
class _Closed:
    cycles: float = 0.0
    damage: float = 0.0


class _Layer(Saved):
    """The part of each cycle's damage that its range does between `floor` and `ceiling`."""

    rainflow: Rainflow
    swings: _Swings = _Swings()
    closed: _Closed = _Closed()
    _account: _Account = _Account()
    _granted: float = 0.0  # what an unfinished swing's estimated period earned is not taken back

    def __init__(self, model: CycleModel, floor: float, ceiling: float) -> None:
        self._model, self._floor, self._ceiling = model, floor, ceiling
        self.limit_s = longest_swing_s(model)
        self.rainflow = Rainflow(gate_of(model, floor), self._count)
        self._open_damage: list[float] = []  # of each range between two open reversals

    def _damage(self, low: float, high: float) -> float:
        size, power = high - low, self._model.exponent
        share = (min(size, self._ceiling) / size) ** power - (self._floor / size) ** power
        return float(share * self._model.severity(low, high))

    def _count(self, cycle: Cycle) -> None:
        self.closed.cycles += cycle.repeats
        self.closed.damage += cycle.repeats * self._damage(cycle.low, cycle.high)
        if cycle.repeats < 1:  # the oldest reversal has gone
            del self._open_damage[:1]

    def _damage_at_reversal(self) -> float:
        points, known = self.rainflow.points, self._open_damage
        del known[max(len(points) - 2, 0) :]
        known += [self._damage(min(ends), max(ends)) / 2 for ends in pairwise(points[len(known) :])]
        return self.closed.damage + sum(known)

    def extend(self, times_s: list[float], temperatures: list[float]) -> None:
        model, swings = self._model, self.swings
        for index in self.rainflow.swings(temperatures):
            damage, now_s = self._damage_at_reversal(), times_s[index]
            if damage > self._account.damage:
                estimate = _priced(model, self._account, damage, swings.period_s(now_s, self.limit_s))
                self._granted = max(self._granted, estimate.use_cycles)
            swings.begin(now_s, self.limit_s)
            if len(swings.recent_s) == 2:
                self._account = _priced(model, self._account, damage, sum(swings.recent_s))

    def _damage_now(self) -> float:
        still_open = self.rainflow.open_cycles()
        return self.closed.damage + sum(each.repeats * self._damage(*each[:2]) for each in still_open)

    def account(self, now_s: float) -> _Account:
        period_s = self.swings.period_s(now_s, self.limit_s)
        account = _priced(self._model, self._account, self._damage_now(), period_s)
        return account._replace(use_cycles=max(account.use_cycles, self._granted))

    def _restore(self, state: Json) -> None:
        super()._restore(state)
        self._open_damage = []

    def take_over(self, state: Json, period_s: float, closed_damage: float) -> None:
        """Go on from release 1.0's state, which had no layers and one period for all that came before."""
        old = state["rainflow"]
        self.rainflow.extend([*old["points"], old["extreme"]] if old["direction"] else old["band"])
        self.closed.cycles = state["closed"]["cycles"]
        self.closed.damage += closed_damage
        if self.rainflow.points:
            self.swings = _Swings(**state["swings"], recent_s=[period_s / 2] * 2)
        self._account = _priced(self._model, _Account(), self._damage_now(), period_s)


class Fatigue(Saved):
    """The meter of a cycle model."""

    measured_s: float = 0.0
    _layers: list[_Layer]

    def __init__(self, model: CycleModel) -> None:
        self.model = model
        self._layers = [_Layer(model, floor, ceiling) for floor, ceiling in pairwise(layer_edges(model))]

    def add(self, seconds: float, before: Stresses | None, after: Stresses) -> None:
        if before is not None:
            self.measured_s += seconds
        for layer in self._layers:
            if not layer.rainflow.pass_over(after.temperature, after.temperature):
                layer.extend([self.measured_s], [after.temperature])

    def extend(self, measured_s: Floats, before: Stresses, after: Stresses) -> None:
        clock = self.measured_s + np.cumsum(measured_s)
        self.measured_s = float(clock[-1])
        valid = ~np.isnan(after.temperature)
        times_s, temperatures = clock[valid], after.temperature[valid]
        starts = np.arange(0, len(temperatures), _BLOCK)
        lows, highs = (
            extreme.reduceat(temperatures, starts).tolist() for extreme in (np.minimum, np.maximum)
        )
        for start, low, high in zip(starts.tolist(), lows, highs, strict=True):
            if turning := [layer for layer in self._layers if not layer.rainflow.pass_over(low, high)]:
                block = (
                    times_s[start : start + _BLOCK].tolist(),
                    temperatures[start : start + _BLOCK].tolist(),
                )
                for layer in turning:
                    layer.extend(*block)

    def figures(self, now: Stresses | None) -> Json:
        now_s, finest = self.measured_s, self._layers[0]
        total = _Account(*map(sum, zip(*(layer.account(now_s) for layer in self._layers), strict=True)))
        hours = total.use_cycles * 24 / self.model.use_cycles_per_day
        swings = finest.swings
        cycling_s = swings.finished_s + swings.under_way_s(now_s, finest.limit_s)
        still_cycling = now_s - swings.last_began_s <= 2 * (swings.longest_s or math.inf)
        factor = hours * 3600 / cycling_s if cycling_s and still_cycling else 0.0
        return {
            "equivalent_hours": hours,
            "acceleration_factor_now": None if now is None else factor,
            "thermal_cycles": finest.closed.cycles + sum(c.repeats for c in finest.rainflow.open_cycles()),
            "cycles_per_day": total.damage / total.damage_seconds * DAY_S if total.damage_seconds else None,
        }

    def _restore(self, state: Json) -> None:
        if "layers" in state:  # release 1.0 had none, and no version says so
            super()._restore(state)
            return
        self.measured_s = state["measured_s"]
        period_s = self._period_of_release_1(state)
        for layer in self._layers:
            layer.take_over(state, period_s, state["closed"]["severity"] if layer is self._layers[0] else 0.0)

    def _period_of_release_1(self, state: Json) -> float:
        """So that a resumed run keeps the hours that its stop rule has counted from."""
        rainflow = Rainflow(self.model.gate, lambda _: None)
        rainflow.restore(state["rainflow"])
        damage, squared = state["closed"]["severity"], state["closed"]["severity_squared"]
        for low, high, repeats in rainflow.open_cycles():
            severity = self.model.severity(low, high)
            damage, squared = damage + repeats * severity, squared + repeats * severity * severity
        swings = _Swings(**state["swings"])
        swings.recent_s = [swings.longest_s] if swings.longest_s else []
        cycling_s = swings.finished_s + swings.under_way_s(self.measured_s, self._layers[0].limit_s)
        return float(cycling_s * (squared / damage) / damage) if damage else 0.0
