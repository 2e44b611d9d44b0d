"""The likelihood of a location-scale model with any censoring, and its maximum.

The parameters are theta = (a, b), with z = b y - a.x, where y is time or its logarithm. In them the
log-likelihood of every family is concave, so Newton's method ends at the one maximum from any
start. y is centred and scaled first, so the steps taken do not depend on the unit of time.
"""

import math
from collections.abc import Callable

import numpy as np

from daq.reliability.fitting.families import Family, log_between
from daq.reliability.fitting.optimum import Optimum, Surface, inverse
from daq.reliability.fitting.sample import Rows, Sample
from daq.reliability.life_data import Floats

Design = Callable[[Rows], tuple[Floats, Floats]]  # a row of x for each row, and a known part of mu

_FAR = 1000.0  # in z: where a left-censored interval starts
_FLAT_VARIANCE = 1e4  # of a parameter whose natural size is 1


class Likelihood:
    def __init__(self, family: Family, sample: Sample, design: Design | None = None) -> None:
        self.family = family
        exact, intervals, _ = sample.groups
        time = np.concatenate([rows.time for rows in sample.groups])
        self._count = np.concatenate([rows.count for rows in sample.groups])
        self._exact, self._failed = len(exact), len(exact) + len(intervals)
        self._exact_count = float(exact.count.sum())

        y, x = family.transform(time), np.ones((len(time), 1))
        self._constant = sample.log_narrow_widths
        if family.logarithmic:
            self._constant -= float(exact.count @ y[: self._exact])
        left = intervals.last_good == 0
        before = family.transform(np.where(left, intervals.time, intervals.last_good))
        widths = y[self._exact : self._failed] - before
        if design is not None:
            parts = [design(rows) for rows in sample.groups]
            x = np.concatenate([part[0] for part in parts])
            y = y - np.concatenate([part[1] for part in parts])

        self.centre = float(self._count[: self._failed] @ y[: self._failed]) / sample.failures
        self.spread = max(float(y.max() - y.min()), float(widths.max(initial=0.0))) / 4 or 1.0
        self._constant -= self._exact_count * math.log(self.spread)
        self._rows = np.column_stack([-x, (y - self.centre) / self.spread])
        self._widths, self._gaps = widths / self.spread, left * _FAR
        self._share_failed = sample.failures / (sample.units + 1)

    def evaluate(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient and its Hessian."""
        standard, exact, failed = self.family.standard, self._exact, self._failed
        b = float(theta[-1])
        z = self._rows @ theta
        terms = np.empty((3, len(z)))
        if exact:
            terms[:, :exact] = standard.density(z[:exact])
        terms[:, failed:] = standard.survival(z[failed:])
        if failed > exact:
            terms[:, exact:failed], widening = self._intervals(z[exact:failed], b)
        terms *= self._count
        value = float(terms[0].sum()) + self._constant
        gradient = terms[1] @ self._rows
        hessian = (self._rows.T * terms[2]) @ self._rows
        if exact:
            value += self._exact_count * math.log(b)
            gradient[-1] += self._exact_count / b
            hessian[-1, -1] -= self._exact_count / b / b
        if failed > exact:
            slope, mixed, bend = widening
            cross = mixed @ self._rows[exact:failed]
            gradient[-1] += slope
            hessian[-1] += cross
            hessian[:, -1] += cross
            hessian[-1, -1] += bend
        return value, gradient, hessian

    def _intervals(
        self, z: Floats, b: float
    ) -> tuple[tuple[Floats, Floats, Floats], tuple[float, Floats, float]]:
        """Derivatives in an interval's end and in its width: unlike its two ends, these do not cancel."""
        standard, size = self.family.standard, len(z)
        ends = np.concatenate([z - (b * self._widths + self._gaps), z])
        log_survival = standard.survival(ends)[0]
        log_density, score, _ = standard.density(ends)
        log_chance = log_between(log_survival[:size], log_survival[size:])
        start, end = np.exp(log_density.reshape(2, size) - log_chance)
        slope = end - start
        bend = end * score[size:] - start * score[:size] - slope * slope
        weight = self._count[self._exact : self._failed] * self._widths * start
        widening = (
            float(weight.sum()),
            weight * (score[:size] - slope),
            -float((weight * self._widths) @ (score[:size] + start)),
        )
        return (log_chance, slope, bend), widening

    def covariance(self, hessian: Floats) -> Floats:
        """A fixed sigma has no variance."""
        if self.family.fixed_sigma is not None:
            return np.pad(inverse(-hessian[:-1, :-1]), (0, 1))
        return inverse(-hessian)

    def loglik(self, theta: Floats) -> float:
        with np.errstate(all="ignore"):
            return self.evaluate(theta)[0] if theta[-1] > 0 else -math.inf

    def surface(self, theta: Floats) -> Surface | None:
        if not theta[-1] > 0:
            return None
        value, gradient, hessian = self.evaluate(theta)
        return Surface(value, gradient, self.covariance(hessian)) if math.isfinite(value) else None

    def parameters(self, theta: Floats) -> tuple[Floats, float]:
        """The coefficients of mu, and sigma."""
        sigma = self.spread / max(float(theta[-1]), 1e-12)
        coefficients = theta[:-1] * sigma
        coefficients[0] += self.centre
        return coefficients, sigma

    def start(self) -> Floats:
        theta = np.zeros(self._rows.shape[1])
        sigma = self.family.fixed_sigma
        theta[-1] = 1.0 if sigma is None else self.spread / sigma
        z = theta[-1] * self._rows[:, -1]
        top = float(z.max())
        # The Weibull's scale at this shape; near enough for the others.
        exposure = top + math.log(float(self._count @ np.exp(z - top)) / float(self._count.sum()))
        theta[0] = exposure - self.family.standard.quantile(self._share_failed)
        return theta

    def maximise(self, start: Floats | None = None) -> Optimum | None:
        """None where the likelihood is flat, or rises for ever."""
        with np.errstate(all="ignore"):
            theta = self.start() if start is None else start
            here = self.surface(theta)
            for _ in range(500):
                if here is None:
                    return None
                step = here.covariance @ here.gradient
                gain = float(step @ here.gradient)
                if 0 <= gain < 1e-9:
                    return self._optimum(theta + step, here)
                if not gain > 0:  # so far out in a tail that rounding has eaten the curvature
                    step = here.gradient / float(np.abs(here.gradient).max())
                    step[-1] *= self.family.fixed_sigma is None
                theta, here = self._climb(theta, step, here.loglik)
        return None

    def _climb(self, theta: Floats, step: Floats, floor: float) -> tuple[Floats, Surface | None]:
        length = min(1.0, 10 * (1 + math.sqrt(theta @ theta)) / (math.sqrt(step @ step) or 1.0))
        for _ in range(50):
            trial = theta + length * step
            there = self.surface(trial)
            if there is not None and there.loglik >= floor - 1e-12 * abs(floor):
                return trial, there
            length /= 2
        return theta, None

    def _optimum(self, theta: Floats, top: Surface) -> Optimum | None:
        variances, b = top.covariance.diagonal(), float(theta[-1])

        if not 0 <= variances.min() <= variances.max() < _FLAT_VARIANCE * (1 + float(theta @ theta)):
            return None
        # The shape cannot be told from zero. Only left-censored failures let the likelihood stay up there.
        errors = 1.645 if not self._exact and self._gaps.all() else 1.0
        if not errors**2 * variances[-1] < b * b:
            return None
        return Optimum(theta, top.loglik, top.covariance, self.loglik, self.surface)
