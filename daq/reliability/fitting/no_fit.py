"""The answer for data that support no fit: why not, and a bound where one exists."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar

import numpy as np

from daq.reliability.fitting.assumed_shape import cumulative_hazard_bound, describe_shape
from daq.reliability.fitting.optimum import exp, finite
from daq.reliability.fitting.sample import Sample
from daq.reliability.life_data import LifeData

FLAT = "the likelihood is flat: very different parameters explain these data equally well"


@dataclass(frozen=True)
class Bound:
    """One-sided, for a Weibull of `assumed_shape`."""

    assumed_shape: float
    at_h: float
    fraction_failed_upper: float
    hazard_upper_per_h: float
    scale_lower_h: float | None


@dataclass(frozen=True)
class NoFit:
    distribution: str
    data: LifeData
    reason: str
    confidence: float
    bound: Bound | None = None

    fitted: ClassVar[bool] = False
    mu = sigma = loglik = shape = scale = screen_hours = None

    def bounded(self, assumed_shape: float, at_h: float | None = None) -> "NoFit":
        """With a bound at `at_h`, or else at the longest time in the data."""
        sample = Sample(self.data)
        if not sample.units:
            return self
        at_h = at_h or float(self.data.time[self.data.count > 0].max())
        with np.errstate(all="ignore"):
            cumulative = cumulative_hazard_bound(sample, assumed_shape, at_h, self.confidence)
        if not 0 < cumulative < math.inf:
            return self
        scale = finite(at_h * exp(-math.log(cumulative) / assumed_shape))
        bound = Bound(assumed_shape, at_h, -math.expm1(-cumulative), assumed_shape * cumulative / at_h, scale)
        return replace(self, bound=bound)

    @property
    def statement(self) -> str:
        text, bound = f"No fit, as {self.reason}.", self.bound
        if bound is None:
            return text
        return (
            f"{text} Assuming {describe_shape(bound.assumed_shape)}, with {100 * self.confidence:g} % "
            f"confidence at most {100 * bound.fraction_failed_upper:.3g} % fail by {bound.at_h:g} h, "
            f"and the hazard then is below {bound.hazard_upper_per_h:.3g} per hour."
        )

    def to_json(self) -> dict[str, Any]:
        weibull = ("shape", "scale", "screen_hours") if self.distribution == "weibull" else ()
        return {
            "distribution": self.distribution,
            "fitted": False,
            **dict.fromkeys(("mu", "sigma", "loglik", *weibull)),
            "units": self.data.units,
            "failures": self.data.failures,
            "confidence": self.confidence,
            "statement": self.statement,
            "bound": None if self.bound is None else asdict(self.bound),
        }
