"""Cohen's acceleration transform: two competing processes, of which only one leads to failure.

Degradation reaches g(t) = k1/(k1 + k2) (1 - exp(-(k1 + k2) t)), and a site fails when g passes its own random
threshold. k1 follows the stress and k2 does not, so at low stress most sites never fail.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from daq.errors import InputError
from daq.reliability.fitting.curve import Curve
from daq.reliability.fitting.families import Family
from daq.reliability.fitting.life_fit import LifeFit, add_coefficients, fit
from daq.reliability.fitting.no_fit import FLAT, NoFit
from daq.reliability.fitting.optimum import Estimate, Method, exp
from daq.reliability.fitting.relations import Relation
from daq.reliability.fitting.sample import Rows, Sample
from daq.reliability.fitting.search import LogLikelihood, climb, likelihood_of, summit
from daq.reliability.life_data import Floats, LifeData

# theta is (ln k2, the threshold's mu, its ln sigma, then the coefficients of -ln k1).
_K2, _MU, _SIGMA, _K1 = range(4)
_VANISHED = 25.0  # a logarithm this much smaller stands for a rate of zero
_NO_K1 = "the likelihood is flat towards k1 = 0, where k1 cannot be told from the threshold"
_NO_K2 = "the likelihood is flat towards k2 = 0"


def _logs(
    family: Family, theta: Floats, x: Floats, known: Floats | float, t: Floats
) -> tuple[Floats, Floats]:
    log_k1 = -(x @ theta[_K1:] + known)
    log_sum = np.logaddexp(log_k1, theta[_K2])
    progress = np.exp(log_sum) * t
    log_g = log_k1 - log_sum + np.log(-np.expm1(-progress))
    log_survival, slope, _ = family.standard.survival((log_g - theta[_MU]) * np.exp(-theta[_SIGMA]))
    return log_survival, np.log(-slope) - theta[_SIGMA] + log_k1 - progress - log_g


@dataclass(frozen=True, repr=False)
class TwoRateFit(Curve):
    relation: Relation
    use: Mapping[str, float] | None = None

    def at(self, use: Mapping[str, float]) -> "TwoRateFit":
        return replace(self, use=self.relation.conditions(use))

    def logs(self, theta: Floats, times: Floats) -> tuple[Floats, Floats]:
        return _logs(self.family, theta, *self.relation.at(self.relation.conditions(self.use or {})), times)

    def k1(self) -> Estimate:
        """At the use conditions."""
        x, known = self.relation.at(self.relation.conditions(self.use or {}))
        return self.estimate(lambda theta: -float(x @ theta[_K1:]) - known).map(exp)

    def _parameter(self, index: int) -> Estimate:
        return self.estimate(lambda theta: float(theta[index]))

    def _coefficient(self, index: int, theta: Floats) -> float:
        return float(self.relation.unscaled(theta[_K1:])[index])

    def to_json(self) -> dict[str, Any]:
        found = {
            "k2": self._parameter(_K2).map(exp),
            "threshold_mu": self._parameter(_MU),
            "threshold_sigma": self._parameter(_SIGMA).map(exp),
        }
        if self.use is not None:
            found["k1"] = self.k1()
        result = self.summary() | {name: estimate.value for name, estimate in found.items()}
        bounds = {name: estimate.to_json() for name, estimate in found.items()}
        terms = enumerate(self.relation.terms, start=1)
        add_coefficients(
            {term: self.estimate(partial(self._coefficient, i)) for i, term in terms}, result, bounds
        )
        return result | {
            "intercept": self._coefficient(0, self.top.theta),
            "use": self.use and dict(self.use),
            "bounds": bounds,
        }


@dataclass(frozen=True)
class Comparison:
    """The ordinary acceleration `factor` beside the two-rate `transform`."""

    factor: LifeFit
    transform: TwoRateFit | NoFit
    transform_loglik: float  # the height reached, which is known even where the likelihood is flat
    p_value: float  # of k2 = 0

    @property
    def supported(self) -> str:
        return "two-rate" if self.p_value < 0.05 else "acceleration-factor"

    @property
    def statement(self) -> str:
        verdict = (
            "The data support the two-rate model: at low stress, some sites never fail"
            if self.supported == "two-rate"
            else "The data do not call for a second rate: the acceleration factor is enough"
        )
        logliks = f"log-likelihood {self.transform_loglik:.3f} against the factor's {self.factor.loglik:.3f}"
        return f"{verdict} ({logliks}; p = {self.p_value:.2g})."

    def at(self, use: Mapping[str, float]) -> "Comparison":
        transform = self.transform.at(use) if isinstance(self.transform, TwoRateFit) else self.transform
        return replace(self, factor=self.factor.at(use), transform=transform)


def _height_without(loglik: LogLikelihood, theta: Floats, shift: Floats, held: int) -> float:
    """The best log-likelihood once `shift` has sent the rate at `held` to zero."""
    start = theta + shift

    def restricted(rest: Floats) -> float:
        return loglik(np.insert(rest, held, start[held]))

    return restricted(climb(restricted, [np.delete(start, held)]))


def _starts(factor: LifeFit) -> list[Floats]:
    """The factor's own fit is the limit of small rates; come at the answer from there."""
    coefficients, sigma = factor.parameters(factor.top.theta)
    longest = math.log(factor.data.longest)
    return [
        np.array([k2 - longest, mu, math.log(sigma), coefficients[0] - mu, *coefficients[1:]])
        for k2, mu in ((-1.0, -2.0), (1.0, -1.0), (2.5, -2.0))
    ]


def fit_two_rate(
    data: LifeData,
    distribution: str = "weibull",
    *,
    stress: Mapping[str, str],
    confidence: float = 0.9,
    bounds: Method = "likelihood",
) -> Comparison | NoFit:
    """Fit both models and test between them. `distribution` is that of the sites' thresholds."""
    if not stress:
        raise InputError("the two-rate model needs a stress for its first rate to follow")
    factor = fit(data, distribution, stress=stress, confidence=confidence, bounds=bounds)
    if isinstance(factor, NoFit):
        return factor
    family, relation = factor.family, factor.relation
    if family.fixed_sigma is not None:
        raise InputError("the two-rate model's threshold is weibull, lognormal or loglogistic")
    sample = Sample(data, relation.columns)
    if obstacle := sample.obstacle(parameters=5 + len(relation.terms)):
        return NoFit(family.name, data, obstacle, confidence)
    designs = {id(rows): relation.of_rows(rows) for rows in sample.groups}

    def model(theta: Floats, rows: Rows, times: Floats) -> tuple[Floats, Floats]:
        return _logs(family, theta, *designs[id(rows)], times)

    loglik, starts = likelihood_of(model, sample), _starts(factor)
    highest, axis = climb(loglik, starts), np.eye(len(starts[0]))
    one_rate = max(factor.loglik, _height_without(loglik, starts[0], -_VANISHED * axis[_K2], _K2))
    no_k1 = _height_without(loglik, highest, _VANISHED * (axis[_K1] - axis[_MU]), _K1)
    height = max(loglik(highest), one_rate, no_k1)
    flat = _NO_K2 if height < one_rate + 0.01 else _NO_K1 if height < no_k1 + 0.01 else None
    top = None if flat else summit(loglik, highest)
    transform: TwoRateFit | NoFit = NoFit(family.name, data, flat or FLAT, confidence)
    if top is not None:
        transform = TwoRateFit(family, data, top, confidence, bounds, relation)
    # k2 cannot be negative, so the test is one-sided.
    return Comparison(factor, transform, height, math.erfc(math.sqrt(max(height - one_rate, 0.0))) / 2)
