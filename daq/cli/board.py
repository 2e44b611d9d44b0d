"""The newest of a run's records, as lines of text and as a live panel."""

from collections.abc import Mapping

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from daq.records import Conditions, Event, Json, Record, Snapshot
from daq.words import field_time, span

_MOST_UNITS = 48
_STYLES = {"warning": "yellow", "alarm": "bold red", "info": ""}
_READINGS = (
    ("setpoint_c", "set {:.1f} °C"),
    ("air_c", "air {:.1f} °C"),
    ("product_c", "product {:.1f} °C"),
    ("humidity_pct", "{:.1f} %RH"),
    ("vibration_grms", "{:.1f} Grms"),
    ("pressure_pa", "{:.2g} Pa"),
    ("voltage_v", "{:.1f} V"),
    ("load_a", "load {:.1f} A"),
)


def printable(text: str) -> str:
    """An instrument's or a test's words must not steer the terminal."""
    return "".join(sign if sign.isprintable() else " " for sign in text)


def stamp(record: Record, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    minutes, seconds = divmod(round(record.elapsed_s), 60)
    return f"{record.time:{form}}Z +{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"


def event_text(event: Event) -> Text:
    label = "" if event.level == "info" else f"{event.level.upper()} "
    return Text(f"{label}{printable(event.message)}", _STYLES[event.level])


def event_row(record: Record, event: Event) -> RenderableType:
    """For a terminal: a long message wraps beside its time, not under it."""
    row = Table.grid(padding=(0, 1))
    row.add_column(style="dim", no_wrap=True)
    row.add_column(overflow="fold")
    row.add_row(stamp(record, "%m-%d %H:%M:%S"), event_text(event))
    return row


class Board:
    def __init__(self, units: Mapping[str, str], failed_slots: set[str]) -> None:
        self.snapshots: dict[str, Json] = {}
        self._units, self._failed = units, failed_slots
        self._seen = Conditions()
        self._elapsed_s = 0.0

    def take(self, record: Record) -> None:
        self._elapsed_s = record.elapsed_s
        match record.body:
            case Conditions() as seen:
                self._seen = seen
            case Snapshot(topic, data):
                self.snapshots[topic] = data
            case Event(kind="unit-failed", data=data):
                self._failed.add(data["slot"])

    def conditions(self) -> str:
        values = ((getattr(self._seen, key), form) for key, form in _READINGS)
        return ", ".join(form.format(value) for value, form in values if value is not None) or "no readings"

    def progress_line(self) -> str:
        run, hours = self.snapshots["run"], self.snapshots.get("exposure", {}).get("equivalent_hours", {})
        earned = "".join(f"; {name} {value:,.1f} h" for name, value in hours.items())
        failed = f"; {run['units']['fail']} of {run['units']['total']} failed" if self._units else ""
        return f"{span(run['time_left_s'])} left; {self.conditions()}{earned}{failed}"

    def panel(self) -> RenderableType:
        if (run := self.snapshots.get("run")) is None:
            return Text("Starting")
        rows = Table.grid(padding=(0, 2))
        rows.add_column(style="dim", no_wrap=True)
        name = f" ({run['step_name']})" if run["step_name"] else ""
        cycle = f", cycle {run['cycle']}" if run["cycle"] else ""
        rows.add_row("Step", Text(f"{run['step']} of {run['steps']}{name}{cycle}: {run['phase']}"))
        rows.add_row("Time", f"{span(self._elapsed_s)} gone, {span(run['time_left_s'])} left")
        rows.add_row("Now", self.conditions())
        exposure = self.snapshots.get("exposure", {})
        for model, hours in exposure.get("equivalent_hours", {}).items():
            factor = exposure["acceleration_factor"][model] or 0.0
            rows.add_row(Text(model), f"{field_time(hours)} in the field, {factor:,.1f} times faster")
        if hazard := self.snapshots.get("hazard"):
            rows.add_row("Hazard", Text(hazard["statement"]))
        if run["stop"]:
            rows.add_row("Stop rule", Text(run["stop"]["note"]))
        if self._units:
            rows.add_row("Units", self._unit_states(run["units"]))
        for hold in run["holds"]:
            rows.add_row("Hold", Text(printable(hold), "bold red"))
        bar = ProgressBar(total=self._elapsed_s + run["time_left_s"] or 1, completed=self._elapsed_s)
        title = f"{run['profile']}: {run['state'].upper()}{' (SIMULATED)' if run['simulated'] else ''}"
        return Panel(
            Group(Padding(bar, 0), rows),  # a bare bar ends no line, and would swallow the first row
            title=Text(title, "bold"),
            title_align="left",
            subtitle=Text("Ctrl-C stops safely", "dim"),
            subtitle_align="right",
        )

    def _unit_states(self, counts: Json) -> Text:
        text = Text(f"{counts['fail']} of {counts['total']} failed")
        if len(self._units) <= _MOST_UNITS:
            text.append("\n")
            for slot in self._units:
                failed = slot in self._failed
                text.append(f"{slot}:{'FAIL' if failed else 'ok'} ", "bold red" if failed else "green")
        return text
