"""Randomness that depends on the seed, a name and the time, and never on who asked first."""

import random
import zlib
from functools import lru_cache
from statistics import NormalDist

_LEVELS = 1021  # a prime, so that every bit of a hash counts
_QUANTILES = [NormalDist().inv_cdf((level + 0.5) / _LEVELS) for level in range(_LEVELS)]


def stream(seed: int, *names: object) -> random.Random:
    return random.Random(repr((seed, *names)))


@lru_cache(maxsize=1024)
def noise_key(seed: int, *names: object) -> int:
    return zlib.crc32(repr((seed, *names)).encode())


def noise(key: int, time: float) -> float:
    """Standard normal, cut off at 3.3, so that noise alone never takes a good unit out of its limits."""
    return _QUANTILES[hash((key, time, key)) % _LEVELS]
