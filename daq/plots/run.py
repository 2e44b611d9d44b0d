"""A stored run: its conditions against the plan, its readings, and its hazard as it went."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter

from daq.plots import COLOURS, GREY, LINES, literal, new_figure
from daq.records import Json
from daq.reliability.life_data import Floats
from daq.store.series import ConditionSeries

WIDTH_IN = 9.0
_MOST_VECTOR_POINTS = 20_000
_RED, _AMBER = "#b3261e", "#f2c14e"
# A measured column: its label, and the column of what was asked for.
_PANELS = {
    "humidity_pct": ("%RH", "humidity_setpoint_pct"),
    "vibration_grms": ("Grms", "vibration_setpoint_grms"),
    "voltage_v": ("Supply V", None),
    "load_a": ("Load A", None),
    "pressure_pa": ("Pa", None),
}


def _time_unit(end_s: float) -> tuple[float, str]:
    return (3600.0, "Elapsed time (h)") if end_s > 5400 else (60.0, "Elapsed time (min)")


def _legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=7, frameon=False, fontsize=8.5, borderpad=0
        )


def _mark(axes: Axes, times: Sequence[float], label: str, marker: str, colour: str, height: float) -> None:
    """Along an edge of the panel. Marks too close to tell apart are drawn once."""
    if times:
        grain = axes.get_xlim()[1] / 500
        places = np.unique(np.round(np.array(times) / grain)) * grain
        along = axes.get_xaxis_transform()
        places = places[places <= 501 * grain]
        heights = np.full_like(places, height)
        axes.plot(places, heights, marker, color=colour, ms=6, transform=along, clip_on=False, label=label)


def _temperatures(
    axes: Axes, series: ConditionSeries, hottest: ConditionSeries | None, unit_s: float
) -> None:
    for source, name, words, colour, dashes in (
        (series, "air_c", "air", COLOURS[0], "-"),
        (series, "product_c", "coldest unit" if hottest else "product", COLOURS[1], "-"),
        (hottest, "product_high_c", "hottest unit", COLOURS[1], ":"),
        (series, "setpoint_c", "setpoint", "black", "--"),
    ):
        if source and np.isfinite(source[name]).any():
            width = 0.8 if dashes == "--" else 1.4
            axes.plot(source.elapsed_s / unit_s, source[name], dashes, color=colour, lw=width, label=words)
    axes.set_ylabel("Temperature °C", fontsize=9)
    axes.margins(y=0.13)  # room for the marks


def conditions_figure(
    series: ConditionSeries,
    end_s: float,
    plan: Floats | None = None,
    *,
    failures_s: Sequence[float] = (),
    gaps_s: Sequence[float] = (),
    stretches_s: Sequence[tuple[float, float]] = (),
    compact: bool = False,
    hottest: ConditionSeries | None = None,
    with_outputs: bool = True,
) -> Figure:
    """`plan` has rows of time and temperature. `stretches_s` are shaded: a start and a length each."""
    shown = [name for name in _PANELS if (series[name] > (0 if name == "pressure_pa" else 0.2)).any()]
    shown = [name for name in shown if with_outputs or name not in ("voltage_v", "load_a")]
    shown = shown[:2] if compact else shown
    heights = [
        *([] if plan is None else [0.7]),
        1.5 if compact else 2.3,
        *[0.55 if compact else 0.7] * len(shown),
    ]
    size = (WIDTH_IN, 0.7 + 0.85 * sum(heights))
    figure, panels = new_figure(len(heights), size=size, share_x=True, heights=heights)
    unit_s, label = _time_unit(end_s)
    times, main = series.elapsed_s / unit_s, panels[plan is not None]
    panels[-1].set_xlabel(label, fontsize=9)
    main.set_xlim(0, max(end_s, 1.0) / unit_s)
    if plan is not None:
        panels[0].plot(plan[0] / unit_s, plan[1], color=GREY, linewidth=1.1)
        panels[0].set_ylabel("Plan °C", fontsize=9)
    _temperatures(main, series, hottest, unit_s)
    for axes, name, colour in zip(panels[len(panels) - len(shown) :], shown, COLOURS[2:], strict=False):
        words, asked = _PANELS[name]
        axes.plot(times, series[name], color=colour, linewidth=1.0)
        if asked and not series.thinned:
            axes.plot(times, series[asked], "--", color="black", linewidth=0.6)
        axes.set_ylabel(words, fontsize=9)
        if name == "pressure_pa":
            axes.set_yscale("log")
        else:
            axes.set_ylim(0, 1.15 * np.nanmax(series[name]))
    if stretches_s:
        bars = [(start / unit_s, max(length, end_s / 400) / unit_s) for start, length in stretches_s]
        along = main.get_xaxis_transform()
        main.broken_barh(
            bars, (0, 1), transform=along, facecolor=_AMBER, alpha=0.5, label="excursion or hold"
        )
    _mark(main, [at / unit_s for at in failures_s], "failure", "x", _RED, 0.97)
    _mark(main, [at / unit_s for at in gaps_s], "gap", "^", "black", 0.03)
    _legend(main)
    figure.align_ylabels()
    return figure


def outputs_figure(series: ConditionSeries, names: Sequence[str], end_s: float) -> Figure:
    figure, panels = new_figure(2, size=(WIDTH_IN, 3.2 + 0.2 * (len(names) // 6)), share_x=True)
    unit_s, label = _time_unit(end_s)
    for axes, key, unit in zip(panels, ("voltage_v", "current_a"), "VA", strict=True):
        for index, name in enumerate(names):
            dashes = LINES[index // len(COLOURS) % len(LINES)]
            values = series[f"{key}:{name}"]
            # A sag stands alone between two gaps, where a line would not show it.
            missing = np.pad(np.isnan(values), 1, constant_values=True)
            lone = np.flatnonzero(missing[:-2] & missing[2:]).tolist()
            axes.plot(series.elapsed_s / unit_s, values, f".{dashes}", linewidth=1.1, markevery=lone)
        axes.yaxis.set_major_formatter(EngFormatter(unit))
    panels[1].set_xlim(0, max(end_s, 1.0) / unit_s)
    panels[1].set_xlabel(label, fontsize=9)
    labels = [literal(name[:24]) for name in names]
    figure.legend(panels[0].lines, labels, loc="outside upper left", ncols=6, frameon=False, fontsize=8.5)
    return figure


def _paths(
    axes: Axes, times: Floats, low: Floats, high: Floats, label: str, colour: str, alpha: float
) -> None:
    """Each column's, by way of both its extremes, so that a spike survives."""
    if not low.size:
        return
    values = np.stack([low, high], axis=1).reshape(-1, low.shape[1])
    # One line with breaks draws far faster than thousands.
    each = np.vstack([values, np.full(low.shape[1], np.nan)]).T.ravel()
    when = np.tile(np.append(np.repeat(times, 2), np.nan), low.shape[1])
    style = ".-" if len(times) < 40 and low.shape[1] < 100 else "-"
    is_dense = len(each) > _MOST_VECTOR_POINTS
    axes.plot(when, each, style, color=colour, lw=0.7, ms=2.5, alpha=alpha, label=label, rasterized=is_dense)


def readings_figure(
    over_time: tuple[Floats, Floats, Floats],
    failed: Sequence[bool],
    unit: str,
    limits: Sequence[float],
    end_s: float,
    read_points_s: Sequence[float],
) -> Figure:
    """`over_time`: times, and for each the lowest and highest reading of every channel."""
    figure, (axes,) = new_figure(size=(WIDTH_IN, 2.6))
    unit_s, label = _time_unit(end_s)
    (times, low, high), bad = over_time, np.array(failed, bool)
    _paths(axes, times / unit_s, low[:, ~bad], high[:, ~bad], "each unit", COLOURS[0], 0.6)
    _paths(axes, times / unit_s, low[:, bad], high[:, bad], "units that failed", _RED, 0.9)
    for index, at_s in enumerate(read_points_s):
        axes.axvline(at_s / unit_s, color=GREY, linestyle=":", lw=0.9, label=None if index else "read point")
    for index, limit in enumerate(limits):
        axes.axhline(limit, color="black", linestyle="--", linewidth=0.8, label=None if index else "limit")
    least, most = min([np.nanmin(low), *limits]), max([np.nanmax(high), *limits])
    if unit in ("ohm", "A") and 0 < least < most / 100:
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(EngFormatter({"ohm": "Ω", "C": "°C"}.get(unit, unit)))
    axes.set_xlim(0, max(end_s, 1.0) / unit_s)
    axes.set_xlabel(label, fontsize=9)
    _legend(axes)
    return figure


def hazard_figure(estimates: Sequence[Json], size: tuple[float, float]) -> Figure:
    """The live estimates, each at the hour for which it was made."""
    figure, (axes,) = new_figure(size=size)
    keys = ("at_h", "hazard_per_h", "lower_per_h", "upper_per_h")
    hours, value, lower, upper = np.array([[each[key] for key in keys] for each in estimates], float).T
    axes.plot(hours, upper, "--", color=COLOURS[1], label="upper bound")
    if np.isfinite(value).any():
        axes.plot(hours, value, color=COLOURS[0], label="fitted")
        axes.fill_between(hours, lower, upper, color=COLOURS[0], alpha=0.14, linewidth=0)
    axes.set(yscale="log", xlim=(0, None), xlabel="Time (h)", ylabel="Hazard (/h)")
    axes.set_title("Hazard, as estimated during the run", fontsize=10)
    axes.legend(fontsize=8, frameon=False)
    return figure
