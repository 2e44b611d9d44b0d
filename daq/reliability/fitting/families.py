"""The seven distributions: three standard forms, each of time or of its logarithm."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from daq.errors import InputError
from daq.reliability.life_data import Floats

Derivatives = tuple[Floats, Floats, Floats]  # a logarithm, then its first and second derivative in z


@dataclass(frozen=True)
class Standard:
    """The distribution of z = (y - mu) / sigma."""

    density: Callable[[Floats], Derivatives]
    survival: Callable[[Floats], Derivatives]
    quantile: Callable[[float], float]
    log_moment: Callable[[float], float]  # ln E[exp(s z)]
    mean: float
    deviation: float


def _sev_density(z: Floats) -> Derivatives:
    falling = -np.exp(np.minimum(z, 300.0))
    return z + falling, 1 + falling, falling


def _sev_survival(z: Floats) -> Derivatives:
    falling = -np.exp(np.minimum(z, 300.0))
    return falling, falling, falling


def _normal_density(z: Floats) -> Derivatives:
    return -0.5 * (z * z + math.log(2 * math.pi)), -z, np.full_like(z, -1.0)


def _normal_survival(z: Floats) -> Derivatives:
    from scipy.special import erfcx, log_ndtr  # slow to import, and a live run needs only the Weibull

    hazard = math.sqrt(2 / math.pi) / erfcx(z / math.sqrt(2))
    return log_ndtr(-z), -hazard, hazard * (z - hazard)


def _logistic_survival(z: Floats) -> Derivatives:
    log_survival = -np.logaddexp(0.0, z)
    return log_survival, np.expm1(log_survival), -np.exp(z + 2 * log_survival)


def _logistic_density(z: Floats) -> Derivatives:
    log_survival, slope, bend = _logistic_survival(z)
    return z + 2 * log_survival, 1 + 2 * slope, 2 * bend


SEV = Standard(
    _sev_density,
    _sev_survival,
    quantile=lambda p: math.log(-math.log1p(-p)),
    log_moment=lambda s: math.lgamma(1 + s),
    mean=-np.euler_gamma,
    deviation=math.pi / math.sqrt(6),
)
NORMAL = Standard(
    _normal_density,
    _normal_survival,
    quantile=NormalDist().inv_cdf,
    log_moment=lambda s: s * s / 2,
    mean=0.0,
    deviation=1.0,
)
LOGISTIC = Standard(
    _logistic_density,
    _logistic_survival,
    quantile=lambda p: math.log(p / (1 - p)),
    log_moment=lambda s: math.lgamma(1 + s) + math.lgamma(1 - s) if s < 1 else math.inf,
    mean=0.0,
    deviation=math.pi / math.sqrt(3),
)


@dataclass(frozen=True)
class Family:
    name: str
    title: str
    standard: Standard
    logarithmic: bool
    fixed_sigma: float | None = None

    def transform(self, time: Floats) -> Floats:
        return np.log(time) if self.logarithmic else time

    def mean(self, mu: float, sigma: float) -> float:
        """Its logarithm, for a logarithmic family."""
        return mu + (self.standard.log_moment(sigma) if self.logarithmic else sigma * self.standard.mean)

    def log_deviation(self, mu: float, sigma: float) -> float:
        if not self.logarithmic:
            return math.log(sigma * self.standard.deviation)
        first, second = self.standard.log_moment(sigma), self.standard.log_moment(2 * sigma)
        if sigma < 1e-4:  # the two moments differ by less than their rounding
            return mu + math.log(sigma * self.standard.deviation)
        return second if second == math.inf else mu + (second + math.log(-math.expm1(2 * first - second))) / 2


FAMILIES = {
    family.name: family
    for family in (
        Family("weibull", "Weibull", SEV, True),
        Family("lognormal", "lognormal", NORMAL, True),
        Family("exponential", "exponential", SEV, True, fixed_sigma=1.0),
        Family("loglogistic", "loglogistic", LOGISTIC, True),
        Family("normal", "normal", NORMAL, False),
        Family("logistic", "logistic", LOGISTIC, False),
        Family("sev", "smallest extreme value", SEV, False),
    )
}


def _letters(name: str) -> str:
    return "".join(filter(str.isalpha, name.lower()))


def find_family(name: str) -> Family:
    for family in FAMILIES.values():
        if _letters(name) in (family.name, _letters(family.title)):
            return family
    raise InputError(f"{name!r} is not a distribution; choose from {', '.join(FAMILIES)}")


def log_between(log_survival_before: Floats, log_survival_after: Floats) -> Floats:
    """ln of the chance to fail between two times, accurate in both tails."""
    return log_survival_before + np.log(-np.expm1(log_survival_after - log_survival_before))
