"""Whether a lot fails faster than its product's history can explain, however often the question is asked.

Take all failures, the history's and the lot's, in order of age. If the lot is like the others, each is the
lot's with the chance of the lot's share of the units then at risk. That needs no distribution of life, and a
short history simply tells little. The evidence is the likelihood of these draws if the lot is worse, over
their likelihood if not. By Ville's inequality it ever reaches 1/a with a chance of at most a.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.reliability.life_data import Floats, LifeData

_WORSE_BY = np.log([2.0, 3.0, 5.0, 10.0, 30.0])
_SCORES = np.linspace(-4.0, 4.0, 25)
_SAME_LENGTH = 1.02  # two runs of one profile end this close


class LotEvidence(NamedTuple):
    failures: int  # at ages that the history reached
    expected: float  # of as many units of the history
    evidence: float


def _at_risk(ages: Floats, at: Floats) -> Floats:
    """`ages` are sorted."""
    return (len(ages) - np.searchsorted(ages, at)).astype(float)


def _log_mean(logs: Floats, weights: Floats) -> float:
    return float(logs.max() + np.log(np.exp(logs - logs.max()) @ weights / weights.sum()))


class History:
    """Earlier units, a row each. `lots` numbers the run of each."""

    def __init__(self, lives: LifeData, lots: NDArray[np.intp]) -> None:
        # Scans of two runs never fall together. Dating these failures early, and the lot's late, is safe.
        ages = np.where(lives.failed, lives.working_until, lives.time * _SAME_LENGTH)
        self.units, self.failures, self.lots = len(ages), lives.failures, len(np.unique(lots))
        self._ages, self._failed_at = np.sort(ages), np.sort(ages[lives.failed])
        self._risk_then = _at_risk(self._ages, self._failed_at) - _earlier_ties(self._failed_at)
        self._cumulative = np.append(0.0, np.cumsum(1 / self._risk_then))
        self.scatter = self._scatter(lots, lives.failed.astype(float), self._hazard_by(ages))

    def _hazard_by(self, ages: Floats) -> Floats:
        return self._cumulative[np.searchsorted(self._failed_at, ages, "right")]

    def _scatter(self, lots: NDArray[np.intp], failed: Floats, hazard: Floats) -> float:
        """The standard deviation of the logarithm of the lots' hazards, beyond what chance gives."""
        if self.lots < 2 or not self.failures:
            return 0.0
        seen, expected = np.bincount(lots, failed), np.bincount(lots, hazard)
        share = expected / expected.sum()
        excess = ((seen - expected) ** 2 - expected * (1 - share)).sum()
        weight = (expected**2 * (1 - 2 * share + share @ share)).sum()
        doubt = 1 + math.sqrt(2 / (self.lots - 1))  # a few lots show their scatter poorly
        return math.sqrt(math.log1p(max(doubt * excess / weight, 0.0))) if weight > 0 else 0.0

    def weigh(self, lot: LifeData) -> LotEvidence:
        ages, failed_at = np.sort(lot.time), np.sort(lot.time[lot.failed])
        # At a tie, the history's failures come first.
        theirs = _at_risk(self._ages, failed_at) - _ties_in(self._failed_at, failed_at)
        compared = theirs > 0
        own = (_at_risk(ages, failed_at) - _earlier_ties(failed_at))[compared]
        odds = np.append(own / theirs[compared], _at_risk(ages, self._failed_at) / self._risk_then)
        failures, expected = len(own), float(self._hazard_by(lot.time).sum())
        if not failures:
            return LotEvidence(0, expected, 0.0)
        odds = odds[odds > 0]
        scores = _SCORES if self.scatter else np.zeros(1)
        usual, weights = self.scatter * (scores - self.scatter / 2), np.exp(-(scores**2) / 2)

        def log_likelihood(log_ratios: Floats) -> Floats:
            return np.asarray(
                failures * log_ratios - np.log1p(np.outer(np.exp(log_ratios), odds)).sum(axis=1)
            )

        worse = (_WORSE_BY[:, None] + self.scatter + usual).ravel()
        if_worse = _log_mean(log_likelihood(worse), np.tile(weights, len(_WORSE_BY)))
        return LotEvidence(
            failures, expected, math.exp(min(if_worse - _log_mean(log_likelihood(usual), weights), 200))
        )


def _earlier_ties(times: Floats) -> Floats:
    """Of sorted times: how many before each are equal to it."""
    return (np.arange(len(times)) - np.searchsorted(times, times)).astype(float)


def _ties_in(times: Floats, at: Floats) -> Floats:
    return (np.searchsorted(times, at, "right") - np.searchsorted(times, at)).astype(float)
