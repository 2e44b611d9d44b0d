"""The time to judge a scan, and the size of the saved state. Run: python -m tests.benchmarks.bench_judge"""

import json
import time

import numpy as np

from daq.records import Conditions, Scan
from drivers.roles import Quality
from tests.support.measuring import Bench

CONDITIONS = Conditions(air_c=85.0, humidity_pct=85.0, voltage_v=100.0, power_on=True)


def _microseconds(action, times=1):
    started = time.process_time()
    for _ in range(times):
        action()
    return round((time.process_time() - started) / times * 1e6, 1)


def _case(scanners, limits):
    group = f"""{{quantity: insulation, instrument: scanner1-scanner{scanners}, series_resistor: 1 Mohm,
                  channels: [101-136, 201-236, 301-336]}}"""
    bench = Bench(group, limits)
    judge, count = bench.judge, len(bench.units)
    random = np.random.default_rng(1)

    def judging(values, quality):
        scan = Scan("g", values, quality, CONDITIONS, True, 1.0)
        return lambda: judge.judge(scan, 2.0)

    values, quality = random.lognormal(24, 0.1, count), np.zeros(count, np.uint8)
    figures = {"all_good_us": min(_microseconds(judging(values, quality), 200) for _ in range(5))}
    values[::20], values[7::100], quality[7::100] = 1e5, np.nan, Quality.MISSING
    judging(values, quality)()
    figures["some_failed_us"] = min(_microseconds(judging(values, quality), 200) for _ in range(5))
    other = values.copy()
    other[0] = other[1]  # a failed point that comes and goes, so that no scan is like the last
    one, two = judging(values, quality), judging(other, quality)
    figures["changing_us"] = min(_microseconds(lambda: (one(), two()), 100) for _ in range(5)) / 2
    figures["state_us"] = _microseconds(judge.state, 5)
    figures["state_bytes"] = len(json.dumps(judge.state()))
    figures["all_fail_at_once_us"] = _microseconds(judging(np.full(count, 1e5), np.zeros_like(quality)))
    figures["results_us"] = _microseconds(lambda: judge.results(finished=True))
    return figures


def run():
    limits = {"fixed": "min: 100 Mohm", "baseline": "min: 100 Mohm, drop: 1 decade"}
    return {
        f"{scanners * 108} points, {name}": _case(scanners, text)
        for scanners in (20, 200)
        for name, text in limits.items()
    }


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
