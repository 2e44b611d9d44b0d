"""Results from the bench: a row for each unit, with a verdict, values or both. No doubtful cell is a pass."""

import math
import re
from dataclasses import replace

from daq.files.column import Column, quoted
from daq.files.headers import plain
from daq.files.numbers import is_number
from daq.files.options import FileOptions
from daq.files.reading import Reading, Skipped, Taken
from daq.files.table import FilePath, Table, read_table
from daq.files.units import LIMIT_MB, NO_UNIT, SERIAL_NAMES, SLOT_NAMES, VAGUE_NAMES, as_typed
from daq.profile.amounts import Amount
from daq.records import Json

_RESULT_NAMES = (
    *("verdict", "pass_fail", "passfail", "p_f", "test_result", "outcome", "status", "ergebnis"),
    *("pass", "passed", "ok", "fail", "failed"),
)
_NOTE_NAMES = ("notes", "comment", "comments", "remark", "remarks", "bemerkung")
_VERDICTS = {
    **dict.fromkeys(("pass", "passed", "p", "ok", "good", "go", "io", "bestanden", "✓", "✔"), True),
    **dict.fromkeys(("fail", "failed", "failure", "f", "nok", "notok", "ng", "bad", "nogo", "nio"), False),
    **dict.fromkeys(("reject", "rejected", "nichtbestanden", "✗", "✘"), False),
}
_FLAGS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
_YES_MEANS = {"pass": True, "passed": True, "ok": True, "fail": False, "failed": False}
_NUMBER_THEN_UNIT = re.compile(r"(.*[\d.])\s*([^\d\s.,'][^\d]{0,11})")
_IN_BRACKETS = re.compile(r" ?[(\[{] ?(?:in )?([^()\[\]{}]*?) ?[)\]}]")
_AT_THE_END = re.compile(r"(.+?)(?: in |[\s_/,]+)([^\s_/,]+)")
_BLANK = re.compile(r"[-–—]*|n/a", re.IGNORECASE)  # not NaN or ?, which may be a reading that went wrong
_LONGEST_VALUE, _LONGEST_NOTE = 120, 2000


def _word(cell: str) -> str:
    return re.sub(r"[\s.\-_]", "", plain(cell).casefold())


def _is_unit(text: str) -> bool:
    try:
        return bool(text[:1].isalpha() or text[:1] in "°℃℉") and bool(Amount.parse(f"300 {text}"))
    except ValueError:
        return False


def _split(cell: str) -> tuple[str, str]:
    match = _NUMBER_THEN_UNIT.fullmatch(cell[:_LONGEST_VALUE]) if len(cell) <= _LONGEST_VALUE else None
    return (match[1], match[2].strip()) if match and is_number(match[1]) else (cell, "")


def _says_verdicts(column: Column) -> bool:
    words = {_word(cell) for cell in column.cells.tolist() if not _BLANK.fullmatch(cell)}
    return bool(words & {"fail", "failed"} or (words and words <= _VERDICTS.keys()))


def _verdict_column(table: Table, free: list[Column]) -> Column | None:
    """Of two that could be it, neither is chosen: one of them may say fail."""
    if "result" in table.given:
        return table.find("result")
    named = [
        one for one in free if one.is_called("result", *_RESULT_NAMES) and not _is_unit(_heading(one)[1])
    ]
    return table.only("result", [one for one in free if one in named or _says_verdicts(one)])


def _verdict(column: Column, row: int) -> bool:
    word, yes = _word(str(column.cells[row])), _YES_MEANS.get(column.key)
    if word in _VERDICTS:
        return _VERDICTS[word]
    if yes is not None and word in _FLAGS and str(column.cells[row]).isalnum() and "=" not in column.name:
        return _FLAGS[word] == yes
    raise column.cell_error(row, "is neither pass nor fail; write one of them, or leave out the row")


def _heading(column: Column, *, may_end_in_unit: bool = True) -> tuple[str, str]:
    """Its name, and its unit in the letter case that it was written in."""
    text = " ".join(plain(column.name[:200]).split())
    if bracketed := list(_IN_BRACKETS.finditer(text)):
        found = next((one for one in bracketed if _is_unit(one[1])), bracketed[-1])
        return text.replace(found[0], "").strip() or text, found[1]
    if column.header.unit_below:
        return text, column.header.unit_below
    if may_end_in_unit and (match := _AT_THE_END.fullmatch(text)) and _is_unit(match[2]):
        return match[1], match[2]
    return text, ""


def _values(column: Column, stated: str, beside: Column | None) -> tuple[str, list[str]]:
    """Its name, and each cell as a profile would write it, or empty. Words are kept as they are."""
    cells = ["" if _BLANK.fullmatch(cell) else " ".join(cell.split()) for cell in column.cells.tolist()]
    numbers, own = map(list, zip(*map(_split, cells), strict=True))
    own = [mine or other for mine, other in zip(own, beside.texts(), strict=True)] if beside else own
    name, unit = _heading(column, may_end_in_unit=not any(own))
    if any(own) and (match := _AT_THE_END.fullmatch(name)) and match[2] in own and len(match[2]) > 1:
        name = match[1]
    unit = stated or unit
    if not (name.isprintable() and 0 < len(name) <= _LONGEST_VALUE):
        raise column.origin.error(f"column {column.number} needs a short name", column.origin.header_line)
    column.origin.taken["value", column.number] = Taken(
        "value", column.name, column.number, unit or None, False
    )
    if not any(map(_is_unit, {unit, *own})):
        for row, cell in enumerate(cells):
            if len(cell) > _LONGEST_VALUE - len(unit) - 1 or not cell.isprintable():
                raise column.cell_error(row, "is too long for a value; call the column note, or --ignore it")
        return name, [f"{cell} {unit}".strip() if is_number(cell) else cell for cell in cells]
    if (
        column.origin.encoding_is_a_guess
        and not (unit + "".join(own)).replace("°", "").replace("µ", "").isascii()
    ):
        raise column.error(None, "its unit may be misread; save the file as UTF-8, or give --encoding")
    read = replace(column.with_cells(numbers), mixed=None).numbers(blanks=True).tolist()
    for row, cell in enumerate(cells):
        if cell and math.isnan(read[row]):
            raise column.cell_error(row, "is not a number; correct it, or leave it empty")
        if cell and not _is_unit(own[row] or unit):
            raise column.cell_error(row, "has no known unit; write it like 12.1 V, or put one in the header")
    return name, [
        cell and f"{value:.12g} {mine or unit}" for cell, value, mine in zip(cells, read, own, strict=True)
    ]


def _holds_units(column: Column) -> bool:
    cells = {cell for cell in column.cells.tolist() if not _BLANK.fullmatch(cell)}
    return column.is_called("unit", "units", "uom", "einheit") and bool(cells) and all(map(_is_unit, cells))


def _all_values(
    table: Table, columns: list[Column], stated: dict[int, str]
) -> dict[str, tuple[Column, list[str]]]:
    found: dict[str, tuple[Column, list[str]]] = {}
    units = {one.number - 1: one for one in table.unassigned() if _holds_units(one)}
    for column in (one for one in columns if one.name or any(one.cells)):
        if beside := units.get(column.number):
            beside.take(f"unit of {quoted(column.name)}")
        name, cells = _values(column, stated.get(column.number, ""), beside)
        if name.casefold() in map(str.casefold, found):
            raise column.error(None, f"two columns are called {quoted(name)}; rename one, or --ignore it")
        found[name] = column, cells
    return found


def _names(table: Table) -> dict[str, list[str]]:
    """Who each row is about, under the keys `unit` and `slot`."""
    serial, slot = table.find("serial", *SERIAL_NAMES), table.find("slot", *SLOT_NAMES)
    if serial is None:
        vague = [one for one in table.unassigned() if one.is_called(*VAGUE_NAMES) and not _holds_units(one)]
        serial = table.only("serial", vague)
    if serial is None and slot is None:
        raise table.missing("serial")
    names = {}
    for key, role, column in (("unit", "serial", serial), ("slot", "slot", slot)):
        if column:
            column.take(role)
            names[key] = ["" if NO_UNIT.fullmatch(cell) else cell for cell in as_typed(column)]
            for row, cell in enumerate(names[key]):
                if len(cell) > _LONGEST_VALUE or not cell.isprintable():
                    raise column.cell_error(row, f"must be one line of up to {_LONGEST_VALUE} characters")
    return names


def _check_footer(table: Table) -> None:
    for line, row in table.origin.remarks.items():
        if line > table.origin.header_line and any(_word(cell) in ("fail", "failed") for cell in row[1:]):
            raise table.origin.error("looks like a footer, but says fail; choose the rows with --rows", line)


def _notes(column: Column | None, count: int) -> list[str]:
    if column is None:
        return [""] * count
    column.take("note")
    notes = [" ".join(cell.split()) for cell in column.texts()]
    for row in (row for row, note in enumerate(notes) if len(note) > _LONGEST_NOTE):
        raise column.cell_error(row, f"is longer than {_LONGEST_NOTE} characters; shorten it")
    return notes


def read_bench_results(
    path: FilePath, options: FileOptions | None = None, content: bytes | None = None
) -> tuple[list[Json], Reading]:
    """Rows with `unit` or `slot`, `passed`, `values`, `note` and `where`; and how the file was read."""
    options = options or FileOptions()
    expects = {"serial", "slot", "result", "note", *SERIAL_NAMES, *SLOT_NAMES, *VAGUE_NAMES, *_RESULT_NAMES}
    table = read_table(
        path, replace(options, column_units={}), expects=expects, limit_mb=LIMIT_MB, content=content
    )
    table.check_roles(["serial", "slot", "result", "note"])
    _check_footer(table)
    names = _names(table)
    notes = _notes(table.find("note", *_NOTE_NAMES), len(table.lines))
    free = [one for one in table.unused() if not _holds_units(one)]
    if verdicts := _verdict_column(table, free):
        verdicts.take("result")
    stated = {table.named(header).number: unit for header, unit in options.column_units.items()}
    values = _all_values(table, [one for one in free if one is not verdicts], stated)
    rows = []
    for row, line in enumerate(table.lines.tolist()):
        who: Json = {key: cells[row] for key, cells in names.items() if cells[row]}
        own = {name: cells[row] for name, (_, cells) in values.items() if cells[row]}
        has_verdict = verdicts is not None and not _BLANK.fullmatch(str(verdicts.cells[row]))
        if not (own or has_verdict or notes[row]):
            table.origin.skipped.append(Skipped(line, line, "no result"))
            continue
        if not who:
            raise table.origin.error("has a result, but no serial number or slot; give one", line)
        passed = _verdict(verdicts, row) if verdicts else None
        for column, cells in values.values() if own and passed is None else ():
            if not cells[row] and any(_is_unit(_split(cell)[1]) for cell in cells[:200]):
                raise column.cell_error(
                    row, "leaves the verdict open; give the value, or add a result column"
                )
        rows.append(who | {"passed": passed, "values": own, "note": notes[row], "where": f"{path}:{line}"})
    if not rows:
        raise table.error("has no result for any unit; add a result column, or values")
    return rows, table.reading()
