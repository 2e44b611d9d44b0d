"""Names, finds and lists runs, and knows which of them are running."""

import functools
import json
import re
import secrets
import time
import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TypedDict, Unpack

import sqlalchemy as sa

from daq.errors import InputError
from daq.records import RunHeader
from daq.store import codec
from daq.store.database import Database
from daq.store.locks import RunLock
from daq.store.results import Status, StoredRun
from daq.store.tables import HEADER, PROGRESS, RUN, UNIT

Condition = sa.ColumnElement[bool]
READ_ONLY = "a central database is only read here. Give a station's data folder, and copy with stressrig sync"
_ID_LETTERS = "0123456789abcdefghjkmnpqrstvwxyz"


class Choice(TypedDict, total=False):
    """Which runs. Each one left out, or None, means any."""

    station: str | None
    product: str | None
    profile: str | None
    lot: str | None
    since: datetime | None  # started at or after
    until: datetime | None  # started before
    simulated: bool | None
    runs: Sequence[str] | None


def new_run_id(header: RunHeader) -> str:
    """Such as 20260314-0930-bay-1-k3f9x2: the start in UTC, the station, and 30 random bits."""
    plain = unicodedata.normalize("NFKD", header.station).encode("ascii", "ignore").decode().lower()
    station = "-".join(re.findall("[a-z0-9]+", plain))[:24].strip("-")
    tail = "".join(secrets.choice(_ID_LETTERS) for _ in range(6))
    return "-".join(filter(None, [f"{header.started.astimezone(UTC):%Y%m%d-%H%M}", station, tail]))


def among(runs: Sequence[StoredRun]) -> Condition:
    """The keys go in as text, as there may be more of them than a statement may have parameters."""
    keys = [run.key for run in runs]
    return RUN.c.key.in_(sa.bindparam(None, keys, expanding=True, literal_execute=True, type_=sa.Integer))


def next_revision(connection: sa.Connection, key: int) -> int:
    """Jumps ahead to the clock, so that a store restored from a backup does not use a number again."""
    revision = sa.func.max(PROGRESS.c.revision + 1, time.time_ns() // 1000)
    mine = PROGRESS.c.run == key
    connection.execute(PROGRESS.update().where(mine).values(revision=revision))
    return int(connection.execute(sa.select(PROGRESS.c.revision).where(mine)).scalar_one())


def unit_rows(key: int, header: RunHeader) -> list[codec.Values]:
    """A unit has a kind and risk sites where its channels say so; groups may read the same sites again."""
    kinds: dict[str | None, set[str]] = {}
    sites: dict[str | None, dict[str, int]] = {}
    for group in header.groups:
        for channel in group.channels:
            kinds.setdefault(channel.slot, set()).update([channel.kind] if channel.kind else [])
            by_group = sites.setdefault(channel.slot, {})
            by_group[group.name] = by_group.get(group.name, 0) + channel.sites
    return [
        {
            "run": key,
            "slot": codec.storable(slot),
            "revision": 0,
            "position": position,
            "serial": codec.storable(serial),
            "kind": codec.storable("+".join(sorted(kinds.get(slot, ())))),
            "sites": max(sites.get(slot, {}).values(), default=1),
            "verdict": "incomplete",
            "reason": "",
            "last_good_s": 0.0,
        }
        for position, (slot, serial) in enumerate(header.units.items())
    ]


class Catalog:
    """The base of a Store and of each of its parts."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.folder = database.folder  # None for a central database
        self.header = functools.lru_cache(maxsize=16)(self._load_header)
        # A station knows the order in which its runs began, whatever its wall clock did.
        self.newest_first = [RUN.c.key.desc()] if self.folder else [RUN.c.started.desc(), RUN.c.key.desc()]

    def _load_header(self, key: int) -> RunHeader:
        return codec.header_from(self.database.value(sa.select(HEADER.c.header).where(HEADER.c.run == key)))

    def own_folder(self) -> Path:
        if self.folder is None:
            raise InputError(READ_ONLY)
        return self.folder

    def run(self, run_id: str) -> StoredRun:
        return self._find(RUN.c.key == self._key(run_id))[0]

    def runs(self, *, limit: int | None = None, **choice: Unpack[Choice]) -> list[StoredRun]:
        """Newest first."""
        return self._find(*self._chosen(choice), limit=limit)

    def _extent(self, run_id: str) -> tuple[int, int]:
        """The run's key, and the seq of its newest record."""
        key = self._key(run_id)
        return key, self.database.value(sa.select(PROGRESS.c.seq).where(PROGRESS.c.run == key))

    def _key(self, name: str) -> int:
        """Of the run with this id, or the only one whose id starts so, or the `last`."""
        name = codec.storable(name).strip().lower()
        query = sa.select(RUN.c.key, RUN.c.id).order_by(*self.newest_first)
        if name == "last":
            found = self.database.rows(query.limit(1))
        else:
            found = self.database.rows(query.where(RUN.c.id == name))
            if name and not found:
                found = self.database.rows(query.where(RUN.c.id.startswith(name, autoescape=True)).limit(6))
        if len(found) == 1:
            return int(found[0]["key"])
        if found:
            some = ", ".join(row["id"] for row in found[:5]) + (", ..." if len(found) > 5 else "")
            problem = f"several runs start with '{name}': {some}. Give more of the id"
        elif name == "last":
            problem = "no runs are stored here yet"
        else:
            problem = f"there is no run '{name}'. stressrig runs lists them"
        raise InputError(problem, file=self.database.place)

    def _chosen(self, choice: Choice) -> list[Condition]:
        if unknown := choice.keys() - Choice.__annotations__.keys():
            raise TypeError(f"runs cannot be chosen by {', '.join(sorted(unknown))}")
        where = [
            RUN.c[name] == (codec.storable(value) if isinstance(value, str) else value)
            for name, value in choice.items()
            if name in RUN.c and value is not None
        ]
        if since := choice.get("since"):
            where.append(RUN.c.started >= since.timestamp())
        if until := choice.get("until"):
            where.append(RUN.c.started < until.timestamp())
        if (runs := choice.get("runs")) is not None:
            whole = sa.select(RUN.c.id, RUN.c.key).where(RUN.c.id.in_(set(map(codec.storable, runs))))
            keys = dict(self.database.tuples(whole))
            where.append(RUN.c.key.in_([keys.get(name) or self._key(name) for name in runs]))
        return where

    def _find(self, *where: Condition, limit: int | None = None) -> list[StoredRun]:
        rows = self._rows(where, limit)
        open_runs = {row["key"]: self._liveness(row) for row in rows if row["outcome"] is None}
        if self.folder and "interrupted" in open_runs.values():
            # One of them may have finished between reading its row and looking at its lock.
            again = {row["key"]: row for row in self._rows([RUN.c.key.in_(list(open_runs))], None)}
            rows = [again.get(row["key"], row) for row in rows]
        return [self._stored(row, row["outcome"] or open_runs[row["key"]]) for row in rows]

    def _rows(self, where: Sequence[Condition], limit: int | None) -> Sequence[sa.RowMapping]:
        count = sa.select(sa.func.count()).where(UNIT.c.run == RUN.c.key)
        query = sa.select(
            RUN,
            PROGRESS,
            count.scalar_subquery().label("units"),
            count.where(UNIT.c.verdict == "pass").scalar_subquery().label("passed"),
            count.where(UNIT.c.verdict == "fail").scalar_subquery().label("failed"),
        )
        if not self.folder:
            query = query.add_columns(sa.extract("epoch", sa.func.now()).label("now"))
        query = query.join_from(RUN, PROGRESS).where(*where).order_by(*self.newest_first).limit(limit)
        return self.database.rows(query)

    def _liveness(self, row: sa.RowMapping) -> Status:
        if self.folder:
            held = RunLock(self.folder, row["id"]).is_held()
            return "unknown" if held is None else "running" if held else "interrupted"
        if row["running_until"] is None:
            return "interrupted"
        return "running" if row["running_until"] > row["now"] else "unknown"

    def _stored(self, row: sa.RowMapping, status: Status) -> StoredRun:
        finished = row["outcome"] is not None
        passed, failed = row["passed"] if finished else 0, row["failed"]
        return StoredRun(
            **{name: row[name] for name in ("id", "station", "profile", "product", "lot", "operator")},
            status=status,
            simulated=row["simulated"],
            started=codec.utc(row["started"]),
            ended=codec.utc(row["ended"]) if finished else None,
            updated=codec.utc(row["time"]),
            elapsed_s=row["elapsed_s"],
            last_seq=row["seq"],
            verdicts={"pass": passed, "fail": failed, "incomplete": row["units"] - passed - failed},
            summary=json.loads(row["summary"]) if finished else None,
            key=row["key"],
            load_header=self.header,
        )
