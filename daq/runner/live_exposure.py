"""The field time that a run and each of its units have earned, from the readings that can be believed."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from daq.control.stop_rules import Earned
from daq.measure.arrays import Floats, Mask
from daq.profile.profile import Profile
from daq.profile.program import written_steps
from daq.profile.reach import RunSieve
from daq.profile.rig import Rig
from daq.records import Conditions, Event, Json, UnitStresses
from daq.reliability.exposure import Exposure
from daq.reliability.reach.sieve import Sample
from daq.reliability.unit_exposure import UnitExposure
from daq.runner.failure_hours import FailureHours
from daq.runner.journal import Journal
from daq.runner.own_exposure import OwnExposure, Row
from daq.saved import Saved
from daq.unit_figures import OWN_NAME, USUAL_NAME, UnitFigures
from daq.words import span

_UNITS = {"temperature": "°C", "humidity": "%RH", "vibration": "Grms", "voltage": "V"}
# Large, and seldom changed: saved beside the checkpoint, and only when they have.
_FAILURES, _HOLDINGS, _TURNS = "failure-hours", "unit-holdings", "unit-turns"


class Standing(Protocol):
    """What the judge knows of each unit."""

    @property
    def failed(self) -> Mask: ...

    @property
    def surviving(self) -> Mask: ...

    @property
    def seems_bad(self) -> Mask: ...

    @property
    def on_test(self) -> Mask: ...


class LiveExposure(Saved):
    VERSION = 4
    _exposure: Exposure
    _sieve: RunSieve
    _left_out: dict[str, dict[str, float]] = {}
    _last: tuple[float, list[str]] = (0.0, [])  # the time and the flags of the last sample taken
    _each: UnitExposure | None  # None where all units have the run's conditions
    _wild_rows: dict[str, int] = {}  # by stress: those in which a unit's own reading was out of reach
    _short: dict[int, str] = {}  # the units that a stop rule went on without, and why
    _openings: list[float] = []  # when the chamber was given over to people, and taken back, by turns

    def __init__(
        self, profile: Profile, rig: Rig, journal: Journal, slots: Sequence[str], standing: Standing
    ) -> None:
        self._exposure = Exposure(profile.models)
        self._sieve = RunSieve(profile.spec, rig.spec, at_product=rig.senses_product)
        self._journal, self._slots, self._standing = journal, slots, standing
        self._models, self._rests_on_heat = list(profile.models), _rests_on_temperature(profile)
        may_differ = slots and (rig.spec.sensors.unit_group or not rig.rack.is_simple)
        self._own = OwnExposure(profile, rig, slots) if may_differ else None
        self._each = self._own.exposure if self._own else None
        self._at_failure = FailureHours(self._models, len(slots))
        self._summary: Json | None = None

    def add(self, seen: Conditions, units: UnitStresses | None = None, at_s: float | None = None) -> None:
        """`at_s` dates a reading that was passed over at the time."""
        time_s = self._journal.add(seen, at_s=at_s)
        if self._own:
            self._own.offer(time_s, seen, units, self._standing.on_test)
        self._take(self._sieve.add(time_s, seen))

    def gap(self) -> None:
        self.close()
        self._exposure.gap()
        if self._own:
            self._own.gap()

    def close(self) -> None:
        """At the run's end. Until then the newest readings may be waiting for later ones to bear them out."""
        if self._own:
            self._own.close()
        self._take(self._sieve.close())

    def stand_still(self, is_open: bool) -> None:
        """The time for which a read point stays open is no part of the acceleration factor."""
        if is_open != len(self._openings) % 2:
            self._openings.append(self._journal.elapsed())

    def notice_failures(self) -> None:
        """After each judgement."""
        self._at_failure.notice(self._standing.seems_bad, self._journal.elapsed())

    def go_on_without(self, unit: int, why: str) -> None:
        self._short.setdefault(unit, why)

    def sudden(self, seconds: float, before: Conditions, seen: Conditions) -> list[str]:
        """The stresses that could not have gone from one to the other in this time."""
        return self._sieve.sudden(self._journal.elapsed(), seconds, before, seen)

    def _take(self, samples: list[Sample]) -> None:
        for sample in samples:
            if not self._own and sample.time_s > self._at_failure.due_s:
                self._at_failure.take(sample.time_s, self._hours_now)
            self._exposure.add(sample.time_s, sample.believed)
            (before_s, flagged_before), self._last = self._last, (sample.time_s, sample.flagged)
            for name in {*flagged_before, *sample.flagged}:
                tally = self._left_out.setdefault(name, {"readings": 0, "hours": 0.0})
                tally["readings"] += name in sample.flagged
                tally["hours"] += (sample.time_s - before_s) / 3600
            for name in sample.flagged:
                self._tell(
                    name, getattr(sample.stresses, name), sample.time_s, self._left_out[name]["readings"]
                )
            self._summary = None
        if own := self._own:
            for row, sample in own.passed(samples):
                if row.time_s > self._at_failure.due_s:
                    self._at_failure.take(row.time_s, self._hours_now)
                own.count(row, sample)
                self._tell_of_units(row)

    def _tell_of_units(self, row: Row) -> None:
        for name, struck in row.out_of_reach.items():
            count = self._wild_rows[name] = self._wild_rows.get(name, 0) + 1
            self._tell(name, struck[min(struck)], row.time_s, count, self._slots[min(struck)])

    def _tell(self, name: str, level: float, time_s: float, count: float, slot: str | None = None) -> None:
        """Of the 1st, the 10th, the 100th and so on."""
        if str(count).rstrip("0") != "1":
            return
        whose, about = ("", {}) if slot is None else (f" of slot {slot}", {"slot": slot})
        read = f"the {name}{whose} read {level:.4g} {_UNITS[name]} at {span(time_s)}"
        earlier = f", like {count - 1} before it" if count > 1 else ""
        message = f"{read}, which the rig could not have reached; it earns nothing{earlier}. Check the sensor"
        data = {"stress": name, "value": level, "at_s": time_s, "readings": count, **about}
        self._journal.add(Event("out-of-reach", message, "warning", data))

    # The figures

    def _of_conditions(self) -> Json:
        if self._summary is None:
            left_out = {name: tally.copy() for name, tally in self._left_out.items()}
            found = self._summary = self._exposure.summary() | {"out_of_reach": left_out}
            found["acceleration_factor"] = {
                model: self._factor(hours, found["duration_h"])
                for model, hours in found["equivalent_hours"].items()
            }
        return self._summary

    def _factor(self, hours: float, duration_h: float) -> float:
        last_s = self._last[0]
        edges = [min(at_s, last_s) for at_s in (*self._openings, last_s)]
        open_s = sum(shut - opened for opened, shut in zip(edges[::2], edges[1::2], strict=False))
        return hours / shut_h if (shut_h := duration_h - open_s / 3600) > 0 else 0.0

    def _hours_now(self, model: str) -> Floats | float:
        return self._each.hours(model) if self._each else self._of_conditions()["equivalent_hours"][model]

    def _in_the_running(self) -> Mask:
        running = self._standing.surviving.copy()
        running[list(self._short)] = False
        return running

    def _own_hours(self, model: str) -> Floats:
        """NaN for a survivor that has the run's."""
        failed, now = self._standing.failed, self._hours_now(model)
        at_failure = self._at_failure.of(failed, model, now)
        return np.where(failed, at_failure, now) if self._each else at_failure

    def summary(self) -> Json:
        """Where units may differ, the hours are the slowest survivor's; with none left, the last unit's."""
        found = self._of_conditions()
        if (each := self._each) is None:
            return found
        keys = ("equivalent_hours", "acceleration_factor", "acceleration_factor_now", "measured_h")
        found = (
            found | {key: dict(found[key]) for key in keys} | {"equivalent_hours_range": {}, "slowest": {}}
        )
        running = np.flatnonzero(self._in_the_running())
        for model in self._models:
            hours = self._own_hours(model)
            among = running if len(running) else hours.argmax(0, keepdims=True)
            unit = int(among[hours[among].argmin()])
            least = found["equivalent_hours"][model] = hours.item(unit)
            found["equivalent_hours_range"][model] = [least, float(hours[among].max())]
            found["slowest"][model] = self._slots[unit]
            found["acceleration_factor"][model] = self._factor(least, found["duration_h"])
            found["measured_h"][model] = each.measured_s(model).item(unit) / 3600
            if model not in each.cycles:
                found["acceleration_factor_now"][model] = each.factor_now(model, unit)
        return found

    def earned(self, model: str) -> Earned | None:
        """None where all units have the run's hours."""
        if (each := self._each) is None:
            return None
        return Earned(each.hours(model), each.measured_s(model), each.earning[model], self._in_the_running())

    @property
    def spread_k(self) -> float:
        return self._own.holdings.spread_k if self._own else 0.0

    def figures(self) -> UnitFigures:
        has_own = self._each or self._standing.failed.any()
        return UnitFigures(
            {} if self._each else self._of_conditions()["equivalent_hours"],
            {model: self._own_hours(model) for model in self._models if has_own},
            self._own.holdings.stresses() if self._own else {},
        )

    def doubts(self) -> dict[int, str]:
        """Why a unit is not shown to have had the stress that a pass would stand for."""
        return (self._own.holdings.unread() if self._own and self._rests_on_heat else {}) | self._short

    # Saving and resuming

    def save(self, *, published: bool, judged: bool) -> None:
        """With every commit: what is not in the checkpoint. The store's readers get the units' figures
        whenever the run's have been `published`, or a unit has been `judged` anew."""
        journal, cycles = self._journal, self._each.cycles if self._each else {}
        if self._at_failure.has_changed:
            self._at_failure.has_changed, judged = False, True
            journal.save(_FAILURES, self._at_failure.state())
        for model, meter in cycles.items():
            if meter.has_turned:
                meter.has_turned = False
                journal.save(f"{_TURNS}:{model}", meter.turns.state())
        if published and not self._own:
            journal.save(USUAL_NAME, self._of_conditions()["equivalent_hours"])
        if judged or (published and self._own):
            journal.save(OWN_NAME, self.figures().own_to_json())
        if published and self._own:
            journal.save(_HOLDINGS, self._own.holdings.state())

    def resume(self, states: Json) -> None:
        """After the checkpoint and the judge have been restored."""
        parts: dict[str, Saved] = {_FAILURES: self._at_failure}
        if own := self._own:
            own.lost_rows = self._sieve.waiting
            parts[_HOLDINGS] = own.holdings
            parts |= {f"{_TURNS}:{model}": meter.turns for model, meter in own.exposure.cycles.items()}
        for name in parts.keys() & states.keys():
            parts[name].restore(states[name])
        self._at_failure.give_up_on(self._standing.seems_bad)

    def _restore_older(self, state: Json, version: int) -> None:
        """Release 1.0 saved the exposure alone."""
        older = state if version > 1 else {"exposure": state, "last": (state["last_s"], [])}
        self._restore(self.state() | older)


def _rests_on_temperature(profile: Profile) -> bool:
    rules = [step.until for _, step in written_steps(profile.spec.steps) if step.until]
    counted = [profile.models[rule.model] for rule in rules if rule.equivalent and rule.model]
    return profile.spec.control == "product" or any("temperature" in model.needs for model in counted)
