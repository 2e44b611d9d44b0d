"""stressrig plan: checks and previews a profile."""

from pathlib import Path
from typing import Annotated, Any

from daq.cli import run_options as options
from daq.cli.asking import draw
from daq.cli.common import JsonFlag, print_json, takes
from daq.words import counted, field_time, span, stopwatch

_MOST_PRINTED = 60


def preview_text(found: dict[str, Any]) -> str:
    from daq.control.timing import about

    lines = [f"{found['profile']}: {counted(found['steps'], 'step')}, {span(found['duration_h'] * 3600)}"]
    lines += [" ".join(found["description"].split())] if found["description"] else []
    lines += ["", " Step     Starts  Cycle  Does"]
    for leg in found["timeline"][:_MOST_PRINTED]:
        start, name = stopwatch(leg["start_s"]), f"{leg['name']}: " if leg["name"] else ""
        lines.append(f"{leg['step']:>5} {start:>10}  {leg['cycle'] or '':>5}  {name}{leg['does']}")
    if found["steps"] > _MOST_PRINTED:
        lines.append(f"  and {found['steps'] - _MOST_PRINTED} more")
    lines += [""] * bool(points := found["read_points"])
    for point in points[:_MOST_PRINTED]:
        within = f"; back within {span(point['back_within_s'])}" if point["back_within_s"] else ""
        lines.append(f"      {stopwatch(point['at_s']):>10}         {point['title']}{within}")
    if points:
        lines.append(f"It waits at {counted(len(points), 'read point')}, for stressrig continue.")
    lines += ["", "Waiting to come into band adds to these times, and a stop rule may shorten them."]
    for name, every in found["measure_every_s"].items():
        takes = f" A scan takes {about(found['scan_s'][name])}." if found["scan_s"] else ""
        lines.append(f"{name} is scanned every {span(every)}.{takes}")
    if found["tick_readings_s"]:
        lines.append(f"Readings take {about(found['tick_readings_s'])} of each {span(found['tick_s'])} tick.")
    if found["equivalent_hours"]:
        lines += ["", "Expected field time, by each model, if the product follows the setpoints:"]
    for name, hours in found["equivalent_hours"].items():
        factor = found["acceleration_factor"][name] or 0
        lines += [
            f"  {name}: {field_time(hours)}, acceleration factor {factor:,.1f}",
            f"    {found['assumptions'][name]}",
        ]
    lines += [f"Caution: {note}." for note in found["cautions"]]
    lines += [
        "",
        f"It fits {found['rig']}." if found["rig"] else "Not checked against a rig: add --rig FILE.",
    ]
    return "\n".join(lines)


def plan(
    profile: options.ProfileArgument,
    rig: options.RigOption = None,
    plot: Annotated[Path | None, takes("FILE", "Draw it: .png, .svg or .pdf.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check a profile, and print its timeline and expected field hours. Touches nothing."""
    from daq.analysis.plan import plan

    answer = plan(profile, rig)
    draw(answer, plot)
    print_json(answer.json) if as_json else print(preview_text(answer.json))
