"""Opens the PostgreSQL database that a floor's stations share."""

import importlib.util

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError

from daq.errors import InputError
from daq.store.database import Database, NoStore
from daq.store.tables import REVISION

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


def upgrade_central(database: Database) -> None:
    if database.revision() != REVISION:
        with database.transaction(write=True) as connection:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_SCHEMA_LOCK)))
            database.migrate(connection)
