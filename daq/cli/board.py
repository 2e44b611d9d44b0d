"""The newest of a run's records, as lines of text."""

from collections.abc import Mapping

from daq.cli.forecast_text import warnings_in_short
from daq.cli.long_text import standing
from daq.records import Conditions, Event, Json, Record, Snapshot
from daq.store.wiring import output_text
from daq.words import printable, span, stopwatch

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


def stamp(record: Record, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    return f"{record.time:{form}}Z +{stopwatch(record.elapsed_s)}"


def event_text(event: Event) -> str:
    label = "" if event.level == "info" else f"{event.level.upper()} "
    return f"{label}{printable(event.message)}"


class Board:
    def __init__(self, units: Mapping[str, str], failed_slots: set[str]) -> None:
        """Of the units that are in their slots now."""
        self.snapshots: dict[str, Json] = {}
        self.units, self.failed = dict(units), failed_slots
        self.removed: set[str] = set()  # slots that stand empty since
        self.deviations: list[str] = []
        self._status_at_s = 0.0
        self._seen = Conditions()
        self.elapsed_s = 0.0

    def take(self, record: Record) -> None:
        self.elapsed_s = record.elapsed_s
        match record.body:
            case Conditions() as seen:
                self._seen = seen
            case Snapshot(topic, data):
                self.snapshots[topic] = data
                self._status_at_s = record.elapsed_s if topic == "run" else self._status_at_s
            case Event(kind="unit-failed", data=data) if self.units.get(data["slot"]) == data["serial"]:
                self.failed.add(data["slot"])
            case Event(kind="deviation", message=message):
                self.deviations.append(message)
            case Event(kind="amendment", data=data):
                for change in data["changes"]:
                    self._follow(change)

    def _follow(self, change: Json) -> None:
        kind, slot = change["kind"], change.get("slot", "")
        if kind == "remove":
            self.removed.add(slot)
        elif kind == "add":
            self.removed.discard(slot)
            self.failed.discard(slot)
        if kind == "add" or (kind == "rename" and self.units.get(slot) == change["was"]):
            self.units[slot] = change["serial"]

    def read_point(self) -> str:
        point = self.snapshots.get("run", {}).get("read_point")
        return printable(standing(point, self.elapsed_s - self._status_at_s)) if point else ""

    def conditions(self) -> str:
        seen, forms = self._seen, dict(_READINGS)
        if seen.outputs:
            del forms["voltage_v"], forms["load_a"]
        if seen.product_high_c is not None:
            forms["product_c"] = f"units {{:.1f}} to {seen.product_high_c:.1f} °C"
        values = ((getattr(seen, key), form) for key, form in forms.items())
        return ", ".join(form.format(value) for value, form in values if value is not None) or "no readings"

    def outputs(self) -> str:
        """Of a rack."""
        return printable(", ".join(output_text(one) or f"{one.name} not read" for one in self._seen.outputs))

    def cut_off(self) -> dict[str, str]:
        """Why, by slot."""
        off = self.snapshots.get("run", {}).get("slots_off", {})
        return {slot: why for slot, why in off.items() if slot in self.units and slot not in self.removed}

    def progress_line(self) -> str:
        run, hours = self.snapshots["run"], self.snapshots.get("exposure", {}).get("equivalent_hours", {})
        earned = "".join(f"; {name} {value:,.1f} h" for name, value in hours.items())
        failed = f"; {run['units']['fail']} of {run['units']['total']} failed" if self.units else ""
        now = "; ".join(filter(None, (self.conditions(), self.outputs())))
        cut = f", {len(off)} cut off" if (off := self.cut_off()) else ""
        warned = warnings_in_short(self.snapshots.get("forecast"))
        line = f"{span(run['time_left_s'])} left; {now}{earned}{failed}{cut}{warned}"
        return "; ".join(filter(None, (line, self.read_point())))
