"""One run at a time on an instrument, whichever rig file, data folder or user names it.

The locks are the system's own, so they go with the process that held them, however it ends.
"""

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

from filelock import FileLock, Timeout

from daq.errors import StationError
from daq.profile.rig import Rig, Wired
from drivers.links.address import parse_address

GUARD = "the guard of a run that died"
STARTING = "a run that is starting"
_UNNAMED = "another run"


def _folder() -> Path:
    shared = Path(os.environ.get("PROGRAMDATA") or "/run/lock") / "stressrig-locks"
    # Where only root may write in /run/lock, the deployment has made our folder there.
    usable = os.access(shared if shared.exists() else shared.parent, os.W_OK)
    default = shared if usable else Path(tempfile.gettempdir()) / shared.name
    folder = Path(os.environ.get("STRESSRIG_LOCKS") or default)
    with contextlib.suppress(FileExistsError):
        folder.mkdir(parents=True)
        folder.chmod(0o777)  # a service and an operator are different users
    return folder


def _key(wired: Wired) -> str:
    text = str(getattr(wired.settings, "address", wired.driver_name))
    with contextlib.suppress(ValueError):
        address = parse_address(text)
        if address.host:
            text = f"{address.host.lower().replace('localhost', '127.0.0.1')}:{address.port}"
    # Rigs may share an RS-485 line, or a supply with several outputs.
    parts = [getattr(wired.settings, name, None) for name in ("unit", "bus_address", "channel")]
    return hashlib.sha256(repr([text.split("?")[0].lower(), *parts]).encode()).hexdigest()[:24]


def _write(path: Path, text: str) -> None:
    """By renaming, which follows no link that someone else left in the shared folder."""
    handle, name = tempfile.mkstemp(dir=path.parent)
    with os.fdopen(handle, "w", encoding="utf-8") as file:
        file.write(text)
    Path(name).chmod(0o644)
    Path(name).replace(path)


class Claim:
    def __init__(self, rig: Rig) -> None:
        try:
            folder = _folder()
        except OSError as error:
            raise StationError(
                f"cannot make {error.filename}: {error.strerror}; set STRESSRIG_LOCKS"
            ) from None
        self._stems = [folder / key for key in sorted({_key(wired) for wired in rig.instruments.values()})]
        self._locks = [
            FileLock(stem.with_suffix(".lock"), mode=0o666, thread_local=False) for stem in self._stems
        ]
        self.holder = ""  # who was in the way

    @property
    def is_held_by_a_run(self) -> bool:
        return self.holder in (STARTING, _UNNAMED) or self.holder.startswith("run ")

    def take(self, holder: str) -> bool:
        for stem, lock in zip(self._stems, self._locks, strict=True):
            try:
                lock.acquire(blocking=False)
            except Timeout:
                self.release()
                self.holder = _UNNAMED
                with contextlib.suppress(OSError):
                    self.holder = stem.with_suffix(".holder").read_text("utf-8", "replace")[:200]
                return False
            except OSError as error:
                self.release()
                raise StationError(
                    f"cannot lock {stem.parent}: {error.strerror}; set STRESSRIG_LOCKS"
                ) from None
        self.stop_requested()
        self.rename(holder)
        return True

    def rename(self, holder: str) -> None:
        with contextlib.suppress(OSError):
            for stem in self._stems:
                _write(stem.with_suffix(".holder"), holder)

    def release(self) -> None:
        for lock in self._locks:
            lock.release(force=True)

    def request_stop(self) -> None:
        """Ask whichever run holds any of these instruments to end."""
        with contextlib.suppress(OSError):
            for stem in self._stems:
                _write(stem.with_suffix(".stop"), "")

    def stop_requested(self) -> bool:
        found = False
        for stem in self._stems:
            with contextlib.suppress(OSError):
                stem.with_suffix(".stop").unlink()
                found = True
        return found
