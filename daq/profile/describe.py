"""A step in words, for logs and previews."""

from daq.profile.matching import SETTINGS
from daq.profile.steps import ALWAYS, ByOutput, LoadCycle, Modulation, PowerCycle, Step
from daq.words import counted, span


def _during(pattern: PowerCycle | LoadCycle | Modulation) -> str:
    stages = [stage for stage in ("heating", "cooling", "dwell") if stage in pattern.during]
    return "" if pattern.during == ALWAYS else f" during {' and '.join(stages)}"


def _setting(key: str, value: object) -> str:
    match value:
        case ByOutput():
            return ", ".join(f"{name} {_setting(key, one)}" for name, one in value.named.items())
        case PowerCycle():
            return f"power {span(value.on_for)} on, {span(value.off_for)} off{_during(value)}"
        case LoadCycle():
            high = f"{value.high:g} A for {span(value.on_for)}"
            low = f"{value.low:g} A for {span(value.off_for)}"
            return f"load {high}, {low}{_during(value)}"
        case Modulation():
            return f"{value.low:g} to {value.high:g} Grms every {span(value.period)}{_during(value)}"
        case bool():
            return f"{'limits' if key == 'judge' else key} {'on' if value else 'off'}"
        case float():
            _, unit = SETTINGS[key]
            return f"{'load ' if key == 'load' else ''}{value:g} {unit}"
    return f"{key} {value}"


def describe(step: Step) -> str:
    keys = ("temperature", "humidity", "vibration", "voltage", "power", "load", "judge")
    parts = [_setting(key, value) for key in keys if (value := getattr(step, key)) is not None]
    if step.rate:
        parts[0] += f" at {step.rate * 60:g} K/min"
    if step.ramp:
        parts[0] += f" over {span(step.ramp)}"
    parts += [f"{name} {'on' if on else 'off'}" for name, on in step.outputs.items()]
    if step.pressure_below:
        parts.append(f"under {step.pressure_below:g} Pa")
    if step.wait_for:
        parts.append(f"wait for {step.wait_for.describe()}")
    if step.until and step.until.between:
        cold, hot = step.until.between
        parts.append(f"{counted(step.until.cycles or 0, 'cycle')} from {cold:g} to {hot:g} °C")
    if step.until and step.until.program:
        parts.append("until the chamber's program ends")
    if step.dwell:
        parts.append(f"dwell {'up to ' if step.until else ''}{span(step.dwell)}")
    if step.read_points:
        parts.append(f"read points at {', '.join(map(span, step.read_points))}")
    if step.test:
        parts.append(f"test {step.test}")
    if step.prompt or step.inspect:
        parts.append("ask the operator")
    return ", ".join(parts) or "as before"
