"""Holds the product at a temperature by moving the air's setpoint, never past the rig's limits."""

import math
from dataclasses import dataclass

from daq.profile.safety import ProductControl
from daq.records import Conditions

# The air's own controller overshoots a little, so a boost stops this far short of a limit.
_HEADROOM_K = 2.0
# A loop that acts once a tick rings when gain x tick nears the air's response time.
_RESPONSE_S = 60.0


def _middle(seen: Conditions) -> float | None:
    """Half way between the coldest unit and the hottest, which leaves both the most room in their band."""
    if seen.product_c is None or seen.product_high_c is None:
        return seen.product_c
    return (seen.product_c + seen.product_high_c) / 2


@dataclass
class ProductLoop:
    spec: ProductControl
    limits: tuple[float, float]
    tick_s: float
    offset: float = 0.0  # how far the air must sit from the product to hold it steady

    def observe(self, seconds: float, seen: Conditions) -> None:
        """Learning the offset from measured air, not from what was asked, leaves nothing to wind up."""
        if seen.air_c is not None and (product := _middle(seen)) is not None:
            weight = 1 - math.exp(-seconds / max(self.spec.reset, 4 * self.tick_s))
            self.offset += weight * (seen.air_c - product - self.offset)

    def air_setpoint(self, wanted: float, seen: Conditions) -> float:
        low, high = self.limits
        if (product := _middle(seen)) is None:
            # Blind: keep any cooling that a self-heating product needs, and add no heat.
            push = min(self.offset, 0.0)
        else:
            gain = min(self.spec.gain, _RESPONSE_S / self.tick_s)
            push = self.offset + gain * (wanted - product)
        push = min(max(push, -self.spec.boost), self.spec.boost)
        boosted = min(max(wanted + push, min(low + _HEADROOM_K, wanted)), max(high - _HEADROOM_K, wanted))
        return min(max(boosted, low), high)
