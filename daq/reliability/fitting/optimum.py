"""The top of a likelihood, and Wald and likelihood-ratio bounds on anything computed from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from daq.errors import InputError
from daq.reliability.life_data import Floats

Quantity = Callable[[Floats], float]  # of the parameters, on a scale with no ends, such as a logarithm
Method = Literal["likelihood", "wald"]

_REACH = 30.0  # standard errors; a likelihood that has not fallen by then leaves the bound open
_PATIENCE = 160  # steps of the search; so does a bound that is not found in them


class Estimate(NamedTuple):
    """A value and its two-sided bounds. A bound that the data leave open is the end of the value's range."""

    value: float
    lower: float
    upper: float

    def map(self, function: Callable[[float], float]) -> "Estimate":
        """Through a function that only rises or only falls."""
        return Estimate(function(self.value), *sorted([function(self.lower), function(self.upper)]))

    def to_json(self) -> dict[str, float | None]:
        return {key: finite(value) for key, value in self._asdict().items()}


class Surface(NamedTuple):
    loglik: float
    gradient: Floats
    covariance: Floats  # the inverse of minus the Hessian


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def exp(value: float) -> float:
    return math.inf if value > 709 else math.exp(value)


def log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf


def check_bounds(confidence: float, method: str = "likelihood") -> None:
    if method not in ("likelihood", "wald"):
        raise InputError(f"bounds are likelihood or wald, not {method!r}")
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence must be at least 0.5 and under 1, such as 0.9, not {confidence:g}")


def normal_score(confidence: float) -> float:
    return NormalDist().inv_cdf(0.5 + confidence / 2)


def inverse(matrix: Floats) -> Floats:
    """NaN where there is none."""
    if len(matrix) == 2:  # the live fit's case, several times quicker by hand
        (a, b), (c, d) = matrix.tolist()
        scale = 1 / ((a * d - b * c) or math.nan)
        return np.array([[d * scale, -b * scale], [-c * scale, a * scale]])
    try:
        return np.asarray(np.linalg.inv(matrix), dtype=float)
    except np.linalg.LinAlgError:
        return np.full_like(matrix, np.nan)


@cache
def _nudges(size: int) -> Floats:
    return np.array([sign * axis for axis in np.eye(size) for sign in (1e-6, -1e-6)])


def gradient_of(quantity: Quantity, theta: Floats) -> Floats:
    values = [quantity(nudged) for nudged in theta + _nudges(len(theta))]
    return np.array([(up - down) / 2e-6 for up, down in zip(values[::2], values[1::2], strict=True)])


@dataclass(frozen=True)
class Optimum:
    theta: Floats
    loglik: float
    covariance: Floats
    loglik_at: Callable[[Floats], float]
    surface_at: Callable[[Floats], Surface | None] | None = None  # only a concave likelihood gives this

    def standard_error(self, quantity: Quantity) -> float:
        slope = gradient_of(quantity, self.theta)
        return math.sqrt(abs(slope @ self.covariance @ slope))

    def estimate(self, quantity: Quantity, confidence: float, method: Method) -> Estimate:
        score = normal_score(confidence)
        with np.errstate(all="ignore"):
            value, error = quantity(self.theta), self.standard_error(quantity)
            if not math.isfinite(value + error):
                return Estimate(value, -math.inf, math.inf)
            if method == "wald" or error == 0:
                return Estimate(value, value - score * error, value + score * error)
            return Estimate(value, self._bound(quantity, -score), self._bound(quantity, score))

    def _bound(self, quantity: Quantity, score: float) -> float:
        bound = self.newton_bound(quantity, score)
        try:
            return self._searched_bound(quantity, score) if bound is None else bound
        except OverflowError:  # the data allow an infinite value
            return math.copysign(math.inf, score)

    def newton_bound(self, quantity: Quantity, score: float) -> float | None:
        """The extreme of `quantity` where the log-likelihood is down by score²/2; None if not found.

        Each step goes to the answer for the local quadratic, so the first lands on Wald's bound.
        """
        if self.surface_at is None:
            return None
        level = self.loglik - score * score / 2
        theta, here = self.theta, Surface(self.loglik, np.zeros(len(self.theta)), self.covariance)
        for _ in range(40):
            slope = gradient_of(quantity, theta)
            to_top, along = here.covariance @ here.gradient, here.covariance @ slope
            room = 2 * (here.loglik - level) + float(to_top @ here.gradient)
            variance = float(slope @ along)
            if not variance > 0:
                return None
            step = to_top + math.copysign(math.sqrt(max(room, 0.0) / variance), score) * along
            # A last step of 1 % of a standard error leaves an error of about its square.
            if abs(here.loglik - level) < 0.01 * abs(score) and float(slope @ step) ** 2 < 1e-4 * variance:
                return (
                    quantity(theta + step) if theta[-1] + step[-1] > 1e-5 else None
                )  # else sigma is infinite
            for _ in range(20):
                there = self.surface_at(theta + step)
                if there is not None and there.loglik > level - 2 * score * score - 1:
                    break
                step = step / 2
            else:
                return None
            theta, here = theta + step, there
        return None

    def _searched_bound(self, quantity: Quantity, score: float) -> float:
        """The same for any likelihood, without derivatives, and able to tell that there is no bound."""
        from scipy.optimize import minimize  # slow to import, and not needed by a live run

        variances, axes = np.linalg.eigh(self.covariance)
        free = variances > 1e-15 * variances.max()
        basis = axes[:, free] * np.sqrt(variances[free])
        sign, level = math.copysign(1.0, score), self.loglik - score * score / 2
        slope = gradient_of(quantity, self.theta) @ basis
        error, centre = float(np.linalg.norm(slope)), quantity(self.theta)

        def retreat(point: Floats) -> float:
            behind = sign * (centre - quantity(self.theta + basis @ point)) / error
            if behind == -math.inf and height(point) >= 0:
                raise OverflowError
            return math.asinh(np.clip(np.nan_to_num(behind), -1e6, 1e6))

        def height(point: Floats) -> float:
            above = self.loglik_at(self.theta + basis @ point) - level
            return math.asinh(above) if math.isfinite(above) else -1000.0

        point, work = 0.5 * score * slope / error, 0
        # Short strides keep the search on the hill that it started on.
        for _ in range(int(_REACH)):
            box = [(at - 1.5, at + 1.5) for at in point]
            found = minimize(
                retreat,
                point,
                method="SLSQP",
                bounds=box,
                constraints={"type": "ineq", "fun": height},
                options={"ftol": 1e-8, "maxiter": 40},
            )
            moved, gain = float(np.abs(found.x - point).max()), retreat(point) - found.fun
            point, work = found.x, work + found.nit
            if abs(height(point)) < 1e-3 and (moved < 1.49 or abs(gain) < 1e-5):
                return quantity(self.theta + basis @ point)
            if work > _PATIENCE:
                break
        return sign * math.inf
