"""Which distribution suits the data best."""

from collections.abc import Mapping

import numpy as np

from daq.reliability.fitting.families import FAMILIES
from daq.reliability.fitting.life_fit import LifeFit, fit
from daq.reliability.fitting.nonparametric import fit_nonparametric
from daq.reliability.life_data import LifeData


def rank_distributions(
    data: LifeData, *, stress: Mapping[str, str] | None = None, confidence: float = 0.9
) -> list[LifeFit]:
    """Every distribution that can be fitted, lowest AIC first."""
    names = [name for name, family in FAMILIES.items() if family.logarithmic or not stress]
    fits = [fit(data, name, stress=stress, confidence=confidence) for name in names]
    return sorted((found for found in fits if isinstance(found, LifeFit)), key=lambda found: found.aic)


def anderson_darling(fitted: LifeFit) -> float | None:
    """n ∫ (Fn - F)² / (F (1 - F)) dF, as far as the data reach; smaller is better. None against stress.

    With no censoring this is the usual A². Within an interval, Fn is taken to rise in step with F.
    n shrinks as units are withdrawn, or the last few would outweigh all the others.
    """
    if fitted.relation.terms:
        return None
    curve, data = fit_nonparametric(fitted.data), fitted.data
    times = np.append(np.column_stack([curve.start, curve.time]), data.longest)
    with np.errstate(all="ignore"):
        log_survival = fitted.logs(fitted.top.theta, times)[0]
    log_survival = np.concatenate([[0.0], np.where(times > 0, log_survival, 0.0)])
    seen = np.concatenate([[0.0, 0.0], np.repeat(curve.fraction_failed, 2)])
    model = -np.expm1(log_survival)
    rise = np.diff(model)
    with np.errstate(all="ignore"):
        # On each piece Fn - F = (1 - F) low + F high, whose integral has a closed form.
        slope = np.where(rise > 1e-9 * model[1:], np.diff(seen) / rise, 0.0)
        low = seen[:-1] - slope * model[:-1]
        high = low + slope - 1
        pieces = np.where(low == 0, 0.0, low**2 * np.diff(np.log(np.maximum(model, 1e-300))))
        pieces -= high**2 * np.diff(log_survival) + (slope - 1) ** 2 * rise
    tail = -np.log(model[-1]) - (1 - model[-1]) if seen[-1] == 1 else 0.0
    sizes = curve.at_risk / (1 - seen[1:-1:2])
    return float(np.repeat(sizes, 2) @ pieces[:-1] + sizes[-1] * (pieces[-1] + tail))
