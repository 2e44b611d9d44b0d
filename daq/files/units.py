"""Unit lists: which serial number is in which slot."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

import numpy as np

from daq.errors import InputError
from daq.files.column import Column, quoted
from daq.files.headers import plain
from daq.files.numbers import parse_decimal, parse_number
from daq.files.options import FileOptions
from daq.files.reading import Reading, Skipped
from daq.files.table import FilePath, Table, read_table
from daq.files.workbook import NOT_CALCULATED
from drivers.settings.spec import unknown

LIMIT_MB = 5
MAX_SERIAL = 120

SLOT_NAMES = ("slot_number", "slot_no", "slot_id", "position", "pos", "socket", "location", "bay", "platz")
SERIAL_NAMES = (
    *("serial_number", "serial_no", "serial_nr", "serial_num", "serialnumber", "serialno", "sn", "s_n"),
    *("seriennummer", "barcode", "unit_serial"),
)
VAGUE_NAMES = ("unit_id", "dut_id", "uut_id", "unit", "dut", "uut", "id")
NO_UNIT = re.compile(
    r"[(\[<]?(|[-–—?*.]+|#?n[/.]?a\.?|none|null|nan|nil|blank|vacant|spare|leer|frei|available|dnp"
    r"|(empty|free|open)([ _-](slot|socket|position))?|no[ _-](unit|dut|uut|part|device|sample|board)"
    r"|(un|not[ _-]?)(used|loaded|fitted|populated|installed|occupied|assigned|present|in use))[)\]>]?",
    re.IGNORECASE,
)
_SPOILED = {r"\d([.,]\d+)?E\+\d\d": "lost digits", r"\d{4}-\d\d-\d\dT00:00:00": "become a date"}
_KEPT_AS_TEXT = re.compile(r"""^(?:="(.*)"|'(\d+))$""")


def _loosely(slot: str) -> str:
    """Slot 1 is also 01 or 1.0, as a spreadsheet may have left it."""
    number = parse_decimal(slot)
    return f"{number:.0f}" if number.is_integer() else plain(slot).casefold()


def _check_serial(serial: str) -> None:
    if len(serial) > MAX_SERIAL or not serial.isprintable():
        raise InputError(f"serial number {quoted(serial)} must be 1 to {MAX_SERIAL} printable characters")
    for form, harm in _SPOILED.items():
        if re.fullmatch(form, serial):
            fix = "format the column as text and enter it again"
            raise InputError(f"serial number {quoted(serial)} has {harm} in a spreadsheet; {fix}")
    if re.fullmatch(r"#(REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)", serial) or serial == NOT_CALCULATED:
        raise InputError(f"{quoted(serial)} is a spreadsheet's error; enter the serial number, or nothing")


class _Loading:
    def __init__(self, slots: Iterable[str]) -> None:
        self._serials = dict.fromkeys(slots, "")
        self._spelled: dict[str, list[str]] = {}
        for slot in self._serials:
            self._spelled.setdefault(_loosely(slot), []).append(slot)
        self._slot_of: dict[str, str] = {}

    def _slot(self, typed: str) -> str:
        if len(matches := [typed] if typed in self._serials else self._spelled.get(_loosely(typed), [])) == 1:
            return matches[0]
        names = list(self._serials)
        if len(names) > 20 or (names and typed.isdigit() and names[0].isdigit()):
            span = f"from {names[0]!r} to {names[-1]!r}"
            raise InputError(f"the rig has no slot {quoted(typed)}; its slots run {span}")
        raise InputError(unknown("slot", typed, names))

    def put(self, typed_slot: str, serial: str) -> None:
        """No serial number leaves the slot empty."""
        serial = unicodedata.normalize("NFC", serial.strip())
        if NO_UNIT.fullmatch(serial):
            return
        if not typed_slot.strip():
            raise InputError(f"serial number {quoted(serial)} has no slot; give it one")
        slot = self._slot(typed_slot)
        _check_serial(serial)
        if held := self._serials[slot]:
            raise InputError(f"slot {quoted(slot)} already holds {quoted(held)}; list it once")
        if (first := self._slot_of.setdefault(serial.casefold(), slot)) != slot:
            problem = f"duplicate serial number {quoted(serial)}"
            raise InputError(f"{problem}: it is already in slot {quoted(first)}")
        self._serials[slot] = serial

    def units(self) -> dict[str, str]:
        return {slot: serial for slot, serial in self._serials.items() if serial}


def check_units(units: Mapping[str, str], slots: Iterable[str]) -> dict[str, str]:
    """The serial number of each filled slot, in the rig's order of slots."""
    loading = _Loading(slots)
    for slot, serial in units.items():
        loading.put(slot, serial)
    return loading.units()


def _serials_in(column: Column) -> list[str]:
    return [cell for cell in column.cells.tolist() if not NO_UNIT.fullmatch(cell)]


def _only_numbers_units(column: Column, slot: Column) -> bool:
    cells = [_loosely(cell) for cell in column.cells.tolist()]
    rows = [str(number + 1) for number in range(len(cells))]
    return cells in (rows, [_loosely(cell) for cell in slot.cells.tolist()])


def _looks_coded(column: Column) -> bool:
    cells = _serials_in(column)
    return 2 * len({cell for cell in cells if re.fullmatch(r"(?=.*\d)\S{4,}", cell)}) > len(cells)


def _serial_column(table: Table, slot: Column) -> Column | None:
    """A vague name, such as ID, counts only where no other column could hold the serial numbers."""
    named = table.find("serial", *SERIAL_NAMES)
    if named and ("serial" in table.given or not _only_numbers_units(named, slot)):
        return named
    free = [each for each in table.unassigned() if each is not slot and "port" not in each.words]
    unique = [each for each in free if 0 < len(set(cells := _serials_in(each))) == len(cells)]
    telling = [each for each in free if re.search(r"serial|barcode|(^|_)s_?n($|_)", each.key)]
    vague = [each for name in VAGUE_NAMES for each in free if each.key == name]
    real = [each for each in vague if not _only_numbers_units(each, slot)]
    if named:  # "Serial No." also heads a column that numbers the rows
        coded = [each for each in free if named.key != "serial" and _looks_coded(each)]
        return table.only("serial", [named, *(each for each in unique if each in real or each in coded)])
    if real:
        return table.only("serial", [each for each in (*telling, *real) if each in unique]) or real[0]
    if telling or not vague:
        return table.only("serial", telling)
    coded = [each for each in free if each not in vague and _looks_coded(each)]
    return table.only("serial", [vague[0], *coded])


def as_typed(column: Column) -> list[str]:
    """Without the signs that keep a cell as text, or the .0 that pandas adds beside an empty cell."""
    if all(re.fullmatch(r"[1-9]\d*\.0", cell) for cell in _serials_in(column)):
        return [text.removesuffix(".0") for text in column.texts()]
    return [_KEPT_AS_TEXT.sub(r"\1\2", text) for text in column.texts()]


def _doubt_zero(column: Column) -> None:
    """A formula shows 0 for an empty cell. Among 1, 2 and 3 it is a serial number."""
    numbers = np.array([parse_number(cell, ".") for cell in column.cells.tolist()])
    if "serial" not in column.options.columns and not (numbers == 1).any():
        fix = f"clear it if so, or else give --column serial={column.number}"
        column.require(numbers != 0, f"may stand for an empty slot; {fix}")


def read_unit_list(
    path: FilePath, slots: Iterable[str], options: FileOptions | None = None
) -> tuple[dict[str, str], Reading]:
    """`check_units` for a file with the columns slot and serial, and how it was read."""
    names = {"slot", "serial", *SLOT_NAMES, *SERIAL_NAMES, *VAGUE_NAMES}
    table = read_table(path, options, expects=names, limit_mb=LIMIT_MB)
    table.check_roles(["slot", "serial"])
    if (slot_column := table.find("slot", *SLOT_NAMES)) is None:
        raise table.missing("slot")
    if "slot" not in table.given:  # two lists side by side: Slot, and Slot.1
        table.only("slot", [each for each in table.unassigned() if each.words == slot_column.words])
    if (serial_column := _serial_column(table, slot_column)) is None:
        raise table.missing("serial")
    _doubt_zero(serial_column)
    slot_column.take("slot")
    serial_column.take("serial")
    loading, typed = _Loading(slots), slot_column.texts()
    for slot, serial, line in zip(typed, as_typed(serial_column), table.lines.tolist(), strict=True):
        try:
            loading.put(slot, serial)
        except InputError as error:
            raise table.origin.error(error.problem, line) from None
        if NO_UNIT.fullmatch(serial):
            table.origin.skipped.append(Skipped(line, line, "an empty slot"))
    if not loading.units():
        raise table.error("lists no serial number; add the units")
    return loading.units(), table.reading()


def read_units(path: FilePath, slots: Iterable[str], options: FileOptions | None = None) -> dict[str, str]:
    return read_unit_list(path, slots, options)[0]
