"""A rig's `sensors:` section: conditions that a meter reads, where the controller does not."""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, field_validator, model_validator

from daq.profile.amounts import AnyAmount
from drivers.roles import Abilities, ChannelSet
from drivers.settings.quantity import NOT_NEGATIVE, PRESSURE, Humidity, Vibration, measured_in
from drivers.settings.source import Source
from drivers.settings.spec import Misplaced, Name, Spec, Where, unknown

Thermocouple = Annotated[
    Literal["B", "E", "J", "K", "N", "R", "S", "T"], BeforeValidator(lambda text: str(text).upper())
]
Nplc = Annotated[float, Field(gt=0, le=200)]
_GaugePressure = Annotated[float, measured_in(PRESSURE), NOT_NEGATIVE]

# How far outside its span a signal may stray, as a share of the span, before it means a broken sensor.
_SIGNAL_MARGIN = 0.02


class SensorSpec(Spec):
    instrument: Name
    channel: Annotated[int, Field(ge=1)] = 1
    nplc: Nplc = 1.0

    def channel_set(self) -> ChannelSet:
        raise NotImplementedError

    def condition(self, reading: float) -> float | None:
        """What a valid reading of the meter stands for."""
        return reading


class ThermocoupleSpec(SensorSpec):
    thermocouple: Thermocouple = "K"

    def channel_set(self) -> ChannelSet:
        return ChannelSet("temperature", (self.channel,), nplc=self.nplc, thermocouple=self.thermocouple)


class TransmitterSpec(SensorSpec):
    """A voltage or current whose two `signal` ends stand for the two ends of `span`."""

    signal: tuple[AnyAmount, AnyAmount]
    span: tuple[float, float]
    logarithmic: bool = False

    @field_validator("signal", "span", mode="before")
    @classmethod
    def _two_ends(cls, ends: object) -> object:
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise ValueError("needs its two ends, like [low, high]")
        return ends

    @model_validator(mode="after")
    def _a_usable_scale(self) -> Self:
        if {end.unit for end in self.signal} not in ({"V"}, {"A"}) or self.signal[0] == self.signal[1]:
            raise Misplaced("signal needs two different voltages or currents, like [0 V, 10 V]", "signal")
        if self.span[0] == self.span[1]:
            raise Misplaced("span needs two different values, one for each end of the signal", "span")
        if self.logarithmic and min(self.span) <= 0:
            raise Misplaced("a logarithmic span cannot reach zero; give the gauge's lowest value", "span")
        return self

    def channel_set(self) -> ChannelSet:
        volts = self.signal[0].unit == "V"
        return ChannelSet("voltage" if volts else "current", (self.channel,), nplc=self.nplc)

    def condition(self, reading: float) -> float | None:
        share = (reading - self.signal[0].value) / (self.signal[1].value - self.signal[0].value)
        if not -_SIGNAL_MARGIN <= share <= 1 + _SIGNAL_MARGIN:
            return None
        first, last = self.span
        if self.logarithmic:
            return first * math.pow(last / first, share)
        return max(first + share * (last - first), 0.0)


class HumiditySpec(TransmitterSpec):
    span: tuple[Humidity, Humidity]

    def condition(self, reading: float) -> float | None:
        percent = super().condition(reading)
        return None if percent is None else min(percent, 100.0)


class VibrationSpec(TransmitterSpec):
    span: tuple[Vibration, Vibration]


class PressureSpec(TransmitterSpec):
    span: tuple[_GaugePressure, _GaugePressure]


class UnitSensors(Spec):
    """Each unit has its own, in a temperature group."""

    group: Name


def _product(data: object) -> ThermocoupleSpec | UnitSensors:
    kind = UnitSensors if isinstance(data, dict) and "group" in data else ThermocoupleSpec
    return kind.model_validate(data)


class SensorsSpec(Spec):
    air: ThermocoupleSpec | None = None
    product: Annotated[ThermocoupleSpec | UnitSensors | None, PlainValidator(_product)] = None
    humidity: HumiditySpec | None = None
    vibration: VibrationSpec | None = None
    pressure: PressureSpec | None = None

    def fitted(self) -> dict[str, SensorSpec]:
        """Those that are one channel each."""
        return {name: sensor for name, sensor in self if isinstance(sensor, SensorSpec)}

    @property
    def unit_group(self) -> str | None:
        return self.product.group if isinstance(self.product, UnitSensors) else None


def require_role(
    source: Source, where: Where, name: str, role: str, abilities: Mapping[str, Abilities]
) -> None:
    if name not in abilities:
        raise source.error(where, unknown("instrument", name, abilities))
    if role not in abilities[name].roles:
        suitable = [other for other, able in abilities.items() if role in able.roles]
        fix = f"use one of: {', '.join(suitable[:8])}" if suitable else "add one under instruments"
        raise source.error(where, f"{name!r} is not a {role}; {fix}")


def meter_misfit(name: str, able: Abilities, function: str, channels: Iterable[int]) -> str | None:
    if able.functions and function not in able.functions:
        return (
            f"{name!r} cannot measure {function}, only {', '.join(sorted(able.functions))}; use another meter"
        )
    if not able.scans and set(channels) - {1}:
        return f"{name!r} has one input; leave out its channels, or read them through a switch"
    return None


def check_sensors(source: Source, spec: SensorsSpec, abilities: Mapping[str, Abilities]) -> None:
    taken: dict[tuple[str, int], str] = {}
    for name, sensor in spec.fitted().items():
        meter, where = sensor.instrument, ("sensors", name, "instrument")
        require_role(source, where, meter, "meter", abilities)
        if misfit := meter_misfit(meter, abilities[meter], sensor.channel_set().function, [sensor.channel]):
            raise source.error(where, misfit)
        other = taken.setdefault((sensor.instrument, sensor.channel), name)
        if other != name:
            raise source.error(
                ("sensors", name, "channel"),
                f"{sensor.instrument}:{sensor.channel} is already the {other} sensor; give each its own",
            )
