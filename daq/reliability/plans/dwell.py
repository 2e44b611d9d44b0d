"""How long a hot dwell in vacuum must last for a physical process to finish (Fu, sections 6 to 9)."""

import math
from collections.abc import Mapping

import numpy as np

from daq.errors import InputError
from daq.reliability.acceleration import ZERO_C_IN_K, Arrhenius, Stresses
from daq.reliability.plans import checks

GAS_CONSTANT = 8.314462618  # J/(mol K)
AIR_MOLAR_MASS = 0.02897  # kg/mol
STIFF_JOINT_RELAXES_IN_S = 300.0
# Fu's Table 8-1: the hours that FM-73 epoxy takes to end its glass transition, by °C.
FM73_CURE_HOURS = {50.0: 10_000 / 60, 75.0: 2000 / 60, 100.0: 1000 / 60}


def _kelvin(temperature: float) -> float:
    return checks.positive("the absolute temperature", temperature + ZERO_C_IN_K)


def hours_to_complete(rate_per_h: float, complete: float = 0.99) -> float:
    """For a process that goes as 1 - exp(-rate t)."""
    lives = -math.log1p(-checks.fraction("the share complete", complete))
    return checks.from_log("the dwell", math.log(lives) - math.log(checks.positive("the rate", rate_per_h)))


def venting_rate(volume: float, hole_diameter: float, temperature: float) -> float:
    """Per hour, for air in molecular flow from `volume` m³ through a hole of `hole_diameter` m."""
    mean_speed = math.sqrt(8 * GAS_CONSTANT * _kelvin(temperature) / (math.pi * AIR_MOLAR_MASS))
    log_area = math.log(math.pi / 4) + 2 * math.log(checks.positive("the hole", hole_diameter))
    log_volume = math.log(checks.positive("the volume", volume))
    return checks.from_log("the venting rate", math.log(3600 * mean_speed / 4) + log_area - log_volume)


def outgassing_rate(
    rate_per_h: float, measured_at: float, activation_energy: float, temperature: float
) -> float:
    """A rate constant known at one temperature, carried to another. The energy is in eV."""
    _kelvin(min(measured_at, temperature))
    model = Arrhenius(measured_at, checks.not_negative("the activation energy", activation_energy))
    log_rate = math.log(checks.positive("the rate", rate_per_h)) + model.log_factor(Stresses(temperature))
    return checks.from_log("the outgassing rate", log_rate)


def cure_hours(table: Mapping[float, float], temperature: float) -> float:
    """From hours to cure by °C, along an Arrhenius line between the two nearest entries."""
    if not table or not min(table) <= temperature <= max(table):
        # Epoxy freezes below its table and degrades above it, so a line would mislead on either side.
        known = ", ".join(f"{entry:g}" for entry in sorted(table))
        raise InputError(f"cure times are known at {known} °C, not around {temperature:g} °C; add one there")
    hottest_first = sorted(table, reverse=True)
    coldness = [1 / _kelvin(entry) for entry in hottest_first]
    log_hours = [math.log(checks.positive("a cure time", table[entry])) for entry in hottest_first]
    return math.exp(np.interp(1 / _kelvin(temperature), coldness, log_hours))


def relaxation_hours(stiffness_ratio: float) -> float:
    """For solder whose lead and board are `stiffness_ratio` times as stiff as the joint (Fu's Table 9-1)."""
    log_ratio = math.log(checks.positive("the stiffness ratio", stiffness_ratio))
    return checks.from_log("the relaxation time", math.log(STIFF_JOINT_RELAXES_IN_S / 3600) - log_ratio)
