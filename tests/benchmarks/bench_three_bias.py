"""How often the fit's 90 % bounds hold the simulator's voltage exponent, over whole three-bias runs."""

import asyncio
import statistics
import sys
import tempfile
from pathlib import Path

from tests.runner.test_own_exposure import three_bias_fit

SEEDS, TRUE = 200, 0.8
LEAST, MOST = 171, 188  # where 95 % of counts fall, if the bounds are true


def exponent(seed):
    with tempfile.TemporaryDirectory() as folder:
        return asyncio.run(three_bias_fit(Path(folder), seed))["bounds"]["exponents"]["voltage"]


def main():
    found = list(map(exponent, range(SEEDS)))
    held, values = sum(one["lower"] <= TRUE <= one["upper"] for one in found), [one["value"] for one in found]
    print(f"within bounds in {held} of {SEEDS}")
    print(f"mean {statistics.mean(values):.3f}, deviation {statistics.stdev(values):.3f}")
    return int(not LEAST <= held <= MOST)


if __name__ == "__main__":
    sys.exit(main())
