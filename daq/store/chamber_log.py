"""Keeps what is known of a chamber: a small file for each fact, beside the runs and beside the rig's locks.

The data folder's copies outlive a restart of the PC. The shared copies reach other data folders and
other users. The runs themselves count too, as release 1.0 wrote nothing else.
"""

import contextlib
import hashlib
import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal, get_args

from daq.amendments import seated
from daq.disk_files import replace_file
from daq.errors import InputError, StationError
from daq.store.chamber import Chamber, Fact, fingerprint
from daq.store.results import StoredRun
from daq.store.store import Store

Kind = Literal["load", "run", "safe"]
# "served" is a simulator behind real addresses. Runs of one sort say nothing of another's chamber.
Sort = Literal["real", "served", "simulator"]

_MOST_SIMULATED = 200
_MOST_BYTES = 1000


def _read(path: Path) -> Fact | None:
    """A file that is damaged still says that something happened, and when."""
    try:
        written = datetime.fromtimestamp(path.stat().st_mtime, UTC)
    except OSError:
        return None
    with (
        contextlib.suppress(OSError, ValueError, TypeError, OverflowError, RecursionError),
        path.open("rb") as file,
    ):
        time, value = json.loads(file.read(_MOST_BYTES))
        return Fact(datetime.fromisoformat(time).astimezone(UTC), str(value))
    return Fact(written, "unknown")


@dataclass(frozen=True)
class ChamberLog:
    """A chamber is known by its station's name, and by each of its instruments. Every method blocks."""

    store: Store | None
    station: str
    sort: Sort
    instruments: Collection[str] = ()
    shared: Sequence[Path] = ()

    def _own_files(self, kind: Kind) -> list[Path]:
        if self.store is None:
            return []
        name = hashlib.sha256(ascii((self.sort, self.station)).encode()).hexdigest()[:24]
        return [self.store.own_folder() / "chambers" / f"{key}.{kind}" for key in (name, *self.instruments)]

    def _shared_files(self, kind: Kind) -> list[Path]:
        return [folder / f"{key}.{kind}" for folder in self.shared for key in self.instruments]

    def _own_runs(self, ids: Sequence[str] | None = None) -> Iterator[StoredRun]:
        if self.store:
            simulated = self.sort != "real"
            limit = _MOST_SIMULATED if simulated else 1
            for some in (1, limit):
                for run in self.store.runs(station=self.station, simulated=simulated, runs=ids, limit=some):
                    if (run.header.seed is not None) == (self.sort == "simulator"):
                        yield run

    def read(self) -> Chamber:
        facts = {
            kind: [fact for path in self._own_files(kind) + self._shared_files(kind) if (fact := _read(path))]
            for kind in get_args(Kind)
        }
        if self.store and (run := next(self._own_runs(), None)):
            facts["run"].append(Fact(run.started, run.id))
            facts["load"].append(Fact(run.started, fingerprint(seated(self.store.roster(run.id)))))
        return Chamber(**{kind: max(found, default=None) for kind, found in facts.items()})

    def last_run(self, chamber: Chamber) -> StoredRun | None:
        """This station's run that last began or went on."""
        with contextlib.suppress(InputError):  # it is in another data folder
            if chamber.run and (run := next(self._own_runs([chamber.run.value]), None)):
                return run
        return next(self._own_runs(), None)

    def loaded(self, units: Mapping[str, str]) -> None:
        self._write("load", fingerprint(units))

    def began(self, run_id: str) -> None:
        self._write("run", run_id)

    def made_safe(self) -> None:
        self._write("safe", "")

    def _write(self, kind: Kind, value: str) -> None:
        known = [fact.time + timedelta(microseconds=1) for fact in vars(self.read()).values() if fact]
        text = json.dumps([max([datetime.now(UTC), *known]).isoformat(), value])
        own, shared = self._own_files(kind), self._shared_files(kind)
        failed = {}
        for path in own + shared:
            try:
                path.parent.mkdir(exist_ok=True)
                replace_file(path, text, lasting=self.sort == "real", shared=True)
            except OSError as error:
                failed[path] = f"cannot write to {path.parent}: {error.strerror}"
        # Of the shared folders, only the first is sure to be everybody's.
        for path in own or shared[: len(self.instruments)]:
            if path in failed:
                raise StationError(failed[path])
