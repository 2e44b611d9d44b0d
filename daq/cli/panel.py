"""A run's board as a live panel, for a terminal."""

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from daq.cli.board import Board, event_text, stamp
from daq.cli.forecast_text import forecast_rows
from daq.records import Event, Json, Record
from daq.words import counted, field_time, printable, span

_MOST_UNITS = 48
_STYLES = {"warning": "yellow", "alarm": "bold red", "info": ""}


def event_row(record: Record, event: Event) -> RenderableType:
    """For a terminal: a long message wraps beside its time, not under it."""
    row = Table.grid(padding=(0, 1))
    row.add_column(style="dim", no_wrap=True)
    row.add_column(overflow="fold")
    row.add_row(stamp(record, "%m-%d %H:%M:%S"), Text(event_text(event), _STYLES[event.level]))
    return row


def panel(board: Board) -> RenderableType:
    if (run := board.snapshots.get("run")) is None:
        return Text("Starting")
    rows = Table.grid(padding=(0, 2))
    rows.add_column(style="dim", no_wrap=True)
    name = f" ({run['step_name']})" if run["step_name"] else ""
    cycle = f", cycle {run['cycle']}" if run["cycle"] else ""
    rows.add_row("Step", Text(f"{run['step']} of {run['steps']}{name}{cycle}: {run['phase']}"))
    if point := run.get("read_point"):
        rows.add_row(
            "Read point",
            Text(board.read_point(), "bold green" if point["stage"] == "open" else "bold yellow"),
        )
    rows.add_row("Time", f"{span(board.elapsed_s)} gone, {span(run['time_left_s'])} left")
    rows.add_row("Now", board.conditions())
    if outputs := board.outputs():
        rows.add_row("Outputs", Text(outputs))
    exposure = board.snapshots.get("exposure", {})
    for model, hours in exposure.get("equivalent_hours", {}).items():
        factor = exposure["acceleration_factor"][model] or 0.0
        rows.add_row(Text(model), f"{field_time(hours)} in the field, {factor:,.1f} times faster")
    if hazard := board.snapshots.get("hazard"):
        rows.add_row("Hazard", Text(hazard["statement"]))
    for label, text, warns in forecast_rows(board.snapshots.get("forecast")):
        rows.add_row(label, Text(printable(text), "yellow" if warns else ""))
    if run["stop"]:
        rows.add_row("Stop rule", Text(run["stop"]["note"]))
    if board.units:
        rows.add_row("Units", _unit_states(board, run["units"]))
    if run.get("amendments"):
        rows.add_row("Amended", counted(run["amendments"], "time"))
    for deviation in board.deviations:
        rows.add_row("Deviation", Text(printable(deviation), "bold red"))
    for hold in run["holds"]:
        rows.add_row("Hold", Text(printable(hold), "bold red"))
    bar = ProgressBar(total=board.elapsed_s + run["time_left_s"] or 1, completed=board.elapsed_s)
    title = f"{run['profile']}: {run['state'].upper()}{' (SIMULATED)' if run['simulated'] else ''}"
    return Panel(
        Group(Padding(bar, 0), rows),  # a bare bar ends no line, and would swallow the first row
        title=Text(title, "bold"),
        title_align="left",
        subtitle=Text("Ctrl-C stops safely", "dim"),
        subtitle_align="right",
    )


def _unit_states(board: Board, counts: Json) -> Text:
    text = Text(f"{counts['fail']} of {counts['total']} failed")
    if off := board.cut_off():
        text.append(f", {len(off)} cut off")
    if board.removed:
        text.append(f", {counted(len(board.removed), 'slot')} emptied")
    if len(board.units) <= _MOST_UNITS:
        text.append("\n")
        for slot in board.units:
            if slot in board.removed:
                text.append(f"{slot}:removed ", "dim")
                continue
            failed = slot in board.failed
            word, style = (
                ("FAIL", "bold red") if failed else ("off", "dim") if slot in off else ("ok", "green")
            )
            text.append(f"{slot}:{word}{',off' if failed and slot in off else ''} ", style)
    return text
