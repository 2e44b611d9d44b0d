"""What a good unit and a failed one read, where only a profile's limits say."""

import math
from dataclasses import dataclass

from daq.profile.criteria import Criteria

_TYPICAL = {"V": 12.0, "A": 1.0, "ohm": 10.0, "C": 25.0}
_HIGHEST_OHMS = 5e7  # that a scanner reads with room to spare


@dataclass(frozen=True)
class Healthy:
    """`spread` and `noise` are percentages of the nominal value."""

    nominal: float
    failed: float
    spread: float
    noise: float


def healthy(criteria: Criteria | None, unit: str, biased: bool, nominal: float | None = None) -> Healthy:
    low, high = (criteria.min, criteria.max) if criteria else (None, None)
    if nominal is None:
        nominal = _inside(low, high, unit, biased)
        if criteria and criteria.drop and low is None and high is None:
            nominal = max(nominal, 4 * criteria.drop.amount)
    size = abs(nominal)
    room = min(math.inf if low is None else nominal - low, math.inf if high is None else high - nominal)
    changes = [change for change in (criteria.rise, criteria.drop) if change] if criteria else []
    steadiness = min([room, *(change.share * size + change.amount for change in changes)])
    return Healthy(
        nominal,
        _outside(criteria, unit, biased, nominal),
        spread=max(0.0, min(1.0, 25 * room / size)) if size else 0.0,
        noise=max(0.0, min(0.01, 2 * steadiness / size)) if size else 0.0,
    )


def _inside(low: float | None, high: float | None, unit: str, biased: bool) -> float:
    if low is not None and high is not None:
        return math.sqrt(low * high) if low > 0 and high > 10 * low else (low + high) / 2
    if high is not None:
        return high - (20.0 if unit == "C" else abs(high) / 2 or 1.0)
    if low is None:
        return (1e10 if unit == "ohm" else 1e-8) if biased else _TYPICAL[unit]
    if unit == "ohm":
        return 30 * low if biased else min(10 * low, max(1.1 * low, _HIGHEST_OHMS))
    return low + (20.0 if unit == "C" else abs(low) / 10 or 1.0)


def _outside(criteria: Criteria | None, unit: str, biased: bool, nominal: float) -> float:
    """Where the limits leave a choice: insulation shorts, a conductor opens, and an output collapses."""
    below, above = [], []
    if criteria and criteria.min is not None:
        below.append(criteria.min / 20 if criteria.min > 0 else 2 * criteria.min - nominal - 1e-3)
    if criteria and criteria.drop:
        below.append((nominal * (1 - criteria.drop.share) - criteria.drop.amount) / 20)
    if criteria and criteria.max is not None:
        above.append(criteria.max + max(criteria.max - nominal, abs(criteria.max)))
    if criteria and criteria.rise:
        above.append(nominal + 3 * (abs(nominal) * criteria.rise.share + criteria.rise.amount))
    upward = (unit == "ohm") != biased
    if above and (upward or not below):
        return max(above)
    return min(below, default=1000 * nominal if upward else nominal / 1000)
