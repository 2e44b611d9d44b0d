"""From risk sites to a product, which fails when its first site does."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from daq.errors import InputError
from daq.reliability.fitting.curve import Curve
from daq.reliability.fitting.optimum import Estimate


@dataclass(frozen=True)
class ProductRisk:
    """The bounds add up each kind's own, which errs on the wide side."""

    hazard: Estimate
    fraction_failed: Estimate


def roll_up(kinds: Iterable[tuple[Curve, float]], time: float) -> ProductRisk:
    """Each kind is its fit and a count: how many tested units' worth of such sites one product holds."""
    hazard, cumulative = [0.0] * 3, [0.0] * 3
    for curve, count in kinds:
        if not 0 < count < math.inf:
            raise InputError(f"a count of risk sites must be above zero, not {count:g}")
        for side, (rate, failed) in enumerate(
            zip(curve.hazard(time), curve.fraction_failed(time), strict=True)
        ):
            hazard[side] += count * rate
            cumulative[side] += -count * math.log1p(-failed) if failed < 1 else math.inf
    return ProductRisk(Estimate(*hazard), Estimate(*(-math.expm1(-value) for value in cumulative)))
