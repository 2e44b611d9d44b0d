"""Equivalent hours of use from measured conditions, in constant time and bounded state for each sample.

docs/exposure.md states the rules in full.
"""

import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np

from daq.reliability.acceleration import CycleModel, Level, Model, RateModel, Stresses
from daq.reliability.fatigue import Fatigue
from daq.reliability.life_data import Floats
from daq.saved import Json, Saved

__all__ = ["Exposure", "Model", "Stresses", "valid_reading", "valid_readings"]


# Outside these a number is a logger's code for a fault, such as -999 or 9.9e37, and not a reading.
_PLAUSIBLE = {
    "temperature": (-273.0, 900.0),
    "humidity": (-5.0, 105.0),
    "vibration": (-1.0, 900.0),
    "voltage": (-1e6, 1e6),
}
MAX_LOG_FACTOR = 300.0  # keeps every total a finite number


def _within_range(name: str, level: Level) -> Level:
    if name == "humidity":
        return np.minimum(np.maximum(level, 0.0), 100.0)
    if name == "vibration":
        return np.maximum(level, 0.0)
    return abs(level) if name == "voltage" else level


def valid_reading(name: str, level: float | None) -> float | None:
    low, high = _PLAUSIBLE[name]
    return float(_within_range(name, level)) if level is not None and low < level < high else None


def valid_readings(name: str, levels: Floats) -> Floats:
    """A stress's column as the models see it: NaN wherever there is no valid reading."""
    low, high = _PLAUSIBLE[name]
    return np.where((low < levels) & (levels < high), _within_range(name, levels), np.nan)


def mean_factor(model: RateModel, before: Stresses, after: Stresses) -> Level:
    """The factor over the time between two samples."""
    # Voltage and vibration may have switched at any moment in between, so only the lower level is certain.
    for name in model.needs & {"vibration", "voltage"}:
        lower = {name: np.minimum(getattr(before, name), getattr(after, name))}
        before, after = before._replace(**lower), after._replace(**lower)
    first, second = model.log_factor(before), model.log_factor(after)
    # The logarithmic mean: on a ramp the factor grows exponentially, and a trapezoid would credit too much.
    rise = abs(second - first) + 1e-300
    return np.exp(np.minimum(np.maximum(first, second), MAX_LOG_FACTOR)) * -np.expm1(-rise) / rise


class _Steady(Saved):
    """Integrates a model that gives a factor for each moment."""

    measured_s: float = 0.0
    _equivalent_s: float = 0.0

    def __init__(self, model: RateModel) -> None:
        self.model = model

    def add(self, seconds: float, before: Stresses | None, after: Stresses) -> None:
        if before is not None:
            self.measured_s += seconds
            self._equivalent_s += seconds * float(mean_factor(self.model, before, after))

    def extend(self, measured_s: Floats, before: Stresses, after: Stresses) -> None:
        self.measured_s += float(measured_s.sum())
        self._equivalent_s += float(np.nansum(measured_s * mean_factor(self.model, before, after)))

    def figures(self, now: Stresses | None) -> Json:
        factor = None if now is None else math.exp(min(self.model.log_factor(now), MAX_LOG_FACTOR))
        return {"equivalent_hours": self._equivalent_s / 3600, "acceleration_factor_now": factor}


def _if_complete(sample: Stresses, model: Model) -> Stresses | None:
    return None if any(getattr(sample, name) is None for name in model.needs) else sample


class Exposure(Saved):
    """Accumulates each model's equivalent hours. Each is one failure mechanism: never add them up."""

    _first_s: float | None = None
    _last_s: float = 0.0
    _last: Stresses = Stresses()
    _meters: Annotated[dict[str, Fatigue | _Steady], "models"]

    def __init__(self, models: Mapping[str, Model]) -> None:
        self._meters = {
            name: Fatigue(model) if isinstance(model, CycleModel) else _Steady(model)
            for name, model in models.items()
        }
        self._assumptions = {name: model.describe() for name, model in models.items()}

    def add(self, elapsed_s: float, stresses: Stresses) -> None:
        """Take the next sample. Two samples at one time mark a step."""
        if self._first_s is None:
            self._first_s = self._last_s = float(elapsed_s)
        seconds = max(float(elapsed_s) - self._last_s, 0.0)
        sample = Stresses(*map(valid_reading, Stresses._fields, stresses))
        for meter in self._meters.values():
            if _if_complete(sample, meter.model) is not None:
                meter.add(seconds, _if_complete(self._last, meter.model), sample)
        self._last_s, self._last = max(float(elapsed_s), self._last_s), sample

    def extend(self, elapsed_s: Floats, stresses: Stresses) -> None:
        """`add` for many samples at once. Each stress is an array with NaN for no reading, or None."""
        if not len(elapsed_s):
            return
        if self._first_s is None:
            self._first_s = self._last_s = float(elapsed_s[0])
        times = np.maximum.accumulate(np.append(self._last_s, elapsed_s))
        columns = {}
        for name, last, levels in zip(Stresses._fields, self._last, stresses, strict=True):
            columns[name] = column = np.full(len(times), np.nan if last is None else last)
            column[1:] = np.nan if levels is None else valid_readings(name, np.asarray(levels, dtype=float))
        before = Stresses(*(column[:-1] for column in columns.values()))
        after = Stresses(*(column[1:] for column in columns.values()))
        for meter in self._meters.values():
            missing = np.isnan(sum(columns[name] for name in meter.model.needs))
            meter.extend(np.where(missing[:-1] | missing[1:], 0.0, np.diff(times)), before, after)
        self._last_s = float(times[-1])
        self._last = Stresses(*(valid_reading(name, column[-1]) for name, column in columns.items()))

    def gap(self) -> None:
        """Nothing is known from the last sample to the next, so that time earns nothing."""
        self._last = Stresses()

    def summary(self) -> Json:
        """`duration_h`, and each other figure by model name."""
        duration_h = 0.0 if self._first_s is None else (self._last_s - self._first_s) / 3600
        keys = "equivalent_hours acceleration_factor acceleration_factor_now measured_h thermal_cycles"
        by_model: Json = {key: {} for key in (*keys.split(), "cycles_per_day")}
        for name, meter in self._meters.items():
            figures = meter.figures(_if_complete(self._last, meter.model))
            figures["acceleration_factor"] = figures["equivalent_hours"] / duration_h if duration_h else 0.0
            figures["measured_h"] = meter.measured_s / 3600
            for key, figure in figures.items():
                by_model[key][name] = figure
        return {"duration_h": duration_h, **by_model, "assumptions": dict(self._assumptions)}
