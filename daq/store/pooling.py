"""The one rule by which lives are pooled over runs: a unit counts once, unless it was repaired. No I/O."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from daq.attempts import Attempt, folded, histories, lifetimes
from daq.store.stresses import STEADY_SHARE, joint_stresses
from daq.words import counted

if TYPE_CHECKING:
    from daq.reliability.life_data import LifeData

_NAMED = 3
_NOTES = {
    "added": "Run more than once, and counted once with the hours added up",
    "dead": "Run again after failing, and counted as one failure (if mended: stressrig annotate --repaired)",
    "repaired": "Repaired, and counted as a new unit from then on",
    "mixed": "Hours at DIFFERENT STRESSES were added up (--profile keeps to one)",
    "cut": "Run again at another stress, and counted only up to the change",
    "replayed": "Simulated again with the same seed, and counted once",
    "older": "Also in earlier runs outside this choice, whose hours and failures are not counted",
}


@dataclass(frozen=True, slots=True)
class Life:
    """A unit in one run or, pooled, over several. An excluded failure survived to its last good reading."""

    run: str  # pooled: the last that counts
    slot: str
    serial: str
    kind: str
    sites: int
    time_h: float
    failed: bool
    last_good_h: float | None  # None unless it failed at an unknown time in an interval
    mode: str
    excluded: str  # the reason
    stresses: Mapping[str, float]
    watched_h: float | None = None
    is_elapsed: bool = False  # release 1.0 kept no time on test

    @property
    def is_test_point(self) -> bool:
        return bool(self.kind) or self.sites != 1


@dataclass(frozen=True)
class Pool:
    lives: list[Life]
    parts: Sequence[Life]  # one for each unit in each run, before pooling
    merged: Mapping[str, Sequence[str]]  # serial numbers, by what was done with them

    @property
    def clock(self) -> str:
        elapsed = {life.is_elapsed for life in self.parts}
        if len(elapsed) > 1:
            return "Time on test, or elapsed"
        return "Elapsed time" if True in elapsed else "Time on test"

    def notes(self, *kinds: str) -> list[str]:
        notes = []
        for kind, what in _NOTES.items():
            if (serials := list(dict.fromkeys(self.merged.get(kind, ())))) and kind in (kinds or _NOTES):
                named = ", ".join(serials[:_NAMED]) + (", ..." if len(serials) > _NAMED else "")
                notes.append(f"{what}: {counted(len(serials), 'serial number')} ({named}).")
        runs = Counter(is_elapsed for _, is_elapsed in {(life.run, life.is_elapsed) for life in self.parts})
        if len(runs) > 1 and not kinds:
            notes.append(
                f"These data mix clocks: time on test, and the elapsed time of {counted(runs[True], 'run')} "
                "of release 1.0, which includes any time without stress."
            )
        return notes


class _Part(NamedTuple):
    attempt: Attempt
    life: Life


def _without_replays(parts: Sequence[_Part]) -> list[_Part]:
    """Of the simulator's plays of one unit, that which shows the most."""
    plays: dict[object, list[_Part]] = {}
    for part in parts:
        one = part.attempt
        plays.setdefault(one.place if one.seed is None else (one.seed, one.slot), []).append(part)
    return [max(same, key=lambda part: (part.life.failed, part.life.time_h)) for same in plays.values()]


def _stresses(parts: Sequence[_Part]) -> dict[str, float]:
    return joint_stresses([(life.time_h, life.stresses) for _, life in parts])


def _changes_stress(parts: Sequence[_Part]) -> bool:
    """A false start that is short beside the rest changes nothing."""
    hours = [life.time_h for _, life in parts]
    least_h = min((1 - STEADY_SHARE) * sum(hours), max(hours))
    held = {name for _, life in parts if life.time_h >= least_h for name in life.stresses}
    return not held <= _stresses(parts).keys()


def _joined(parts: Sequence[_Part]) -> Life:
    *before, last = (life for _, life in parts)
    if not before:
        return last
    age_h = sum(life.time_h for life in before)
    watched = [life.watched_h for _, life in parts if life.watched_h is not None]
    return replace(
        last,
        time_h=age_h + last.time_h,
        last_good_h=None if last.last_good_h is None else age_h + last.last_good_h,
        stresses=_stresses(parts),
        watched_h=sum(watched) if len(watched) == len(parts) else None,
        is_elapsed=any(life.is_elapsed for _, life in parts),
    )


def _one_life(given: Sequence[_Part], one_stress: bool) -> tuple[Life, list[str]]:
    """With the keys of _NOTES that apply."""
    played = _without_replays(given)
    end = next((at + 1 for at, (_, life) in enumerate(played) if life.failed), len(played))
    parts = played[:end]
    while one_stress and len(parts) > 1 and _changes_stress(parts):
        parts.pop()
    is_added = len(parts) > 1
    done = {
        "replayed": len(played) < len(given),
        "dead": end < len(played),
        "cut": len(parts) < end,
        "added": is_added,
        "mixed": is_added and (len({one.steps for one, _ in parts}) > 1 or _changes_stress(parts)),
    }
    life = _joined(parts)
    if life.failed and not life.mode:  # it may have been analysed only after its retest
        life = replace(life, mode=next((later.mode for _, later in played[end:] if later.mode), ""))
    return life, [kind for kind, applies in done.items() if applies]


def _retested(attempts: Sequence[Attempt]) -> list[list[Attempt]]:
    """The histories in which there may be something to join. Most units are run once."""
    serials = [folded(one.serial) for one in attempts]
    counts = Counter(serials)
    return histories(one for one, serial in zip(attempts, serials, strict=True) if counts[serial] > 1)


def pool(lives: Sequence[Life], attempts: Sequence[Attempt], *, one_stress: bool = False) -> Pool:
    """`lives` are those of the chosen runs. `attempts`, oldest first, also hold their units' other runs.

    With `one_stress`, a life ends where its stress changed, as a fit against stress needs.
    """
    found = {(life.run, life.slot): life for life in lives}
    merged: dict[str, list[str]] = {}
    for history in _retested(attempts):
        has_lived = False
        for lifetime in lifetimes(history):
            parts = [_Part(one, found[one.place]) for one in lifetime if one.place in found]
            if not parts:
                continue
            first = parts[0].attempt
            found[first.place], done = _one_life(parts, one_stress)
            for one, _ in parts[1:]:
                del found[one.place]
            done += ["repaired"] * has_lived
            done += ["older"] * any(not first.replays(one) for one in lifetime[: lifetime.index(first)])
            has_lived = True
            for kind in done:
                merged.setdefault(kind, []).append(first.serial)
    return Pool(list(found.values()), lives, merged)


@dataclass(frozen=True)
class Carried:
    """What earlier runs bring to a run that is going."""

    others: list[Life]  # all lives that this run cannot change
    age_h: Mapping[str, float]  # by slot: the hours that a unit has behind it
    ended: Sequence[str]  # the slots whose units have their failure among `others`


def carried(lives: Sequence[Life], attempts: Sequence[Attempt], run: str) -> Carried:
    """`run` is the last in `attempts`. Its units are pooled as failing at once, which leaves their ages."""
    own = {one.slot: one for one in attempts if one.run == run}
    replayed = {
        one.place
        for *earlier, last in _retested(attempts)
        for one in earlier
        if last.run == run and last.replays(one)
    }
    probes = [Life(run, slot, one.serial, "", 1, 0.0, True, None, "", "", {}) for slot, one in own.items()]
    pooled = pool([*(life for life in lives if (life.run, life.slot) not in replayed), *probes], attempts)
    age_h = {life.slot: life.time_h for life in pooled.lives if life.run == run}
    others = [life for life in pooled.lives if life.run != run]
    return Carried(others, age_h, [slot for slot in own if slot not in age_h])


def life_data(rows: Sequence[Life]) -> LifeData:
    """A stress is NaN for the units for which it was not constant."""
    from daq.reliability.life_data import LifeData

    nan = float("nan")
    names = dict.fromkeys(name for row in rows for name in row.stresses)
    stresses = {name: [row.stresses.get(name, nan) for row in rows] for name in names}
    if any(row.is_test_point for row in rows):
        stresses["sites"] = [row.sites for row in rows]
    return LifeData(
        time=[row.time_h for row in rows],
        failed=[row.failed for row in rows],
        last_good=[nan if row.last_good_h is None else row.last_good_h for row in rows],
        mode=[row.mode for row in rows],
        stresses=stresses,
    )
