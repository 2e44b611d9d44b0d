"""Student's t for a few whole degrees of freedom. Importing scipy's would hold up a live run."""

import math
from functools import lru_cache


def tail(score: float, freedom: int) -> float:
    """The chance of a higher score: Abramowitz and Stegun, 26.7.3 and 26.7.4."""
    angle = math.atan(score / math.sqrt(freedom))
    is_odd, cosine = freedom % 2, math.cos(angle)
    total, term = 0.0, cosine if is_odd else 1.0
    for power in range(is_odd, freedom - 1, 2):
        total += term
        term *= cosine * cosine * (power + 1) / (power + 2)
    within = (angle + math.sin(angle) * total) * 2 / math.pi if is_odd else math.sin(angle) * total
    return max((1 - within) / 2, 0.0)


@lru_cache(maxsize=1024)
def score_for(chance: float, freedom: int) -> float:
    """The score that is passed with this chance."""
    low, high = 0.0, math.pi / 2
    for _ in range(32):
        middle = (low + high) / 2
        is_short = tail(math.sqrt(freedom) * math.tan(middle), freedom) > chance
        low, high = (middle, high) if is_short else (low, middle)
    return math.sqrt(freedom) * math.tan(high)
