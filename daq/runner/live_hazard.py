"""The hazard of a run's units so far, pooled with those of earlier runs."""

from collections.abc import Sequence

import numpy as np

from daq.measure import Judge
from daq.profile.profile import Profile
from daq.records import Json
from daq.reliability.hazard import HazardEstimate, estimate_hazard
from daq.reliability.life_data import LifeData
from daq.store.pooling import Carried, life_data

_NOT_A_LIFE_TEST = {
    **dict.fromkeys(("hazard_per_h", "lower_per_h", "upper_per_h", "slope_per_h2", "scale_h")),
    **dict.fromkeys(("shape", "shape_lower", "shape_upper")),
    "fitted": False,
    "falling": False,
    "statement": "Not estimated: the stress rises step by step, so test hours say nothing about life.",
}


class LiveHazard:
    def __init__(self, profile: Profile, judge: Judge, slots: Sequence[str], earlier: Carried) -> None:
        self._settings, self._judge, self._others = profile.spec.hazard, judge, life_data(earlier.others)
        self._stress_rises = profile.stress_rises
        ended = set(earlier.ended)
        self.counts = np.array([slot not in ended for slot in slots], np.bool_)
        self._age_h = np.array([earlier.age_h.get(slot, 0.0) for slot in slots])
        # The hazard is given at the age of the youngest unit, which has been screened the least.
        self._youngest_h = float(min(self._age_h[self.counts], default=0.0))

    def first_timers(self) -> LifeData:
        """The run's own units that no earlier run has screened."""
        time_s, _, failed = self._judge.life()
        read = self.counts & (self._age_h == 0) & (time_s > 0)
        return LifeData(time_s[read] / 3600, failed[read])

    def pooled(self, elapsed_s: float) -> tuple[LifeData, float]:
        """With the age to give a hazard for."""
        time_s, last_good_s, failed = self._judge.life()
        time_h, last_good_h = self._age_h + time_s / 3600, self._age_h + last_good_s / 3600
        read = self.counts & (time_h > 0)
        own = LifeData(time_h[read], failed[read], last_good=last_good_h[read])
        time, failed, count, last_good = (
            np.concatenate([getattr(part, column) for part in (own, self._others)])
            for column in ("time", "failed", "count", "last_good")
        )
        pooled = LifeData(time, failed, count, last_good)
        # Once every unit has failed, a hazard for the present hour would be an extrapolation.
        now_h = self._youngest_h + self._judge.stress_s(elapsed_s) / 3600
        return pooled, float(time.max()) if len(time) and failed.all() else now_h

    def fit(self, elapsed_s: float) -> HazardEstimate:
        settings = self._settings
        return estimate_hazard(*self.pooled(elapsed_s), settings.confidence / 100, settings.assumed_shape)

    def published(self, estimate: HazardEstimate) -> Json:
        earlier = self._others.units + int(np.count_nonzero(self._age_h))
        found = estimate.to_json() | {"earlier_units": earlier}
        return found | _NOT_A_LIFE_TEST if self._stress_rises else found
