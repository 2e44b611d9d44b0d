"""The one reader of users' tables: CSV, TSV and xlsx."""

import io
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import chain, pairwise, repeat
from operator import attrgetter
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq.errors import InputError
from daq.files.column import SCALES, Column, Origin, kind_of, quoted
from daq.files.headers import column_key, known_unit, parse_header
from daq.files.hints import find_hints
from daq.files.layout import Layout, sheet_layout, text_layout
from daq.files.margins import FOOTER_ROWS, MORE_HEADER_ROWS, Row, footer_length, merge_header_rows
from daq.files.numbers import TEXT, Lines, Texts, parse_number
from daq.files.options import FileOptions
from daq.files.reading import Reading, Skipped
from daq.files.workbook import CELLS_PER_MB
from daq.words import counted
from drivers.settings.spec import unknown

FilePath = str | PathLike[str]

LIMIT_MB = 20
_PADDING = " \t\n\r\u00a0\u3000\u200b\ufeff\x1a"
_MOST_GAPS = 1000
_UNITS = [*dict.fromkeys(chain(*SCALES.values())), "cycles", "km", "miles", "ln", "log10", "hhmm", "hhmmss"]
_QUANTITY = re.compile(r"(^|_)(time|zeit|age|life|ttf|duration|elapsed|temp|humid|volt|vib|value|reading)")


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    origin: Origin

    @property
    def headers(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def lines(self) -> Lines:
        return self.origin.lines

    @property
    def options(self) -> FileOptions:
        return self.origin.options

    @property
    def given(self) -> Mapping[str, str]:
        """The roles that --column names, and their headers."""
        return self.options.columns

    def error(self, problem: str) -> InputError:
        return self.origin.error(problem, self.origin.header_line)

    def missing(self, role: str) -> InputError:
        names = ", ".join(map(quoted, self.headers[:12])) + (", ..." if len(self.columns) > 12 else "")
        fix = f"name it with --column {role}=HEADER or, if these are not the names, give --header-row"
        return self.error(f"no {role} column was recognised among {names}; {fix}")

    def reading(self) -> Reading:
        """Once the columns have been taken."""
        origin, taken = self.origin, sorted(self.origin.taken.values(), key=attrgetter("number"))
        used = {each.number for each in taken}
        filled = (each for each in self.columns if each.number not in used and (each.name or any(each.cells)))
        others = [{"header": each.name, "number": each.number} for each in filled]
        span = len(self.lines), int(self.lines[0]), int(self.lines[-1])
        skipped, notes = sorted(origin.skipped, key=attrgetter("first_line")), [*dict.fromkeys(origin.notes)]
        return Reading(origin.file, origin.sheet, origin.header_line, *span, taken, others, skipped, notes)

    def check_roles(self, roles: Collection[str]) -> None:
        for role in self.given:
            if role not in roles:
                raise InputError(f"--column: {unknown('role', role, roles)}")

    def named(self, header: str) -> Column:
        """The column that a user means by a header, or by a number from 1."""
        key = column_key(header)
        matches = (
            [column for column in self.columns if column.name.casefold() == header.strip().casefold()]
            or [column for column in self.columns if column.is_called(key)]
            or [column for column in self.columns if str(column.number) == header]
        )
        if not matches:
            raise self.error(unknown("column", header, self.headers))
        if len(matches) > 1:
            raise self.error(f"{len(matches)} columns are called {quoted(header)}; give its number instead")
        return matches[0]

    def unassigned(self) -> list[Column]:
        """The columns that --column has given no role, and that --ignore does not name."""
        taken = [self.named(header) for header in (*self.given.values(), *self.options.ignore)]
        return [column for column in self.columns if column not in taken]

    def unused(self, besides: Collection[Column] = ()) -> list[Column]:
        """Those of them that have not been taken for a role either."""
        used = {number for _, number in self.origin.taken}
        return [column for column in self.unassigned() if column.number not in used and column not in besides]

    def only(self, role: str, matches: list[Column]) -> Column | None:
        if len(matches) > 1:
            names = " or ".join(f"{quoted(column.name)} (column {column.number})" for column in matches[:8])
            raise self.error(f"the {role} could be {names}; choose with --column {role}=HEADER")
        return matches[0] if matches else None

    def find(self, role: str, *other_names: str) -> Column | None:
        """The column that --column gives this role, or else the one with the first of these names."""
        if role in self.given:
            return self.named(self.given[role])
        free = self.unassigned()
        for key in map(column_key, (role, *other_names)):
            if matches := [column for column in free if column.is_called(key)]:
                return self.only(role, matches)
        return None


def _read_bytes(path: Path, limit_mb: int, content: bytes | None) -> bytes:
    limit = limit_mb * 1_000_000
    try:
        too_large = content is None and path.stat().st_size > limit
        with path.open("rb") if content is None else io.BytesIO(content) as file:
            raw = b"" if too_large else file.read(limit + 1)  # a pipe has no size to go by
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path", file=path) from None
    if too_large or len(raw) > limit:
        raise InputError(f"is larger than the limit of {limit_mb} MB; split it", file=path)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or password-protected workbook; save it as plain xlsx or CSV", file=path)
    return raw


def _fitted(row: Row, width: int, origin: Origin, line: int) -> Row:
    is_data = "".join(row[width:]).strip(_PADDING) and not row[0].startswith("#")
    if is_data and origin.options.takes_line(line):
        problem = f"has {len(row)} cells under {width} column names"
        fix = "put quotes around a value with a comma" if origin.separator == "," else "name every column"
        raise origin.error(f"{problem}; {fix}, or give --header-row, --rows or --separator", line)
    return row[:width] + [""] * (width - len(row))


def _skip(origin: Origin, lines: Lines, why: str) -> None:
    if len(lines) and len(origin.skipped) < _MOST_GAPS:
        runs = np.split(lines, np.flatnonzero(np.diff(lines) > 1)[:_MOST_GAPS] + 1)
        origin.skipped += [Skipped(int(run[0]), int(run[-1]), why) for run in runs]


def _gather(layout: Layout, origin: Origin, limit_mb: int) -> list[Texts]:
    """The cells by column, without empty rows, comments and repeats of the header."""
    width, cells_read = len(layout.header), 0
    names = np.array([name.strip(_PADDING) for name in layout.header], dtype=TEXT)
    # One array: small blocks, joined at the end, would hold the cells twice and leave their room taken.
    cells: Texts = np.empty((min(layout.likely_rows, limit_mb * CELLS_PER_MB // width), width), TEXT)
    end = 0
    block_lines = [origin.lines]
    for rows, lines in layout.chunks:
        if set(map(len, rows)) != {width}:
            rows = [_fitted(row, width, origin, line) for row, line in zip(rows, lines, strict=True)]
        if (cells_read := cells_read + len(rows) * width) > limit_mb * CELLS_PER_MB:
            raise origin.error(f"has more than the limit of {limit_mb * CELLS_PER_MB:,} cells; split it")
        stripped = list(map(str.strip, chain.from_iterable(rows), repeat(_PADDING)))
        block = np.array(stripped, dtype=TEXT).reshape(-1, width)
        filled = block != ""
        keep = filled[:, 1:].any(axis=1)
        keep[~keep] = [first[:1] not in ("", "#") for first in block[~keep, 0].tolist()]
        for row in np.flatnonzero(block[:, 0] == names[0]):
            keep[row] &= (block[row] != names).any()
        if not keep.all():
            _skip(origin, np.asarray(lines)[~keep & filled.any(axis=1)], "a remark, or the names again")
            block = block[keep]
        if end + len(block) > len(cells):
            cells = np.concatenate([cells, np.empty((len(cells) + len(block), width), TEXT)])
        cells[end : end + len(block)] = block
        end += len(block)
        block_lines.append(np.asarray(lines)[keep])
    origin.lines = np.concatenate(block_lines)
    return list(cells[:end].T)


def _rows(cells: list[Texts], part: slice) -> list[Row]:
    return [list(row) for row in zip(*(column[part].tolist() for column in cells), strict=True)]


def _data_rows(cells: list[Texts], first: int, origin: Origin) -> slice | NDArray[np.intp]:
    """Those that --rows names, or else all above the footer."""
    lines, options = origin.lines, origin.options
    if options.rows is not None:
        origin.notes.append(f"Only lines {options.rows} were read, as --rows says.")
        wanted = [(lines >= each.start) & (lines < each.stop) for each in options.line_ranges]
        return np.flatnonzero(np.any(wanted, axis=0)[first:]) + first
    last = slice(max(first, len(lines) - FOOTER_ROWS), None)
    end = len(lines) - footer_length(_rows(cells, last), lines[last].tolist())
    _skip(origin, lines[end:], "a footer")
    origin.remarks |= zip(lines[end:].tolist(), _rows(cells, slice(end, None)), strict=True)
    return slice(first, end)


def _apply_stated_units(table: Table) -> None:
    for header, spelled in table.options.column_units.items():
        column, steps = table.named(header), re.fullmatch(r"(0\.0?1) ?(°?[cfk]|%.*)", spelled.lower())
        unit = known_unit(steps[2] if steps else spelled) or spelled.lower()
        if unit not in _UNITS:
            raise InputError(f"--column-unit: {unknown('unit', spelled, _UNITS)}")
        said = {"logarithm": unit} if unit in ("ln", "log10") else {"unit": unit, "logarithm": ""}
        column = column.with_header(**said, step=float(steps[1]) if steps else 1.0)
        table.columns[column.number - 1] = column.with_header(is_multiple=False, is_stated=True)


def _keep_where(table: Table) -> None:
    """Only the rows that --where asks for."""
    for header, value in table.options.where.items():
        column, number, text = table.named(header), parse_number(value, "."), value.casefold()
        held = list(dict.fromkeys(column.cells.tolist()))
        alike = [cell for cell in held if cell.casefold() == text or parse_number(cell, ".") == number]
        if not alike:
            raise column.error(None, f"--where: {unknown('value', value, held[:200])}")
        rows = np.logical_or.reduce([column.cells == cell for cell in alike])
        left_out = f"{counted(int((~rows).sum()), 'row')} whose {quoted(column.name)} is not {quoted(value)}"
        table.origin.notes.append(f"Left out by --where: {left_out}.")
        table.origin.lines = table.lines[rows]
        table.columns[:] = [each.with_cells(each.cells[rows]) for each in table.columns]


def _apply_units_beside(table: Table) -> None:
    """A column of units belongs to the quantity on its left."""
    ignored = list(map(table.named, table.options.ignore))
    hints = {hint.column: hint.units for hint in table.origin.hints if hint.column and kind_of(hint.units)}
    told = [table.named(name) for role, name in table.given.items() if role in SCALES]
    for at, (column, beside) in enumerate(pairwise(table.columns.copy())):
        units, is_quantity = hints.get(beside.name), column in told or _QUANTITY.search(column.key)
        if units and is_quantity and beside not in ignored and not column.as_times().unit:
            if len(units) > 1:
                table.columns[at] = column.in_units(str(kind_of(units)), beside.cells.tolist())
            else:
                table.columns[at] = column.with_header(unit=min(units))
            beside.take(f"unit of {quoted(column.name)}")


def read_table(
    path: FilePath,
    options: FileOptions | None = None,
    *,
    expects: Collection[str] = (),
    limit_mb: int = LIMIT_MB,
    is_log: bool = False,
    content: bytes | None = None,
) -> Table:
    """`expects` holds column names, as `column_key` gives them, that help to tell the header from a title.

    With `content`, as from an upload, `path` is only a name.
    """
    origin = Origin(str(path), options or FileOptions())
    expects = {*expects, *map(column_key, origin.options.columns.values())}
    raw = _read_bytes(Path(path), limit_mb, content)
    is_text = not raw.startswith(b"PK\x03\x04")
    layout = text_layout(raw, origin, expects) if is_text else sheet_layout(raw, origin, expects, limit_mb)
    _skip(origin, np.arange(1, origin.header_line), "above the names")
    cells = _gather(layout, origin, limit_mb)
    headers = [parse_header(name.strip(_PADDING)) for name in layout.header]

    headers, first = merge_header_rows(headers, _rows(cells, slice(MORE_HEADER_ROWS + 1)), is_log=is_log)
    _skip(origin, origin.lines[:first], "part of the header")
    rows = _data_rows(cells, first, origin)
    origin.lines, cells = origin.lines[rows], [column[rows] for column in cells]
    if not len(origin.lines):
        fix = "add some, or check --header-row and --rows"
        raise origin.error(f"has column names but no rows of data below them; {fix}", origin.header_line)
    origin.may_need_spaces = is_text and len(cells) == 1 and " " in headers[0].text and " " in cells[0][0]
    origin.first_cells = [cell for column in cells[:50] for cell in column[:200].tolist()]
    table = Table([Column(headers[at], each, origin, at + 1) for at, each in enumerate(cells)], origin)
    _keep_where(table)
    origin.hints = find_hints(origin.remarks, headers, [column.cells for column in table.columns])
    _apply_stated_units(table)
    _apply_units_beside(table)
    return table
