"""Reads a command table's protection settings back. In SCPI a setting's query is its header with a ?."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from drivers.scpi.command_table import fill
from drivers.wording import on_or_off

_NUMBER = re.compile(r"[+-]?\d+\.?\d*(?:E[+-]?\d{1,2})?")
_ARGUMENT = re.compile(r"(?:\([^)]*\)|[^,])+")
_STATES = {"ON": "1", "YES": "1", "OFF": "0", "NO": "0"}
_NAMES = {
    "current_limit": ("current limit", "A"),
    "over_voltage": ("over-voltage limit", "V"),
    "over_current_delay": ("over-current delay", "s"),
    "range": ("range", "A"),
    "frequency": ("frequency", "Hz"),
    "watchdog": ("watchdog time", "s"),
}
_COARSEST_STEP = 0.02  # of a value: an instrument keeps the nearest that it can make


@lru_cache(maxsize=256)  # a protection reads the same at every poll
def number_of(reply: str) -> Decimal | None:
    """With the digits that the reply shows. A unit after it is ignored."""
    found = _NUMBER.match(_STATES.get(reply.upper(), reply.upper()))
    return Decimal(found[0]) if found else None


@dataclass(frozen=True)
class ReadBack:
    query: str
    name: str
    unit: str | None  # None for a switch
    wanted: float | None  # None where the rig leaves it as it is at the panel
    blank: str | None = None

    def agrees(self, seen: Decimal) -> bool:
        wanted = self.wanted or 0.0
        last_digit = 10.0 ** int(seen.as_tuple().exponent) if seen else 0.0
        return abs(float(seen) - wanted) <= max(_COARSEST_STEP * abs(wanted), 0.51 * last_digit)

    def shown(self, value: float | Decimal) -> str:
        return on_or_off(bool(value)) if self.unit is None else f"{float(value):g} {self.unit}".strip()

    def complaint(self, seen: Decimal) -> str:
        return f"its {self.name} is {self.shown(seen)}, not {self.shown(self.wanted or 0)}"


def read_backs(commands: Iterable[str], blanks: Mapping[str, float]) -> list[ReadBack]:
    """One for each command that sets a single number or switch. Of two for one setting, the last counts."""
    found = (_read_back(command, blanks) for command in commands if ";" not in command)
    return list({one.query: one for one in found if one}.values())


def _read_back(command: str, blanks: Mapping[str, float]) -> ReadBack | None:
    header, _, rest = command.partition(" ")
    arguments = [argument.strip() for argument in _ARGUMENT.findall(rest)]
    places = [one for one in arguments if re.match(r"\(@|CH\d|.*\{channel\}", one, re.IGNORECASE)]
    values = [one for one in arguments if one not in places]
    query = f"{header}? {','.join(places)}".strip()
    if len(values) != 1 or not all(name in blanks for name in re.findall(r"\{(\w+)\}", query)):
        return None
    value, query, setting = values[0], fill(query, blanks), f"setting {fill(header, blanks)}"
    if (blank := re.match(r"\{(\w+)\}$", value)) and blank[1] in _NAMES:
        return ReadBack(query, *_NAMES[blank[1]], blanks.get(blank[1]), blank[1])
    if value.upper() in _STATES:
        return ReadBack(query, setting, None, float(_STATES[value.upper()]))
    return ReadBack(query, setting, "", float(value)) if _NUMBER.fullmatch(value.upper()) else None
