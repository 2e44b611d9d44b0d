"""The most hours of use that the true stresses can stand for, from the papers' formulas and defaults."""

import math

import numpy as np
import rainflow

from sim.physics.climate import saturation
from tests.campaign.scenario import USE
from tests.campaign.truth import GRID_S

_BOLTZMANN = 8.617333262e-5
_NOISE_K = 0.2  # the most that a simulated sensor is off by


def most_hours(truth, model, start=-math.inf, end=math.inf):
    """At the product where the rig has that sensor, and otherwise in the air, which is all that it knows."""
    stress = truth.stress
    celsius = stress.product if "product sensor" in truth.scenario.options else stress.air
    celsius = stress.product + 0.5 if "unit sensors" in truth.scenario.options else celsius
    if model in ("coffin-manson", "norris-landzberg"):
        return _cycles(celsius, model == "norris-landzberg")
    factor = _arrhenius(celsius + _NOISE_K, 0.9 if model == "peck" else 0.6)
    if model == "peck":
        vapour = np.vectorize(saturation)
        in_air = stress.humidity * vapour(stress.product) / vapour(stress.air)
        in_air = np.where(stress.humidity > 99.9, 100, in_air)
        factor *= (np.minimum(np.maximum(stress.humidity, in_air) + 0.6, 100) / USE["humidity"]) ** 3
    return _hours(truth, factor[truth.controlled & truth.between(start, end)])


def arrhenius_hours(truth, celsius, mask):
    return _hours(truth, (_arrhenius(celsius + _NOISE_K, 0.6) * mask)[truth.controlled])


def _hours(truth, factor):
    # Between two ticks nobody knows when a change came.
    unknown = truth.tick / 2 * np.abs(np.diff(factor)).sum()
    return float(1.02 * factor.sum() * GRID_S + unknown) / 3600 + 1e-4


def _arrhenius(celsius, electron_volts):
    return np.exp(electron_volts / _BOLTZMANN * (1 / (USE["temperature"] + 273.15) - 1 / (celsius + 273.15)))


def _cycles(celsius, by_frequency):
    cycles_of_use = 0.0
    padded = np.concatenate([celsius[:1], celsius, celsius[-1:]])  # rainflow wants three samples
    for swing, mean, count, first, last in rainflow.extract_cycles(padded):
        weight = ((swing + 2 * _NOISE_K) / USE["swing"]) ** 2
        if by_frequency:
            hottest = mean + swing / 2 + _NOISE_K
            per_day = 86400 / (2 * _longest_swing_s(padded, first, last, swing))
            weight *= (USE["cycles_per_day"] / per_day) ** (1 / 3)
            weight *= math.exp(1414 * (1 / (USE["temperature"] + 273.15) - 1 / (hottest + 273.15)))
        cycles_of_use += count * weight
    return 1.02 * cycles_of_use * 24 / USE["cycles_per_day"] + 1e-4


def _longest_swing_s(celsius, first, last, swing):
    """With the dwells at both of its ends, and half of the ramps beyond them."""
    before = np.flatnonzero(abs(celsius[:first] - celsius[first]) > swing / 2)
    after = np.flatnonzero(abs(celsius[last:] - celsius[last]) > swing / 2)
    start, end = before[-1] if len(before) else 0, last + after[0] if len(after) else len(celsius)
    return GRID_S * (end - start)
