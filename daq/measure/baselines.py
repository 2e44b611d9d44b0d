"""What each point read when it was new, at each temperature and humidity where the run has rested.

A point's first good reading is its origin, and every later baseline is tied to that. It has two values: the
kindest that the climate could explain, which a reading must leave to fail, and the one that the point's
neighbours bear out, which it must keep to as well to pass.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from daq.measure.arrays import Counts, Floats, Mask
from daq.measure.limits import Band, Limits
from daq.measure.shifts import Climate, Envelope, Shifts
from daq.profile.channels import WiredGroup
from daq.profile.criteria import Criteria
from daq.records import Conditions, Json
from daq.saved import Saved, unpack

MOST_BASELINES = 64
HUMIDITY_WITHIN = 5.0
REST_S = 120.0
# Points that move together may differ by this share of the move's logarithm.
_SCATTER = 0.1
# And carbon goes against copper by less than this share.
_WRONG_WAY = 0.25


class Comparison(NamedTuple):
    """Each band is open on a side where a point has nothing to be compared with."""

    baseline: Floats
    not_failed: Band
    proven: Band | None  # None: the conditions are moving, so nothing can be
    in_step: Band | None = None  # then: where its neighbours would put it


@dataclass(eq=False)
class _Baseline:
    """NaN for a point that has had no good reading in this climate."""

    climate: Climate
    values: Floats
    borne_out: Floats

    def under(self, limits: Limits) -> Self:
        """Works out once what every scan needs."""
        self.lacking = np.isnan(self.values)
        self.reciprocal = _reciprocal(self.values)
        own, other = limits.band(self.values), limits.band(self.borne_out)
        proven = np.maximum(own[0], other[0]), np.minimum(own[1], other[1])
        self.comparison = Comparison(self.values, own, proven)
        return self


def _reciprocal(values: Floats) -> Floats:
    return 1 / np.where(np.abs(values) > 1e-30, values, np.nan)


def _believed(median: float, least: float, most: float) -> float:
    """What the climate did to sound points. If most went the other way, they are no witnesses to it."""
    slack = (most / least) ** _WRONG_WAY
    if most == 1 and median > slack:
        return least
    return most if least == 1 and median < 1 / slack else min(max(median, least), most)


def _gap(one: float | None, other: float | None) -> float:
    if one is None or other is None:
        return 0.0 if one is other else math.inf
    return abs(one - other)


def has_moved(before: Conditions, now: Conditions, within_k: float) -> bool:
    """Whether a baseline from before would not do now."""
    warmed_k = max(_gap(before.air_c, now.air_c), _gap(before.product_c, now.product_c))
    return warmed_k > within_k or _gap(before.humidity_pct, now.humidity_pct) > HUMIDITY_WITHIN


class Baselines(Saved):
    _baselines: list[_Baseline] = []
    _resting_at: Climate | None = None
    _rested_s: float = 0.0  # from when the conditions count as steady, if they stay as they are
    _visited: Envelope = Envelope()
    origin: Floats
    _origins: list[Envelope] = []
    _origin_of: Counts
    # Newest good reading over its baseline. A later baseline discounts it, so that steps hide no wear.
    _drift: Floats

    def __init__(self, group: WiredGroup, criteria: Criteria, limits: Limits) -> None:
        self._limits, self._within, self._humid = limits, criteria.baseline_within, group.biased
        self._shifts = Shifts(group.quantity, criteria.baseline_shift)
        self.origin = np.full(len(group.points), np.nan)
        self._origin_of = np.full(len(group.points), -1, np.int32)
        self._drift = np.ones(len(group.points))

    def relimit(self, limits: Limits) -> None:
        self._limits = limits
        for baseline in self._baselines:
            baseline.under(limits)

    def seat(self, points: Mask) -> None:
        self.origin[points], self._origin_of[points], self._drift[points] = np.nan, -1, 1.0
        self._baselines = [
            _Baseline(one.climate, *(np.where(points, np.nan, each) for each in (one.values, one.borne_out)))
            for one in self._baselines
        ]
        self.relimit(self._limits)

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
        self._visited = self._visited.including(climate)
        if self._resting_at is None:
            self._resting_at, self._rested_s = climate, time_s
        elif not self._alike(climate, self._resting_at):
            self._resting_at, self._rested_s = climate, time_s + REST_S

    def observe_unscanned(self, conditions: Conditions, time_s: float) -> None:
        """A group under bias is not scanned while it bakes unpowered, and is no cooler for that."""
        if self._origins:
            self.observe(conditions, time_s)

    def _climate(self, conditions: Conditions) -> Climate:
        temperature = conditions.air_c if conditions.product_c is None else conditions.product_c
        return Climate(temperature, conditions.humidity_pct if self._humid else None)

    def _nearest(self, climate: Climate) -> _Baseline | None:
        alike = [baseline for baseline in self._baselines if self._alike(baseline.climate, climate)]
        return min(alike, key=lambda b: _gap(b.climate.temperature, climate.temperature), default=None)

    def values_at(self, climate: Climate, otherwise: Floats) -> Floats:
        baseline = self._nearest(climate if self._humid else Climate(climate.temperature, None))
        return otherwise if baseline is None else np.where(baseline.lacking, otherwise, baseline.values)

    def compare(self, conditions: Conditions, time_s: float, values: Floats, usable: Mask) -> Comparison:
        """`usable` readings are inside the fixed limits. Those that have no baseline here may become one."""
        climate, steady = self._climate(conditions), time_s >= self._rested_s
        baseline = self._nearest(climate)
        # On a ramp the product lags the air, so only its own sensor can match it to a baseline.
        if baseline is None and steady and len(self._baselines) < MOST_BASELINES:
            blank = np.full_like(self.origin, np.nan)
            self._baselines.append(baseline := _Baseline(climate, blank, blank).under(self._limits))
        if baseline is None or not (steady or conditions.product_c is not None):
            self._begin(values, usable, self._visited)
            return self._in_transit(values, usable)
        comparison = baseline.comparison
        if np.count_nonzero(fresh := usable & baseline.lacking):
            baseline, comparison = self._fill(baseline, values, fresh)
        ratio = values * baseline.reciprocal
        low, high = comparison.not_failed
        np.copyto(self._drift, ratio, where=usable & (values >= low) & (values <= high) & (ratio > 0))
        return comparison

    def _begin(self, values: Floats, usable: Mask, where: Envelope) -> None:
        if np.count_nonzero(first := usable & (self._origin_of < 0)):
            if where not in self._origins:
                self._origins.append(where)
            self.origin[first], self._origin_of[first] = values[first], self._origins.index(where)

    def _by_origin(self, ratios: list[tuple[float, float]]) -> tuple[Floats, Floats]:
        least, most = np.array([*ratios, (np.nan, np.nan)])[self._origin_of].T
        return least, most

    def _in_transit(self, values: Floats, usable: Mask) -> Comparison:
        least, most = self._by_origin([self._shifts.possible(one, self._visited) for one in self._origins])
        one, other = self._limits.band(self.origin * least), self._limits.band(self.origin * most)
        widest = np.minimum(one[0], other[0]), np.maximum(one[1], other[1])
        if self._shifts.is_steady:
            return Comparison(self.origin, widest, self._limits.band(self.origin))
        ratio = np.where(usable, np.clip(values * _reciprocal(self.origin), least, most), np.nan)
        expected = self.origin * self._borne_out(ratio, ~np.isnan(ratio), self._visited)
        return Comparison(self.origin, widest, None, self._limits.band(expected))

    def _fill(self, baseline: _Baseline, values: Floats, fresh: Mask) -> tuple[_Baseline, Comparison]:
        """A reading that is not good by the baseline that it suggests is compared with that, and no more."""
        here, limits = Envelope().including(baseline.climate), self._limits
        self._begin(values, fresh, here)
        ratio = np.where(fresh, values / self._drift, baseline.values) * _reciprocal(self.origin)
        ratio[fresh & np.isnan(ratio)] = 1.0
        ratio = np.clip(ratio, *self._by_origin([self._shifts.possible(one, here) for one in self._origins]))
        own = np.where(fresh, self.origin * ratio, baseline.values)
        borne_out = np.where(fresh, self.origin * self._borne_out(ratio, fresh, here), baseline.borne_out)
        comparison = _Baseline(baseline.climate, own, borne_out).under(limits).comparison
        assert comparison.proven is not None
        unfit = fresh & ~((values >= comparison.proven[0]) & (values <= comparison.proven[1]))
        kept = _Baseline(
            baseline.climate, np.where(unfit, np.nan, own), np.where(unfit, np.nan, borne_out)
        ).under(limits)
        self._baselines[self._baselines.index(baseline)] = kept
        return kept, comparison

    def _borne_out(self, ratio: Floats, fresh: Mask, here: Envelope) -> Floats:
        if self._shifts.stated:
            return ratio
        found = ratio.copy()
        for origin in np.unique(self._origin_of[fresh]).tolist():
            peers = (self._origin_of == origin) & ~np.isnan(ratio)
            usual = self._shifts.usual(self._origins[origin], here)
            middle = _believed(float(np.exp(np.median(np.log(ratio[peers])))), *usual)
            scatter = max(middle, 1 / middle) ** _SCATTER
            found[peers] = np.clip(np.clip(ratio[peers], middle / scatter, middle * scatter), *usual)
        return found

    def _alike(self, one: Climate, other: Climate) -> bool:
        return (
            _gap(one.temperature, other.temperature) <= self._within
            and _gap(one.humidity, other.humidity) <= HUMIDITY_WITHIN
        )

    def _restore(self, state: Json) -> None:
        super()._restore(state)
        self.relimit(self._limits)

    def restore_first_format(self, state: Json) -> None:
        """Its later baselines may have absorbed a failure, so each point keeps only its first."""
        self.restore(self.state() | state | {"baselines": []})
        for temperature, humidity, packed in state["baselines"]:
            climate, values = Climate(temperature, humidity), unpack(packed, np.float64)
            values[self._origin_of >= 0] = np.nan
            self._visited = self._visited.including(climate)
            self._begin(values, ~np.isnan(values), Envelope().including(climate))
            self._baselines.append(_Baseline(climate, values, values).under(self._limits))
