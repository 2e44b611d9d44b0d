"""A real PostgreSQL on a free loopback port. Import both fixtures to use `central`."""

import importlib.util
import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support.needs import free_port, missing, program


def tool(name):
    return program(name, *sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True))


class Postgres:
    def __init__(self, settings="-c fsync=off"):
        self.port = free_port()
        self._settings = f"-p {self.port} -h 127.0.0.1 -c unix_socket_directories= {settings}"
        self._names = (f"floor_{number}" for number in itertools.count())
        # The server refuses to run as root.
        self._user = "nobody" if getattr(os, "geteuid", lambda: 1)() == 0 else None

    def __enter__(self):
        tool("initdb")
        self._folder = Path(tempfile.mkdtemp(prefix="stressrig-postgres-"))
        if self._user:
            shutil.chown(self._folder, self._user)
        self._run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        self.start()
        return self

    def __exit__(self, *_):
        if (self._folder / "data/postmaster.pid").exists():
            self.crash()
        shutil.rmtree(self._folder)

    def _run(self, name, *arguments):
        command = [tool(name), "-D", "data", *arguments]
        done = subprocess.run(command, cwd=self._folder, user=self._user, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    def start(self):
        self._run("pg_ctl", "start", "-w", "-l", "log", "-o", self._settings)

    def crash(self):
        self._run("pg_ctl", "stop", "-w", "-m", "immediate")

    def url(self, database="postgres", user="postgres"):
        return f"postgresql://{user}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        name = next(self._names)
        query(self.url(), f"CREATE DATABASE {name}")
        return self.url(name)


def query(url, sql):
    import psycopg

    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(sql)
        return cursor.fetchall() if cursor.description else None


@pytest.fixture(scope="session")
def postgres():
    if importlib.util.find_spec("psycopg") is None:
        missing("psycopg is not installed")
    with Postgres() as server:
        yield server


@pytest.fixture
def central(postgres):
    """The URL of an empty database."""
    return postgres.new_database()
