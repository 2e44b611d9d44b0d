"""Whether one shape suits every stress level, as a fit against stress assumes."""

from dataclasses import dataclass

import numpy as np

from daq.reliability.fitting.life_fit import LifeFit, fit
from daq.reliability.fitting.likelihood import Likelihood
from daq.reliability.fitting.sample import Rows, Sample
from daq.reliability.life_data import Floats, LifeData

_MOST_LEVELS = 100


@dataclass(frozen=True)
class ShapeTest:
    """A likelihood-ratio test, over the levels that can be fitted alone."""

    levels: int
    chi_square: float
    degrees_of_freedom: int
    p_value: float

    @property
    def statement(self) -> str:
        test = f"{self.levels} levels, p = {self.p_value:.2g}"
        if self.p_value < 0.05:
            return f"The shape differs between stress levels ({test}): the mechanism may change with stress."
        return f"The data are consistent with one shape at every stress ({test})."


def common_shape(fitted: LifeFit) -> ShapeTest | None:
    """None if fewer than two levels can be fitted alone."""
    from scipy.special import chdtrc  # slow to import

    if not fitted.relation.terms or fitted.family.fixed_sigma is not None:
        return None
    levels = fitted.relation.levels(fitted.data)
    if len(levels) > _MOST_LEVELS:
        return None
    alone = [found for level in levels if isinstance(found := fit(level, fitted.distribution), LifeFit)]
    if len(alone) < 2:
        return None
    parts = [found.data for found in alone]
    time, failed, count, last_good = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("time", "failed", "count", "last_good")
    )
    number = np.repeat(np.arange(len(parts)), [len(part) for part in parts])

    def one_mu_a_level(rows: Rows) -> tuple[Floats, Floats]:
        x = np.eye(len(parts))[rows.stresses["level"].astype(int)]
        x[:, 0] = 1
        return x, np.zeros(len(rows))

    sample = Sample(LifeData(time, failed, count, last_good, stresses={"level": number}), ("level",))
    shared = Likelihood(fitted.family, sample, one_mu_a_level).maximise()
    if shared is None:
        return None
    chi_square = max(2 * (sum(found.loglik for found in alone) - shared.loglik), 0.0)
    return ShapeTest(len(alone), chi_square, len(alone) - 1, float(chdtrc(len(alone) - 1, chi_square)))
