"""All that the pages say about one run, each part read from the store once and only if wanted."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from typing import TypeVar

from daq.amendments import Amendment, changes_of
from daq.attempts import Past
from daq.control.timeline import Schedule, expected_exposure
from daq.errors import InputError
from daq.profile.amended import amended_profile
from daq.profile.profile import Profile
from daq.profile.safety import Limits
from daq.records import Event, Json, Record, UnitResult
from daq.report import wording
from daq.report.incidents import Incident, find_incidents
from daq.report.read_points import Interval, intervals
from daq.report.readings import GroupReadings, group_readings
from daq.report.steps import StepRow, step_rows
from daq.store import Store, commissioning
from daq.store.life import RunYield
from daq.store.results import Annotation, Note
from daq.store.slots import Given, given, with_own_conditions
from daq.store.wiring import Wiring
from drivers.settings.source import Source

_ROUTINE = ("step", "note", "unit-failed", "amendment")  # each has a table of its own
_METER_WARNINGS = {
    "meter-stuck": "froze",
    "meter-unpowered": "read inside the limits with the supply off",
    "meter-still": "did not move a digit",
}
MOST_EVENTS = 120
Fact = TypeVar("Fact")


@dataclass(frozen=True)
class Calibration:
    name: str
    identity: Json
    due: date | None
    overdue: bool
    replaced_s: float | None = None  # elapsed


def _stored(read: Callable[[Store, str], Fact]) -> cached_property[Fact]:
    return cached_property(lambda facts: read(facts.store, facts.run.id))


class Facts:
    annotations = _stored(Store.annotations)
    amendments = _stored(Store.amendments)
    seats = _stored(Store.roster)
    events = _stored(Store.events)
    has_clocks = _stored(Store.has_clocks)
    pasts = _stored(Store.pasts)
    repairs = _stored(Store.repairs)
    repair_of = _stored(Store.repaired)

    def __init__(self, store: Store, run_id: str) -> None:
        self.store = store
        self.run = store.run(run_id)
        self.result = self.run.result
        self.wiring = Wiring(self.run.header)
        self.complete = wording.ran_to_its_end(self.run)

    @cached_property
    def profile(self) -> Profile | None:
        """None if this version cannot read the run's copy. What was measured is reported all the same."""
        proof = self.store.state(self.run.id).get("options", {}).get("proof", 1)
        try:
            return amended_profile(
                Source.parse(self.run.header.profile_text, self.run.profile),
                proof,
                self.store.amendments(self.run.id, with_steps=True),
            )
        except InputError:
            return None

    @cached_property
    def fastest(self) -> float | None:
        try:
            rig = Source.parse(self.run.header.rig_text, self.run.station)
            return rig.validate(Limits, rig.data.get("limits", {})).rate
        except InputError:
            return None

    @cached_property
    def planned_s(self) -> float | None:
        return (
            Schedule(self.profile, self.fastest).duration_s
            if self.profile and not self.profile.spec.by_hand
            else None
        )

    @cached_property
    def planned_hours(self) -> Json:
        if self.profile is None or self.stress_rises:
            return {}
        return dict(expected_exposure(self.profile, self.fastest)["equivalent_hours"])

    @cached_property
    def stress_rises(self) -> bool:
        return self.profile is not None and self.profile.stress_rises

    @cached_property
    def units(self) -> dict[str, UnitResult]:
        """By key. A run that finishes while it is being read gives no pass until the next report."""
        units = {}
        for unit in with_own_conditions(self.store, self.run, self.store.units(self.run.id)):
            doubt = "" if unit.verdict == "fail" else wording.doubt_about(unit, self.run)
            units[unit.key] = replace(unit, verdict="incomplete", reason=doubt) if doubt else unit
        return units

    @cached_property
    def given(self) -> dict[str, Given]:
        return given(self.store, self.run)

    @cached_property
    def counts(self) -> Counter[str]:
        return Counter(unit.verdict for unit in self.units.values())

    @cached_property
    def failed(self) -> list[UnitResult]:
        failed = (unit for unit in self.units.values() if unit.failure)
        return sorted(failed, key=lambda unit: unit.failure.elapsed_s if unit.failure else 0.0)

    @cached_property
    def doubts(self) -> list[tuple[str, int]]:
        return Counter(u.reason for u in self.units.values() if u.verdict == "incomplete").most_common()

    @cached_property
    def searches(self) -> list[str]:
        found = (search for unit in self.units.values() for search in unit.details.get("limits", {}))
        return list(dict.fromkeys(found))

    @cached_property
    def annotation_of(self) -> dict[str, Annotation]:
        return {annotation.slot: annotation for annotation in self.annotations}

    @cached_property
    def retests(self) -> dict[str, Past]:
        return {slot: self.pasts[slot] for slot in self.units if self.pasts.get(slot, Past()).is_retest}

    @cached_property
    def first_pass(self) -> RunYield:
        return self.store.yields_of([self.run])[0]

    @cached_property
    def meter_warnings(self) -> dict[str | None, list[str]]:
        """By slot, the gravest first: what was noticed of the meters of the unit's groups."""
        slots = {group.name: {one.slot for one in group.channels} for group in self.run.header.groups}
        found: dict[str | None, list[str]] = {}
        for kind, what in _METER_WARNINGS.items():
            meters = ((e.data.get("group", ""), e.data.get("instrument", "")) for _, e in self._events(kind))
            for group, meter in dict.fromkeys(meters):
                for slot in slots.get(group, ()):
                    found.setdefault(slot, []).append(f"{meter} ({group}) {what}")
        return found

    def _events(self, kind: str) -> list[tuple[Record, Event]]:
        return [(r, r.body) for r in self.events if isinstance(r.body, Event) and r.body.kind == kind]

    @cached_property
    def incidents(self) -> list[Incident]:
        return find_incidents(self.events)

    @cached_property
    def incident_totals(self) -> list[tuple[str, int, float]]:
        names = Counter(incident.name for incident in self.incidents)
        return [
            (name, count, sum(each.lasted_s or 0.0 for each in self.incidents if each.name == name))
            for name, count in names.items()
        ]

    @cached_property
    def log(self) -> tuple[list[Record], int]:
        """The gravest events in order of time, and how many more there are."""
        events = [
            (r, r.body) for r in self.events if isinstance(r.body, Event) and r.body.kind not in _ROUTINE
        ]
        events.sort(key=lambda pair: (pair[1].kind not in ("start", "safe", "end"), pair[1].level != "alarm"))
        shown = sorted((record for record, _ in events[:MOST_EVENTS]), key=lambda record: record.seq)
        return shown, len(events) - len(shown)

    @cached_property
    def notes(self) -> list[Note]:
        live = [
            Note(r.time, e.data.get("who", ""), e.data.get("text", e.message))
            for r, e in self._events("note")
        ]
        return sorted([*live, *self.store.notes(self.run.id)], key=lambda note: note.time)

    @cached_property
    def stops(self) -> list[Json]:
        return [event.data for _, event in self._events("stop-rule")]

    @cached_property
    def steps(self) -> list[StepRow]:
        """A search is not meant to reach its last levels, so those that it did not are left out."""
        rows = step_rows(self.store, self.run, self.profile, self.events) if self.profile else []
        return [row for row in rows if row.started] if self.stress_rises and self.complete else rows

    @cached_property
    def readings(self) -> list[GroupReadings]:
        """Units' sensors that are not measured for their own sake have no judged readings."""
        groups = group_readings(
            self.store, self.run, self.seats, self.profile.spec.measure if self.profile else {}
        )
        return [each for each in groups if each.criteria or each.group is not self.wiring.sensors]

    @cached_property
    def exposure(self) -> Json:
        return self.store.snapshot(self.run.id, "exposure") or {}

    @cached_property
    def forecast(self) -> Json | None:
        return self.store.snapshot(self.run.id, "forecast")

    @cached_property
    def hazard(self) -> Json | None:
        return self.store.snapshot(self.run.id, "hazard")

    @cached_property
    def instruments(self) -> list[Calibration]:
        """Each that was replaced is followed by its successor."""
        used = {name: [identity] for name, identity in self.run.header.instruments.items()}
        for _, event in self._events("instrument"):
            used.setdefault(event.data["instrument"], []).append(event.data)
        listed = []
        for name, identities in used.items():
            ends = (one for one, data in changes_of(self.amendments, "replace") if data["instrument"] == name)
            for identity in identities:
                due = date.fromisoformat(text) if (text := identity.get("calibration_due")) else None
                last = datetime.fromisoformat(end.time) if (end := next(ends, None)) else self.run.updated
                overdue = bool(due and due < last.date())
                listed.append(Calibration(name, identity, due, overdue, end.elapsed_s if end else None))
        return listed

    @cached_property
    def commissioned(self) -> str:
        stored = self.store.state(self.run.id).get(commissioning.STATE_NAME)
        was_replaced = any(one.replaced_s is not None for one in self.instruments)
        return commissioning.citation(stored, was_replaced=was_replaced)

    @cached_property
    def read_points(self) -> list[Interval]:
        return intervals(self.events, self.seats, list(self.units.values()), has_ended=self.complete)

    @cached_property
    def bench_results(self) -> list[tuple[Amendment, Json, UnitResult]]:
        units = list(self.units.values())
        found = changes_of(self.amendments, "results")
        return [(one, row, units[row["unit"]]) for one, data in found for row in data["rows"]]

    @cached_property
    def _amended(self) -> dict[str | None, list[tuple[Amendment, str]]]:
        found: dict[str | None, list[tuple[Amendment, str]]] = {}
        for one in self.amendments:
            for change in (change for change in one.changes if change.kind != "results"):
                key = self.seats[change.data["unit"]].key if "unit" in change.data else None
                found.setdefault(key, []).append((one, change.text))
        for one, row, unit in self.bench_results:
            found.setdefault(unit.key, []).append(
                (one, f"entered from the bench: {wording.bench_result(row)}")
            )
        return found

    def amendments_of(self, key: str) -> list[tuple[Amendment, str]]:
        """The changes to this unit, and then those to the whole run."""
        return [*self._amended.get(key, ()), *self._amended.get(None, ())]
