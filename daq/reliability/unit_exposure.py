"""Each unit's own equivalent hours, by the rules of exposure.py, as arrays."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from daq.reliability.acceleration import CycleModel, Model, RateModel, Stresses
from daq.reliability.exposure import MAX_LOG_FACTOR, mean_factor
from daq.reliability.life_data import Floats
from daq.reliability.unit_fatigue import UnitFatigue
from daq.saved import Saved

Mask = NDArray[np.bool_]


class _Steady(Saved):
    measured_s: Floats
    _equivalent_s: Floats

    def __init__(self, model: RateModel, units: int) -> None:
        self.model = model
        self.measured_s, self._equivalent_s = np.zeros((2, units))

    def add(self, seconds: Floats, before: Stresses, after: Stresses) -> None:
        self.measured_s += seconds
        self._equivalent_s += np.fmax(seconds * mean_factor(self.model, before, after), 0.0)

    def hours(self) -> Floats:
        return self._equivalent_s / 3600


class UnitExposure(Saved):
    """The newest sample is not saved: a restored run has had an outage, across which nothing is earned."""

    _meters: dict[str, UnitFatigue | _Steady]

    def __init__(self, models: Mapping[str, Model], units: int) -> None:
        self._meters = {
            name: UnitFatigue(model, units) if isinstance(model, CycleModel) else _Steady(model, units)
            for name, model in models.items()
        }
        self.cycles = {name: one for name, one in self._meters.items() if isinstance(one, UnitFatigue)}
        self._none, self._last_s = np.zeros(units, np.bool_), 0.0
        self._hours: dict[str, Floats] = {}
        self.gap()

    def gap(self) -> None:
        self._last = Stresses(*[math.nan] * len(Stresses._fields))
        self.earning = dict.fromkeys(self._meters, self._none)  # by model: at the newest sample

    def add(self, elapsed_s: float, sample: Stresses, earns: Mask) -> None:
        """Each stress is one valid reading for all, or an array of them. NaN: none."""
        seconds, self._last_s = max(elapsed_s - self._last_s, 0.0), max(elapsed_s, self._last_s)
        for name, meter in self._meters.items():
            valid = earns & ~np.isnan(sum(getattr(sample, stress) for stress in meter.model.needs))
            valid_s, self.earning[name] = seconds * (valid & self.earning[name]), valid
            if isinstance(meter, UnitFatigue):
                meter.add(valid_s, np.where(valid, sample.temperature, np.nan))
            else:
                meter.add(valid_s, self._last, sample)
        self._last, self._hours = sample, {}

    def hours(self, model: str) -> Floats:
        if model not in self._hours:
            self._hours[model] = self._meters[model].hours()
        return self._hours[model]

    def measured_s(self, model: str) -> Floats:
        return self._meters[model].measured_s.copy()

    def factor_now(self, model: str, unit: int) -> float | None:
        """Of a steady model."""
        meter = self._meters[model]
        if isinstance(meter, UnitFatigue) or not self.earning[model][unit]:
            return None
        own = Stresses(*(level[unit] if np.ndim(level) else level for level in self._last))
        return math.exp(min(meter.model.log_factor(own), MAX_LOG_FACTOR))
