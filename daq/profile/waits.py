"""What a step may wait for, where the chamber is not ours to set."""

import math
from collections.abc import Iterator
from typing import Any, Generic, Self, TypeVar

from pydantic import model_validator

from drivers.settings import quantity as q
from drivers.settings.spec import Misplaced, Spec

Level = TypeVar("Level", bound=float)
UNITS = {"air": "°C", "product": "°C", "humidity": "%RH", "vibration": "Grms"}


class Range(Spec, Generic[Level]):
    above: Level | None = None
    below: Level | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_ends(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and data):
            raise ValueError("needs above, below or both, like {above: 83 C, below: 87 C}")
        return data

    @model_validator(mode="after")
    def _can_hold(self) -> Self:
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise Misplaced("nothing is both above that and below this; swap them", "below")
        return self


class WaitFor(Spec):
    air: Range[q.Temperature] | None = None
    product: Range[q.Temperature] | None = None
    humidity: Range[q.Humidity] | None = None
    vibration: Range[q.Vibration] | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not any(self.ranges()):
            raise ValueError("needs a condition, like {air: {above: 80 C}}")
        return self

    def ranges(self) -> Iterator[tuple[str, float, float]]:
        for name, one in self:
            if one is not None:
                low, high = one.above, one.below
                yield name, -math.inf if low is None else low, math.inf if high is None else high

    def describe(self) -> str:
        return " and ".join(f"{name} {in_words(low, high, UNITS[name])}" for name, low, high in self.ranges())


def in_words(low: float, high: float, unit: str) -> str:
    if math.isinf(low) or math.isinf(high):
        return f"below {high:.4g} {unit}" if math.isinf(low) else f"above {low:.4g} {unit}"
    return f"between {low:.4g} and {high:.4g} {unit}"
