"""Reads the runs that serial numbers have been through."""

import functools
import hashlib
import heapq
import json
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import asdict
from typing import Any

import sqlalchemy as sa

from daq.amendments import STATE_PREFIX, Amendment, changes_of
from daq.attempts import Attempt, Repair, folded, names_a_place
from daq.errors import InputError
from daq.records import Json, RunHeader
from daq.store import codec, remarks
from daq.store.catalog import Catalog, Condition, unit_rows
from daq.store.tables import RUN, STATE, UNIT
from drivers.settings.source import Source

# A run's saved state of this name holds its units' earlier runs at other stations.
ELSEWHERE = "elsewhere"
_MOST_IN_A_QUERY = 10_000


@functools.lru_cache(maxsize=64)
def steps_of(profile_text: str) -> str:
    """Equal for two profiles that apply the same stresses."""
    from daq.profile.profile import stress_fingerprint

    try:
        steps = stress_fingerprint(Source.parse(profile_text, "the run's profile"))
    except InputError:
        steps = profile_text
    return hashlib.sha256(steps.encode("utf-8", "replace")).hexdigest()[:16]


def of_header(run_id: str, header: RunHeader) -> list[Attempt]:
    """Of a run that may not be stored yet."""
    about: dict[str, Any] = {
        name: codec.storable(getattr(header, name)) for name in ("product", "profile", "lot")
    }
    about |= {"simulated": header.simulated, "seed": header.seed, "steps": steps_of(header.profile_text)}
    return [
        Attempt(run_id, row["slot"], row["serial"], kind=row["kind"], sites=row["sites"], **about)
        for row in unit_rows(0, header)
    ]


def to_state(attempts: Iterable[Attempt]) -> Json:
    return {"attempts": [asdict(one) for one in attempts]}


def _from_state(text: str) -> list[Attempt]:
    return [
        codec.build(Attempt, one | {"repair": one["repair"] and codec.build(Repair, one["repair"])})
        for one in json.loads(text)["attempts"]
    ]


def merged(own: Sequence[Attempt], others: Iterable[Attempt]) -> list[Attempt]:
    """`own` keep their order, whatever the station's wall clock did, and their word holds."""
    known = {one.place for one in own}
    news = {one.place: one for one in others if one.place not in known}
    in_order = sorted(news.values(), key=lambda one: one.started)
    return list(heapq.merge(in_order, own, key=lambda one: one.started))


class Serials:
    def __init__(self, catalog: Catalog) -> None:
        self._database, self._catalog = catalog.database, catalog

    def sharing(self, where: Sequence[Condition], *units: Condition) -> list[Attempt]:
        """Oldest first: every run of each serial number that is in a run of `where` and in some other."""
        query = sa.select(RUN.c.product, UNIT.c.serial, UNIT.c.slot).join_from(RUN, UNIT).where(*where)
        named = [row for row in self._database.tuples(query.where(*units)) if not names_a_place(*row[1:])]
        products, serials = {product for product, _, _ in named}, {serial for _, serial, _ in named}
        rows, elsewhere = self._rows(products, serials), self._elsewhere(products, serials)
        seen = Counter(folded(row["serial"]) for row in rows)
        seen.update(folded(one.serial) for one in elsewhere)
        return merged(self._attempts([row for row in rows if seen[folded(row["serial"])] > 1]), elsewhere)

    def of_product(self, product: str, serials: Collection[str]) -> list[Attempt]:
        """Oldest first: every run of these serial numbers."""
        chosen = {codec.storable(product)}, set(map(codec.storable, serials))
        return merged(self._attempts(self._rows(*chosen)), self._elsewhere(*chosen))

    def once_called(self, serial: str, *, partial: bool) -> Condition:
        """The units that had this serial number until it was corrected."""
        renames = STATE.c.name.startswith(STATE_PREFIX) & STATE.c.data.contains('"rename"')
        places, wanted = set(), folded(serial)
        for key, text in self._database.tuples(sa.select(STATE.c.run, STATE.c.data).where(renames)):
            for _, data in changes_of([Amendment.from_json(json.loads(text))], "rename"):
                was = folded(data["was"])
                if was == wanted or (partial and wanted in was):
                    places.add((key, data["unit"]))
        return sa.tuple_(UNIT.c.run, UNIT.c.position).in_(places) if places else sa.false()

    def _elsewhere(self, products: Collection[str], serials: Collection[str]) -> list[Attempt]:
        query = sa.select(STATE.c.data).join_from(RUN, STATE).order_by(RUN.c.key)
        saved = self._database.tuples(query.where(STATE.c.name == ELSEWHERE, RUN.c.product.in_(products)))
        wanted = set(map(folded, serials))
        return [one for (text,) in saved for one in _from_state(text) if folded(one.serial) in wanted]

    def _rows(self, products: Collection[str], serials: Collection[str]) -> list[sa.RowMapping]:
        of_run = ("key", "id", "started", "product", "profile", "lot", "simulated", "outcome")
        of_unit = ("slot", "serial", "kind", "sites", "verdict", "reason")
        query = remarks.annotated_units(*RUN.c[of_run], *UNIT.c[of_unit]).where(RUN.c.product.in_(products))
        query = query.order_by(*self._catalog.newest_first, UNIT.c.position.desc())
        wanted = set(map(folded, serials))
        if len(wanted) <= _MOST_IN_A_QUERY:
            # PostgreSQL's lower() folds more letters than SQLite's, or not, as its locale has it.
            spellings = wanted | {serial.lower() for serial in wanted}
            query = query.where(sa.func.lower(UNIT.c.serial).in_(spellings))
        return [row for row in reversed(self._database.rows(query)) if folded(row["serial"]) in wanted]

    def _attempts(self, rows: Sequence[sa.RowMapping]) -> list[Attempt]:
        if not rows:
            return []
        of_products = RUN.c.product.in_({row["product"] for row in rows})
        repairs = {(key, one.slot): one for key, one in remarks.repairs(self._database, of_products)}

        @functools.cache
        def about(key: int, started: float) -> Json:
            header = self._catalog.header(key)
            when = codec.iso(codec.utc(started))
            return {"started": when, "seed": header.seed, "steps": steps_of(header.profile_text)}

        return [_attempt(row, about, repairs.get((row["key"], row["slot"]))) for row in rows]


def _attempt(row: sa.RowMapping, about: Callable[[int, float], Json], repair: Repair | None) -> Attempt:
    names = ("slot", "serial", "product", "profile", "lot", "simulated", "kind", "sites", "reason")
    return Attempt(
        run=row["id"],
        **{name: row[name] for name in names},
        **about(row["key"], row["started"]),
        verdict="incomplete" if row["verdict"] == "pass" and row["outcome"] is None else row["verdict"],
        excluded=bool(row["excluded"]),
        repair=repair if repair and repair.repaired else None,
    )
