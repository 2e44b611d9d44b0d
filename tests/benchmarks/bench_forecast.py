"""The forecast's cost, and how far it can be trusted. Run: python -m tests.benchmarks.bench_forecast"""

import json
import time

import numpy as np
from scipy import optimize, stats

from daq.amendments import roster
from daq.measure.drift_watch import DriftWatch
from daq.records import Scan
from daq.reliability.drift.forecast import oddness
from tests.benchmarks.bench_judge import CONDITIONS
from tests.support.drifting import SHAPES, alarm_share, coverage, forecast_of, readings, summed
from tests.support.measuring import Bench

POINTS = 2160


def _ms(action, times=1):
    started = time.process_time()
    for _ in range(times):
        action()
    return round((time.process_time() - started) / times * 1e3, 3)


def _against_scipy():
    random, hours = np.random.default_rng(1), np.arange(250) * 4.0
    values = readings(random, "line", random.uniform(1500, 9000, POINTS), hours)
    sums = summed(hours, values)
    return {
        "forecast_ms": min(
            _ms(lambda: oddness(forecast_of(sums), np.ones(POINTS, bool)), 3) for _ in range(5)
        ),
        "linregress_ms": _ms(lambda: [stats.linregress(hours, one) for one in values.T]),
        "curve_fit_ms": _ms(
            lambda: [optimize.curve_fit(lambda t, a, b: a + b * t, hours, one) for one in values.T]
        ),
    }


def _for_each_scan():
    """As a run does it, after so many scans."""
    group = """{quantity: insulation, instrument: scanner1-scanner20, series_resistor: 1 Mohm,
                channels: [101-136, 201-236, 301-336]}"""
    bench, random, found, count = Bench(group, "min: 100 Mohm"), np.random.default_rng(1), {}, 0
    bench.judge.follow(bench.judge.regime._replace(dwelling=True), 0.0)
    watch, quality = DriftWatch(bench.judge, 0.9), np.zeros(POINTS, np.uint8)
    watch.seat(roster(bench.units), [list(bench.units)])
    values = random.lognormal(24, 0.1, POINTS) * random.normal(1, 0.01, (101, POINTS))

    def add():
        nonlocal count
        count += 1
        watch.add(Scan("g", values[count % 101], quality, CONDITIONS, True, 60.0 * count))

    for scans in (100, 1600, 25_600):
        while count < scans:
            add()
        review_ms = min(_ms(lambda: watch.review(60.0 * count, 3600.0)) for _ in range(5))
        assert watch.review(60.0 * count, 3600.0)[0]["watched"] == POINTS
        found[scans] = {"add_us": round(1e3 * min(_ms(add, 100) for _ in range(3))), "review_ms": review_ms}
    return found


def _false_warnings(correlation, seeds=100, points=27):
    """The share of runs of a flat lot, looked at 20 times, in which any unit has a forecast or seems odd."""
    warned = 0
    for seed in range(seeds):
        hours, sums, is_warned = np.arange(240) * 4.0, None, False
        values = readings(
            np.random.default_rng(seed), "flat", np.ones(points), hours, correlation=correlation
        )
        for part in np.split(np.arange(240), 20):
            found = forecast_of(sums := summed(hours[part], values[part], sums))
            is_warned |= (found.latest < 1000).any() or (oddness(found, np.ones(points, bool)) > 1).any()
        warned += bool(is_warned)
    return warned / seeds


def run():
    noises = {"white": 0.0, "correlation 0.5": 0.5, "correlation 0.9": 0.9}
    lots = {
        "10 earlier runs": {},
        "1 earlier run": {"lots": 1},
        "lots scatter by 0.3": {"scatter": 0.3},
        "lots scatter by 0.7": {"scatter": 0.7},
        "3 times worse": {"worse": 3},
        "5 times worse": {"worse": 5},
    }
    return {
        f"{POINTS} points, 250 scans": _against_scipy(),
        "after so many scans": _for_each_scan(),
        "given, and covered by 90 % bounds": {
            shape: {
                name: [round(float(one), 2) for one in coverage(shape, 50, correlation=rho)]
                for name, rho in noises.items()
            }
            for shape in SHAPES
        },
        "false warnings": {name: _false_warnings(rho) for name, rho in noises.items()},
        "lot alarms at 1 %": {name: alarm_share(1000, false_alarm=0.01, **lot) for name, lot in lots.items()},
    }


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
