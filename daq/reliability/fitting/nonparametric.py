"""The fraction failed with no distribution assumed: Kaplan-Meier, and Turnbull for intervals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daq.reliability.fitting.optimum import check_bounds, finite, normal_score
from daq.reliability.fitting.sample import Sample
from daq.reliability.life_data import Floats, LifeData

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class StepCurve:
    """The curve rises somewhere in each (`start`, `time`], and stands at `fraction_failed` after it."""

    start: Floats
    time: Floats
    fraction_failed: Floats
    lower: Floats  # Greenwood's bounds on the logit scale; NaN once every unit has failed
    upper: Floats
    at_risk: Floats
    failures: Floats

    @property
    def positions(self) -> Floats:
        """Where to plot each `time`: half-way up a jump, or at the level that an inspection found."""
        before = np.concatenate([[0.0], self.fraction_failed[:-1]])
        return np.where(self.start == self.time, (before + self.fraction_failed) / 2, self.fraction_failed)

    def to_json(self) -> list[dict[str, float | None]]:
        keys = ("after", "time", "fraction_failed", "lower", "upper")
        rows = zip(self.start, self.time, self.fraction_failed, self.lower, self.upper, strict=True)
        return [dict(zip(keys, map(finite, row), strict=True)) for row in rows]


def _innermost(opens: Floats, closes: Floats) -> tuple[Floats, Floats]:
    """The only intervals in which the curve can rise: an opening followed at once by a closing."""
    opens, closes = np.unique(opens), np.unique(closes)
    latest = np.searchsorted(opens, closes) - 1
    first = np.diff(latest, prepend=-1) > 0
    return opens[latest[first]], closes[first]


def _self_consistent(first: Indices, past: Indices, count: Floats, staying: Floats) -> tuple[Floats, Floats]:
    """Share each failure among its steps, first to past - 1, by the curve; repeat until that is still."""
    steps = len(staying)
    fraction = np.linspace(0.0, 1.0, steps + 1)
    # Overlapping intervals settle slowly, and by then far inside the bounds, so the work is capped.
    for _ in range(min(20_000, 200 + 50_000_000 // (steps + len(count)))):
        weight = count / (fraction[past] - fraction[first])
        covering = np.cumsum(np.bincount(first, weight, steps + 1) - np.bincount(past, weight, steps + 1))
        failures = np.maximum(np.diff(fraction) * covering[:-1], 0.0)
        at_risk = np.cumsum(failures[::-1])[::-1] + staying
        previous, fraction = fraction, np.concatenate([[0.0], 1 - np.cumprod(1 - failures / at_risk)])
        if np.abs(fraction - previous).max() < 1e-9 * fraction[-1]:
            break
    return failures, at_risk


def fit_nonparametric(data: LifeData, confidence: float = 0.9) -> StepCurve:
    check_bounds(confidence)
    exact, intervals, survivors = Sample(data).groups
    opens = np.concatenate([np.nextafter(exact.time, 0), intervals.last_good])
    closes = np.concatenate([exact.time, intervals.time])
    if not len(closes):
        return StepCurve(*[closes] * 7)
    start, time = _innermost(np.concatenate([opens, survivors.time]), closes)
    leaving = np.bincount(np.searchsorted(time, survivors.time, "right"), survivors.count, len(time) + 1)
    failures, at_risk = _self_consistent(
        np.searchsorted(start, opens),
        np.searchsorted(time, closes, "right"),
        np.concatenate([exact.count, intervals.count]),
        staying=np.cumsum(leaving[::-1], dtype=float)[::-1][1:],
    )
    rises = failures > 1e-6
    start, time, failures, at_risk = start[rises], time[rises], failures[rises], at_risk[rises]
    fraction = 1 - np.cumprod(1 - failures / at_risk, dtype=np.float64)
    with np.errstate(all="ignore"):
        error = np.sqrt(np.cumsum(failures / (at_risk * (at_risk - failures)))) / fraction
        width = np.where(fraction < 1, np.exp(normal_score(confidence) * error), np.nan)
        lower, upper = (fraction / (fraction + (1 - fraction) * factor) for factor in (width, 1 / width))
    start = np.where(start == np.nextafter(time, 0), time, start)
    return StepCurve(start, time, fraction, lower, upper, at_risk, failures)
