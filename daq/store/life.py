"""Units' lives and yields over runs. Simulated and real runs are never pooled."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sqlalchemy as sa

from daq.attempts import Past, Place
from daq.records import Json
from daq.store.catalog import Condition, among
from daq.store.clocks import kept_clocks, kept_figures, unkept_clocks
from daq.store.database import Database
from daq.store.pooling import Life
from daq.store.remarks import annotated_units
from daq.store.results import StoredRun
from daq.store.stresses import SAMPLE_SQL, constant_stresses
from daq.store.tables import RUN, UNIT
from daq.unit_clocks import EARLIEST_S, UnitClocks
from daq.unit_figures import UnitFigures


@dataclass(frozen=True)
class RunYield:
    """First-pass: a unit counts in the first run of a profile that passes or fails it, and is a retest after.

    An excluded failure counts neither for the yield nor against it.
    """

    run: StoredRun
    passed: int
    failed: int
    incomplete: int
    excluded: int
    retests_passed: int
    retests_failed: int
    # A unit that fails again, and was not repaired, is in neither of these.
    by_mechanism: Mapping[str, int]  # "" for failures that have none yet
    by_cycle: Mapping[int, int]  # 0 for failures outside any repeat

    @property
    def fraction(self) -> float | None:
        return self.passed / (self.passed + self.failed) if self.passed + self.failed else None

    def to_json(self) -> Json:
        return {
            **self.run.to_json(),
            "yield": self.fraction,
            "first_pass": {"pass": self.passed, "fail": self.failed},
            "retests": {"pass": self.retests_passed, "fail": self.retests_failed},
            "excluded": self.excluded,
            "failures_by_mechanism": dict(self.by_mechanism),
            "failures_by_cycle": {str(cycle): count for cycle, count in self.by_cycle.items()},
        }


def _stresses(database: Database, key: int, stored: str | None) -> dict[str, float]:
    if stored is None:
        return constant_stresses(database.tuples(sa.text(SAMPLE_SQL), run=key))
    return dict(json.loads(stored))


def lives(database: Database, where: Sequence[Condition], kind: str | None = None) -> Iterator[Life]:
    """One for each unit in each run. A unit with no valid reading says nothing about life, and has none."""
    runs = database.tuples(sa.select(RUN.c.key, RUN.c.id, RUN.c.stresses).where(*where).order_by(RUN.c.key))
    known = {key: (run_id, _stresses(database, key, stored)) for key, run_id, stored in runs}
    kept = kept_clocks(database, where)  # before the units, so that it is never newer than a failure
    clocks = kept | unkept_clocks(database, where, kept)
    figures, alike = kept_figures(database, where), UnitFigures()
    names = ("run", "position", "slot", "serial", "kind", "sites", "last_good_s", "failed_s", "details")
    query = annotated_units(*UNIT.c[names]).where(*where)
    if kind is not None:
        query = query.where(UNIT.c.kind == kind)
    for row in database.rows(query.order_by(UNIT.c.run, UNIT.c.position)):
        key, excluded = row["run"], row["excluded"]
        hours = _hours(row, clocks.get(key), is_kept=key in kept)
        failed = row["failed_s"] is not None and not excluded
        if key in known and (failed or hours.good > 0):
            yield Life(
                run=known[key][0],
                **{name: row[name] for name in ("slot", "serial", "kind", "sites")},
                time_h=hours.failed if failed else hours.good,
                failed=failed,
                last_good_h=hours.good if failed and hours.good < hours.failed else None,
                mode=(row["mechanism"] or "") if failed else "",
                excluded=row["why"] if excluded else "",
                stresses=figures.get(key, alike).stresses_of(row["position"], known[key][1]),
                watched_h=hours.watched,
                is_elapsed=hours.are_elapsed,
            )


class _Hours(NamedTuple):
    good: float
    failed: float = 0.0
    watched: float | None = None
    are_elapsed: bool = True  # release 1.0 kept no others


def _hours(row: sa.RowMapping, clocks: UnitClocks | None, *, is_kept: bool) -> _Hours:
    if row["failed_s"] is not None:
        details = json.loads(row["details"] or "{}")
        if (failure := details.get("failure", {})).get("on_test_h") is None:
            return _Hours(row["last_good_s"] / 3600, max(row["failed_s"], EARLIEST_S) / 3600)
        return _Hours(failure["last_good_on_test_h"], failure["on_test_h"], details.get("watched_h"), False)
    if clocks is None:
        return _Hours(row["last_good_s"] / 3600)
    times = clocks.of(row["position"])
    return _Hours(times.on_test_s / 3600, 0.0, times.watched_s / 3600 if is_kept else None, not is_kept)


def yields(database: Database, runs: Sequence[StoredRun], pasts: Mapping[Place, Past]) -> list[RunYield]:
    query = annotated_units(UNIT.c.run, UNIT.c.slot, UNIT.c.verdict, UNIT.c.failed_cycle)
    units: dict[int, list[sa.RowMapping]] = {run.key: [] for run in runs}
    for row in database.rows(query.where(among(runs), UNIT.c.verdict != "incomplete")):
        units[row["run"]].append(row)
    return [_yield(run, units[run.key], pasts) for run in runs]


def _yield(run: StoredRun, units: Sequence[sa.RowMapping], pasts: Mapping[Place, Past]) -> RunYield:
    counts: Counter[tuple[str, bool]] = Counter()
    failures = []
    for unit in units:
        if unit["excluded"] or (unit["verdict"] == "pass" and not run.finished):
            continue
        tries = past.tries if (past := pasts.get((run.id, unit["slot"]))) else []
        counts[unit["verdict"], bool(tries)] += 1
        if unit["verdict"] == "fail" and not (tries and tries[-1].failed and not tries[-1].repair):
            failures.append(unit)
    return RunYield(
        run,
        passed=counts["pass", False],
        failed=counts["fail", False],
        incomplete=run.verdicts["incomplete"],
        excluded=sum(bool(unit["excluded"]) for unit in units),
        retests_passed=counts["pass", True],
        retests_failed=counts["fail", True],
        by_mechanism=dict(Counter(unit["mechanism"] or "" for unit in failures).most_common()),
        by_cycle=dict(sorted(Counter(unit["failed_cycle"] or 0 for unit in failures).items())),
    )
