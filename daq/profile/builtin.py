"""The profiles and simulated rigs that ship with the package."""

from pathlib import Path

import profiles
from daq.errors import InputError
from drivers.settings.spec import unknown

PROFILES = Path(profiles.__file__).parent
RIGS = PROFILES / "rigs"


def names(folder: Path = PROFILES) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.yaml"))


def find(name: str | Path, folder: Path = PROFILES, beside: Path = Path()) -> Path:
    """The user's file of that name, or else the built-in one."""
    path = beside / name
    try:
        if path.is_file():
            return path
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path", file=name) from None
    if str(name) in names(folder):
        return folder / f"{name}.yaml"
    raise InputError(f"no such file, and {unknown('built-in', str(name), names(folder))}", file=name)
