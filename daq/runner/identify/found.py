"""What answered at an address, and the rig entry for it."""

import json
from dataclasses import asdict, dataclass, field

from daq.records import Json
from drivers.catalog import find_driver
from drivers.roles import Identity

UNKNOWN = '"?"'  # a rig file that still has one is refused at that line
_CHAMBER_KEYS = ("humidity", "run_switch", "humidity_switch", "inputs", "outputs")
_LIMITS = ("current_limit", "over_voltage")


@dataclass
class Found:
    address: str
    language: str | None = None  # None: nothing answered
    identity: Identity | None = None  # where it says so itself
    drivers: list[str] = field(default_factory=list)  # each that fits
    settings: dict[str, str] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    asked: list[str] = field(default_factory=list)  # the languages, in order
    role: str = "chamber"

    def entry(self) -> list[str]:
        if not self.drivers:
            return []
        name, *others = self.drivers
        fields = find_driver(name).settings.model_fields
        doubt = "" if self.identity else "    # not confirmed: it does not say what it is"
        driver = f"{UNKNOWN}    # could not tell: {' or '.join(self.drivers)}" if others else name + doubt
        settings = {"driver": driver, "address": json.dumps(self.address), **self.settings}
        settings |= {
            key: f"{UNKNOWN}    # could not tell"
            for key, one in fields.items()
            if one.is_required() and key not in settings
        }
        lines = [f"{self.role}:", *(f"  {key}: {text}" for key, text in settings.items())]
        keys = _CHAMBER_KEYS if self.role == "chamber" else _LIMITS if self.role == "supply" else ()
        if yours := [key for key in keys if key in fields]:
            lines.append(f"  # could not tell, so add what applies: {', '.join(yours)}")
        return lines

    def lines(self) -> list[str]:
        if self.language is None:
            return [f"Nothing answered at {self.address}.", *self.notes]
        who = "something that does not say what it is"
        if identity := self.identity:
            who = f"{identity.maker} {identity.model}"
            who += f", serial {identity.serial}" if identity.serial not in ("", "0") else ""
        lines = [f"{self.address} answers in {self.language}: {who}."]
        lines += [f"  {label:<18}  {text}" for label, text in self.values.items()]
        lines += self.notes
        if entry := self.entry():
            lines += ["", "For the rig file, under instruments:", "", *(f"  {line}" for line in entry)]
        return lines

    def to_json(self) -> Json:
        return {
            "address": self.address,
            "language": self.language,
            "identity": self.identity and asdict(self.identity),
            "drivers": self.drivers,
            "values": self.values,
            "notes": self.notes,
            "asked": self.asked,
            "entry": "\n".join(self.entry()) or None,
        }
