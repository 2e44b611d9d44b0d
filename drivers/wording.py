"""Live values as `stressrig check` shows them."""

from drivers.roles import ChamberReading, TableReading


def shown(value: float | None, unit: str) -> str:
    return "no valid reading" if value is None else f"{round(value, 3):g} {unit}"


def on_or_off(state: bool) -> str:
    return "on" if state else "off"


def describe_chamber(reading: ChamberReading, humidity: bool) -> dict[str, str]:
    values = {"air": shown(reading.air, "°C"), "setpoint": shown(reading.setpoint, "°C")}
    if reading.program and reading.in_force is not None:  # that is the one on the panel
        values["setpoint"] = f"{shown(reading.in_force, '°C')}, by its stored program"
    if reading.product is not None:
        values["product"] = shown(reading.product, "°C")
    if humidity:
        values["humidity"] = shown(reading.humidity, "%RH")
        wanted = reading.humidity_setpoint
        values["humidity setpoint"] = "off" if wanted is None else shown(wanted, "%RH")
    if reading.running is not None:
        values["run switch"] = on_or_off(reading.running)
    for kind, states in (("output", reading.outputs), ("input", reading.inputs)):
        values |= {f"{kind} {name}": on_or_off(state) for name, state in states.items()}
    return values


def describe_table(reading: TableReading) -> dict[str, str]:
    return {"vibration": shown(reading.grms, "Grms"), "vibration setpoint": shown(reading.setpoint, "Grms")}
