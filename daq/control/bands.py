"""Whether the measured conditions are the ones that a step asked for."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from daq.profile.held import Held, powers
from daq.profile.steps import Modulation, Tolerance
from daq.profile.waits import UNITS, WaitFor, in_words
from daq.records import Conditions

_LEAST_GRMS = 1.0
_LEAST_VOLTS = 0.2
_FIELDS = {"air": "air_c", "product": "product_c", "humidity": "humidity_pct", "vibration": "vibration_grms"}


class Band(NamedTuple):
    what: str
    field: str  # of Conditions
    low: float
    high: float
    unit: str
    supply: str | None = None

    def _values(self, seen: Conditions) -> tuple[float | None, ...]:
        """Every unit must be in band, where they differ."""
        for output in seen.outputs if self.supply else ():
            if output.name == self.supply:
                return output.due_v or ()
        if self.field == "product_c" and seen.product_high_c is not None:
            return seen.product_c, seen.product_high_c
        return (getattr(seen, self.field),)

    def holds(self, seen: Conditions) -> bool:
        return all(map(self.has, self._values(seen)))

    def has(self, value: float | None) -> bool:
        return value is not None and self.low <= value <= self.high

    def explain(self, seen: Conditions) -> str:
        return self.against(next((value for value in self._values(seen) if not self.has(value)), None))

    def against(self, value: float | None) -> str:
        found = "no valid reading" if value is None else f"{value:.4g} {self.unit}"
        return f"wanted {self.what} {in_words(self.low, self.high, self.unit)}, last saw {found}"


def temperature_band(control: str, target: float, tolerance: Tolerance) -> Band:
    width = tolerance.temperature
    return Band(f"the {control}", f"{control}_c", target - width, target + width, "°C")


def humidity_band(target: float, tolerance: Tolerance, *, or_drier: bool = False) -> Band:
    low = 0.0 if or_drier else target - tolerance.humidity
    return Band("the humidity", "humidity_pct", low, target + tolerance.humidity, "%RH")


def vibration_band(low: float, high: float, tolerance: Tolerance) -> Band:
    width = max(high * tolerance.vibration / 100, _LEAST_GRMS)
    return Band("the vibration", "vibration_grms", max(low - width, 0.0), high + width, "Grms")


def voltage_band(target: float, tolerance: Tolerance, supply: str = "supply") -> Band:
    width = max(target * tolerance.voltage / 100, _LEAST_VOLTS)
    return Band(
        "the supply" if supply == "supply" else supply,
        "voltage_v",
        target - width,
        target + width,
        "V",
        supply,
    )


def of_climate(control: str, held: Callable[[str], Any], tolerance: Tolerance) -> list[Band]:
    """`held` gives a step's key as it stands."""
    wanted = []
    if (temperature := held("temperature")) is not None:
        wanted.append(temperature_band(control, temperature, tolerance))
    if (humidity := held("humidity")) != "off":
        wanted.append(humidity_band(humidity, tolerance))
    return wanted


def of_stresses(held: Held, pressure_below: float | None, tolerance: Tolerance) -> list[Band]:
    wanted = []
    if isinstance(vibration := held["vibration"], Modulation):
        wanted.append(vibration_band(vibration.low, vibration.high, tolerance))
    elif vibration:
        wanted.append(vibration_band(vibration, vibration, tolerance))
    for supply, power in powers(held).items():
        if power is True:
            wanted.append(voltage_band(held["voltages"][supply], tolerance, supply))
    if pressure_below:
        wanted.append(Band("the pressure", "pressure_pa", 0.0, pressure_below, "Pa"))
    return wanted


def awaited(wait_for: WaitFor | None) -> list[Band]:
    ranges = wait_for.ranges() if wait_for else ()
    return [Band(f"the {name}", _FIELDS[name], low, high, UNITS[name]) for name, low, high in ranges]


def first_missed(wanted: Iterable[Band], seen: Conditions) -> str | None:
    return next((band.explain(seen) for band in wanted if not band.holds(seen)), None)
