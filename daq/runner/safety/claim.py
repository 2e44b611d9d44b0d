"""One run at a time on an instrument, whichever rig file, data folder or user names it.

The locks are the system's own, so they go with the process that held them, however it ends.
"""

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from daq.disk_files import replace_file
from daq.errors import StationError
from daq.profile.rig import Rig, Wired
from drivers.driver import DriverSettings
from drivers.links.address import Address, parse_address
from drivers.links.places import names_of

GUARD = "the guard of a run that died"
STARTING = "a run that is starting"
LOADING = "a station that is noting its units"
_UNNAMED = "another run"
_LASTING = Path("/var/lib/stressrig-rigs")  # made by the deployment


def _folder() -> Path:
    shared = Path(os.environ.get("PROGRAMDATA") or "/run/lock") / "stressrig-locks"
    # Where only root may write in /run/lock, the deployment has made our folder there.
    usable = os.access(shared if shared.exists() else shared.parent, os.W_OK)
    default = shared if usable else Path(tempfile.gettempdir()) / shared.name
    return _open_to_all(Path(os.environ.get("STRESSRIG_LOCKS") or default))


def _open_to_all(folder: Path) -> Path:
    with contextlib.suppress(FileExistsError):
        folder.mkdir(parents=True)
        folder.chmod(0o777)  # a service and an operator are different users
    return folder


def _lasting_folders(locks: Path) -> list[Path]:
    """/run is emptied at every boot, and that somebody made a rig safe must not be forgotten then."""
    if not locks.is_relative_to("/run"):
        return []
    with contextlib.suppress(OSError):
        return [_LASTING if _LASTING.is_dir() else _open_to_all(Path("/var/tmp") / _LASTING.name)]
    return []


def _as_typed(wired: Wired) -> list[object]:
    """The lock that release 1.0 takes, so that a run of that release is still seen."""
    text = str(getattr(wired.settings, "address", wired.driver_name))
    with contextlib.suppress(ValueError):
        address = parse_address(text)
        if address.host:
            text = f"{address.host.lower().replace('localhost', '127.0.0.1')}:{address.port}"
    parts = [getattr(wired.settings, name, None) for name in ("unit", "bus_address", "channel")]
    return [text.split("?")[0].lower(), *parts]


def _keys(rig: Rig) -> list[str]:
    """Several for each instrument, so that any two spellings of it have one in common."""
    wired = rig.instruments.values()
    settings = [one.settings for one in wired if isinstance(one.settings, DriverSettings)]
    parts = [(parse_address(one.address), part) for one in settings for part in one.claimed_parts()]
    names = names_of(address for address, _ in parts)
    spellings = [[name.lower(), *part] for address, part in parts for name in names[address]]
    # Release 1.0 had no `channels`, and its lock would cover the channels of other rigs too.
    spellings += [_as_typed(one) for one in wired if not one.abilities.channels]
    for one in (one for one in wired if "relays" not in one.abilities.roles):
        channels = one.abilities.channels
        spellings += [[*_as_typed(one)[:-1], own] for own in (*channels, *[None] * (1 in channels))]
    return sorted(set(map(_key, spellings)))


def _key(spelling: object) -> str:
    return hashlib.sha256(repr(spelling).encode()).hexdigest()[:24]


def _signs(rig: Rig) -> list[str]:
    """Locks that can be found by an address alone, whichever unit or channels the rig has there."""
    settings = [one.settings for one in rig.instruments.values() if isinstance(one.settings, DriverSettings)]
    firsts = [(parse_address(one.address), one.claimed_parts()[0]) for one in settings]
    names = names_of(address for address, _ in firsts)
    return sorted(
        {f"{_key(name.lower())}-{_key(part)}" for address, part in firsts for name in names[address]}
    )


class Whole(NamedTuple):
    """All that is at an address, with the unit that is meant."""

    address: Address
    unit: int

    def keys(self, folder: Path) -> list[str]:
        names = [name.lower() for name in names_of([self.address])[self.address]]
        signs = [path.stem for name in names for path in folder.glob(f"{_key(name)}-*.holder")]
        return sorted({*signs, *(_key([name, unit, 1]) for name in names for unit in (1, self.unit))})


class Claim:
    """Making one may wait for a name server, so an event loop does that in a thread."""

    def __init__(self, of: Rig | Whole) -> None:
        try:
            self._folder = _folder()
        except OSError as error:
            raise StationError(
                f"cannot make {error.filename}: {error.strerror}; set STRESSRIG_LOCKS"
            ) from None
        self.keys, signs = (of.keys(self._folder), []) if isinstance(of, Whole) else (_keys(of), _signs(of))
        self._stems = [self._folder / key for key in (*self.keys, *signs)]
        self._locks = [
            FileLock(stem.with_suffix(".lock"), mode=0o666, thread_local=False) for stem in self._stems
        ]
        self.holder = ""  # who was in the way

    @property
    def shared_folders(self) -> list[Path]:
        """Where every user of these instruments looks for what was last done with them."""
        return [self._folder, *_lasting_folders(self._folder)]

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
                replace_file(stem.with_suffix(".holder"), holder, shared=True)

    def release(self) -> None:
        for lock in self._locks:
            lock.release(force=True)

    def request_stop(self) -> None:
        """Ask whichever run holds any of these instruments to end."""
        with contextlib.suppress(OSError):
            for stem in self._stems:
                replace_file(stem.with_suffix(".stop"), "", shared=True)

    def stop_requested(self) -> bool:
        found = False
        for stem in self._stems:
            with contextlib.suppress(OSError):
                stem.with_suffix(".stop").unlink()
                found = True
        return found
