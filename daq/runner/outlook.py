"""The `forecast` topic: how the run is likely to end, and what its survivors take to the customer."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from daq.amendments import Seat
from daq.measure import Judge
from daq.measure.drift_watch import DriftWatch, no_drift
from daq.profile.profile import Profile
from daq.records import Json, Snapshot
from daq.runner.field_outlook import FieldOutlook, LotWatch, no_field
from daq.runner.journal import Journal
from daq.runner.late_exposure import RunExposure
from daq.runner.mixed_hazard import MixedHazard
from daq.store.pooling import Life
from daq.stress_clock import StressClock

log = logging.getLogger(__name__)

_STATE_NAME = "warnings"
_STRESS_RISES = "the stress rises step by step, so test hours say nothing about life"


@contextmanager
def _only_advice() -> Iterator[None]:
    """No sum that goes wrong here is worth ending a six-week test for."""
    try:
        yield
    except (ArithmeticError, ValueError, LookupError):
        log.exception("the forecast could not be made")


class Outlook:
    def __init__(
        self, profile: Profile, judge: Judge, exposure: RunExposure, earlier: Sequence[Life], journal: Journal
    ) -> None:
        self._profile, self._judge, self._exposure, self._journal = profile, judge, exposure, journal
        settings = profile.spec.hazard
        self.drift = DriftWatch(judge, settings.confidence / 100)
        self._lot = LotWatch(earlier, settings.false_alarm / 100)
        self._clock = StressClock()
        self._stress_rises = profile.stress_rises
        self._newest: Json = {}

    def seat(self, seats: Sequence[Seat], hazard: MixedHazard) -> None:
        self._hazard, self._is_original = (
            hazard,
            np.array([seat.after_seq is None for seat in seats], np.bool_),
        )
        self._fields = [FieldOutlook(self._profile) for _ in hazard.parts]
        self.drift.seat(seats, hazard.sets)

    def follow(self, at_s: float) -> None:
        """After the judge has been told of a regime."""
        if row := self._clock.mark(at_s, self._judge.regime.on_test, self._judge.regime.idle):
            self._journal.save(*row)

    def save_trends(self) -> None:
        for row in self.drift.unsaved():
            self._journal.save(*row)

    def restore(self, states: Json) -> None:
        """After the judge has been, and before any scan is replayed."""
        self._clock = StressClock.among(states)
        self.drift.restore_trends(states)
        if saved := states.get(_STATE_NAME):
            self.drift.restore(saved["drift"])
            self._lot.restore(saved["lot"])

    def _review_lot(self) -> Json:
        obstacle = None if self._hazard.is_like_history else "its slots are at different stresses"
        found, events = self._lot.review(self._hazard.whole.first_timers(), obstacle)
        self._journal.add(*events)
        return found

    def _review_field(self, at_s: float, is_last: bool) -> list[Json]:
        """One for each set of units that are stressed alike."""
        why = _STRESS_RISES if self._stress_rises else self._hazard.obstacle_to_parts(self._exposure.spread_k)
        if why or not self._profile.models:
            return [
                {
                    "outputs": [],
                    **no_field(f"Not estimated: {why or 'the profile has no acceleration model'}."),
                }
            ]
        figures, stress_h, found = self._exposure.figures(), self._judge.stressed_s(at_s) / 3600, []
        for (outputs, part), field in zip(self._hazard.parts, self._fields, strict=True):
            survivors = part.counts & self._is_original & self._judge.surviving
            own = field.of(*part.pooled(at_s), figures, survivors, stress_h, is_last=is_last)
            found.append({"outputs": outputs, **own})
        return found

    def _publish(self, **parts: object) -> Json:
        self._newest = self._newest | parts
        self._journal.add(Snapshot("forecast", self._newest))
        self._journal.save(_STATE_NAME, {"drift": self.drift.state(), "lot": self._lot.state()})
        return self._newest

    def review(self, at_s: float, left_s: float, *, is_last: bool = False) -> Json | None:
        with _only_advice():
            drift, events = (
                (no_drift(_STRESS_RISES), []) if self._stress_rises else self.drift.review(at_s, left_s)
            )
            self._journal.add(*events)
            return self._publish(drift=drift, field=self._review_field(at_s, is_last), lot=self._review_lot())
        return None

    def notice_failure(self) -> None:
        """The alarm does not wait for the next review."""
        with _only_advice():
            had_sounded, lot = self._lot.has_sounded, self._review_lot()
            if self._newest and self._lot.has_sounded and not had_sounded:
                self._publish(lot=lot)
