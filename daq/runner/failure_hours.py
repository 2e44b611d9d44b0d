"""What each unit had earned when it was first seen to be bad, which is the moment that its failure bears."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from daq.measure.arrays import Floats, Mask
from daq.saved import Json, Saved

_UNKNOWN = -math.inf


class FailureHours(Saved):
    """Readings from before that moment may still be in the sieve, so the hours are taken at a later one."""

    _bad_from_s: Floats  # infinite for a unit that seems good
    _hours: dict[str, Floats]  # by model. NaN until they are taken

    def __init__(self, models: Iterable[str], units: int) -> None:
        self._bad_from_s = np.full(units, math.inf)
        self._hours = {name: np.full(units, math.nan) for name in models}
        self._bad = np.zeros(units, np.bool_)
        self.due_s = math.inf  # the first moment whose hours are still to be taken
        self.has_changed = False

    def notice(self, bad: Mask, at_s: float) -> None:
        """`bad`: has failed, or will have if its next readings are bad too."""
        if not np.count_nonzero(changed := bad != self._bad):
            return
        self._bad_from_s[changed] = np.where(bad[changed], at_s, math.inf)
        for hours in self._hours.values():
            hours[changed] = math.nan
        self._look_ahead()

    def take(self, before_s: float, hours_now: Callable[[str], Floats | float]) -> None:
        """A sample of this time is about to be counted."""
        due = self._untaken() & (self._bad_from_s < before_s)
        for name, hours in self._hours.items():
            np.copyto(hours, hours_now(name), where=due)
        self._look_ahead()

    def of(self, failed: Mask, model: str, hours_now: Floats | float) -> Floats:
        """NaN for the other units."""
        return np.where(failed, np.where(self._untaken(), hours_now, self._hours[model]), math.nan)

    def give_up_on(self, failed: Mask) -> None:
        """Those that failed before any of this was kept."""
        self._bad_from_s[failed & ~self._bad] = _UNKNOWN
        self._look_ahead()

    def _restore(self, state: Json) -> None:
        super()._restore(state)
        self._look_ahead()

    def _untaken(self) -> Mask:
        first = next(iter(self._hours.values()), 0.0)
        return np.asarray(np.isfinite(self._bad_from_s) & np.isnan(first))

    def _look_ahead(self) -> None:
        self._bad, self.has_changed = self._bad_from_s < math.inf, True
        self.due_s = float(self._bad_from_s[self._untaken()].min(initial=math.inf))
