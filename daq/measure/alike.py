"""Which scans may be compared with each other: those taken at one climate and one state of power.

Copper reads 39 % higher at 100 °C than at 0 °C, which would hide any drift.
"""

from typing import NamedTuple

from daq.measure.baselines import HUMIDITY_WITHIN, REST_S
from daq.records import Conditions, Json
from daq.saved import Saved

_VOLTS_WITHIN, _AMPS_WITHIN = 0.05, 0.25  # shares


def _near(one: float | None, other: float | None, within: float, share: float = 0.0) -> bool:
    if one is None or other is None:
        return one is other
    return abs(one - other) <= within + share * abs(one)


class Setting(NamedTuple):
    """What a scan was taken at."""

    setpoint_c: float | None
    humidity_setpoint_pct: float | None
    powered: bool
    temperature_c: float | None
    humidity_pct: float | None
    volts: list[float | None]
    amps: list[float | None]

    @classmethod
    def of(cls, seen: Conditions) -> "Setting":
        volts, amps = [seen.voltage_v if seen.power_on else None], [seen.load_a or 0.0]
        if seen.outputs:
            volts = [one.voltage_v if one.on else None for one in seen.outputs if one.kind == "supply"]
            amps = [(one.current_a or 0.0) * one.on for one in seen.outputs if one.kind == "load"]
        return cls(
            seen.setpoint_c,
            seen.humidity_setpoint_pct,
            seen.power_on,
            seen.air_c if seen.product_c is None else seen.product_c,
            None if seen.humidity_setpoint_pct is None else seen.humidity_pct,
            volts,
            list(amps),
        )

    def is_driven_like(self, other: "Setting") -> bool:
        """In all but the temperature that was measured."""
        return (
            self[:3] == other[:3]
            and _near(self.humidity_pct, other.humidity_pct, HUMIDITY_WITHIN)
            and all(_near(*pair, 0.05, _VOLTS_WITHIN) for pair in zip(self.volts, other.volts, strict=False))
            and all(_near(*pair, 0.05, _AMPS_WITHIN) for pair in zip(self.amps, other.amps, strict=False))
        )

    def is_like(self, other: "Setting", within_k: float) -> bool:
        """`within_k` is the width of the band, so no two scans in it differ by more."""
        return _near(self.temperature_c, other.temperature_c, within_k / 2) and self.is_driven_like(other)

    def settled(self) -> "Setting":
        """A dwell begins as the humidity comes into its band, and goes on at the setpoint."""
        is_near = _near(self.humidity_pct, self.humidity_setpoint_pct, HUMIDITY_WITHIN)
        return self._replace(humidity_pct=self.humidity_setpoint_pct) if is_near else self

    def describe(self) -> str:
        parts = [] if self.temperature_c is None else [f"{round(self.temperature_c)} °C"]
        parts += [] if self.humidity_pct is None else [f"{self.humidity_pct:.0f} %RH"]
        volts = " and ".join(f"{one:.3g} V" for one in self.volts if one is not None)
        parts += [volts or "powered"] if self.powered else []
        parts += [f"{max(amps):.2g} A"] if (amps := [one for one in self.amps if one and one > 0.05]) else []
        return ", ".join(parts) or "the room's conditions"

    def to_json(self) -> Json:
        keys = ("temperature_c", "humidity_pct", "powered")
        return {key: getattr(self, key) for key in keys} | {"text": self.describe()}


class Settling(Saved):
    """With no sensor of its own, the product is known to be at the air's temperature only after a rest."""

    _setpoint_c: float | None = None
    _scanned_s: float | None = None
    _rested_s: float = 0.0

    def is_over(self, seen: Conditions, at_s: float) -> bool:
        """To be asked of every scan."""
        if seen.setpoint_c != self._setpoint_c and self._scanned_s is not None:
            self._rested_s = self._scanned_s + REST_S
        self._setpoint_c, self._scanned_s = seen.setpoint_c, at_s
        return seen.product_c is not None or at_s >= self._rested_s
