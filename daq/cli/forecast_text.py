"""A run's forecast in a few lines, for a terminal."""

from collections.abc import Iterator

from daq.records import Json

_MOST_UNITS = 3


def forecast_rows(forecast: Json | None) -> Iterator[tuple[str, str, bool]]:
    """Each one's label and text, and whether it warns. What has nothing to say is left out."""
    if not forecast:
        return
    drift, lot = forecast["drift"], forecast["lot"]
    if drift["watched"]:
        yield "Drift", drift["statement"], bool(drift["heading"] or drift["unlike_lot"])
    for unit in drift["units"][:_MOST_UNITS]:
        yield "", f"{unit['serial']}: {unit['statement']}", unit["heading"] or unit["unlike_lot"]
    if lot["compared"]:
        yield "Lot", lot["statement"], lot["alarm"]
    for part in (part for part in forecast["field"] if part["models"]):
        whose = f"{', '.join(part['outputs'])}: " if part["outputs"] else ""
        yield "In the field", whose + part["statement"], False
        yield from (("", f"{name}: {one['statement']}", False) for name, one in part["models"].items())


def forecast_lines(forecast: Json | None) -> list[str]:
    return [f"{label}: {text}" if label else f"  {text}" for label, text, _ in forecast_rows(forecast)]


def warnings_in_short(forecast: Json | None) -> str:
    if not forecast:
        return ""
    counts = {
        "heading for a limit": forecast["drift"]["heading"],
        "unlike the lot": forecast["drift"]["unlike_lot"],
    }
    found = "".join(f", {count} {what}" for what, count in counts.items() if count)
    return found + ", LOT ALARM" * bool(forecast["lot"]["alarm"])
