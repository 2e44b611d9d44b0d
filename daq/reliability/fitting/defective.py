"""A defective subpopulation: a fraction p of the units can fail, and the rest never do."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from daq.reliability.fitting.curve import Curve, check_time
from daq.reliability.fitting.families import Family
from daq.reliability.fitting.life_fit import fit, logarithmic_family
from daq.reliability.fitting.no_fit import FLAT, NoFit
from daq.reliability.fitting.optimum import Estimate, Method, exp, log
from daq.reliability.fitting.sample import Sample
from daq.reliability.fitting.search import LogLikelihood, climb, likelihood_of, summit
from daq.reliability.life_data import Floats, LifeData

_NO_SIGN = "the failures do not level off, so nothing shows that only a fraction of the units is defective"


def _share(logit: float) -> float:
    return 1 / (1 + exp(-logit))


def _sigma(family: Family, theta: Floats) -> float:
    return family.fixed_sigma or exp(min(max(float(theta[2]), -50.0), 50.0))


def _defectives(family: Family, theta: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Survival and density of the defective units alone, as logarithms. theta is (logit p, mu, ln sigma)."""
    sigma = _sigma(family, theta)
    z = (np.log(times) - theta[1]) / sigma
    return family.standard.survival(z)[0], family.standard.density(z)[0] - np.log(sigma * times)


def _mixture(family: Family, theta: Floats, times: Floats) -> tuple[Floats, Floats]:
    alive, density = _defectives(family, theta, times)
    log_defective, log_sound = -np.logaddexp(0.0, -theta[0]), -np.logaddexp(0.0, theta[0])
    failed = -np.exp(log_defective) * np.expm1(alive)
    survival = np.where(failed < 0.5, np.log1p(-failed), np.logaddexp(log_sound, log_defective + alive))
    return survival, log_defective + density - survival


@dataclass(frozen=True, repr=False)
class DefectiveFit(Curve):
    """`mu` and `sigma` describe the lives of the defective units."""

    plain_loglik: float  # of the same distribution with every unit able to fail

    def logs(self, theta: Floats, times: Floats) -> tuple[Floats, Floats]:
        return _mixture(self.family, theta, times)

    @property
    def fraction_defective(self) -> float:
        return _share(self.top.theta[0])

    @property
    def is_favoured(self) -> bool:
        return self.loglik - self.plain_loglik >= 1.353  # 5 %, one-sided

    @property
    def mu(self) -> float:
        return float(self.top.theta[1])

    @property
    def sigma(self) -> float:
        return _sigma(self.family, self.top.theta)

    def escapes(self, screen_hours: float) -> Estimate:
        """The fraction of all units that are defective and still working after a screen of this length."""
        times = np.array([check_time(screen_hours)], dtype=float)

        def logit(theta: Floats) -> float:
            escaping = _defectives(self.family, theta, times)[0][0] - np.logaddexp(0.0, -theta[0])
            return float(escaping - np.log(-np.expm1(escaping)))

        return self.estimate(logit).map(_share)

    def at_time(self, time: float) -> dict[str, Any]:
        return super().at_time(time) | {"escapes": self.escapes(time).to_json()}

    @property
    def notes(self) -> list[str]:
        notes = super().notes
        if not self.is_favoured:
            notes.append(
                "A model in which every unit can fail fits about as well: the fraction may be 100 %."
            )
        return notes

    def to_json(self) -> dict[str, Any]:
        mu = self.estimate(lambda theta: float(theta[1]))
        sigma = self.estimate(lambda theta: log(_sigma(self.family, theta)))
        found = {
            "fraction_defective": self.estimate(lambda theta: float(theta[0])).map(_share),
            "mu": mu,
            "sigma": sigma.map(exp),
        }
        if self.distribution == "weibull":
            found |= {"shape": sigma.map(lambda value: exp(-value)), "scale": mu.map(exp)}
        return {
            "model": "defective",
            **self.summary(),
            **{name: estimate.value for name, estimate in found.items()},
            "plain_loglik": self.plain_loglik,
            "bounds": {name: estimate.to_json() for name, estimate in found.items()},
        }


def fit_defective(
    data: LifeData,
    distribution: str = "weibull",
    *,
    confidence: float = 0.9,
    bounds: Method = "likelihood",
    assumed_shape: float = 1.0,
    search: Callable[[LogLikelihood, Iterable[Floats]], Floats] = climb,
) -> DefectiveFit | NoFit:
    """F(t) = p × the distribution's own F(t)."""
    family = logarithmic_family(distribution, "a defective subpopulation")
    plain = fit(data, distribution, confidence=confidence, bounds=bounds, assumed_shape=assumed_shape)
    if isinstance(plain, NoFit):
        return plain
    sample, size = Sample(data), 3 if family.fixed_sigma is None else 2
    obstacle = sample.obstacle(size + 1) or (None if len(sample.survivors) else _NO_SIGN)
    if obstacle is None:
        failed = np.log(np.concatenate([sample.exact.time, sample.intervals.time]))
        count = np.concatenate([sample.exact.count, sample.intervals.count])
        centre = float(np.average(failed, weights=count))
        spread = max(math.sqrt(np.average((failed - centre) ** 2, weights=count)), 0.05)
        logit = math.log(sample.failures / (sample.units - sample.failures))
        starts = [
            np.array([logit + k, centre + k * spread, math.log(spread)])[:size] for k in (0.0, 1.0, 2.5)
        ]
        loglik = likelihood_of(lambda theta, _, times: _mixture(family, theta, times), sample)
        highest = search(loglik, starts)
        if loglik(highest) < plain.loglik + 1e-3:
            obstacle = _NO_SIGN
        elif top := summit(loglik, highest):
            return DefectiveFit(family, data, top, confidence, bounds, plain.loglik)
    return NoFit(family.name, data, obstacle or FLAT, confidence)
