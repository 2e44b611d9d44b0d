"""Dew point, and the bounds that keep water off the product while the temperature moves."""

import math

from daq.records import Conditions

# The Magnus form over water, with Alduchov and Eskridge's constants.
_B, _C = 17.625, 243.04

MARGIN_K = 2.0
DRY_PERCENT = 20.0
# Chambers cannot hold a humidity in colder air than this.
COLDEST_CONTROL_C = 10.0
# A dew point above this did not come from the room.
_ROOM_DEW_POINT_C = 25.0


def _log_pressure(celsius: float) -> float:
    return _B * celsius / (_C + celsius)


def dew_point(air_c: float, humidity_pct: float) -> float:
    log_pressure = math.log(max(humidity_pct, 0.01) / 100) + _log_pressure(air_c)
    return _C * log_pressure / (_B - log_pressure)


def humidity_for(dew_point_c: float, air_c: float) -> float:
    return 100 * math.exp(_log_pressure(dew_point_c) - _log_pressure(air_c))


def margin_at(air_c: float, humidity_pct: float) -> float:
    """How far to stay from the dew point. Near saturation there is less than MARGIN_K to be had."""
    return min(MARGIN_K, (air_c - dew_point(air_c, humidity_pct)) / 2)


def surface(seen: Conditions) -> float | None:
    return seen.air_c if seen.product_c is None else seen.product_c


def dew_margin(seen: Conditions) -> float | None:
    """How much warmer than the air's dew point the product is."""
    product = surface(seen)
    if product is None or seen.air_c is None or seen.humidity_pct is None:
        return None
    return product - dew_point(seen.air_c, seen.humidity_pct)


def left_over(seen: Conditions) -> float | None:
    """The humidity, where the air still holds water that a humidifier put there."""
    if seen.air_c is None or seen.humidity_pct is None:
        return None
    return seen.humidity_pct if dew_point(seen.air_c, seen.humidity_pct) > _ROOM_DEW_POINT_C else None


def driest_needed(seen: Conditions, humidity_pct: float) -> float:
    """`humidity_pct`, lowered as far as a product that is colder than the air requires."""
    product = surface(seen)
    if product is None or seen.air_c is None:
        return min(humidity_pct, DRY_PERCENT)
    ceiling = humidity_for(product - margin_at(seen.air_c, humidity_pct), seen.air_c)
    return min(humidity_pct, max(float(math.floor(ceiling)), DRY_PERCENT / 2))


def coldest_allowed(seen: Conditions, humidity_pct: float) -> float:
    """The lowest setpoint that keeps the air from saturating while it is held at `humidity_pct`."""
    if seen.air_c is None or seen.humidity_pct is None:
        return math.inf
    floor = dew_point(seen.air_c, seen.humidity_pct) + margin_at(seen.air_c, humidity_pct)
    return floor if floor > COLDEST_CONTROL_C else -math.inf
