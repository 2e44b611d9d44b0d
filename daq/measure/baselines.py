"""What each point read when it was new, at each temperature and humidity where the run has rested."""

import math
from typing import NamedTuple

import numpy as np

from daq.measure.arrays import Floats, Mask, pack, unpack
from daq.measure.limits import Limits
from daq.records import Conditions, Json

MOST_BASELINES = 64
HUMIDITY_WITHIN = 5.0
REST_S = 120.0
# Per kelvin: a little more than nickel's, the steepest of the usual conductors.
STEEPEST_METAL = 0.007


class Climate(NamedTuple):
    temperature: float | None
    humidity: float | None


class Baseline:
    """`values` is NaN for a point that has had no good reading in this climate."""

    def __init__(self, climate: Climate, values: Floats, limits: Limits) -> None:
        self.climate = climate
        self.set(values, limits)

    def set(self, values: Floats, limits: Limits) -> None:
        self.values = values
        self.lacking = np.isnan(values)
        self.band = limits.band(values)
        self.reciprocal = 1 / np.where(np.abs(values) > 1e-30, values, np.nan)
        self.packed = pack(values)


def _gap(one: float | None, other: float | None) -> float:
    if one is None or other is None:
        return 0.0 if one is other else math.inf
    return abs(one - other)


class Baselines:
    def __init__(self, limits: Limits, points: int, within: float, *, metal: bool, humid: bool) -> None:
        self._limits = limits
        self._within = within
        self._metal = metal
        self._humid = humid
        self._baselines: list[Baseline] = []
        self._resting_at: Climate | None = None
        self._rested_s = 0.0  # from when the conditions count as steady, if they stay as they are
        # Newest good reading over its baseline. A later baseline discounts it, so that steps hide no wear.
        self._drift = np.ones(points)

    def __len__(self) -> int:
        return len(self._baselines)

    def blind(self, conditions: Conditions) -> bool:
        """Whether a sensor that is needed to choose the baseline has no reading."""
        no_temperature = conditions.product_c is None and conditions.air_c is None
        no_humidity = self._humid and conditions.humidity_pct is None
        return (no_temperature and conditions.setpoint_c is not None) or (
            no_humidity and conditions.humidity_setpoint_pct is not None
        )

    def observe(self, conditions: Conditions, time_s: float) -> None:
        """Every scan, judged or not, tells how long the conditions have been at rest."""
        if self.blind(conditions):
            return
        climate = self._climate(conditions)
        if self._resting_at is None:
            self._resting_at, self._rested_s = climate, time_s
        elif not self._alike(climate, self._resting_at):
            self._resting_at, self._rested_s = climate, time_s + REST_S

    def _climate(self, conditions: Conditions) -> Climate:
        temperature = conditions.air_c if conditions.product_c is None else conditions.product_c
        return Climate(temperature, conditions.humidity_pct if self._humid else None)

    def choose(self, conditions: Conditions, time_s: float) -> Baseline | None:
        """The baseline for these conditions, begun if they are new. None while they are moving."""
        climate, steady = self._climate(conditions), time_s >= self._rested_s
        nearest = self._nearest(climate, [b for b in self._baselines if self._alike(b.climate, climate)])
        if nearest:
            # On a ramp the product lags the air, so only its own sensor can match it to a baseline.
            return nearest if steady or conditions.product_c is not None else None
        if not steady or len(self._baselines) >= MOST_BASELINES:
            return None
        values = np.full_like(self._drift, np.nan)
        self._baselines.append(Baseline(climate, values, self._limits))
        return self._baselines[-1]

    def fill(self, baseline: Baseline, values: Floats, usable: Mask) -> Mask:
        """Give a baseline to the `usable` points that have none here, and say which those are."""
        fresh = usable & baseline.lacking
        if np.count_nonzero(fresh):
            when_new = np.fmin(values / self._drift, self._ceiling(baseline))
            baseline.set(np.where(fresh, when_new, baseline.values), self._limits)
        return fresh

    def follow(self, baseline: Baseline, values: Floats, inside: Mask) -> None:
        ratio = values * baseline.reciprocal
        np.copyto(self._drift, ratio, where=inside & (ratio > 0))

    def _ceiling(self, baseline: Baseline) -> Floats | float:
        """The most that a sound conductor could read here, so that a crack is not taken for a baseline."""
        others = [other for other in self._baselines if other is not baseline]
        other = self._nearest(baseline.climate, others) if self._metal else None
        if other is None:
            return np.inf
        kelvins = _gap(other.climate.temperature, baseline.climate.temperature)
        return np.abs(other.values) * math.exp(STEEPEST_METAL * min(kelvins, 1000.0))

    def _alike(self, one: Climate, other: Climate) -> bool:
        return (
            _gap(one.temperature, other.temperature) <= self._within
            and _gap(one.humidity, other.humidity) <= HUMIDITY_WITHIN
        )

    @staticmethod
    def _nearest(climate: Climate, among: list[Baseline]) -> Baseline | None:
        return min(among, key=lambda b: _gap(b.climate.temperature, climate.temperature), default=None)

    def state(self) -> Json:
        return {
            "baselines": [[*baseline.climate, baseline.packed] for baseline in self._baselines],
            "resting_at": self._resting_at and list(self._resting_at),
            "rested_s": self._rested_s,
            "drift": pack(self._drift),
        }

    def restore(self, state: Json) -> None:
        self._drift = unpack(state["drift"], self._drift)
        self._resting_at = state["resting_at"] and Climate(*state["resting_at"])
        self._rested_s = state["rested_s"]
        self._baselines = [
            Baseline(Climate(temperature, humidity), unpack(packed, self._drift), self._limits)
            for temperature, humidity, packed in state["baselines"]
        ]
