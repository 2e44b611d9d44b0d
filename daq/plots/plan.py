"""A profile's planned setpoints over time."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from daq.control.demand import shares
from daq.control.timeline import Leg, legs
from daq.plots import COLOURS, literal, new_figure
from daq.profile.held import EACH, setting_of
from daq.profile.profile import Profile
from daq.profile.steps import Modulation
from daq.records import Json
from daq.reliability.life_data import Floats
from daq.words import field_time

_MOST_PANELS = 10


def _panels(planned: Sequence[Leg]) -> dict[tuple[str, str], str]:
    """Labels, by the step's key and the output's name."""
    panels = {("humidity", EACH): "Humidity (%RH)", ("vibration", EACH): "Vibration (Grms)"}
    for key, named, plain, unit in (("power", "voltages", "Supply", "V"), ("load", "loads", "Load", "A")):
        names = dict.fromkeys(name for leg in planned for name in leg.held[named])
        for name in names:
            is_plain = name == EACH or [*names] == ["supply"]
            panels[key, name] = f"{plain if is_plain else literal(name[:16])} ({unit})"
    return panels


def _ranges(leg: Leg, key: str, name: str) -> Iterator[tuple[float, float, float]]:
    """Hours, and the lowest and highest level from then on."""
    setting = setting_of(leg.held, key, name)[1] if key in ("power", "load") else leg.held[key]
    setting = 0.0 if setting == "off" else setting
    scale = leg.held["voltages"].get(name, 0.0) if key == "power" else 1.0
    for start_s, stage in ((leg.start_s, leg.ramp_stage), (leg.start_s + leg.ramp_s, "dwell")):
        levels = [level * scale for level, _ in shares(setting, stage)]
        if isinstance(setting, Modulation) and len(levels) > 1:
            levels = [setting.low, setting.high]
        yield start_s / 3600, min(levels), max(levels)


def setpoints(planned: Iterable[Leg]) -> Floats:
    """Rows of seconds and temperature: each leg's start, the end of its ramp, and its end."""
    corners = []
    for leg in planned:
        if leg.from_c is not None:
            to_c = leg.held["temperature"]
            corners += [(leg.start_s, leg.from_c), (leg.start_s + leg.ramp_s, to_c), (leg.end_s, to_c)]
    return np.array(corners, float).reshape(-1, 2).T


def plan_figure(profile: Profile, preview: Json, fastest: float | None = None) -> Figure:
    """A cycled or modulated setting is drawn as the band that it covers."""
    planned = list(legs(profile, fastest))
    labels = _panels(planned)
    traces = {key: [point for leg in planned for point in _ranges(leg, *key)] for key in labels}
    used = [key for key, points in traces.items() if any(high for _, _, high in points)]
    traces = {key: traces[key] for key in used[:_MOST_PANELS]}
    heights = [2.2] + [1] * len(traces)
    figure, panels = new_figure(
        len(heights), size=(9, 1.6 + 1.2 * sum(heights)), share_x=True, heights=heights
    )
    seconds, celsius = setpoints(planned)
    panels[0].plot(seconds / 3600, celsius)
    panels[0].set_ylabel("Setpoint (°C)")
    for axes, colour, (key, points) in zip(
        panels[1:], itertools.cycle(COLOURS[1:]), traces.items(), strict=False
    ):
        hours, low, high = zip(*points, (preview["duration_h"], *points[-1][1:]), strict=True)
        axes.fill_between(hours, low, high, step="post", color=colour, alpha=0.25, linewidth=0)
        axes.step(hours, high, where="post", color=colour)
        axes.set_ylabel(labels[key], fontsize=9)
    left_out = f". Outputs not drawn: {len(used) - len(traces)}" if len(used) > len(traces) else ""
    panels[-1].set_xlabel(f"Planned time (h). Shaded: cycled or modulated{left_out}")
    earned = "; ".join(f"{name} {field_time(hours)}" for name, hours in preview["equivalent_hours"].items())
    figure.suptitle(literal(profile.name), fontweight="bold")
    panels[0].set_title(literal(f"Expected field time: {earned}" if earned else ""), fontsize=9, wrap=True)
    return figure
