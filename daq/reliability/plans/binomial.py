"""The binomial sums that demonstrations, audits and reviews rest on."""

from bisect import bisect_left

from scipy import special

from daq.reliability.plans.checks import MAX_UNITS


def at_most(failures: int, units: int, chance: float) -> float:
    """The probability of no more than `failures` among `units` that each fail with `chance`."""
    return 1.0 if failures >= units else float(special.betaincc(failures + 1, units - failures, chance))


def more_than(failures: int, units: int, chance: float) -> float:
    """1 - at_most, without the rounding."""
    return 0.0 if failures >= units else float(special.betainc(failures + 1, units - failures, chance))


def upper_bound(failures: int, units: int, confidence: float) -> float:
    """The one-sided Clopper-Pearson bound on the chance of failing."""
    return 1.0 if failures >= units else float(special.betaincinv(failures + 1, units - failures, confidence))


def fewest_units(failures: int, chance: float, risk: float) -> int | None:
    """The fewest units that show no more than `failures` with probability `risk` or less."""
    # The slack keeps a plan that meets the risk exactly from gaining a unit by rounding.
    limit = risk * (1 + 1e-9)
    units = bisect_left(range(MAX_UNITS + 1), True, key=lambda n: at_most(failures, n, chance) <= limit)
    return units if failures < units <= MAX_UNITS else None
