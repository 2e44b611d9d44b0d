"""Read points, deviations and amendments in words."""

from collections.abc import Iterator

from daq.amendments import Amendment
from daq.records import Json
from daq.words import counted, span

_STAGES = {
    "due": "KEEP THE CHAMBER SHUT: the last scan is being made",
    "unbias": "KEEP THE CHAMBER SHUT: the bias is coming off",
    "cooling": "KEEP THE CHAMBER SHUT: it is drying and cooling",
    "open": "THE CHAMBER MAY BE OPENED. To go on: stressrig continue",
    "checking": "KEEP THE CHAMBER SHUT: the fixture is being checked",
    "returning": "KEEP THE CHAMBER SHUT: it is going back to its conditions",
}


def standing(point: Json, since_s: float = 0.0, *, is_running: bool = True) -> str:
    """`point` is a status's `read_point`, of so long ago."""
    words = f"{_STAGES[point['stage']] if is_running else 'it was cut off there'} ({point['title']}"
    if point["back_in_s"] is None or point["stage"] == "due":
        return f"{words})"
    left_s = point["back_in_s"] - since_s
    return f"{words}; " + (
        f"{span(left_s)} left to be back)" if left_s > 0 else f"OVERDUE by {span(-left_s)})"
    )


def amendment_lines(amendment: Amendment) -> Iterator[str]:
    when = amendment.time[:16].replace("T", " ")
    yield f"Amendment {amendment.number}, by {amendment.who} at {when} UTC: {amendment.reason}"
    yield from (f"  {change.text}" for change in amendment.changes)


def record_lines(record: Json) -> Iterator[str]:
    """Of a result, or what stands for one before the end."""
    for point in record["read_points"]:
        away = "" if point["away_h"] is None else f"; away for {span(point['away_h'] * 3600)}"
        failed = f"{point['failed']} of {counted(point['units_in'], 'unit')} failed"
        yield f"{point['title'][0].upper()}{point['title'][1:]}: {failed}{away}"
    yield from (f"DEVIATION: {deviation}" for deviation in record["deviations"])
    for saved in record["amendments"]:
        yield from amendment_lines(Amendment.from_json(saved))
