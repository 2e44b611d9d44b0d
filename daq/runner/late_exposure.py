"""Exposure where units come and go. One that is added late has its own count, from when it joined."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from daq.measure import Judge
from daq.measure.arrays import Floats, Mask
from daq.profile.profile import Profile
from daq.profile.rig import Rig
from daq.records import Body, Conditions, Json, UnitStresses
from daq.runner.journal import Journal
from daq.runner.live_exposure import LiveExposure
from daq.unit_figures import UnitFigures


class _Some:
    """Some of the judge's units. One that has left stops earning, as a failed one does."""

    def __init__(self, judge: Judge, part: slice) -> None:
        self._judge, self._part = judge, part

    @property
    def failed(self) -> Mask:
        return ~self.surviving

    @property
    def surviving(self) -> Mask:
        return self._judge.surviving[self._part]

    @property
    def seems_bad(self) -> Mask:
        return self._judge.seems_bad[self._part]

    @property
    def on_test(self) -> Mask:
        return self._judge.on_test[self._part]

    def of(self, units: UnitStresses | None) -> UnitStresses | None:
        if units is None or len(units.earns) == self._part.stop - self._part.start:
            return units
        own = (None if one is None else one[self._part] for one in (units.temperature_c, units.voltage_v))
        return UnitStresses(next(own), next(own), units.earns[self._part])


class _Aside:
    """A journal that records nothing twice, and saves under names of its own."""

    def __init__(self, journal: Journal, name: str) -> None:
        self._journal, self.name, self.elapsed = journal, name, journal.elapsed

    def add(self, *bodies: Body, at_s: float | None = None) -> float:
        return self._journal.newest_s

    def save(self, name: str, state: Json) -> None:
        self._journal.save(f"{self.name}:{name}", state)


class RunExposure(LiveExposure):
    """The run's own figures, and its stop rules, go by the units that it began with."""

    def __init__(
        self, profile: Profile, rig: Rig, journal: Journal, slots: Sequence[str], judge: Judge
    ) -> None:
        self._first = _Some(judge, slice(0, len(slots)))
        super().__init__(profile, rig, journal, slots, self._first)
        self._profile, self._rig, self._judge = profile, rig, judge
        self._late: list[tuple[LiveExposure, _Some, _Aside]] = []

    @property
    def tells_units_apart(self) -> bool:
        return self._each is not None

    def admit(self, slot: str) -> None:
        place = len(self._slots) + len(self._late)
        some, aside = _Some(self._judge, slice(place, place + 1)), _Aside(self._journal, f"unit-{place}")
        self._late.append(
            (LiveExposure(self._profile, self._rig, cast(Journal, aside), [slot], some), some, aside)
        )

    def add(self, seen: Conditions, units: UnitStresses | None = None, at_s: float | None = None) -> None:
        super().add(seen, self._first.of(units), at_s)
        for late, some, _ in self._late:
            late.add(seen, some.of(units))

    def gap(self) -> None:
        super().gap()
        for late, *_ in self._late:
            late.gap()

    def close(self) -> None:
        super().close()
        for late, *_ in self._late:
            late.close()

    def notice_failures(self) -> None:
        super().notice_failures()
        for late, *_ in self._late:
            late.notice_failures()

    def figures(self) -> UnitFigures:
        first = super().figures()
        if not self._late:
            return first
        others, none = [late.figures() for late, *_ in self._late], np.full(len(self._slots), np.nan)

        def hours(model: str) -> Floats:
            own = (np.append(one.hours.get(model, []), one.usual_hours.get(model, np.nan)) for one in others)
            return np.append(first.hours.get(model, none), [both[~np.isnan(both)][0] for both in own])

        stresses = {
            name: np.concatenate([levels, *(one.stresses[name] for one in others)])
            for name, levels in first.stresses.items()
        }
        return UnitFigures(first.usual_hours, {model: hours(model) for model in self._models}, stresses)

    def save(self, *, published: bool, judged: bool) -> None:
        for late, _, aside in self._late:
            judged |= late._at_failure.has_changed
            late.save(published=published, judged=False)
            aside.save("exposure", late.state())
        super().save(published=published, judged=judged or (published and bool(self._late)))

    def resume(self, states: Json) -> None:
        super().resume(states)
        for late, _, aside in self._late:
            prefix = f"{aside.name}:"
            own = {name.removeprefix(prefix): one for name, one in states.items() if name.startswith(prefix)}
            late.restore(own["exposure"])
            late.resume(own)
