"""What people changed in a run, and who sat in which slot when. Nothing here reads a store.

A run's header says how it began. Each amendment is stored once, beside it, and never changes.
"""

import bisect
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Literal, NamedTuple

from daq.records import Conditions, Failure, Json, UnitResult, unit_key

STATE_PREFIX = "amendment-"
BENCH = "bench"  # the `group` of a failure that was found there

Kind = Literal["rename", "results", "remove", "add", "extend", "limit", "replace", "step"]


@dataclass(frozen=True)
class Change:
    kind: Kind
    text: str
    data: Json


@dataclass(frozen=True)
class Amendment:
    number: int  # from 1
    time: str  # ISO 8601, in UTC
    elapsed_s: float
    seq: int  # it holds for the records after this one
    who: str
    reason: str
    changes: tuple[Change, ...]

    @property
    def state_name(self) -> str:
        return f"{STATE_PREFIX}{self.number}"

    def describe(self) -> str:
        return f"{self.who} {'; '.join(change.text for change in self.changes)} ({self.reason})"

    def to_json(self) -> Json:
        return asdict(self) | {"changes": list(map(asdict, self.changes))}

    @classmethod
    def from_json(cls, saved: Json) -> "Amendment":
        changes = tuple(Change(one["kind"], one["text"], one["data"]) for one in saved["changes"])
        return cls(**{name: saved[name] for name in cls.__dataclass_fields__} | {"changes": changes})


def among(states: Mapping[str, Json]) -> list[Amendment]:
    """In order, from a run's saved states."""
    found = (Amendment.from_json(saved) for name, saved in states.items() if name.startswith(STATE_PREFIX))
    return sorted(found, key=lambda amendment: amendment.number)


def proper(amendments: Iterable[Amendment]) -> list[Amendment]:
    """Steps that are given by hand are stored as amendments, but are not listed with them."""
    return [one for one in amendments if one.changes[0].kind != "step"]


def changes_of(amendments: Iterable[Amendment], kind: Kind) -> Iterator[tuple[Amendment, Json]]:
    return ((one, change.data) for one in amendments for change in one.changes if change.kind == kind)


@dataclass(frozen=True)
class Seat:
    """One unit's time in one slot."""

    slot: str
    serial: str  # as last corrected
    turn: int = 1
    after_seq: int | None = None  # None: from the start
    until_seq: int | None = None  # None: to the end
    former_serials: tuple[str, ...] = ()
    added_s: float = 0.0  # elapsed
    removed_s: float = math.inf

    @property
    def key(self) -> str:
        return unit_key(self.slot, self.turn)

    def onto(self, unit: UnitResult) -> UnitResult:
        added, removed = self.after_seq is not None, self.until_seq is not None
        if (unit.serial, unit.turn, unit.added, unit.removed) == (self.serial, self.turn, added, removed):
            return unit
        return replace(unit, serial=self.serial, turn=self.turn, added=added, removed=removed)


def roster(units: Mapping[str, str], amendments: Iterable[Amendment] = ()) -> list[Seat]:
    """In the order of the run's units: the header's, then each that was added."""
    seats = [Seat(slot, serial) for slot, serial in units.items()]
    for amendment in amendments:
        for change in amendment.changes:
            data, at_s = change.data, amendment.elapsed_s
            if change.kind == "add":
                seats.append(Seat(data["slot"], data["serial"], data["turn"], amendment.seq, added_s=at_s))
            elif change.kind == "remove":
                seats[data["unit"]] = replace(seats[data["unit"]], until_seq=amendment.seq, removed_s=at_s)
            elif change.kind == "rename":
                seat = seats[data["unit"]]
                former = (*seat.former_serials, seat.serial)
                seats[data["unit"]] = replace(seat, serial=data["serial"], former_serials=former)
    return seats


def seated(seats: Iterable[Seat], seq: float = math.inf) -> dict[str, str]:
    """The serial number in each filled slot at that record, or now."""
    return {
        seat.slot: seat.serial
        for seat in seats
        if (seat.after_seq is None or seat.after_seq < seq)
        and (seat.until_seq is None or seq <= seat.until_seq)
    }


class Seating:
    """`seated`, for one record after another. Each stretch between two changes is worked out once."""

    def __init__(self, seats: Sequence[Seat]) -> None:
        self.ends = sorted(
            {seq for one in seats for seq in (one.after_seq, one.until_seq) if seq is not None}
        )
        self.stretches = [seated(seats, end) for end in (*self.ends, math.inf)]

    def stretch_of(self, seq: int) -> int:
        return bisect.bisect_left(self.ends, seq)

    def at(self, seq: int) -> dict[str, str]:
        return self.stretches[self.stretch_of(seq)]


class Headcount(NamedTuple):
    units_in: int
    failed: int
    removed: int  # that had not failed
    added: int


def headcount(
    seats: Sequence[Seat], units: Sequence[UnitResult], began_s: float, opened_s: float, closed_s: float
) -> Headcount:
    """From the end of one read point to the end of the next, so what the bench finds there counts in it."""
    units_in = failed = removed = added = 0
    for seat, unit in zip(seats, units, strict=False):
        failed_s = unit.failure.elapsed_s if unit.failure else math.inf
        if min(failed_s, seat.removed_s) <= began_s or seat.added_s > closed_s:
            continue
        units_in += seat.added_s < opened_s
        added += unit.added and seat.added_s > began_s
        has_failed = unit.failure is not None and failed_s <= closed_s
        failed += has_failed
        removed += unit.removed and not has_failed and seat.removed_s <= closed_s
    return Headcount(units_in, failed, removed, added)


def removal_reason(amendment: Amendment) -> str:
    return f"removed by {amendment.who}: {amendment.reason}"


def bench_failure(amendment: Amendment, row: Json) -> Failure:
    """It happened on test, at some time since the bench last passed it."""
    times = (row["on_test_h"], row["last_good_on_test_h"])
    return Failure(
        amendment.elapsed_s, row["last_good_s"], BENCH, "", None, row["reason"], Conditions(), *times
    )


def without_bench(units: Sequence[UnitResult], amendments: Iterable[Amendment]) -> list[UnitResult]:
    """A bench failure reaches back to the bench's last pass, but the run's readings stay good."""
    seen = list(units)
    for row in (row for _, data in changes_of(amendments, "results") for row in data["rows"]):
        failure = seen[unit].failure if (unit := row["unit"]) < len(seen) else None
        if failure and failure.group == BENCH and row["passed"] is False:
            seen[unit] = replace(
                seen[unit], failure=None, last_good_s=row["good_s"], on_test_h=row["on_test_h"]
            )
    return seen


def changed_units(
    amendment: Amendment, seats: Sequence[Seat], before: Sequence[UnitResult]
) -> list[UnitResult]:
    """The results that it alters, for a run that no process has. `seats` are as it leaves them."""
    units = [*before, *(UnitResult(seat.slot, seat.serial) for seat in seats[len(before) :])]
    for _, data in changes_of([amendment], "results"):
        for row in (row for row in data["rows"] if row["passed"] is False and not units[row["unit"]].failure):
            failure = bench_failure(amendment, row)
            facts = {"reason": failure.reason, "failure": failure, "last_good_s": failure.last_good_s}
            units[row["unit"]] = replace(units[row["unit"]], verdict="fail", **facts)
    for _, data in changes_of([amendment], "remove"):
        if not units[data["unit"]].failure:
            units[data["unit"]] = replace(units[data["unit"]], reason=removal_reason(amendment))
    after = [seat.onto(unit) for seat, unit in zip(seats, units, strict=True)]
    return [unit for place, unit in enumerate(after) if place >= len(before) or unit != before[place]]
