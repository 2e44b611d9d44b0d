"""A run's plots, ready to be put in a page. Of users' text they hold only outputs' names, as shapes."""

import base64
import itertools
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from daq.control.timeline import legs
from daq.plots import render
from daq.plots.life import life_figure, with_clock
from daq.plots.plan import setpoints
from daq.plots.run import WIDTH_IN, conditions_figure, hazard_figure, outputs_figure, readings_figure
from daq.records import Snapshot
from daq.reliability.fitting.life_fit import fit
from daq.reliability.life_data import Floats
from daq.report.facts import Facts
from daq.report.readings import GroupReadings
from daq.store.pooling import life_data

_MOST_LEGS = 1500
_MOST_SHADED = 300


@dataclass(frozen=True)
class Picture:
    uri: str
    width: float
    height: float
    # Where its time axis begins, and how wide a second is, so that a page can mark a moment on it.
    zero: float = 0.0
    per_second: float = 0.0


def _picture(figure: Figure, end_s: float = 1.0) -> Picture:
    uri = "data:image/svg+xml;base64," + base64.b64encode(render(figure)).decode()
    width, height = (72 * figure.get_size_inches()).tolist()
    box = figure.axes[-1].get_position()
    return Picture(uri, width, height, box.x0 * width, box.width * width / end_s)


def _plan(facts: Facts, end_s: float) -> Floats | None:
    """None for a plan of more steps than a page can show."""
    if facts.profile is None:
        return None
    within = itertools.takewhile(lambda leg: leg.start_s <= end_s, legs(facts.profile, facts.fastest))
    planned = [leg for leg in itertools.islice(within, _MOST_LEGS + 1) if leg.from_c is not None]
    return setpoints(planned) if 0 < len(planned) <= _MOST_LEGS else None


def conditions_picture(facts: Facts, *, compact: bool) -> Picture | None:
    run = facts.run
    series = facts.store.conditions(run.id, max_points=1400 if compact else 2400)
    if len(series) < 2:
        return None
    # A run that was cut short shows some of what it missed.
    missed_s = 0.0 if facts.complete else min(facts.planned_s or 0.0, 2 * run.elapsed_s)
    end_s = max(run.elapsed_s, missed_s, 1.0)
    stretches = [
        (each.start_s, run.elapsed_s - each.start_s if each.is_open else each.lasted_s or 0.0)
        for each in facts.incidents
        if each.name not in ("Gap", "Cut off")
    ]
    figure = conditions_figure(
        series,
        end_s,
        None if compact else _plan(facts, end_s),
        failures_s=[] if compact else [unit.failure.elapsed_s for unit in facts.failed if unit.failure],
        gaps_s=[each.start_s for each in facts.incidents if each.name == "Gap"],
        stretches_s=sorted(stretches, key=lambda stretch: -stretch[1])[:_MOST_SHADED],
        compact=compact,
        hottest=facts.store.outputs(run.id, max_points=1400) if facts.wiring.sensors else None,
        with_outputs=not facts.wiring.feeds,
    )
    return _picture(figure, end_s)


def outputs_picture(facts: Facts) -> Picture | None:
    if not facts.wiring.feeds or len(series := facts.store.outputs(facts.run.id, max_points=1400)) < 2:
        return None
    return _picture(outputs_figure(series, list(facts.wiring.feeds), facts.run.elapsed_s))


def readings_picture(facts: Facts, readings: GroupReadings) -> Picture | None:
    over_time, criteria = readings.over_time(), readings.criteria
    if not np.isfinite(over_time[1]).any():
        return None
    limits = [limit for limit in (criteria.min, criteria.max) if limit is not None] if criteria else []
    failed = [key in facts.units and facts.units[key].verdict == "fail" for key in readings.keys]
    opened_s = [one.opened_s for one in facts.read_points if one.on_test_h is not None]
    figure = readings_figure(over_time, failed, readings.group.unit, limits, facts.run.elapsed_s, opened_s)
    return _picture(figure)


def life_pictures(facts: Facts) -> tuple[str, list[Picture]]:
    """This run's units alone: what they show where they support no fit, and probability and hazard plots."""
    data = life_data(facts.store.run_lives(runs=[facts.run.id]))
    # One curve through units at different stresses would describe none of them.
    if facts.stress_rises or not data.units or "by_stress" in (facts.hazard or {}):
        return "", []
    stated = facts.profile.spec.hazard if facts.profile else None
    confidence, shape = (stated.confidence / 100, stated.assumed_shape) if stated else (0.9, 1.0)
    fitted = fit(data, confidence=confidence, assumed_shape=shape)
    clock = "Time on test" if facts.has_clocks else "Elapsed time"
    figure = with_clock(life_figure(fitted), clock)
    if fitted.fitted:
        figure.set_size_inches(WIDTH_IN, 3.3)
        return "", [_picture(figure)]
    statement = " ".join(figure.axes[0].get_title().split())
    figure.axes[0].set_title("Probability of failure", fontsize=10)
    figure.set_size_inches(size := (WIDTH_IN / 2, 2.9))
    records = facts.store.snapshots(facts.run.id, "hazard", max_points=150)
    live = [r.body.data for r in records if isinstance(r.body, Snapshot) and r.body.data.get("upper_per_h")]
    figures = [figure, *([with_clock(hazard_figure(live, size), clock)] if live else [])]
    return statement, [_picture(each) for each in figures]
