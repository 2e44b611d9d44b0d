"""Reliability demonstration: the binomial test, carried from test time to mission time by a Weibull shape."""

import math
from dataclasses import dataclass

from daq.errors import InputError
from daq.reliability.plans import binomial, checks


@dataclass(frozen=True)
class Demonstration:
    """`units` that run `test_hours` with at most `failures` show `reliability` at `mission_hours`."""

    solved_for: str
    reliability: float
    mission_hours: float
    confidence: float
    units: int
    failures: int
    test_hours: float
    shape: float
    acceleration: float

    @property
    def equivalent_hours(self) -> float:
        return self.test_hours * self.acceleration

    def hours_with(self, units: int, failures: int) -> float:
        """The test time that shows the same with other numbers of units and allowed failures."""
        if self.reliability in (0, 1) or self.confidence in (0, 1):
            return math.nan
        lives = _lives_needed(self.reliability, self.confidence, units, failures) / self.shape
        return self.mission_hours / self.acceleration * math.exp(lives) if abs(lives) < 230 else math.nan

    def chance_of_passing(self, true_reliability: float) -> float:
        """For a product whose reliability at the mission time is really `true_reliability`."""
        log_lives = _log_lives(self.test_hours, self.acceleration, self.mission_hours, self.shape)
        return binomial.at_most(self.failures, self.units, _failing_in_test(true_reliability, log_lives))


def _log_lives(test_hours: float, acceleration: float, mission_hours: float, shape: float) -> float:
    """ln of the test's cumulative hazard over the mission's."""
    return shape * (math.log(test_hours) + math.log(acceleration) - math.log(mission_hours))


def _failing_in_test(reliability: float, log_lives: float) -> float:
    return -math.expm1(math.log(reliability) * checks.from_log("the test's share of the mission", log_lives))


def _hazard_shown(failures: int, units: int, confidence: float) -> float:
    """The upper bound on the cumulative hazard at the end of the test."""
    chance = binomial.upper_bound(failures, units, confidence)
    if not 0 < chance < 1:
        raise InputError("the confidence is too near 0 % or 100 % for this many units")
    return -math.log1p(-chance)


def _lives_needed(reliability: float, confidence: float, units: int, failures: int) -> float:
    return math.log(_hazard_shown(failures, units, confidence)) - math.log(-math.log(reliability))


def _check(name: str, value: float | None) -> None:
    if value is not None:
        (checks.fraction if name in ("reliability", "confidence") else checks.positive)(name, value)


def plan_demonstration(
    *,
    mission_hours: float,
    shape: float,
    reliability: float | None = None,
    confidence: float | None = None,
    units: int | None = None,
    test_hours: float | None = None,
    failures: int = 0,
    acceleration: float = 1.0,
) -> Demonstration:
    """Solve for whichever one of reliability, confidence, units and test_hours is left out."""
    known = {"reliability": reliability, "confidence": confidence, "units": units, "time": test_hours}
    for name, value in {
        **known,
        "mission": mission_hours,
        "shape": shape,
        "acceleration": acceleration,
    }.items():
        _check(name, value)
    checks.whole("failures", failures, 0)
    if units is not None and checks.whole("units", units, 1) <= failures:
        raise InputError("a test that allows every unit to fail shows nothing; give more units than failures")
    missing = [name for name, value in known.items() if value is None]

    if reliability and confidence and units and not test_hours:
        lives = _lives_needed(reliability, confidence, units, failures)
        test_hours = checks.from_log(
            "the time", lives / shape + math.log(mission_hours) - math.log(acceleration)
        )
    elif test_hours:
        lives = _log_lives(test_hours, acceleration, mission_hours, shape)
        if reliability and confidence and not units:
            units = binomial.fewest_units(failures, _failing_in_test(reliability, lives), 1 - confidence)
            if units is None:
                raise InputError(f"this needs more than {checks.MAX_UNITS} units; test for longer")
        elif reliability and units and not confidence:
            confidence = binomial.more_than(failures, units, _failing_in_test(reliability, lives))
        elif confidence and units and not reliability:
            share = checks.from_log("the test's share of the mission", lives)
            reliability = math.exp(-_hazard_shown(failures, units, confidence) / share)
    if not missing or reliability is None or confidence is None or units is None or test_hours is None:
        raise InputError("give three of reliability, confidence, units and time; the fourth is worked out")
    return Demonstration(
        missing[0], reliability, mission_hours, confidence, units, failures, test_hours, shape, acceleration
    )
