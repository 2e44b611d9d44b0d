"""Air, product, water vapour, table and pressure: first-order lags, each stepped by its closed form."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from sim.physics.parameters import ChamberModel, ProductModel

ATMOSPHERE = 101325.0
_ROOM_HUMIDITY = 0.4
_IDLE_LAG = 1200.0  # of a chamber that is switched off
_TABLE_LAG = 2.0
_DOOR_LAG = 60.0
_PUMP_LAG, _VENT_LAG = 600.0, 60.0
_CASCADE_GAIN, _CASCADE_REACH = 3.0, 20.0
_LARGEST_CHANGE = 2.0  # kelvin a step
_SETTLED = 0.005


@lru_cache(maxsize=8)  # a step asks for the same few, over and over
def saturation(celsius: float) -> float:
    """Vapour pressure over water in Pa, by Buck's equation."""
    celsius = max(celsius, -150.0)
    return 611.21 * math.exp((18.678 - celsius / 234.5) * celsius / (257.14 + celsius))


def arrhenius(activation_ev: float, celsius: float, reference: float) -> float:
    return math.exp(activation_ev / 8.617333262e-5 * (1 / (reference + 273.15) - 1 / (celsius + 273.15)))


class Stress(NamedTuple):
    """What the units really meet at one moment. Humidity is at the product's surface."""

    time: float
    air: float
    product: float
    humidity: float
    vibration: float
    voltage: float


@dataclass
class Controls:
    """What the chamber's and the table's controllers are asking for."""

    setpoint: float
    running: bool = True
    humidity: float | None = None
    product_control: bool = False
    ramp: float = math.inf  # the controller's own, in kelvin a second
    vibration: float = 0.0
    outputs: dict[str, bool] = field(default_factory=dict)


def _toward(value: float, target: float, lag: float, seconds: float) -> float:
    return target + (value - target) * math.exp(-seconds / lag)


class Climate:
    def __init__(self, ambient: float, chamber: ChamberModel, product: ProductModel) -> None:
        self.ambient = ambient
        self.chamber = chamber
        self.coldest, self.hottest = chamber.span[0], chamber.span[1] + 50  # where cooling and heater run out
        self.controls = Controls(setpoint=ambient)
        self.air = self.product = ambient
        self.vibration = 0.0
        self.pressure = ATMOSPHERE
        self.self_heating = 0.0
        # Set by faults, in place of what the controllers ask for.
        self.forced_air: float | None = None
        self.forced_vibration: float | None = None
        self.control_lost = False
        self.is_open = False  # room air comes in, whatever the controller does
        self._product_lag = product.lag
        self._room_vapour = self.vapour = _ROOM_HUMIDITY * saturation(ambient)

    @property
    def humidity(self) -> float:
        return min(100.0, 100 * self.vapour / saturation(self.air))

    @property
    def surface_humidity(self) -> float:
        """100 means that the product is at or under the dew point, and wet."""
        return min(100.0, 100 * self.vapour / saturation(self.product))

    def _longest_step(self, target: float, lag: float, rate: float, vibration: float) -> float:
        """Short while anything moves, so that the stress is nearly straight within a step; else endless."""
        step = math.inf
        if abs(target - self.air) > _SETTLED:
            step = min(lag, _LARGEST_CHANGE * lag / abs(target - self.air))
            step = max(step, min(lag, _LARGEST_CHANGE / rate))
        gap = abs(self.air + self.self_heating - self.product)
        if gap > _SETTLED:
            step = min(step, self._product_lag * min(0.25, _LARGEST_CHANGE / gap))
            if self.controls.product_control:
                step = min(step, self.chamber.lag)
        if abs(self._vapour_target() - self.vapour) > 1e-4 * self.vapour:
            step = min(step, self.chamber.humidity_lag / 4)
        if abs(vibration - self.vibration) > _SETTLED:
            step = min(step, _TABLE_LAG / 2)
        return step

    def step(self, now: float, stop: float) -> float:
        """Moves one step toward the time `stop`, and returns the time reached."""
        target, lag = self.air_target()
        rate = self.chamber.heating if target > self.air else self.chamber.cooling
        if self.forced_air is None:
            rate = min(rate, self.controls.ramp)
        vibration = self.controls.vibration if self.forced_vibration is None else self.forced_vibration
        until = min(now + self._longest_step(target, lag, rate, vibration), stop)
        seconds, before = until - now, self.air

        flat_out = max(0.0, min(seconds, abs(target - before) / rate - lag))
        ramped = before + math.copysign(rate * flat_out, target - before)
        self.air = _toward(ramped, target, lag, seconds - flat_out)
        # Exact for air that moves in a straight line.
        trail = (self.air - before) / seconds * self._product_lag
        offset = self.self_heating - trail
        self.product = self.air + _toward(self.product - before, offset, self._product_lag, seconds)
        vapour = _toward(self.vapour, self._vapour_target(), self.chamber.humidity_lag, seconds)
        self.vapour = min(vapour, saturation(self.air))
        self.vibration = _toward(self.vibration, vibration, _TABLE_LAG, seconds)
        if self.chamber.vacuum is not None:
            self._move_pressure(self.chamber.vacuum, seconds)
        return until

    def air_target(self) -> tuple[float, float]:
        """Where the air is heading, and with what lag."""
        controls = self.controls
        if self.is_open:
            return self.ambient, _DOOR_LAG
        if not controls.running or (self.control_lost and self.forced_air is None):
            return self.ambient, _IDLE_LAG
        target = controls.setpoint
        if self.forced_air is not None:
            target = self.forced_air
        elif controls.product_control:
            push = _CASCADE_GAIN * (target - self.product)
            target += max(-_CASCADE_REACH, min(push, _CASCADE_REACH)) - self.self_heating
        return max(self.coldest, min(target, self.hottest)), self.chamber.lag

    def _vapour_target(self) -> float:
        if self.is_open:
            return self._room_vapour
        if self.controls.running and self.controls.humidity is not None:
            return self.controls.humidity / 100 * saturation(self.air)
        # The cooling coil dries the air to below the coldest thing in the chamber.
        return min(self._room_vapour, _ROOM_HUMIDITY * saturation(min(self.air, self.product)))

    def _move_pressure(self, base: float, seconds: float) -> None:
        if self.controls.outputs.get(self.chamber.pump, True):
            outgassing = arrhenius(0.2, self.product, self.ambient)
            target, lag = min(base * outgassing, ATMOSPHERE), _PUMP_LAG
        else:
            target, lag = ATMOSPHERE, _VENT_LAG
        self.pressure = math.exp(_toward(math.log(self.pressure), math.log(target), lag, seconds))
