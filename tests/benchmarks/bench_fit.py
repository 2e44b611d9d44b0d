"""A Weibull fit against surpyval, reliability and lifelines, and the live hazard's refit.

STRESSRIG_PEERS_PYTHON names the interpreter that holds peers.txt; it runs this file with --peers.
Everyone starts from the same arrays, with counts where they take them, and is timed after a first call.
"""

import json
import os
import subprocess
import sys
import time
import warnings
from functools import partial

import numpy as np

DATA_SETS = ("jpl-tantalum", "jpl-cmos")


def timed(work, repeats):
    """The mean processor time in ms, which other work on the machine hardly alters, and the result."""
    result, start = work(), time.thread_time()
    for _ in range(repeats):
        work()
    return 1000 * (time.thread_time() - start) / repeats, result


def with_surpyval(hours, failed, count):
    import surpyval

    scale, shape = surpyval.Weibull.fit(x=hours, c=1 - failed.astype(int), n=count).params
    return shape, scale


def with_lifelines(hours, failed, count):
    import lifelines

    found = lifelines.WeibullFitter().fit(hours, failed, weights=count)
    return found.rho_, found.lambda_


def with_reliability(hours, failed, count):
    from reliability.Fitters import Fit_Weibull_2P

    failures, survivors = (np.repeat(hours[rows], count[rows]) for rows in (failed, ~failed))
    found = Fit_Weibull_2P(failures, survivors, show_probability_plot=False, print_results=False)
    return found.beta, found.alpha


def with_reliability_grouped(hours, failed, count):
    import pandas
    from reliability.Fitters import Fit_Weibull_2P_grouped

    table = pandas.DataFrame({"category": np.where(failed, "F", "C"), "time": hours, "quantity": count})
    found = Fit_Weibull_2P_grouped(table, show_probability_plot=False, print_results=False)
    return found.beta, found.alpha


def with_stressrig(hours, failed, count):
    from daq.reliability import LifeData, fit

    found = fit(LifeData(hours, failed, count), "weibull")
    return found.shape, found.scale


def measure(fitter, columns, repeats):
    hours, failed, count = map(np.array, columns)
    ms, (shape, scale) = timed(partial(fitter, hours, failed, count), repeats)
    cumulative = (hours / scale) ** shape
    return {"ms": ms, "loglik": float(count @ (failed * np.log(shape * cumulative / hours) - cumulative))}


def measure_peers():
    warnings.simplefilter("ignore")
    columns = json.load(sys.stdin)
    fitters = (with_surpyval, with_lifelines, with_reliability, with_reliability_grouped)
    print(json.dumps({each.__name__.removeprefix("with_"): measure(each, columns, 9) for each in fitters}))


def compare(name, python):
    from daq.files import read_life_data
    from daq.reliability.fitting.examples import EXAMPLES

    data = read_life_data(EXAMPLES[name])
    columns = [column[data.count > 0].tolist() for column in (data.time, data.failed, data.count)]
    ours = measure(with_stressrig, columns, 1000)
    if not python:
        return {"stressrig": ours, "peers": "not measured: set STRESSRIG_PEERS_PYTHON"}
    printed = subprocess.check_output([python, __file__, "--peers"], input=json.dumps(columns), text=True)
    peers = json.loads(printed.splitlines()[-1])
    return {
        "stressrig": ours,
        "peers": peers,
        "times_faster_than_fastest": min(peer["ms"] for peer in peers.values()) / ours["ms"],
        "loglik_minus_best_peer": ours["loglik"] - max(peer["loglik"] for peer in peers.values()),
    }


def refit_ms(units, hours, every):
    from daq.reliability import LifeData, estimate_hazard

    scans = np.ceil(3 * hours * np.random.default_rng(1).weibull(0.7, units) / every)
    columns = (np.minimum(scans * every, hours), scans * every <= hours, None, (scans - 1) * every)
    return timed(lambda: estimate_hazard(LifeData(*columns), hours), 300)[0]


def run():
    figures = {name: compare(name, os.environ.get("STRESSRIG_PEERS_PYTHON")) for name in DATA_SETS}
    return figures | {
        "hazard_refit_ms": {"24 units": refit_ms(24, 3, 1 / 360), "2160 units": refit_ms(2160, 1000, 4)}
    }


if __name__ == "__main__":
    if "--peers" in sys.argv:
        measure_peers()
    else:
        print(json.dumps(run(), indent=2))
