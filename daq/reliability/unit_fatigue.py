"""The sum of fatigue.py for many units at once, with each layer of each unit as one lane of an array."""

import numpy as np
from numpy.typing import NDArray

from daq.reliability.acceleration import CycleModel
from daq.reliability.fatigue import DAY_S, gate_of, layer_edges, longest_swing_s
from daq.reliability.life_data import Floats
from daq.reliability.rainflow import MAX_OPEN
from daq.saved import Saved

Lanes = NDArray[np.intp]


class Turns(Saved):
    """All that changes only when a temperature turns, which is most of the state."""

    direction: NDArray[np.int8]
    depth: NDArray[np.int32]  # how many reversals are open
    points: Floats  # those reversals, one row of lanes for each
    halves: Floats  # beside each: the damage of the half cycles up to it
    closed: Floats  # the damage of full cycles
    first_began_s: Floats
    last_began_s: Floats
    finished: NDArray[np.int8]  # swings, up to 2
    older_s: Floats  # how long the last two lasted
    newer_s: Floats
    priced: Floats  # the damage whose period is known
    use_cycles: Floats  # what that came to
    granted: Floats

    def __init__(self, lanes: int) -> None:
        self.direction, self.finished = np.zeros((2, lanes), np.int8)
        self.depth = np.zeros(lanes, np.int32)
        self.points, self.halves, self.closed, self.priced, self.use_cycles = np.zeros((5, lanes))
        self.first_began_s, self.last_began_s, self.older_s, self.newer_s, self.granted = np.zeros((5, lanes))


class UnitFatigue(Saved):
    """`turns` is for the owner to save, whenever `has_turned`."""

    measured_s: Floats
    _low: Floats  # since the last turn
    _high: Floats

    def __init__(self, model: CycleModel, units: int) -> None:
        self.model, self._units, self._limit_s = model, units, longest_swing_s(model)
        edges = layer_edges(model)
        self._floor_power, self._ceiling = (
            np.repeat(edges[:-1], units) ** model.exponent,
            np.repeat(edges[1:], units),
        )
        self._gate = np.repeat([gate_of(model, floor) for floor in edges[:-1]], units)
        self._lanes = len(self._gate)
        self._unit_of = np.arange(self._lanes) % units
        self.measured_s = np.zeros(units)
        self._low, self._high = np.full((2, self._lanes), np.nan)
        self.turns, self.has_turned = Turns(self._lanes), False

    def add(self, seconds: Floats, celsius: Floats) -> None:
        """`seconds` are each unit's valid ones since the last sample. NaN: no reading."""
        self.measured_s += seconds
        now, direction = celsius[self._unit_of], self.turns.direction
        np.fmin(self._low, now, out=self._low)
        np.fmax(self._high, now, out=self._high)
        falls = (self._high - now > self._gate) & (direction >= 0)
        rises = (now - self._low > self._gate) & (direction <= 0)
        if len(lanes := np.flatnonzero(falls | rises)):
            self._turn(lanes, np.where(falls[lanes], self._high[lanes], self._low[lanes]))
            direction[lanes] = np.where(falls[lanes], -1, 1)
            # The end that a swing leads away from is of no more use, and takes no room when it is saved.
            self._low[lanes] = np.where(falls[lanes], now[lanes], -np.inf)
            self._high[lanes] = np.where(falls[lanes], np.inf, now[lanes])
            self.has_turned = True

    def hours(self) -> Floats:
        turns, use_cycles = self.turns, np.zeros(self._lanes)
        if len(lanes := np.flatnonzero(turns.direction)):
            extreme = np.where(turns.direction > 0, self._high, self._low)[lanes]
            _, closed, halves = self._with(lanes, extreme)
            priced = self._price(lanes, closed + halves, self._period_s(lanes))
            use_cycles[lanes] = np.maximum(priced, turns.granted[lanes])
        return np.asarray(use_cycles.reshape(-1, self._units).sum(0) * (24 / self.model.use_cycles_per_day))

    def _damage(self, lanes: Lanes, one: Floats, other: Floats) -> Floats:
        model = self.model
        layer = (
            np.minimum(abs(one - other), self._ceiling[lanes]) ** model.exponent - self._floor_power[lanes]
        )
        heat = np.exp(model.log_heat(np.maximum(one, other)))
        return np.asarray(layer * (heat / model.use_swing**model.exponent))

    def _with(self, lanes: Lanes, reversal: Floats) -> tuple[Lanes, Floats, Floats]:
        """Were this the next reversal: the place of the open one before it, and the two damages."""
        turns, row = self.turns, self._lanes
        top, closed = (turns.depth[lanes] - 1) * row + lanes, turns.closed[lanes]
        closing = np.flatnonzero(top >= 2 * row)
        while len(closing):
            last, before = turns.points[top[closing]], turns.points[top[closing] - row]
            closes = abs(reversal[closing] - last) >= abs(last - before)
            if not len(closing := closing[closes]):
                break
            closed[closing] += self._damage(lanes[closing], last[closes], before[closes])
            top[closing] -= 2 * row
            closing = closing[top[closing] >= 2 * row]
        return top, closed, turns.halves[top] + self._damage(lanes, turns.points[top], reversal) / 2

    def _period_s(self, lanes: Lanes) -> Floats:
        """Of the cycle that the swing under way belongs to."""
        turns = self.turns
        so_far_s = self.measured_s[self._unit_of[lanes]] - turns.last_began_s[lanes]
        both_ends_s = np.minimum(turns.first_began_s[lanes] + so_far_s, turns.older_s[lanes])
        return np.where(
            turns.finished[lanes], both_ends_s + turns.newer_s[lanes], 2 * np.minimum(so_far_s, self._limit_s)
        )

    def _price(self, lanes: Lanes, damage: Floats, period_s: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            factor = self.model.frequency_factor(DAY_S / period_s)
        return np.asarray(self.turns.use_cycles[lanes] + (damage - self.turns.priced[lanes]) * factor)

    def _turn(self, lanes: Lanes, reversal: Floats) -> None:
        turns, now_s = self.turns, self.measured_s[self._unit_of[lanes]]
        is_first = turns.direction[lanes] == 0
        first = lanes[is_first]
        turns.points[first], turns.depth[first], turns.first_began_s[first] = (
            reversal[is_first],
            1,
            now_s[is_first],
        )
        if not is_first.all():
            self._finish_swing(lanes[~is_first], reversal[~is_first], now_s[~is_first])
        turns.last_began_s[lanes] = now_s

    def _finish_swing(self, lanes: Lanes, reversal: Floats, now_s: Floats) -> None:
        turns, damage = self.turns, self._push(lanes, reversal)
        estimate = np.where(
            damage > turns.priced[lanes], self._price(lanes, damage, self._period_s(lanes)), 0.0
        )
        turns.granted[lanes] = np.maximum(turns.granted[lanes], estimate)
        lasted_s, is_second = (
            np.minimum(now_s - turns.last_began_s[lanes], self._limit_s),
            turns.finished[lanes] > 0,
        )
        turns.older_s[lanes] = np.where(is_second, turns.newer_s[lanes], lasted_s)
        turns.newer_s[lanes], turns.finished[lanes] = lasted_s, 1 + is_second
        lanes, damage = lanes[is_second], damage[is_second]
        turns.use_cycles[lanes] = self._price(lanes, damage, turns.older_s[lanes] + turns.newer_s[lanes])
        turns.priced[lanes] = damage

    def _push(self, lanes: Lanes, reversal: Floats) -> Floats:
        """Returns the damage up to this reversal."""
        turns, row = self.turns, self._lanes
        top, closed, halves = self._with(lanes, reversal)
        if top.max() + row >= len(turns.points):
            turns.points, turns.halves = (
                np.append(rows, np.zeros(row)) for rows in (turns.points, turns.halves)
            )
        turns.points[top + row], turns.halves[top + row], turns.closed[lanes] = reversal, halves, closed
        depth, last = top // row + 2, turns.points[top]
        # The oldest range stays the half cycle that it is.
        drops = ((depth == 3) & (abs(reversal - last) >= abs(last - turns.points[lanes]))) | (
            depth > MAX_OPEN
        )
        for rows in (turns.points.reshape(-1, row), turns.halves.reshape(-1, row)):
            rows[:-1, lanes[drops]] = rows[1:, lanes[drops]]
        turns.depth[lanes] = depth - drops
        return closed + halves
