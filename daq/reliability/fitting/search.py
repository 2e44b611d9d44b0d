"""Maximum likelihood for models that are not linear in their parameters, and so may have several hills."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from daq.reliability.fitting.families import log_between
from daq.reliability.fitting.optimum import Optimum, inverse
from daq.reliability.fitting.sample import Rows, Sample
from daq.reliability.life_data import Floats

# The logarithms of survival and hazard, given the parameters, some rows, and a time for each row.
Model = Callable[[Floats, Rows, Floats], tuple[Floats, Floats]]
LogLikelihood = Callable[[Floats], float]

_FLAT_VARIANCE = 25.0  # parameters are logarithms, so this is a standard error of a factor of 150


def likelihood_of(model: Model, sample: Sample) -> LogLikelihood:
    exact, intervals, survivors = sample.groups
    started = intervals.last_good > 0
    starts = np.where(started, intervals.last_good, intervals.time)

    def loglik(theta: Floats) -> float:
        total = np.array(sample.log_narrow_widths)
        with np.errstate(all="ignore"):
            if len(exact):
                total += exact.count @ np.add(*model(theta, exact, exact.time))
            if len(intervals):
                before = np.where(started, model(theta, intervals, starts)[0], 0.0)
                total += intervals.count @ log_between(before, model(theta, intervals, intervals.time)[0])
            if len(survivors):
                total += survivors.count @ model(theta, survivors, survivors.time)[0]
        return float(total) if math.isfinite(total) else -math.inf

    return loglik


def climb(loglik: LogLikelihood, starts: Iterable[Floats]) -> Floats:
    """The highest point reached from any of the starts."""
    from scipy.optimize import minimize  # slow to import

    def depth(theta: Floats) -> float:
        return min(-loglik(theta), 1e12)

    with np.errstate(all="ignore"):
        ends = [
            minimize(depth, start, method="BFGS", options={"gtol": 1e-4, "maxiter": 150}) for start in starts
        ]
    return np.asarray(min(ends, key=lambda end: end.fun).x, dtype=float)


def _derivatives(loglik: LogLikelihood, theta: Floats) -> tuple[Floats, Floats]:
    def gradient(at: Floats) -> Floats:
        return np.array([loglik(at + step) - loglik(at - step) for step in steps]) / 4e-4

    steps = 2e-4 * np.eye(len(theta))
    hessian = np.array([gradient(theta + step) - gradient(theta - step) for step in steps]) / 4e-4
    return gradient(theta), (hessian + hessian.T) / 2


def stride(loglik: LogLikelihood, starts: Iterable[Floats]) -> Floats:
    """`climb` for a live run: from the best start alone, by Newton's method, with no scipy to load."""
    with np.errstate(all="ignore"):
        theta = max(starts, key=loglik)
        height = loglik(theta)
        for _ in range(25):
            gradient, hessian = _derivatives(loglik, theta)
            if not np.isfinite(hessian).all():
                break
            bends, axes = np.linalg.eigh(hessian)
            step = axes @ (gradient @ axes / np.maximum(np.abs(bends), 1e-6))  # uphill, even on a saddle
            step /= max(float(np.abs(step).max()), 1.0)
            ahead = next(
                (at for at in theta + np.outer(0.5 ** np.arange(8), step) if loglik(at) > height), theta
            )
            theta, before, height = ahead, height, loglik(ahead)
            if height - before < 2e-3:
                break
    return theta


def summit(loglik: LogLikelihood, theta: Floats, flat_variance: float = _FLAT_VARIANCE) -> Optimum | None:
    """Finish the climb by Newton's method. None on a ridge or a plateau."""
    with np.errstate(all="ignore"):
        for _ in range(8):
            gradient, hessian = _derivatives(loglik, theta)
            covariance = inverse(-hessian)
            if not np.isfinite(covariance).all():
                return None
            variances = np.linalg.eigvalsh(covariance)
            if not 0 < variances.min() <= variances.max() < flat_variance:
                return None
            step = covariance @ gradient
            theta = theta + step
            if step @ gradient < 1e-8:
                return Optimum(theta, loglik(theta), covariance, loglik)
    return None
