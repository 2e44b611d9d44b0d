"""What `drift` prints, made from the JSON so that the two cannot differ."""

from collections.abc import Iterator

from daq.cli import fit_text
from daq.cli.common import table
from daq.records import Json
from daq.words import counted, number, printable

_MOST_UNITS = 40


def _cell(value: float | None, unit: str = "", digits: int = 4) -> str:
    return "" if value is None else f"{number(value, digits)} {unit}".rstrip()


def _units(result: Json) -> Iterator[str]:
    unit, units = result["time_unit"], result["units"]
    ordered = sorted(units, key=lambda one: (one["crosses_h"] is None, one["crosses_h"] or 0.0))
    rows = [
        (
            printable(one["unit"]),
            _cell(one["crosses_h"], unit) or "no",
            one["how"],
            _cell(one["last_h"], unit),
            _cell(one["reach"], "×", 3) if (one["reach"] or 0) > 1 else "",
        )
        for one in ordered[:_MOST_UNITS]
    ]
    yield from table(("unit", "crosses", "", "last reading", "extrapolated"), rows)
    if len(units) > _MOST_UNITS:
        yield f"and {len(units) - _MOST_UNITS:,} more, which --json lists"


def _paths(result: Json) -> list[str]:
    unit = result["time_unit"]
    rows = [
        (
            one["path"] + " *" * (one["path"] == result["path"]),
            str(one["crossing"]),
            _cell(one["misfit"], digits=3),
            _cell(one["b10"], unit),
            _cell(one["median"], unit),
            _cell(one["reach"], "×", 3),
        )
        for one in result["paths"]
    ]
    return table(("path", "units that cross", "misfit", "10 % fail by", "50 % fail by", "farthest"), rows)


def lines(result: Json) -> Iterator[str]:
    crossing = sum(one["crosses_h"] is not None for one in result["units"])
    yield f"{result['source']}: {counted(len(result['units']), 'unit')}, of which {crossing or 'none'} cross"
    yield f"Limit: {result['limit']['text']}"
    yield f"Path: {result['path']} ({result['formula']})"
    if compared := result.get("compared"):
        yield compared["statement"]
    yield from ["", *_units(result), "", "Life, from those times:"]
    yield from list(fit_text.lines(result["life"]))[2:]
    yield from ["", *_paths(result), ""]
    yield from (result["extrapolation"]["statement"], result["path_matters"]["statement"], *result["notes"])
