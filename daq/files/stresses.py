"""Which column of a table holds which stress."""

from daq.files.column import Column
from daq.files.table import Table

# Words of a header, and units, that mark each stress.
_WORDS = {
    "temperature": {"temperature", "temp", "temperatur", "température", "temperatura", "tmp"},
    "humidity": {"humidity", "rh", "hum", "humid", "humi", "feuchte", "luftfeuchte"},
    "vibration": {"vibration", "vib", "vibe", "grms"},
    "voltage": {"voltage", "volt", "volts", "bias", "vin", "spannung"},
}
_UNITS = {
    "temperature": {"c", "f", "k"},
    "humidity": set(),
    "vibration": {"grms"},
    "voltage": {"v", "mv", "kv"},
}
_PRODUCT = {"product", "dut", "uut", "eut", "part", "sample", "specimen"}
_NOT_MEASURED = {
    *("setpoint", "sp", "set", "sv", "target", "demand", "command", "soll", "sollwert", "limit", "alarm"),
    *("dew", "dewpoint", "wet", "rate", "ramp", "delta", "swing", "rise", "range", "error", "deviation"),
    *("room", "outside", "use", "rated", "output", "out"),
}

STRESSES = tuple(_WORDS)
STRESS_NAMES = {*(word for words in _WORDS.values() for word in words), "air", "product", "chamber"}


def shows(column: Column, stress: str) -> bool:
    header = column.header
    if header.words & _NOT_MEASURED:
        return False
    # A last letter alone proves little: "phase_c" is no temperature.
    marked = (
        header.key == header.stem or "°" in header.key or "deg" in header.key or header.stem in STRESS_NAMES
    )
    by_unit = header.unit in _UNITS[stress] and marked and (len(header.key) > 1 or header.key == "t")
    return by_unit or bool(header.words & _WORDS[stress])


def find_stress(table: Table, stress: str, *, or_none: bool = False) -> Column | None:
    """The measured column, never a setpoint. The product's own temperature goes before the air's.

    Several that are equally likely are an error, unless `or_none`.
    """
    if stress in table.origin.options.columns:
        return table.find(stress)
    shown = [column for column in table.unassigned() if shows(column, stress)]
    matches = [column for column in shown if (column.cells != "").any()] or shown[:1]
    at_product = [column for column in matches if stress == "temperature" and column.header.words & _PRODUCT]
    plainly_named = [column for column in matches if column.header.stem in _WORDS[stress]]
    best = at_product or plainly_named or matches
    return None if or_none and len(best) > 1 else table.only(stress, best)
