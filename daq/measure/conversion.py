"""From what the meter read to what the group measures."""

import numpy as np

from daq.measure.arrays import Flags, Floats
from daq.profile.channels import WiredGroup
from drivers.roles import Quality, Readings

# A dead short reads the bias itself, give or take the errors of the meter and of the supply's read-back.
_SHORT_MARGIN = 0.05
_ABOVE_OPEN = 2.0  # a point must read this many times what an open does, to be told from one


Bias = Floats | float  # volts, for all points or for each


def blank(count: int, quality: Quality = Quality.MISSING) -> Readings:
    return Readings(np.full(count, np.nan), np.full(count, quality.value, np.uint8))


def unloaded(volts: Floats, load: Floats, bias_v: Bias) -> Floats:
    """What a perfect meter would have read. `load` is the series resistor over the meter's resistance.

    With no bias, the current is taken to be the same with the meter as without.
    """
    return volts * (1 + load) / (1 + load * np.abs(volts) / np.where(bias_v, bias_v, np.inf))


class Conversion:
    def __init__(self, group: WiredGroup) -> None:
        self._group = group
        self._series = np.array([point.series_resistor for point in group.points])
        self._floor = np.array([point.noise_floor for point in group.points])
        across = [point.setup.function == "voltage" for point in group.points]
        self._divisor = np.where(across & (self._series > 0), self._series, 1.0)
        self._card_of = np.unique([point.card for point in group.points], return_inverse=True)[1]
        self._follows_open = np.array([point.floor_follows_open for point in group.points])
        self._is_open = np.array([point.reference == "open" for point in group.points])

    def measured(self, raw: Readings, bias_v: Bias) -> Readings:
        """In the group's own unit."""
        if self._group.quantity == "insulation":
            return self._ohms(self._leakage(raw), bias_v)
        if self._group.quantity == "leakage":
            return self._leakage(raw)
        return _flagged(raw.values / self._divisor, raw.quality)

    def as_references(self, measured: Readings, bias_v: Bias) -> Readings:
        """In the unit that the references are given in."""
        return self._ohms(measured, bias_v) if self._group.quantity == "leakage" else measured

    def _leakage(self, raw: Readings) -> Readings:
        # Its size only: a lead on the wrong way round must not turn a short into a pass.
        amperes = np.abs(raw.values) / self._divisor
        quality = raw.quality.copy()
        quality[(quality == 0) & (amperes <= self._floors(amperes))] = Quality.UNDER_RANGE.value
        return _flagged(amperes, quality)

    def _floors(self, amperes: Floats) -> Floats:
        if not self._follows_open.any():
            return self._floor
        of_card = np.zeros(len(amperes))
        np.fmax.at(of_card, self._card_of[self._is_open], _ABOVE_OPEN * amperes[self._is_open])
        floors: Floats = np.maximum(self._floor, np.where(self._follows_open, of_card[self._card_of], 0.0))
        return floors

    def _ohms(self, leakage: Readings, bias_v: Bias) -> Readings:
        ohms = np.abs(bias_v) / leakage.values - self._series
        quality = leakage.quality.copy()
        quality[leakage.quality == Quality.UNDER_RANGE.value] = Quality.OVER_RANGE.value
        overload = leakage.quality == Quality.OVER_RANGE.value
        quality[overload | (ohms < -_SHORT_MARGIN * self._series)] = Quality.UNDER_RANGE.value
        return _flagged(np.maximum(ohms, 0.0), quality)


def _flagged(values: Floats, quality: Flags) -> Readings:
    quality = quality.copy()
    quality[(quality == 0) & ~np.isfinite(values)] = Quality.MISSING.value
    return Readings(np.where(quality == 0, values, np.nan), quality)
