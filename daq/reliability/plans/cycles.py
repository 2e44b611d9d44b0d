"""The number of thermal cycles that stands for a wanted time in the field."""

import math
from dataclasses import dataclass

from daq.errors import InputError
from daq.reliability.acceleration import CycleModel, cycling_factor
from daq.reliability.plans import checks


@dataclass(frozen=True)
class Cycles:
    """`fewest` reach the target. `most` stay within the ceiling, and may be fewer than that."""

    field_hours_per_cycle: float
    fewest: int
    most: int | None


def plan_cycles(
    model: CycleModel,
    *,
    low: float,
    high: float,
    period_hours: float,
    target_hours: float,
    ceiling_hours: float | None = None,
) -> Cycles:
    """`low` and `high` are the product's own extremes in °C."""
    checks.positive("the swing from low to high", high - low)
    checks.positive("the period", period_hours)
    checks.positive("the target", target_hours)
    if ceiling_hours is not None and not target_hours <= ceiling_hours < math.inf:
        raise InputError("the upper end of the target must not be below the lower")
    each = period_hours * cycling_factor(model, low, high, 24 / period_hours)
    if not (ceiling_hours or target_hours) / checks.MAX_UNITS <= each < math.inf:
        raise InputError(f"a cycle stands for {each:.3g} field hours; check the conditions and the target")
    # The slack keeps a target that is met exactly from gaining or losing a cycle by rounding.
    most = None if ceiling_hours is None else math.floor(ceiling_hours / each * (1 + 1e-12))
    return Cycles(each, max(1, math.ceil(target_hours / each * (1 - 1e-12))), most)
