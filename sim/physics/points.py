"""Test points: what a meter finds at the end of each pair of wires."""

import math
import random
from dataclasses import dataclass
from functools import partial

from sim.physics.chance import stream
from sim.physics.climate import Stress
from sim.physics.cohorts import Cohort
from sim.physics.mechanisms import Ageing, Fatigue, Filaments, Mechanism, OnRail
from sim.physics.parameters import GroupModel
from sim.physics.units import Unit

COPPER = 0.00393  # per kelvin, from 20 °C
_LEADS = 0.4  # ohm, in a two-wire reading
_THERMAL_EMF = 2e-5  # ohm per kelvin from the room, in a reading without offset compensation
_CRACKED = 1.5  # a fresh crack multiplies the resistance by this
_WET = 1e-4  # water on the surface multiplies insulation resistance by this


@dataclass(frozen=True)
class Wear:
    """What wears the points of one group in one cohort."""

    filaments: Filaments | None = None
    fatigue: Fatigue | None = None
    ageing: Ageing | None = None


@dataclass
class Point:
    group: "Group"
    unit: Unit | None  # None: a reference, outside the chamber
    nominal: float
    quantity: str
    series: float = 0.0
    drift: float = 0.0
    threshold: float = math.inf
    broken_at: float | None = None
    heals_after: float = math.inf
    wear: Wear = Wear()
    sites: int = 1
    bias: str = ""  # the supply that biases it, if that is not its unit's first rail


class Group:
    """Points of one kind, and the mechanisms that wear them."""

    def __init__(self, name: str, model: GroupModel, seed: int, ambient: float) -> None:
        self.name = name
        self.model = model
        self.points: list[Point] = []
        self._wear: dict[tuple[Cohort, str], Wear] = {}
        self._ambient, self._seed = ambient, seed
        self._chance = stream(seed, "group", name)

    def _wear_in(self, cohort: Cohort, bias: str) -> Wear:
        if (cohort, bias) not in self._wear:
            model = self.model
            wear = self._wear[cohort, bias] = Wear(
                Filaments(model.filaments) if model.filaments else None,
                Fatigue(model.cracks, self._ambient) if model.cracks else None,
                Ageing() if model.drift else None,
            )
            growth: Mechanism | None = wear.filaments
            growth = OnRail(growth, partial(cohort.volts_of, bias)) if growth and bias else growth
            cohort.mechanisms += [found for found in (growth, wear.fatigue, wear.ageing) if found]
        return self._wear[cohort, bias]

    def add(
        self, unit: Unit, cohort: Cohort, quantity: str, series: float, sites: int, bias: str = ""
    ) -> Point:
        self.points.append(point := Point(self, unit, 0.0, quantity, series, sites=sites, bias=bias))
        self._draw(point, unit, cohort, self._chance)
        return point

    def refit(self, unit: Unit, cohort: Cohort) -> None:
        """The wires of its slot now end at this unit."""
        chance = stream(self._seed, "group", self.name, *unit.names)
        for point in self.points:
            if point.unit and point.unit.slot == unit.slot:
                point.unit, point.broken_at, point.heals_after = unit, None, math.inf
                self._draw(point, unit, cohort, chance)

    def _draw(self, point: Point, unit: Unit, cohort: Cohort, chance: random.Random) -> None:
        model = self.model
        point.nominal = model.nominal * (1 + chance.uniform(-1, 1) * model.spread / 100)
        wear = point.wear = self._wear_in(cohort, point.bias)
        point.drift = chance.uniform(0.5, 1.5) * model.drift / 100
        if wear.filaments:
            filaments = wear.filaments.model
            # The weakest of the point's risk sites.
            scale = filaments.threshold * math.pow(point.sites, -1 / filaments.shape)
            point.threshold = chance.weibullvariate(scale, filaments.shape)
            if chance.random() < filaments.healing / 100:
                point.heals_after = filaments.heals_after
            wear.filaments.thresholds.add(point.threshold, partial(_break, point, unit, "filament"))
        elif wear.fatigue:
            point.threshold = chance.weibullvariate(wear.fatigue.model.cycles, wear.fatigue.model.shape)
            wear.fatigue.thresholds.add(point.threshold, partial(_break, point, unit, "crack"))

    def read(
        self,
        point: Point,
        function: str,
        compensated: bool,
        stress: Stress,
        awake: bool,
        meter_ohms: float = math.inf,
    ) -> float:
        """What a meter set to `function` finds. `awake`: powered units have started up."""
        series = point.series / (1 + point.series / meter_ohms) if function == "voltage" else point.series
        value = self._value(point, stress, awake)
        if point.quantity != "resistance":
            if function == point.quantity:
                return value
            if function == "voltage":
                return value * series if point.quantity == "current" else 0.0
            return 0.0 if function == "current" else math.inf
        if function in ("voltage", "current"):
            current = stress.voltage / max(value + series, 1e-3)
            return current * series if function == "voltage" else current
        if function == "temperature":
            return math.inf
        if self.model.kind == "conductor":
            value += 0.0 if compensated else _THERMAL_EMF * (stress.air - self._ambient)
            value += _LEADS if function == "resistance" else 0.0
        return value + point.series

    def _value(self, point: Point, stress: Stress, awake: bool) -> float:
        unit, kind, wear = point.unit, self.model.kind, point.wear
        if unit is None:
            return point.nominal
        if kind == "thermal":
            return stress.product
        if unit.left_at is not None or (kind == "output" and not awake):
            return math.inf if point.quantity == "resistance" else 0.0
        broken = point.broken_at is not None and stress.time < point.broken_at + point.heals_after
        if broken or (unit.failed_at is not None and not unit.works(stress)):
            if kind != "insulation" or stress.voltage > 0:
                unit.seen(stress.time)
            if not (broken and wear.fatigue):
                return self.model.failed
        if kind == "insulation":
            dryness = (85 - stress.humidity) / 60 + (85 - stress.product) / 150
            return point.nominal * math.pow(10, dryness) * (_WET if stress.humidity >= 100 else 1.0)
        value = point.nominal
        if wear.ageing:
            value *= 1 + point.drift * math.sqrt(wear.ageing.hours / 1000)
        if broken and wear.fatigue:
            beyond = wear.fatigue.cycles / point.threshold - 1
            value *= _CRACKED + 20 * beyond if beyond < 0.25 else math.inf
        return value * (1 + COPPER * (stress.product - 20)) if kind == "conductor" else value


def _break(point: Point, unit: Unit, cause: str, time: float) -> None:
    if unit.left_at is not None:
        return
    point.broken_at = time
    unit.fail(time, cause, "hard" if math.isinf(point.heals_after) else "intermittent")
