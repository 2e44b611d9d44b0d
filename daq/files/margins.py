"""The rows at a table's edges that are no data: more header rows above it, and statistics below."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import zip_longest

from daq.files.headers import Header, is_units_row, known_unit, parse_header
from daq.files.numbers import is_no_value, parse_number

Row = list[str]
Spans = Mapping[int, int]  # a merged cell's first column: its last

MORE_HEADER_ROWS = 3
FOOTER_ROWS = 40
MAX_COLUMNS = 2000
_VALUE = re.compile(r"\W*\d")
_TIMESTAMP = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d")
_STATISTIC = re.compile(
    r"((grand )?totals?|sum(me)?|average|avg|mean|median|min(imum)?|max(imum)?"
    r"|std\.? ?dev\w*|end( of \w+)?):?|```",
    re.IGNORECASE,
)


def is_value(cell: str) -> bool:
    return _VALUE.match(cell) is not None


def is_timestamp(cell: str) -> bool:
    return is_value(cell) and _TIMESTAMP.search(cell) is not None


def _unit_in(cell: str) -> str | None:
    return known_unit(cell.strip("()[]{} -"))


def _with_units(headers: list[Header], units: Row, *, only_known: bool) -> list[Header]:
    def unit(header: Header, cell: str) -> str:
        return _unit_in(cell) or header.unit or ("" if only_known else cell.strip("()[]{} -").lower())

    pairs = zip(headers, units, strict=True)
    return [replace(each, unit=unit(each, cell), unit_below=cell.strip("()[]{} -")) for each, cell in pairs]


def _with_names(headers: list[Header], row: Row) -> list[Header]:
    """A name that is missing or not unique is completed by the one below it."""
    names, merged = [header.text for header in headers], []
    for header, cell in zip(headers, row, strict=True):
        both = parse_header(f"{header.text} {cell}".strip())
        if cell != header.text and (not header.text or names.count(header.text) > 1):
            merged.append(replace(both, unit=header.unit or both.unit))
        else:
            unit = header.unit or known_unit(both.unit) or ""
            merged.append(replace(header, words=header.words | both.words, unit=unit))
    return merged


def merge_header_rows(headers: list[Header], top: list[Row], *, is_log: bool) -> tuple[list[Header], int]:
    """The headers with what the rows below them add, and the number of those rows."""
    # A name that is merged down over these rows adds nothing.
    top = [[cell * (cell != each.text) for cell, each in zip(row, headers, strict=True)] for row in top]
    count = next((at for at, row in enumerate(top) if any(map(is_value, row))), 0)
    if not (is_log and count):
        if len(top) > 1 and is_units_row(top[0], top[1]):
            return _with_units(headers, top[0], only_known=False), 1
        return headers, 0
    cells = [row[at] for row in top[:count] for at, under in enumerate(top[count]) if is_value(under)]
    if all(map(is_no_value, cells)) and not is_units_row(top[0], top[1]):
        return headers, 0
    for row in top[:count]:
        if is_units_row(row, top[count]):
            headers = _with_units(headers, row, only_known=False)
            for at in (at for at, cell in enumerate(row) if "rh" in parse_header(cell).words):
                headers[at] = replace(headers[at], words=headers[at].words | {"rh"})
        else:
            headers = _with_units(_with_names(headers, row), row, only_known=True)
    return headers, count


def _under_groups(upper: Row, lower: Row, spans: Spans, expects: Collection[str]) -> Row:
    names = []
    for at, (above, name) in enumerate(zip_longest(upper, lower, fillvalue="")):
        first = next((first for first, last in spans.items() if first <= at <= last), at)
        group = parse_header((upper[first] if first < len(upper) else above)[:200])
        tells = {group.key, group.stem} & {*expects} or known_unit(group.unit) or lower.count(name) > 1
        is_joined = group.text != name and (tells or not name or _unit_in(name))
        names.append(f"{group.text} {name}".strip() if is_joined else name)
    return names


def join_merged_headers(head: list[Row], across: Mapping[int, Spans], expects: Collection[str]) -> None:
    """Where a merged cell heads some of a table's columns, its row is joined to the names below it."""
    for line, (upper, lower, below) in enumerate(zip(head, head[1:], head[2:], strict=False), 1):
        spans, named = across.get(line, {}), {at for at, cell in enumerate(lower) if cell}
        both = upper + lower
        if not (spans and named) or len(both) > 2 * MAX_COLUMNS or any(map(is_value, both)):
            continue
        first = next((at for at, cell in enumerate(below) if cell), 0)
        is_title = not any(upper[first + 1 :]) or any(":" in cell for cell in upper)
        if not is_title and any(map(is_value, below)) and named & {*spans.values()}:
            head[line - 1 : line + 1] = [], _under_groups(upper, lower, spans, expects)
            return


def _label(row: Row) -> tuple[int, str]:
    return next((at, cell) for at, cell in enumerate(row) if cell)


def _could_sum_up(row: Row, body: list[Row]) -> bool:
    """No statistic has a word beside it, and no maximum is below a value above it."""
    at, label = _label(row)
    if any(cell and not (is_value(cell) or is_no_value(cell)) for cell in row[at + 1 :]):
        return False
    sign = {"max": 1, "min": -1}.get(label.lower()[:3], 0)
    pairs = (pair for other in body for pair in zip(row, other, strict=True))
    return not any(sign * (parse_number(above, ".") - parse_number(cell, ".")) > 0 for cell, above in pairs)


def _is_named_statistic(row: Row, body: list[Row]) -> bool:
    """A step may be called End or Max too. It then stands among words, in a row as full as the others."""
    at, label = _label(row)
    if not _STATISTIC.fullmatch(label):
        return False
    among_words = bool(body) and not any(is_value(other[at]) for other in body)
    is_full = bool(body) and all(cell or not above for cell, above in zip(row, body[-1], strict=True))
    may_be_data = label.lower() == "end" or any(map(is_timestamp, row)) or not _could_sum_up(row, body)
    return not (among_words and is_full and may_be_data and any(other[at] for other in body))


def _is_remark(row: Row, body: list[Row]) -> bool:
    """Words where every row of data has a value, and none of the data's own words beside them."""
    at, label = _label(row)
    if re.search(r"\d", label) or is_no_value(label) or not body:
        return False
    words = {cell for other in body for cell in other if cell and not is_value(cell)}
    return all(is_value(other[at]) for other in body) and not words.intersection(row)


def footer_length(rows: list[Row], lines: list[int]) -> int:
    """Of a table's last rows. A footer opens with a statistic's name, or after an empty line."""
    for start in range(len(rows)):
        body, footer = rows[max(start - 5, 0) : start], rows[start:]
        set_apart = start > 0 and lines[start] > lines[start - 1] + 1
        opens = set_apart or _is_named_statistic(rows[start], body)
        if opens and all(_is_named_statistic(row, body) or _is_remark(row, body) for row in footer):
            return len(footer)
    return 0
