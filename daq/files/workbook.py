"""The rows of an xlsx workbook, as the text that the spreadsheet shows."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time, timedelta
from typing import Any

from daq.errors import InputError
from daq.files.numbers import reads_either_way

Rows = Iterator[list[str]]

_LAST_ROW = 1_048_576


def _number_text(value: float, shown_as: str) -> str:
    if "%" in re.sub(r'"[^"]*"|\\.', "", shown_as):
        return f"{value * 100:.14g}%"
    if abs(value) >= 1e15:
        return f"{value:.14E}"  # a spreadsheet keeps 15 digits, so this cannot be a whole serial number
    if value == int(value):
        return str(int(value)).zfill(len(shown_as) if set(shown_as) == {"0"} else 0)
    return repr(value) + "0" * reads_either_way(repr(value))


def _cell_text(cell: Any, mark: str) -> str:
    value = cell.value
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _number_text(value, cell.number_format or "").replace(".", mark)
    return "" if value is None else str(value)


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            yield
    except InputError:
        raise
    except Exception:  # a damaged workbook makes openpyxl raise nearly any type
        raise InputError("is damaged or is not an xlsx workbook; save it as xlsx or CSV", file=file) from None


def _rows(sheet: Any, file: str, mark: str) -> Rows:
    sheet.reset_dimensions()  # some programs write a wrong size, which would cut rows off
    cells = sheet.iter_rows()
    for _ in range(_LAST_ROW):
        with _reading(file):
            row = next(cells, None)
            texts = [_cell_text(cell, mark) for cell in row or ()]
        if row is None:
            return
        while texts and not texts[-1]:
            texts.pop()
        yield texts


def read_sheets(raw: bytes, file: str, limit_mb: int, mark: str) -> dict[str, Rows]:
    """The rows of each visible sheet, by its name. Numbers are written with the decimal `mark`."""
    from openpyxl import load_workbook

    with _reading(file):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > limit_mb * 1_000_000:
            problem = f"unpacks to more than the limit of {limit_mb} MB; split it, or save one sheet as CSV"
            raise InputError(problem, file=file)
        book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
        return {
            sheet.title: _rows(sheet, file, mark)
            for sheet in book.worksheets
            if sheet.sheet_state == "visible"
        }
