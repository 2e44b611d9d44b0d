"""Quantities whose unit depends on the channel group that they are used with."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import PlainValidator

from drivers.settings.quantity import CURRENT, RESISTANCE, TEMPERATURE, VOLTAGE, Dimension, parse_any

Unit = Literal["V", "A", "ohm", "C"]
UNITS: dict[Dimension, Unit] = {VOLTAGE: "V", CURRENT: "A", RESISTANCE: "ohm", TEMPERATURE: "C"}

_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}


@dataclass(frozen=True)
class Amount:
    value: float
    unit: Unit

    @classmethod
    def parse(cls, text: object) -> "Amount":
        value, dimension = parse_any(text, UNITS)
        return cls(value, UNITS[dimension])

    def __str__(self) -> str:
        return spell(self.value, self.unit)


def spell(value: float, unit: str) -> str:
    """As a profile would write it: 100 Mohm."""
    power = 0 if unit == "C" else int(f"{value:.5e}".partition("e")[2] or 0) // 3 * 3
    power = min(max(power, -15), 12)
    return f"{value / 10.0**power:.6g} {_PREFIXES[power]}{unit}"


AnyAmount = Annotated[Amount, PlainValidator(Amount.parse)]
