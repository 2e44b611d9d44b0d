"""Acceleration models: how many hours of use an hour, or a cycle, under stress stands for.

Temperatures are in °C, humidity in %RH, vibration in Grms and activation energies in eV. The defaults are
those of the papers that docs/exposure.md names.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

BOLTZMANN_EV_PER_K = 8.617333262e-5
ZERO_C_IN_K = 273.15

Level = Any  # one float or an array of them: each formula serves the live run and a whole log
Stress = Literal["vibration", "voltage"]

UNITS = {"temperature": "°C", "humidity": "%RH", "vibration": "Grms", "voltage": "V"}
_TINY = 1e-300  # keeps the logarithm of no stress finite; its factor is still zero


class Stresses(NamedTuple):
    """What a product feels at one moment. None: no valid reading."""

    temperature: Level = None
    humidity: Level = None
    vibration: Level = None
    voltage: Level = None


def _coldness(temperature: Level) -> Level:
    return 1 / (temperature + ZERO_C_IN_K)


def _log_arrhenius(temperature: Level, use_temperature: float, activation_energy: float) -> Level:
    return activation_energy / BOLTZMANN_EV_PER_K * (_coldness(use_temperature) - _coldness(temperature))


def _log_power(level: Level, use_level: float, exponent: float) -> Level:
    return exponent * np.log(level / use_level + _TINY)


def _mirrored(temperature: Level) -> Level:
    """Chase's tables take a temperature T below 0 °C as 25 + |T| °C."""
    return temperature + (temperature < 0) * (25 - 2 * temperature)


def _rule(chosen: bool) -> str:
    return "; with Chase's below-zero rule (T below 0 °C counts as 25 + |T| °C)" if chosen else ""


@dataclass(frozen=True)
class Arrhenius:
    use_temperature: float
    activation_energy: float = 0.6
    chase_below_zero: bool = False

    needs = frozenset({"temperature"})

    def log_factor(self, at: Stresses) -> Level:
        temperature = _mirrored(at.temperature) if self.chase_below_zero else at.temperature
        return _log_arrhenius(temperature, self.use_temperature, self.activation_energy)

    def describe(self) -> str:
        rule = _rule(self.chase_below_zero)
        return f"Arrhenius, {self.activation_energy:g} eV, against use at {self.use_temperature:g} °C{rule}"


@dataclass(frozen=True)
class InversePower:
    stress: Stress
    use_level: float
    exponent: float

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({self.stress})

    def log_factor(self, at: Stresses) -> Level:
        return _log_power(getattr(at, self.stress), self.use_level, self.exponent)

    def describe(self) -> str:
        use = f"{self.use_level:g} {UNITS[self.stress]}"
        return f"Inverse power of {self.stress}, exponent {self.exponent:g}, against use at {use}"


@dataclass(frozen=True)
class Peck:
    use_temperature: float
    use_humidity: float
    activation_energy: float = 0.9
    exponent: float = 3.0

    needs = frozenset({"temperature", "humidity"})

    def log_factor(self, at: Stresses) -> Level:
        heat = _log_arrhenius(at.temperature, self.use_temperature, self.activation_energy)
        return heat + _log_power(at.humidity, self.use_humidity, self.exponent)

    def describe(self) -> str:
        return (
            f"Peck, {self.activation_energy:g} eV, humidity exponent {self.exponent:g}, "
            f"against use at {self.use_temperature:g} °C and {self.use_humidity:g} %RH"
        )


@dataclass(frozen=True)
class ModifiedEyring:
    use_temperature: float
    activation_energy: float = 0.7
    b: float = 0.0
    c: float = 1.0
    stress: Stress = "vibration"
    chase_below_zero: bool = False

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"temperature", self.stress})

    def log_factor(self, at: Stresses) -> Level:
        temperature = _mirrored(at.temperature) if self.chase_below_zero else at.temperature
        coldness = _coldness(temperature)
        per_level = self.activation_energy / BOLTZMANN_EV_PER_K * coldness * (self.b + self.c * coldness)
        heat = _log_arrhenius(temperature, self.use_temperature, self.activation_energy)
        return heat + per_level * getattr(at, self.stress)

    def describe(self) -> str:
        return (
            f"Modified Eyring, {self.activation_energy:g} eV, B = {self.b:g}, C = {self.c:g}, against use "
            f"at {self.use_temperature:g} °C with no {self.stress}{_rule(self.chase_below_zero)}"
        )


@dataclass(frozen=True)
class CoffinManson:
    use_swing: float
    use_cycles_per_day: float
    exponent: float = 2.0
    gate: float = 2.0

    needs = frozenset({"temperature"})

    def severity(self, low: float, high: float) -> float:
        """The cycles of use that one cycle stands for, at the frequency of use."""
        return float(((high - low) / self.use_swing) ** self.exponent)

    def log_heat(self, high: Level) -> Level:
        return 0.0

    def frequency_factor(self, cycles_per_day: Level) -> Level:
        return 1.0

    def describe(self) -> str:
        return (
            f"Coffin-Manson, exponent {self.exponent:g}, against use with {self.use_cycles_per_day:g} "
            f"cycles a day of {self.use_swing:g} K"
        )


@dataclass(frozen=True)
class NorrisLandzberg:
    use_temperature: float
    use_swing: float
    use_cycles_per_day: float
    exponent: float = 2.0
    frequency_exponent: float = 1 / 3
    activation_temperature: float = 1414.0  # activation energy over Boltzmann's constant, in K
    gate: float = 2.0

    needs = frozenset({"temperature"})

    def severity(self, low: float, high: float) -> float:
        """The cycles of use that one cycle stands for, at the frequency of use."""
        return float(((high - low) / self.use_swing) ** self.exponent * math.exp(self.log_heat(high)))

    def log_heat(self, high: Level) -> Level:
        return self.activation_temperature * (_coldness(self.use_temperature) - _coldness(high))

    def frequency_factor(self, cycles_per_day: Level) -> Level:
        return (self.use_cycles_per_day / cycles_per_day) ** self.frequency_exponent

    def describe(self) -> str:
        return (
            f"Norris-Landzberg, exponents {self.exponent:g} and {self.frequency_exponent:.3g}, "
            f"{self.activation_temperature:g} K, against use with {self.use_cycles_per_day:g} cycles a day "
            f"of {self.use_swing:g} K up to {self.use_temperature:g} °C"
        )


RateModel = Arrhenius | InversePower | Peck | ModifiedEyring
CycleModel = CoffinManson | NorrisLandzberg
Model = RateModel | CycleModel


def steady_factor(model: RateModel, at: Stresses) -> float:
    """Hours of use for each hour at steady conditions."""
    with np.errstate(over="ignore"):
        return float(np.exp(model.log_factor(at)))


def cycle_factor(model: CycleModel, low: float, high: float, cycles_per_day: float) -> float:
    """Cycles of use for each cycle between two temperatures."""
    return float(model.severity(low, high) * model.frequency_factor(cycles_per_day))


def cycling_factor(model: CycleModel, low: float, high: float, cycles_per_day: float) -> float:
    """Hours of use for each hour of cycling between two temperatures."""
    return cycle_factor(model, low, high, cycles_per_day) * cycles_per_day / model.use_cycles_per_day
