"""The live hazard: a censored Weibull fit where the failures support one, and otherwise an upper bound."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from daq.reliability.fitting.assumed_shape import check_shape, cumulative_hazard_bound, describe_shape
from daq.reliability.fitting.families import FAMILIES
from daq.reliability.fitting.likelihood import Likelihood
from daq.reliability.fitting.optimum import check_bounds, exp, finite, normal_score
from daq.reliability.fitting.sample import Sample
from daq.reliability.life_data import Floats, LifeData
from daq.words import counted

FAILURES_FOR_A_FIT = 3
FU_SLOPE_PER_H2 = 6e-6


def time_to_slope(shape: float, log_scale: float, threshold: float) -> float | None:
    """When a Weibull's |dh/dt| has fallen to `threshold`. None if the hazard does not fall."""
    if shape >= 1 or not threshold > 0:
        return None
    return finite(exp((math.log(shape * (1 - shape) / threshold) - shape * log_scale) / (2 - shape)))


@dataclass(frozen=True)
class HazardEstimate:
    """Fitted: a value with two-sided bounds. Not fitted: only `upper_per_h`, one-sided, under `shape`."""

    time_base: str
    at_h: float
    units: int
    failures: int
    confidence: float
    shape: float
    fitted: bool = False
    hazard_per_h: float | None = None
    lower_per_h: float | None = None
    upper_per_h: float | None = None
    slope_per_h2: float | None = None
    shape_lower: float | None = None
    shape_upper: float | None = None
    scale_h: float | None = None
    statement: str = ""
    is_mixed: bool = False  # its units are at different stresses, so there is none

    @property
    def falling(self) -> bool:
        """Whether the data show it: the shape's upper bound is under 1."""
        return self.shape_upper is not None and self.shape_upper < 1

    def hours_to_slope(self, threshold: float) -> float | None:
        """The time from the start at which |dh/dt| is down to `threshold` per h². None unless `falling`."""
        if not self.falling or not self.scale_h:
            return None
        return time_to_slope(self.shape, math.log(self.scale_h), threshold)

    def to_json(self) -> dict[str, Any]:
        figures = {key: value for key, value in asdict(self).items() if key != "is_mixed"}
        return {"model": "weibull", **figures, "falling": self.falling}


def estimate_hazard(
    data: LifeData,
    at_hours: float,
    confidence: float = 0.9,
    assumed_shape: float = 1.0,
    time_base: str = "test hours",
) -> HazardEstimate:
    """The hazard at `at_hours`. `time_base` says what kind of hours the data are in."""
    check_bounds(confidence)
    check_shape(assumed_shape)
    blank = HazardEstimate(time_base, float(at_hours), data.units, data.failures, confidence, assumed_shape)
    sample = Sample(data)
    if not sample.units or not at_hours > 0:
        return replace(blank, statement="No unit has time on test yet, so there is no hazard to give.")
    obstacle = "that is too few" if sample.failures < FAILURES_FOR_A_FIT else sample.obstacle()
    with np.errstate(all="ignore"):
        estimate = None if obstacle else _fitted(blank, sample)
        if estimate is None:
            estimate = _bounded(blank, sample, obstacle or "they leave the shape open")
    if sample.dead_on_arrival:
        note = f" Left out: {counted(sample.dead_on_arrival, 'failure')} at time zero."
        return replace(estimate, statement=estimate.statement + note)
    return estimate


def _counts(estimate: HazardEstimate) -> str:
    failures = counted(estimate.failures, "failure") if estimate.failures else "No failures"
    return f"{failures} in {counted(estimate.units, 'unit')}"


def _bounded(blank: HazardEstimate, sample: Sample, obstacle: str) -> HazardEstimate:
    cumulative = cumulative_hazard_bound(sample, blank.shape, blank.at_h, blank.confidence)
    upper = finite(blank.shape * cumulative / blank.at_h)
    if upper is None:
        return replace(blank, statement=f"{_counts(blank)}, none seen working: the hazard has no bound.")
    opening = f"{_counts(blank)}; no fit, as {obstacle}" if sample.failures else _counts(blank)
    statement = (
        f"{opening}. Assuming {describe_shape(blank.shape)}, the hazard at {blank.at_h:.4g} "
        f"{blank.time_base} is below {upper:.3g} per hour with {100 * blank.confidence:g} % confidence."
    )
    return replace(blank, upper_per_h=upper, statement=statement)


def _fitted(blank: HazardEstimate, sample: Sample) -> HazardEstimate | None:
    likelihood = Likelihood(FAMILIES["weibull"], sample)
    top = likelihood.maximise()
    if top is None:
        return None
    spread, at_h = likelihood.spread, blank.at_h
    y = (math.log(at_h) - likelihood.centre) / spread

    def shape_of(theta: Floats) -> float:
        return float(theta[1]) / spread

    def log_hazard(theta: Floats) -> float:
        a, b = theta.tolist()
        return float(b * y - a + math.log(b / spread / at_h)) if b > 0 else -math.inf

    score = normal_score(blank.confidence)
    found = [top.newton_bound(of, side) for of in (log_hazard, shape_of) for side in (-score, score)]
    bounds = [bound for bound in found if bound is not None]
    if len(bounds) < len(found) or not math.isfinite(exp(bounds[1]) / at_h):
        return None
    shape, hazard = shape_of(top.theta), exp(log_hazard(top.theta))
    lower, upper = exp(bounds[0]), exp(bounds[1])
    trend = "falling" if bounds[3] < 1 else "rising" if bounds[2] > 1 else "not shown to be falling"
    statement = (
        f"{_counts(blank)}. The Weibull hazard at {at_h:.4g} {blank.time_base} is {hazard:.3g} per hour "
        f"({100 * blank.confidence:g} % bounds {lower:.3g} to {upper:.3g}) and is {trend}: shape {shape:.3g}."
    )
    return replace(
        blank,
        fitted=True,
        hazard_per_h=hazard,
        lower_per_h=lower,
        upper_per_h=upper,
        slope_per_h2=hazard * (shape - 1) / at_h,
        shape=shape,
        shape_lower=bounds[2],
        shape_upper=bounds[3],
        scale_h=finite(exp(likelihood.centre + float(top.theta[0]) / shape)),
        statement=statement,
    )
