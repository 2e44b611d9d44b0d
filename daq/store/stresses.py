"""Which stresses of a run were constant, so that its life data can carry them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

# A test ramps in and out, so "constant" means within a band of the median for this share of the time.
STEADY_SHARE = 0.9
# The band: the larger of a width and a share of the median.
BANDS = {"temperature": (3.0, 0.0), "humidity": (5.0, 0.0), "vibration": (0.3, 0.1), "voltage": (0.05, 0.02)}

# Up to 1000 rows spread over the run. The uneven stride keeps the sample out of step with any cycling.
SAMPLE_SQL = """
    WITH RECURSIVE part(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM part WHERE n < 999)
    SELECT elapsed_s, air_c, product_c, humidity_pct, vibration_grms, voltage_v FROM run_conditions
    WHERE run = :run AND seq IN (
        SELECT (
            SELECT min(c.seq) FROM run_conditions c
            WHERE c.run = :run AND c.seq > p.seq * (n * 97 + n * n % 97) / 97000
        ) FROM part, run_progress p WHERE p.run = :run)
    ORDER BY seq"""


def constant_stresses(sample: Sequence[Sequence[Any]]) -> dict[str, float]:
    """The time-weighted mean of each stress that was steady, from the rows of SAMPLE_SQL."""
    if len(sample) < 2:
        return {}
    elapsed, air, product, *others = np.array(sample, dtype=float).T
    weights = np.diff(elapsed, append=elapsed[-1])
    temperature = air if np.isnan(product).all() else product
    steady = {}
    for (name, (width, share)), values in zip(BANDS.items(), [temperature, *others], strict=True):
        valid = ~np.isnan(values) & (weights > 0)
        if not valid.any():
            continue
        median = np.quantile(values[valid], 0.5, weights=weights[valid], method="inverted_cdf")
        within = np.abs(values - median) <= max(width, share * abs(median))
        if weights[within].sum() >= STEADY_SHARE * weights.sum():
            mean = float(np.average(values[within], weights=weights[within]))
            # A table or a supply that was off reads as noise about zero.
            steady[name] = 0.0 if share and abs(mean) <= width else mean
    return steady


def joint_stresses(runs: Sequence[tuple[float, Mapping[str, float]]]) -> dict[str, float]:
    """Those that stayed constant over several runs, from each run's hours and constant stresses."""
    total_h = sum(hours for hours, _ in runs)
    longest = max(runs, key=lambda run: run[0])[1]
    steady = {}
    for name, level in longest.items():
        width, share = BANDS[name]
        band = max(width, share * abs(level))
        near = [
            (hours, held[name]) for hours, held in runs if name in held and abs(held[name] - level) <= band
        ]
        if (near_h := sum(hours for hours, _ in near)) >= STEADY_SHARE * total_h:
            steady[name] = sum(hours * value for hours, value in near) / near_h
    return steady
