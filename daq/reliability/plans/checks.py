"""Range checks of the planners' arguments. Each is written so that NaN fails it."""

import math

from daq.errors import InputError

MAX_UNITS = 10**9


def positive(name: str, value: float) -> float:
    if not 0 < value < math.inf:
        raise InputError(f"{name} must be a finite number above zero")
    return value


def not_negative(name: str, value: float) -> float:
    if not 0 <= value < math.inf:
        raise InputError(f"{name} must be a finite number, zero or more")
    return value


def fraction(name: str, value: float) -> float:
    if not 0 < value < 1:
        raise InputError(f"{name} must be above 0 % and below 100 %")
    return value


def whole(name: str, value: int, least: int) -> int:
    if not least <= value <= MAX_UNITS or value != int(value):
        raise InputError(f"{name} must be a whole number from {least} to {MAX_UNITS}")
    return int(value)


def from_log(name: str, logarithm: float) -> float:
    """exp(logarithm), or an error where the result would be of no use to anyone."""
    if not abs(logarithm) < 230:
        size = "small" if logarithm < 0 else "large"
        raise InputError(f"{name} comes out too {size} to state; check the values and their units")
    return math.exp(logarithm)
