"""Opens the PostgreSQL database that a floor's stations share."""

import importlib.util
import json
import logging
import math
import re
from collections import defaultdict
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError

from daq.errors import InputError
from daq.records import Json
from daq.store import codec
from daq.store.database import Database, NoStore, explain
from daq.store.tables import REVISION
from daq.unit_figures import UnitFigures

log = logging.getLogger(__name__)

VIEWS_EDITION = 3  # of views.sql. It is kept apart from the schema's revision, which shuts older stations out

# A server that froze, or a cable that was pulled, must end in an error and not in a wait for ever.
_PATIENCE = {
    "connect_timeout": "10",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
    "application_name": "stressrig",
}
_SCHEMA_LOCK = 0x5354_5253
_BUSY = ("55P03", "40P01")  # a lock's timeout, a deadlock


def _parse(url: str) -> sa.URL:
    # The URL is never echoed: a mistyped one may hold its password anywhere.
    wrong = InputError(
        "a central database is given as postgresql://USER@HOST:PORT/DATABASE. "
        "Put its password in PGPASSWORD, or percent-encode it in the URL"
    )
    try:
        parsed = sa.make_url(url.strip())
    except (ArgumentError, ValueError):
        raise wrong from None
    if parsed.get_backend_name() not in ("postgresql", "postgres"):
        raise wrong
    if "@" in f"{parsed.host}{parsed.database}" or not 0 < (parsed.port or 1) < 65536:
        raise wrong
    return parsed


def central_database(url: str, *, write: bool) -> Database:
    """Checks the URL; connects only when first used."""
    parsed = _parse(url)
    if importlib.util.find_spec("psycopg") is None:
        raise InputError("a central database needs psycopg: pip install 'stressrig[postgres]'")
    engine = sa.create_engine(
        parsed.set(drivername="postgresql+psycopg", query=_PATIENCE | dict(parsed.query)),
        pool_pre_ping=True,
        hide_parameters=True,
        connect_args={"client_encoding": "utf8"},
        execution_options={"postgresql_readonly": not write},
    )
    place = sa.URL.create("postgresql", parsed.username, None, parsed.host, parsed.port, parsed.database)
    return Database(engine, place.render_as_string())


def open_central(url: str) -> Database:
    database = central_database(url, write=False)
    try:
        revision = database.revision()
        if revision is None:
            raise NoStore("no runs are stored here. Copy some with stressrig sync", file=database.place)
        if revision != REVISION:
            raise InputError("its schema is older. stressrig sync brings it up to date", file=database.place)
    except BaseException:
        database.engine.dispose()
        raise
    return database


def upgrade_central(database: Database) -> bool:
    """Whether there was anything to do."""
    if is_behind := database.revision() != REVISION:
        with database.transaction(write=True) as connection:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_SCHEMA_LOCK)))
            database.migrate(connection)
    return is_behind


def _views_edition(connection: sa.Connection) -> int:
    comment = "SELECT obj_description(to_regprocedure('reading_quality(bytea)'), 'pg_proc')"
    found = re.fullmatch(r"stressrig views (\d+)", connection.scalar(sa.text(comment)) or "")
    return int(found[1]) if found else 1


def refresh_views(database: Database) -> bool:
    """Never goes back an edition, and never stops a sync. False if it is worth trying again."""
    with database.transaction(write=True) as connection:
        if _views_edition(connection) >= VIEWS_EDITION:
            return True
        try:
            with connection.begin_nested():
                # Waiting behind a long query would hold up every reader that comes after.
                connection.exec_driver_sql("SET LOCAL lock_timeout = '2s'")
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_SCHEMA_LOCK)))
                if _views_edition(connection) < VIEWS_EDITION:
                    connection.exec_driver_sql(Path(__file__).with_name("views.sql").read_text("utf-8"))
                    stamp = f"COMMENT ON FUNCTION reading_quality(bytea) IS 'stressrig views {VIEWS_EDITION}'"
                    connection.exec_driver_sql(stamp)
        except DBAPIError as error:
            if error.connection_invalidated:
                raise
            if getattr(error.orig, "sqlstate", None) in _BUSY:
                return False
            log.warning(
                "sync: %s. Runs are copied, but the views are not up to date until their owner syncs",
                explain(database.place, error),
            )
    return True


def with_figures_listed(saved: str) -> str:
    """A run's saved UnitFigures, and the same by position in plain numbers, for the view `unit_figures`."""
    data = json.loads(saved)
    figures, listed = UnitFigures.from_json({}, data), defaultdict[int, Json](dict)
    for position, hours in enumerate(zip(*(each.tolist() for each in figures.hours.values()), strict=True)):
        if not any(map(math.isnan, hours)):
            listed[position]["hours"] = dict(zip(figures.hours, hours, strict=True))
    for name, levels in figures.stresses.items():
        for position, level in enumerate(levels.tolist()):
            listed[position][name] = level
    return codec.strict_json(data | {"listed": listed}) if listed else saved
