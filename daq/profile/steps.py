"""The steps of a profile, as written."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, cast

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, model_validator

from daq.profile.until import Until
from daq.profile.waits import WaitFor
from drivers.settings import quantity as q
from drivers.settings.spec import Misplaced, Name, Spec, unknown

MAX_REPEAT = 100_000
MAX_LEVELS = 1000
SHORTEST_PERIOD_S = 1.0
EACH_LEVEL = "each level"

_HELD = ("temperature", "humidity", "vibration", "voltage", "power", "load", "judge")
_LADDER_KEYS = {"from", "to", "by"}
_CYCLE_KEYS = {"on_for", "off_for", "during", "otherwise"}
_STAGES = {
    "heating": ("heating",),
    "cooling": ("cooling",),
    "ramps": ("heating", "cooling"),
    "dwell": ("dwell",),
    "dwells": ("dwell",),
}


def _stages(names: Any) -> frozenset[str]:
    listed = [str(name) for name in (names if isinstance(names, list) else [names])]
    for name in listed or [""]:
        if name not in _STAGES:
            raise ValueError(unknown("part of a step", name, _STAGES))
    return frozenset(stage for name in listed for stage in _STAGES[name])


Stages = Annotated[frozenset[str], PlainValidator(_stages)]
ALWAYS = frozenset({"heating", "cooling", "dwell"})


class _OnOffCycle(Spec):
    on_for: q.Interval
    off_for: q.Interval
    during: Stages = ALWAYS

    @model_validator(mode="after")
    def _slow_enough(self) -> Self:
        if self.on_for + self.off_for < SHORTEST_PERIOD_S or min(self.on_for, self.off_for) < 0.1:
            raise ValueError("on_for and off_for must each be 0.1 s or more, and together 1 s or more")
        return self


class PowerCycle(_OnOffCycle):
    otherwise: bool = False


class LoadCycle(_OnOffCycle):
    high: q.Current
    low: q.Current = 0.0


class Modulation(Spec):
    high: q.Vibration
    low: q.Vibration = 0.0
    period: q.Interval
    shape: Literal["square", "triangle", "sine"] = "triangle"
    during: Stages = ALWAYS

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if self.low > self.high:
            raise Misplaced("low is above high; swap them", "low")
        if self.period < SHORTEST_PERIOD_S:
            raise Misplaced("period must be 1 s or more", "period")
        return self


@dataclass(frozen=True)
class Levels:
    """The values of `{from, to, by}`. The last is `to`, even where `by` does not divide the way."""

    values: tuple[float, ...]


@dataclass(frozen=True)
class ByOutput:
    """A `voltage`, `power` or `load` that names its supplies or loads."""

    named: Mapping[str, Any]


def values_of(setting: object) -> tuple[float, ...]:
    """Every level that one key of a step can ask for."""
    if isinstance(setting, Levels):
        return setting.values
    if isinstance(setting, LoadCycle | Modulation):
        return (setting.low, setting.high)
    if isinstance(setting, ByOutput):
        return tuple(value for one in setting.named.values() for value in values_of(one))
    return (setting,) if isinstance(setting, float) else ()


class _Ladder(Spec):
    first: Any = Field(alias="from")
    to: Any
    by: Any


def _levels(data: Any, dimension: q.Dimension, step: q.Dimension) -> Levels:
    ladder = _Ladder.model_validate(data)
    first, last = q.parse(ladder.first, dimension), q.parse(ladder.to, dimension)
    by = abs(q.parse(ladder.by, step))
    if dimension is not q.TEMPERATURE and min(first, last) < 0:
        raise ValueError("must not be negative")
    if by == 0 or abs(last - first) / by >= MAX_LEVELS:
        raise Misplaced(f"by: gives more than the limit of {MAX_LEVELS} levels; take larger steps", "by")
    count = math.ceil(abs(last - first) / by - 1e-9)
    return Levels((*(round(first + math.copysign(by, last - first) * n, 9) for n in range(count)), last))


def _setting(
    dimension: q.Dimension, *, step: q.Dimension | None = None, pattern: type[Spec] | None = None
) -> PlainValidator:
    """A quantity, a ladder of levels or, where there is one, the pattern that varies it in time."""

    def read(data: Any) -> float | Levels | Spec:
        if isinstance(data, dict):
            if pattern is None or data.keys() & _LADDER_KEYS:
                return _levels(data, dimension, step or dimension)
            return pattern.model_validate(data)
        if pattern is not None and str(data).lower() == "off":
            return 0.0
        value = q.parse(data, dimension)
        if value < 0 and dimension is not q.TEMPERATURE:
            raise ValueError("must not be negative")
        return value

    return PlainValidator(read)


def _by_output(read: Callable[[Any], Any], own_keys: Collection[str]) -> PlainValidator:
    """A mapping names outputs, unless it has a key of a ladder or a cycle."""

    def read_each(data: Any) -> Any:
        if not (isinstance(data, dict) and data and data.keys().isdisjoint(own_keys)):
            return read(data)
        return ByOutput(TypeAdapter(dict[Name, Annotated[Any, PlainValidator(read)]]).validate_python(data))

    return PlainValidator(read_each)


def _power(data: Any) -> bool | PowerCycle:
    if isinstance(data, dict):
        return PowerCycle.model_validate(data)
    word = str(data).lower()
    if word not in ("on", "off", "true", "false"):
        raise ValueError("needs on, off, or a cycle like {on_for: 60 s, off_for: 10 s}")
    return word in ("on", "true")


def _humidity(data: Any) -> float | Literal["off"]:
    if str(data).lower() == "off":
        return "off"
    if not 0 < (percent := q.parse(data, q.HUMIDITY)) <= 100:
        raise ValueError("must be above 0 and at most 100 %RH, or off")
    return percent


class Tolerance(Spec):
    temperature: Annotated[q.TemperatureSpan, q.ABOVE_ZERO] = 2.0
    humidity: Annotated[q.Humidity, q.ABOVE_ZERO] = 5.0
    vibration: Annotated[q.Percent, q.ABOVE_ZERO] = 20.0
    voltage: Annotated[q.Percent, q.ABOVE_ZERO] = 10.0


Band = Annotated[
    Tolerance, BeforeValidator(lambda data: {"temperature": data} if isinstance(data, str) else data)
]
Text = Annotated[str, Field(min_length=1, max_length=2000)]
_LISTED = BeforeValidator(lambda data: data if isinstance(data, list) else [data])
_VOLTAGE = _by_output(cast(Any, _setting(q.VOLTAGE).func), _LADDER_KEYS)
_LOAD = _by_output(cast(Any, _setting(q.CURRENT, pattern=LoadCycle).func), _LADDER_KEYS | _CYCLE_KEYS)


def _check_read_points(points: Sequence[float], end: float, of: str, *, is_search: bool) -> None:
    if points and is_search:
        raise Misplaced("step stress has no read points; use stressrig pause --open", "read_points")
    for index, point in enumerate(points):
        if point > end:
            raise Misplaced(f"this read point lies beyond the {of}; move it inside", "read_points", index)
        if index and point <= points[index - 1]:
            raise Misplaced(
                "read points count from the start, so list them in rising order", "read_points", index
            )


class Step(Spec):
    """Goes to its conditions, then dwells. None: as it was."""

    name: Name | None = None
    temperature: Annotated[float | Levels | None, _setting(q.TEMPERATURE, step=q.TEMPERATURE_SPAN)] = None
    rate: q.RampRate | None = None
    ramp: q.Interval | None = None
    humidity: Annotated[float | Literal["off"] | None, PlainValidator(_humidity)] = None
    vibration: Annotated[float | Levels | Modulation | None, _setting(q.VIBRATION, pattern=Modulation)] = None
    voltage: Annotated[float | Levels | ByOutput | None, _VOLTAGE] = None
    power: Annotated[bool | PowerCycle | ByOutput | None, _by_output(_power, _CYCLE_KEYS)] = None
    load: Annotated[float | Levels | LoadCycle | ByOutput | None, _LOAD] = None
    outputs: dict[Name, bool] = Field(default_factory=dict)
    judge: bool | None = None
    on_test: bool | None = None
    pressure_below: q.Pressure | None = None
    wait_for: WaitFor | None = None
    dwell: q.Duration = 0.0
    guaranteed: bool = True
    tolerance: Band | None = None
    timeout: q.Interval | None = None
    until: Until | None = None
    read_points: Annotated[tuple[q.Interval, ...], _LISTED] = ()
    back_within: q.Interval | None = None
    back_off: "Step | None" = None
    scan: bool = False
    test: Name | None = None
    prompt: Text | None = None
    inspect: Text | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("a step is empty; give it a condition or a dwell")
        if self.rate and self.ramp:
            raise Misplaced("a step has a rate or a ramp time, not both; remove one", "ramp")
        for key in ("rate", "ramp"):
            if getattr(self, key) and self.temperature is None:
                raise Misplaced(f"{key} needs a temperature in the same step; add one", key)
        if self.until and not self.dwell:
            raise Misplaced("until needs a dwell, which is the longest that it may take; add one", "until")
        if self.until and not self.ladders() and self.until.at_least > self.dwell:
            raise Misplaced("at_least is longer than the dwell; shorten it", "until", "at_least")
        if self.wait_for and not self.guaranteed:
            raise Misplaced("wait_for would never be waited for; remove guaranteed", "guaranteed")
        if self.until and self.until.follows_chamber and self.ladders():
            raise Misplaced("cycles and program are for a step with no levels; remove one", "until")
        if self.back_off and not self.ladders():
            raise Misplaced("back_off needs levels, like {from: 10 C, to: -60 C, by: 10 K}", "back_off")
        _check_read_points(self.read_points, self.dwell, "dwell", is_search=bool(self.ladders()))
        return self

    def settings(self) -> dict[str, Any]:
        """Those that stay in force after it. One for a named output is keyed like `voltage:logic`."""
        found: dict[str, Any] = {}
        for key in _HELD:
            if isinstance(value := getattr(self, key), ByOutput):
                found |= {f"{key}:{name}": one for name, one in value.named.items()}
            elif value is not None:
                found[key] = value
        return found

    @property
    def is_stressed_by_chamber(self) -> bool:
        """Though it may set nothing."""
        return bool(self.dwell and (self.wait_for or (self.until and self.until.follows_chamber)))

    def ladders(self) -> dict[str, Levels]:
        return {key: value for key, value in self.settings().items() if isinstance(value, Levels)}

    def at_level(self, level: int) -> "Step":
        def pick(value: Any) -> Any:
            if isinstance(value, ByOutput):
                return ByOutput({name: pick(one) for name, one in value.named.items()})
            return value.values[level] if isinstance(value, Levels) else value

        keys = {key.partition(":")[0] for key in self.ladders()}
        return self.model_copy(update={key: pick(getattr(self, key)) for key in keys}) if keys else self

    def switches_off(self, key: str) -> bool:
        """Whether it ends `judge`, or the `power` of any supply."""
        value = getattr(self, key)
        return value is False or (isinstance(value, ByOutput) and False in value.named.values())

    @property
    def switches_on(self) -> bool:
        return any(self.power.named.values()) if isinstance(self.power, ByOutput) else bool(self.power)


def _count(data: Any) -> int | None:
    if data == EACH_LEVEL:
        return None
    text = str(data)
    if not (text.isascii() and text.isdigit() and len(text) < 10 and 1 <= int(text) <= MAX_REPEAT):
        raise ValueError(f"needs a whole number from 1 to the limit of {MAX_REPEAT}, or {EACH_LEVEL!r}")
    return int(text)


def _item(data: Any) -> "Step | Repeat":
    is_repeat = isinstance(data, dict) and data.keys() & {"repeat", "steps"}
    return Repeat.model_validate(data) if is_repeat else Step.model_validate(data)


class Repeat(Spec):
    name: Name | None = None
    repeat: Annotated[int | None, PlainValidator(_count)]  # None: once for each level of its steps
    steps: "Items"
    until: Until | None = None
    back_off: Step | None = None
    read_points: Annotated[tuple[Annotated[int, Field(ge=1)], ...], _LISTED] = ()  # after these passes
    back_within: q.Interval | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.until and self.until.follows_chamber:
            raise Misplaced(
                "cycles and program end a step's dwell, not a repeat; move them to a step", "until"
            )
        is_search = self.repeat is None or bool(self.back_off)
        _check_read_points(self.read_points, self.repeat or 0, "last pass", is_search=is_search)
        return self


Items = Annotated[tuple[Annotated[Step | Repeat, PlainValidator(_item)], ...], Field(min_length=1)]
