"""What a column's header says: its name, whatever the spelling, and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from drivers.settings.quantity import DURATION

_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_WORD = re.compile(r"m/s(?:\^?2|/s)|%\s?rh|°\s?[^\W\d_]+|%|[^\W_]+", re.IGNORECASE)
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_DEGREES = re.compile(r"(?:°|(?<![a-z])deg(?:rees?)?)[\s._]*([cfk])(?![a-z])|(fahrenheit|celsius|kelvin)")
_LETTER_AFTER_TEMPERATURE = re.compile(r"(?<![a-z])temp[a-z]*[\s._,]+(f)[\s_]")
_RAW_COUNTS = re.compile(
    r"[(\[]\s*(?:[x*]\s*)?0[.,](0?1)\s*(?:°|deg|%|c\b)|(?:(?<![a-z])x|[×*/])\s*1(00?)(?!\d)"
)
_MULTIPLE = re.compile(r"(?<![^\W_])(?<!\d )[x×] ?10|thousand|million|(?<![^\W_])k ?(hours|hrs|cycles)")
_LOGARITHM = re.compile(r"(?<![^\W_])(?:ln|log10|log|lg)(?![^\W_])")
_SPELLINGS = {
    "c": "c degc celsius degreesc degreescelsius centigrade",
    "f": "f degf fahrenheit degreesf degreesfahrenheit",
    "k": "k degk kelvin",
    "%": "% %rh rh% rh pct percent %r.h. %rf",
    "v": "v volt volts vdc vac vrms",
    "g": "g gs g's",
    "m/s2": "m/s2 m/s^2 m/s/s",
    "min": "minuten minutos minuti",
    "d": "tage tagen jours días dias giorni dagen",
    "weeks": "wochen semaines semanas",
    "months": "month months mo monate mois meses",
    "y": "jahre années años",
    "ms": "msec millis milliseconds",
}
_UNITS = {name: name for name in (*DURATION.scales, "mv", "kv", "grms")}
_UNITS |= {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}


def word_set(*texts: str) -> frozenset[str]:
    return frozenset(" ".join(texts).split())


def plain(text: str) -> str:
    """One spelling for full-width letters, ℃ and the signs that are typed for a degree."""
    return unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).strip()


def known_unit(text: str) -> str | None:
    return _UNITS.get(re.sub(r"^in\s|[\s°_]|\.$", "", plain(text).lower()))


@dataclass(frozen=True)
class Header:
    text: str
    key: str  # lower-case words joined by _, without anything in brackets
    stem: str  # the same, also without a unit at its end
    unit: str  # a known unit in its one spelling, or else what stands in brackets
    words: frozenset[str]  # all of them, those in brackets too
    step: float = 1.0  # of a controller's raw counts: "Temp (0.1 °C)"
    is_multiple: bool = False  # of its unit: "Hours x1000"
    logarithm: str = ""  # ln or log10; or log or lg, which name no base
    unit_below: str = ""  # in a row of units, as it was written: mΩ is not MΩ
    is_stated: bool = False  # by --column-unit


@lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    spelled = _CAMEL_HUMP.sub(" ", plain(text[:200])).lower()
    bracketed = [inside.strip() for inside in _BRACKETED.findall(spelled)]
    words = _WORD.findall(_BRACKETED.sub(" ", spelled)) or _WORD.findall(spelled)
    key = stem = "_".join(words)
    unit = next(filter(None, map(known_unit, bracketed)), None)
    names_states = key.endswith(("f_or_s", "f_s", "s_or_f", "s_f"))  # "Time to F or S" is not in seconds
    if unit is None and words and not names_states and (unit := known_unit(words[-1])):
        stem = re.sub(r"(_(in|deg|degrees))+$", "", "_".join(words[:-1])) or key
    if unit is None and (within := _DEGREES.search(spelled) or _LETTER_AFTER_TEMPERATURE.search(spelled)):
        unit = known_unit(within[within.lastindex or 0])
    every_word = frozenset(re.findall(r"[^\W\d_]+", spelled))
    counts = _RAW_COUNTS.search(spelled)
    step = 10.0 ** -len(counts[counts.lastindex or 0]) if counts else 1.0
    unit = unit or "".join(bracketed[-1:])
    logarithm = "".join(_LOGARITHM.findall(spelled)[:1])
    return Header(text, key, stem, unit, every_word, step, bool(_MULTIPLE.search(spelled)), logarithm)


def column_key(header: str) -> str:
    """The name that a column goes by: "Load Current (A)" is load_current."""
    return parse_header(header).key


def is_units_row(cells: list[str], below: list[str]) -> bool:
    """Loggers often write the units in a row of their own, between the names and the numbers."""
    filled = [plain(cell) for cell in cells if cell]
    if any(re.search(r"(?<![s^])\d", cell) for cell in filled):
        return False
    # Only above a number is F a unit. Above a word it is a failure.
    above_numbers = [cell for cell, under in zip(cells, below, strict=True) if re.match(r"\W?\d", under)]
    has_units = any(_BRACKETED.fullmatch(cell) or known_unit(cell) for cell in above_numbers)
    return has_units or set(filled) == {"-"}
