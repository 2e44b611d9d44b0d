"""Which units pull a shared rail down, found by halving. No I/O.

A search yields each set of slots to power, with a bit for each, and is sent whether the rail held. A unit is
blamed only if the rail holds with no unit, fails with that one alone, holds with all the others, and then
fails with that one again. So a rail that is weak, or bad for a while, blames nobody.
"""

from collections.abc import Generator
from typing import NamedTuple

from daq.measure.arrays import places

_MOST_CULPRITS = 5
_MOST_SHARE = 8  # or one unit in so many, if that is more


class Finding(NamedTuple):
    culprits: int = 0
    rig_fault: str | None = None  # with neither, the fault has passed


Probes = Generator[int, bool, Finding]


def search(live: int, *, tripped: bool) -> Probes:
    """After a trip that no unit explains, power does not come back."""
    if not (yield 0):
        return Finding(rig_fault="it does so with every relay open")
    count = live.bit_count()
    most = max(min(count - 1, max(_MOST_CULPRITS, count // _MOST_SHARE)), 1)
    culprits = 0
    while suspect := (yield from _one_of(live & ~culprits)):
        culprits |= suspect
        if (yield live & ~culprits):
            for place in places(culprits):
                if (yield 1 << place):
                    break
            else:
                return Finding(culprits)
            break
        if culprits.bit_count() >= most:
            return Finding(rig_fault="too many units do it, each alone; check its current_limit")
    if tripped:
        return Finding(rig_fault="no one unit does it; check that it can carry them all")
    if (yield live):
        return Finding()
    return Finding(rig_fault="no one unit does it, only all together; check that it can carry them")


def _one_of(suspects: int) -> Generator[int, bool, int]:
    """A slot with which, alone, the rail has just failed; or none."""
    left, is_shown = places(suspects), False
    while len(left) > 1:
        half = left[: len(left) // 2]
        is_shown = not (yield sum(1 << place for place in half))
        left = half if is_shown else left[len(half) :]
    return 1 << left[0] if left and (is_shown or not (yield 1 << left[0])) else 0
