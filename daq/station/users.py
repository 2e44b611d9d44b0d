"""A data folder's named users. Only hashes of their tokens are kept. `Users` blocks, so use a thread."""

import contextlib
import hashlib
import hmac
import secrets
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, get_args

from filelock import FileLock
from pydantic import AwareDatetime, BaseModel, ValidationError

from daq.disk_files import replace_file
from daq.errors import InputError, StationError
from daq.records import Json
from drivers.settings.spec import Name, unknown

Level = Literal["watch", "operate", "amend"]
LEVELS: tuple[Level, ...] = get_args(Level)  # each includes those before it
_LOCK_WAIT_S = 30.0


def digest(secret: str) -> str:
    """A token is 192 random bits, so it needs no salt and no slow hash."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def reading_key(token: str) -> str:
    """For a cookie. A browser sends that to every port of a host, so it can only read."""
    return hmac.new(token.encode(errors="replace"), b"read", hashlib.sha256).hexdigest()


class User(BaseModel):
    name: Name
    may: Level
    added: AwareDatetime
    token_sha256: str
    reading_key_sha256: str

    def to_json(self) -> Json:
        return self.model_dump(mode="json", include={"name", "may", "added"})


class _File(BaseModel):
    format: Literal[1] = 1
    users: list[User] = []


def _alike(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def called(users: Sequence[User], name: str) -> User | None:
    return next((user for user in users if _alike(user.name) == _alike(name)), None)


class Users:
    def __init__(self, data: Path) -> None:
        self._path = data / "users.json"

    def read(self) -> list[User]:
        try:
            return _File.model_validate_json(self._path.read_bytes()).users
        except FileNotFoundError:
            return []
        except OSError as error:
            raise StationError(f"cannot read {self._path}: {error.strerror}") from None
        except ValidationError:
            fix = "restore it, or delete it and add the users again"
            raise InputError(f"is damaged, or of a later release; {fix}", file=self._path) from None

    def add(self, name: str, may: str) -> tuple[User, str]:
        """With their token."""
        if may not in LEVELS:
            raise InputError(f"--may: {unknown('level', may, LEVELS)}")
        token = secrets.token_hex(24)
        hashes = {"token_sha256": digest(token), "reading_key_sha256": digest(reading_key(token))}
        try:
            user = User.model_validate({"name": name, "may": may, "added": datetime.now(UTC), **hashes})
        except ValidationError:
            raise InputError("a user's name must be one line of 1 to 120 printable characters") from None
        with self._changing() as users:
            if other := called(users, user.name):
                raise InputError(
                    f"{other.name} is a user already; for a new token or level, remove them first"
                )
            users.append(user)
        return user, token

    def remove(self, name: str) -> User:
        with self._changing() as users:
            if (user := called(users, name)) is None:
                raise InputError(unknown("user", name, [one.name for one in users]))
            users.remove(user)
        return user

    @contextlib.contextmanager
    def _changing(self) -> Iterator[list[User]]:
        """Under a lock, or adding one user could bring back another who was being removed."""
        try:
            with FileLock(self._path.with_suffix(".lock"), timeout=_LOCK_WAIT_S):
                yield (users := self.read())
                # The service may run as another user than this command. The hashes admit nobody.
                replace_file(
                    self._path, _File(users=users).model_dump_json(indent=2), lasting=True, shared=True
                )
        except OSError as error:
            raise StationError(f"cannot write {self._path}: {error.strerror or error}") from None
