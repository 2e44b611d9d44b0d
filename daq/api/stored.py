"""`daq.open_run`, `daq.list_runs`, and the run that they and `daq.run` give."""

from __future__ import annotations

import importlib.util
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cached_property
from os import PathLike
from types import ModuleType
from typing import TYPE_CHECKING, Any, Unpack

from daq.amendments import Amendment
from daq.api import arguments
from daq.api.steering import Changes, amend, steer
from daq.errors import InputError
from daq.store import NoStore, Store, StoredRun, open_store
from daq.store.pooling import life_data
from daq.store.results import Status
from drivers.settings.spec import unknown

if TYPE_CHECKING:
    from pandas import DataFrame

    from daq.reliability import LifeData

Data = str | PathLike[str] | None
Names = str | Collection[str] | None
Time = datetime | timedelta | str | None


@dataclass(frozen=True)
class Run:
    """A stored run, as it stood when it was opened. Its methods read the store afresh."""

    id: str
    outcome: Status  # passed, failed, aborted or error; before its end running, interrupted or unknown
    verdicts: Mapping[str, int]  # how many units pass, fail and are incomplete
    simulated: bool
    profile: str
    reason: str = field(repr=False)
    safe: bool = field(repr=False)  # it has ended, and every step of the safe state was confirmed
    station: str = field(repr=False)
    product: str = field(repr=False)
    lot: str = field(repr=False)
    operator: str = field(repr=False)
    started: datetime = field(repr=False)
    ended: datetime | None = field(repr=False)
    duration_h: float = field(repr=False)
    _summary: Mapping[str, Any] | None = field(repr=False)
    _data: str = field(repr=False)  # a database's URL may hold a password

    def __hash__(self) -> int:
        return hash(self.id)

    @cached_property
    def equivalent_hours(self) -> dict[str, float]:
        """The field time that it stands for, by model. Each is one failure mechanism: never add them up."""
        return dict((self._summary or self._newest("exposure") or {}).get("equivalent_hours") or {})

    @cached_property
    def forecast(self) -> dict[str, Any] | None:
        """As on the `forecast` topic: drifting units, the hazard in the field, and the lot alarm."""
        return self._summary.get("forecast") if self._summary else self._newest("forecast")

    @cached_property
    def hazard(self) -> dict[str, Any] | None:
        """With its model, counts and bounds, as on the `hazard` topic. None for a run with no units."""
        return self._summary.get("hazard") if self._summary else self._newest("hazard")

    def readings(
        self, group: Names = None, serial: Names = None, *, since: Time = None, until: Time = None
    ) -> DataFrame:
        """A row for each reading, as in readings.csv. `value` is NaN unless `quality` is good.

        `since` and `until` are both included. Each is a time on the run's elapsed time, as a timedelta or
        text like "90 min", or a moment with its time zone.
        """
        return self._frame("readings", group=group, serial=serial, since=since, until=until)

    def conditions(self, *, since: Time = None, until: Time = None) -> DataFrame:
        """What was measured and what was asked for, as in conditions.csv."""
        return self._frame("conditions", since=since, until=until)

    def events(self, *, since: Time = None, until: Time = None) -> DataFrame:
        """Steps, failures, alarms and notes, as in events.csv."""
        return self._frame("events", since=since, until=until)

    def units(self, serial: Names = None) -> DataFrame:
        """A row for each unit: its life, as in life.csv, with `verdict`, `reason` and `retest`.

        On a rack it also has the unit's own figures, as in units.csv.
        """
        return self._frame("units", serial=serial)

    def outputs(self, *, since: Time = None, until: Time = None) -> DataFrame:
        """A row for each supply and load at each sample, as in outputs.csv."""
        return self._frame("outputs", since=since, until=until)

    def output_channels(self, serial: Names = None, *, since: Time = None, until: Time = None) -> DataFrame:
        """Each slot's own channel of a supply or a load, as in output_channels.csv."""
        return self._frame("output_channels", serial=serial, since=since, until=until)

    def slot_power(self, serial: Names = None) -> DataFrame:
        """Every slot at the start, and then when and why any was cut off, as in slot_power.csv."""
        return self._frame("slot_power", serial=serial)

    def life_data(self, kind: str | None = None) -> LifeData:
        """The units' lives in hours, for `daq.reliability.fit`. `kind` chooses test points of one kind.

        It warns of what `stressrig fit` would note, such as units that had been on test before.
        """
        with open_store(self._data) as store:
            pool = store.pool(runs=[self.id], kind=kind)
            kinds = {channel.kind for group in store.run(self.id).header.groups for channel in group.channels}
        if kind is not None and kind not in kinds:
            raise InputError(unknown("kind of test point", str(kind), sorted(kinds - {""})))
        for note in pool.notes():
            warnings.warn(note, stacklevel=2)
        return life_data(pool.lives)

    @property
    def amendments(self) -> list[Amendment]:
        """Oldest first, each with `who`, `time`, `reason` and its `changes`."""
        with open_store(self._data) as store:
            return store.amendments(self.id)

    @property
    def read_points(self) -> list[dict[str, Any]]:
        """Each time that it could be opened: `title`, `on_test_h`, `units_in`, `failed`, `away_h`."""
        with open_store(self._data) as store:
            return list(store.long_record(self.id)["read_points"])

    @property
    def deviations(self) -> list[str]:
        """Such as a read point that outlasted its `back_within`."""
        with open_store(self._data) as store:
            return list(store.long_record(self.id)["deviations"])

    @property
    def may_be_opened(self) -> bool:
        """Whether it is running and waits at a read point, with its power off and the chamber cool."""
        with open_store(self._data) as store:
            run = store.run(self.id)
            point = (store.snapshot(run.id, "run") or {}).get("read_point") or {}
            return point.get("stage") == "open" and run.status == "running"

    def open(self, *, by: str | None = None) -> None:
        """Ask a running run for a read point. Keep the chamber shut until `may_be_opened`."""
        steer(self._data, self.id, "open", by)

    def carry_on(self, *, by: str | None = None) -> None:
        """End a running run's read point or pause. InputError says what the check of the fixture found."""
        steer(self._data, self.id, "continue", by)

    def amend(self, reason: str, *, by: str | None = None, **changes: Unpack[Changes]) -> Amendment:
        """As `stressrig amend`, running or not. If any part does not fit: InputError, and no change."""
        return amend(self._data, self.id, reason, by, changes)

    def _newest(self, topic: str) -> dict[str, Any] | None:
        with open_store(self._data) as store:
            return store.snapshot(self.id, topic)

    def _frame(self, name: str, **choice: Any) -> DataFrame:
        read = getattr(_frames(), name)
        with open_store(self._data) as store:
            frame: DataFrame = read(store, store.run(self.id), **choice)
        return frame


def _frames() -> ModuleType:
    if importlib.util.find_spec("pandas") is None:
        raise ImportError("DataFrames need pandas: pip install 'stressrig[pandas]'", name="pandas")
    return importlib.import_module("daq.api.frames")


def open_run(run: str | Run = "last", *, data: Data = None) -> Run:
    """A stored run, by its id, a unique start of that, or "last". A Run is opened afresh.

    `data` is a data folder or a central database's URL. By default it is STRESSRIG_DATA, or the user's own.
    """
    name = run.id if isinstance(run, Run) else run
    arguments.texts(run=name)
    with open_store(data) as store:
        return _opened(store.run(name), store)


def list_runs(
    *,
    data: Data = None,
    serial: str | None = None,
    product: str | None = None,
    profile: str | None = None,
    lot: str | None = None,
    station: str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    limit: int | None = None,
) -> list[Run]:
    """Stored runs, newest first, chosen as by `stressrig runs`.

    `since` and `until` are of a run's start. A date is the whole of that day, in the PC's time zone.
    """
    if (limit := arguments.whole(limit)) is not None and (type(limit) is not int or limit < 1):
        raise InputError("limit must be a whole number, 1 or more")
    choice: dict[str, Any] = {"product": product, "profile": profile, "lot": lot, "station": station}
    arguments.texts(serial=serial, **choice)
    choice |= {"since": _bound("since", since, 0), "until": _bound("until", until, 1)}
    try:
        store = open_store(data)
    except NoStore:
        return []
    with store:
        if serial is None:
            runs = store.runs(limit=limit, **choice)
        else:
            runs = [seen.run for seen in store.find_serial(serial, limit=limit, **choice)]
        return [_opened(run, store) for run in runs]


def _bound(name: str, given: date | str | None, days_later: int) -> datetime | None:
    try:
        if isinstance(given, str):
            given = (datetime if ":" in given else date).fromisoformat(given.strip())
        if given is None or isinstance(given, datetime):
            return given and given.astimezone()
        return datetime.combine(given + timedelta(days_later), datetime.min.time()).astimezone()
    except (TypeError, ValueError, OverflowError, OSError):
        raise InputError(f"{name} takes a date such as 2026-03-14, or a datetime") from None


def _opened(run: StoredRun, store: Store) -> Run:
    result = run.result
    alike = ("id", "verdicts", "simulated", "profile", "station", "product", "lot", "operator", "started")
    return Run(
        **{name: getattr(run, name) for name in alike},
        outcome=run.status,
        reason=result.reason if result else "it has not ended",
        safe=bool(result and result.safe),
        ended=run.ended,
        duration_h=run.elapsed_s / 3600,
        _summary=run.summary,
        _data=store.address,
    )
