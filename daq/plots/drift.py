"""Every unit's readings with its path and the limit, beside the life that each path gives."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from daq.plots import COLOURS, GREY, literal, new_figure
from daq.records import Json
from daq.reliability.drift.paths import FARTHEST_REACH, Crossing, Trace
from daq.reliability.life_data import Floats

_MOST_DOTS = 40_000
_RED = "#b3261e"


def _levels(traces: Sequence[Trace]) -> list[str]:
    """What each one's colour stands for: its stresses, where there are a few levels of them."""
    names = [
        name
        for name in traces[0].stresses
        if 1 < len({f"{one.stresses.get(name, 0):.3g}" for one in traces}) < len(COLOURS)
    ]
    levels = [", ".join(f"{name} {one.stresses.get(name, 0):.3g}" for name in names[:2]) for one in traces]
    return levels if len(set(levels)) < len(COLOURS) else [""] * len(traces)


def _as_change(traces: Sequence[Trace], limit: Json) -> bool:
    """On that scale, points with their own baselines share one limit."""
    shares = [text for text in (limit["rise"], limit["drop"]) if text]
    return bool(shares) and all(text.endswith("%") for text in shares)


def _draw(
    axes: Axes, pairs: list[tuple[Trace, Crossing]], colour: str, end: float, share: bool, step: int
) -> Floats:
    """Gives the heights that must be in view."""
    within: list[Floats] = []
    beyond: list[Floats] = []
    dots, marks, limits = [], [], set()
    for trace, crossing in pairs:
        first, last = trace.value[0], trace.time[-1]
        zero, size = (first, abs(first) / 100) if share else (0.0, 1.0)
        dots.append(np.column_stack([trace.time, (trace.value - zero) / size])[::-step])
        own = [(level - zero) / size for level in (trace.low, trace.high) if np.isfinite(level)]
        limits |= {float(f"{level:.6g}") for level in own}
        if path := crossing.path:
            until = min(crossing.time, end) if crossing.how == "fitted" else last
            for lines, times in (
                (within, np.linspace(trace.time[0], last, 60)),
                (beyond, np.linspace(last, max(until, last), 30)),
            ):
                lines.append(np.column_stack([times, (path.at(times) - zero) / size]))
        else:
            within.append(dots[-1])
        if crossing.crosses:
            is_high = (
                trace.broke.value if trace.broke else path.direction + first if path else trace.value[-1]
            ) > first
            marks.append((crossing.time, own[-1] if is_high else own[0]) if own else (crossing.time, np.nan))
    faint, points = min(1.0, max(6 / np.sqrt(len(pairs)), 0.15)), np.concatenate(dots)
    axes.plot(
        *points.T,
        ".",
        color=colour,
        ms=3.5 if len(points) < 2000 else 1.5,
        alpha=faint,
        rasterized=len(points) > 2000,
    )
    for lines, dashes in ((within, "-"), (beyond, ":")):
        axes.add_collection(
            LineCollection(lines, colors=colour, linewidths=0.8, linestyles=dashes, alpha=faint)
        )
    axes.plot(*np.reshape(marks, (-1, 2)).T, "x", color=colour, ms=6)
    axes.hlines(sorted(limits), 0, end, color=_RED, linestyles="--", linewidth=1.0)
    return np.array([points[:, 1].min(), points[:, 1].max(), *limits])


def _readings_panel(axes: Axes, traces: Sequence[Trace], found: Sequence[Crossing], result: Json) -> None:
    pairs = [(trace, crossing) for trace, crossing in zip(traces, found, strict=True) if len(trace.time)]
    last = max(float(trace.time[-1]) for trace, _ in pairs) or 1.0
    end = 1.04 * min(max([last, *(one.time for one in found if one.crosses)]), FARTHEST_REACH * last)
    share, levels = _as_change(traces, result["limit"]), _levels([trace for trace, _ in pairs])
    step, heights = sum(len(trace.time) for trace in traces) // _MOST_DOTS + 1, []
    for level, colour in zip(dict.fromkeys(levels), COLOURS, strict=False):
        own = [pair for pair, its in zip(pairs, levels, strict=True) if its == level]
        heights.append(_draw(axes, own, colour, end, share, step))
        axes.plot([], [], ".-", color=colour, label=" " + literal(level or "readings and path"))
    axes.plot([], [], "--", color=_RED, label="limit")
    axes.axvspan(last, end, color=GREY, alpha=0.08, linewidth=0, label="past the readings")
    low, high = np.concatenate(heights).min(), np.concatenate(heights).max()
    unit = "" if share else result["value_unit"] or ""
    if 0 < low < high / 100 and unit in ("ohm", "A"):
        axes.set(yscale="log", ylim=(low / 1.5, high * 1.5))
    elif low < high:
        axes.set_ylim(low - (high - low) / 20, high + (high - low) / 20)
    if unit in ("ohm", "A", "V"):
        axes.yaxis.set_major_formatter(EngFormatter({"ohm": "Ω"}.get(unit, unit)))
    label = "Change from the first reading (%)" if share else "Reading" + f" ({literal(unit)})" * bool(unit)
    axes.set(xlim=(0, end), ylabel=label)
    axes.set_title(f"Path: {result['path']} ({result['formula']})", fontsize=10)
    axes.legend(fontsize=8, framealpha=0.85, edgecolor="none")


def _paths_panel(axes: Axes, result: Json) -> None:
    paths = result["paths"]
    for row, one in enumerate(paths):
        colour = COLOURS[1] if one["path"] == result["path"] else GREY
        if (one["b10"] or 0) > 0 and one["median"]:
            axes.plot([one["b10"], one["median"]], [row, row], "-o", color=colour, markevery=[0])
            axes.set_xscale("log")
        else:
            axes.text(0.03, row, "no fit", color=GREY, fontsize=8, transform=axes.get_yaxis_transform())
    axes.set_yticks(range(len(paths)), [one["path"] for one in paths])
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.set(ylim=(len(paths) - 0.5, -0.5), xlabel=f"Life ({literal(result['time_unit'])})")
    axes.set_title("By path: from 10 % to 50 % failed", fontsize=10)


def drift_figure(traces: Sequence[Trace], found: Sequence[Crossing], result: Json, clock: str) -> Figure:
    """`result` is the JSON of `stressrig drift`."""
    figure, (left, right) = new_figure(1, 2, size=(12, 5.6))
    left.get_gridspec().set_width_ratios([2.6, 1])  # type: ignore[union-attr]
    _readings_panel(left, traces, found, result)
    left.set_xlabel(f"{clock} ({literal(result['time_unit'])})")
    _paths_panel(right, result)
    figure.suptitle(textwrap.fill(literal(result["source"]), 100), fontsize=12)
    said = [part["statement"] for part in (result["compared"], result["extrapolation"]) if part]
    figure.supxlabel(textwrap.fill(literal(" ".join(said)), 170), fontsize=8.5)
    return figure
