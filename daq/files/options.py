"""What a user can say about a file that does not say it itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from daq.errors import InputError
from drivers.settings.quantity import DURATION

_CHOICES = {
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy", "ymd"),
    "temperature_unit": ("c", "f", "k"),
}


@dataclass(frozen=True)
class FileOptions:
    """Each is the command-line option of the same name. None: go by the file, or stop if it is ambiguous."""

    columns: Mapping[str, str] = field(default_factory=dict)  # role: header, or number from 1
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    temperature_unit: str | None = None
    failed: str | int | None = None

    def __post_init__(self) -> None:
        if self.decimal in (".", ","):
            object.__setattr__(self, "decimal", "point" if self.decimal == "." else "comma")
        for name, choices in {**_CHOICES, "time_unit": tuple(DURATION.scales)}.items():
            if (given := getattr(self, name)) is None:
                continue
            if given.lower() not in choices:
                known = ", ".join(_CHOICES.get(name, ("ms", "s", "min", "h", "d")))
                raise InputError(
                    f"--{name.replace('_', '-')} {given[:40]!r} is not known; choose from {known}"
                )
            object.__setattr__(self, name, given.lower())
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"--encoding {self.encoding!r} is not known; name one like cp1252") from None
