"""What a test's survivors take to the customer: their hazard in use, and how many in a million will fail.

It is quick, and needs no scipy, as a live run calls it. The bounds are those of the likelihood ratio: the
edge of the plausible parameters is found once, and each figure's least and most are taken along it.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from daq.reliability.drift.paths import FARTHEST_REACH
from daq.reliability.fitting import life_fit
from daq.reliability.fitting.assumed_shape import cumulative_hazard_bound
from daq.reliability.fitting.defective import DefectiveFit, fit_defective
from daq.reliability.fitting.optimum import Optimum, finite, normal_score
from daq.reliability.fitting.sample import Sample
from daq.reliability.fitting.search import stride
from daq.reliability.hazard import FAILURES_FOR_A_FIT
from daq.reliability.life_data import Floats, LifeData

_FAILURES_FOR_A_FRACTION = 6
_SAYS_NOTHING = 0.5  # an upper bound on the share that fails
_FARTHEST_EDGE = 6.0  # times Wald's


class Bounded(NamedTuple):
    """With no value, the upper bound is one-sided."""

    value: float | None
    lower: float | None
    upper: float | None

    def to_json(self, scale: float = 1.0) -> dict[str, float | None]:
        return {key: None if one is None else finite(one * scale) for key, one in self._asdict().items()}


class FieldRisk(NamedTuple):
    hazard_per_h: Bounded | None  # of use, on the day of delivery
    escapes: Bounded | None  # the share of the survivors that fails within...
    within_h: float  # ...so many hours of use
    reach: float  # to there, over the longest time on test


@cache
def _directions(size: int) -> Floats:
    """Spread evenly round a circle, or over a sphere."""
    if size == 2:
        turns = np.linspace(0, 2 * np.pi, 24, endpoint=False)
        return np.column_stack([np.cos(turns), np.sin(turns)])
    height, angles = np.linspace(-0.99, 0.99, 100), np.arange(100) * np.pi * (3 - math.sqrt(5))
    radius = np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), height])


def _edge(top: Optimum, confidence: float) -> Floats:
    """The best parameters, then those at which the log-likelihood has fallen by the score's half square."""
    score, points = normal_score(confidence), [top.theta]
    variances, axes = np.linalg.eigh(top.covariance)
    for step in score * _directions(len(top.theta)) @ (axes * np.sqrt(np.abs(variances))).T:
        inside, outside, length = 0.0, _FARTHEST_EDGE, 1.0
        for _ in range(8):
            fall = top.loglik - top.loglik_at(top.theta + length * step)
            share = math.sqrt(2 * max(fall, 1e-9)) / score if math.isfinite(fall) else math.inf
            if abs(share - 1) < 0.02:
                break
            inside, outside = (length, outside) if share < 1 else (inside, length)
            length = length / share if inside < length / share < outside else (inside + outside) / 2
        points.append(top.theta + length * step)
    return np.array(points)


@dataclass(frozen=True)
class FieldLife:
    """On the test's clock. A share of the units has a Weibull life, and the rest never fail."""

    model: Literal["defective", "weibull", "assumed"]
    data: LifeData
    confidence: float
    assumed_shape: float
    parameters: Floats  # rows of share, mu and sigma: the best, then the edge

    @property
    def fraction_defective(self) -> Bounded | None:
        return _bounded(self.parameters[:, 0]) if self.model == "defective" else None

    def risk(self, age_h: float, factor: float, wanted_h: float) -> FieldRisk:
        """Of units that survived `age_h` of a test, an hour of which stands for `factor` hours of use.

        Unless the failures are seen to run out, it looks no further ahead than a projection can be trusted.
        """
        longest, end_h = max(self.data.longest, age_h), age_h + wanted_h / factor
        is_cut = self.model != "defective" and end_h > FARTHEST_REACH * longest
        end_h = FARTHEST_REACH * longest if is_cut else end_h
        with np.errstate(all="ignore"):
            hazard, escapes = (self._assumed if self.model == "assumed" else self._fitted)(age_h, end_h)
        is_telling = escapes.upper is not None and (
            escapes.upper < _SAYS_NOTHING or (escapes.lower or 0) > 0.05
        )
        in_use = Bounded(*(one and one / factor for one in hazard)) if hazard.upper is not None else None
        within_h = (end_h - age_h) * factor if is_cut else wanted_h
        return FieldRisk(in_use, escapes if is_telling else None, within_h, end_h / longest)

    def _assumed(self, age_h: float, end_h: float) -> tuple[Bounded, Bounded]:
        shape, sample = self.assumed_shape, Sample(self.data)
        by_then = cumulative_hazard_bound(sample, shape, age_h, self.confidence) if sample.units else math.inf
        more = by_then * ((end_h / age_h) ** shape - 1)
        return Bounded(None, None, finite(shape * by_then / age_h)), Bounded(None, None, -math.expm1(-more))

    def _fitted(self, age_h: float, end_h: float) -> tuple[Bounded, Bounded]:
        share, mu, sigma = self.parameters.T
        now, later = (np.exp(np.minimum((math.log(time) - mu) / sigma, 600.0)) for time in (age_h, end_h))
        can_fail = 1 / (1 + (1 - share) / share * np.exp(np.minimum(now, 700.0)))  # of the survivors
        return _bounded(can_fail * now / (sigma * age_h)), _bounded(can_fail * -np.expm1(now - later))


def _bounded(values: Floats) -> Bounded:
    return Bounded(*(finite(one) for one in (values[0], values.min(), values.max())))


def fit_field_life(data: LifeData, confidence: float = 0.9, assumed_shape: float = 1.0) -> FieldLife:
    failures = Sample(data).failures
    plain = life_fit.fit(data, confidence=confidence) if failures >= FAILURES_FOR_A_FIT else None
    if not isinstance(plain, life_fit.LifeFit):
        return FieldLife("assumed", data, confidence, assumed_shape, np.zeros((0, 3)))
    with np.errstate(all="ignore"):
        mixed = fit_defective(data, search=stride) if failures >= _FAILURES_FOR_A_FRACTION else None
        if isinstance(mixed, DefectiveFit) and mixed.is_favoured:
            logit, mu, log_sigma = _edge(mixed.top, confidence).T
            rows = np.column_stack([1 / (1 + np.exp(-logit)), mu, np.exp(log_sigma)])
            return FieldLife("defective", data, confidence, assumed_shape, rows)
        found = map(plain.parameters, _edge(plain.top, confidence))
        rows = np.array([(1.0, coefficients[0], sigma) for coefficients, sigma in found if sigma > 0])
    return FieldLife("weibull", data, confidence, assumed_shape, rows)
