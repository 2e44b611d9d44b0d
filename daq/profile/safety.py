"""The rig file's sections that keep a rig from harm: limits, interlocks, links and the safe state."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from drivers.settings import quantity as q
from drivers.settings.spec import Misplaced, Name, Spec, unknown


def _pair(data: Any) -> Any:
    if not isinstance(data, list) or len(data) != 2:
        raise ValueError("needs the lowest and the highest, like [-60 C, 150 C]")
    return data


class Limits(Spec):
    temperature: Annotated[tuple[q.Temperature, q.Temperature], BeforeValidator(_pair)] | None = None
    rate: q.RampRate | None = None
    humidity: q.Humidity | None = None
    vibration: q.Vibration | None = None
    voltage: q.Voltage | None = None
    load: q.Current | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.temperature and self.temperature[0] >= self.temperature[1]:
            raise Misplaced("temperature: the lowest comes first; swap them", "temperature")
        return self


class SafeState(Spec):
    temperature: q.Temperature | None = None
    chamber: Literal["run", "stop"] = "run"
    outputs: dict[Name, bool] = Field(default_factory=dict)
    timeout: Annotated[q.Interval, Field(ge=0.1)] = 10.0  # with less, no instrument could be made safe
    voltage_below: q.Voltage = 5.0  # at a supply that is off
    retry_for: q.Duration = 3600.0
    heartbeat: Annotated[q.Interval, Field(ge=1)] = 15.0


class LinkPolicy(Spec):
    hold_after: q.Duration = 10.0
    abort_after: q.Duration = 1800.0
    meters: Literal["hold", "continue"] = "hold"


class ProductControl(Spec):
    by: Literal["stressrig", "controller"] = "stressrig"
    gain: Annotated[float, Field(ge=0, le=20)] = 3.0
    reset: q.Interval = 600.0
    boost: q.TemperatureSpan = 40.0


# What an interlock can watch, and the unit of its thresholds. None: it is either active or not.
WATCHES: dict[str, q.Dimension | None] = {
    "air": q.TEMPERATURE,
    "product": q.TEMPERATURE,
    "deviation": q.TEMPERATURE_SPAN,
    "humidity": q.HUMIDITY,
    "vibration": q.VIBRATION,
    "voltage": q.VOLTAGE,
    "current": q.CURRENT,
    "load": q.CURRENT,
    "condensation": q.TEMPERATURE_SPAN,
    "frozen-sensor": q.DURATION,
    "sensor": None,
    "table-fault": None,
    "input": None,
}
OF_OUTPUTS: dict[str, Literal["supply", "load"]] = {"voltage": "supply", "current": "supply", "load": "load"}
_THRESHOLDS = ("above", "below", "resume_at")


class Interlock(Spec):
    watch: str
    name: Name | None = None
    above: float | None = None
    below: float | None = None
    resume_at: float | None = None
    delay: q.Duration = 0.0
    action: Literal["hold", "abort"] = "abort"
    abort_after: q.Interval = 3600.0
    max_holds: Annotated[int, Field(ge=1)] = 10

    @model_validator(mode="before")
    @classmethod
    def _read_thresholds(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "watch" not in data:
            return data
        if (watch := str(data["watch"])) not in WATCHES:
            raise Misplaced(unknown("thing to watch", watch, WATCHES), "watch")
        parsed = dict(data)
        for key in (key for key in _THRESHOLDS if key in data):
            if (dimension := WATCHES[watch]) is None:
                raise Misplaced(f"{watch} is either active or not; remove {key}", key)
            try:
                parsed[key] = q.parse(data[key], dimension)
            except ValueError as error:
                raise Misplaced(f"{key}: {error}", key) from None
        return parsed

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.watch == "input") != (self.name is not None) and self.watch not in OF_OUTPUTS:
            raise ValueError(
                "name goes with watch: input, like {watch: input, name: door}, or with an output"
            )
        if self.watch == "voltage" and self.below is not None:
            raise Misplaced("a supply that is below its voltage holds the run by itself; use above", "below")
        if WATCHES[self.watch] is None:
            return self
        if (self.above is None) == (self.below is None):
            raise ValueError("an interlock has one threshold; give above or below")
        if self.watch == "condensation" and self.below is None:
            raise Misplaced("condensation is the margin over the dew point; use below", "above")
        if self.action == "hold":
            if self.resume_at is None:
                raise ValueError("a hold needs a threshold for going on; add resume_at")
            if self.is_past(self.resume_at) or self.resume_at in (self.above, self.below):
                raise Misplaced("resume_at must lie on the safe side of the threshold; move it", "resume_at")
        return self

    def is_past(self, value: float) -> bool:
        if self.below is not None:
            return value < self.below
        return value > (self.above or 0.0)

    def is_clear(self, value: float) -> bool:
        if self.resume_at is None:
            return not self.is_past(value)
        return value >= self.resume_at if self.below is not None else value <= self.resume_at
