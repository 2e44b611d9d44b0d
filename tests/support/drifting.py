"""Lots whose true paths and lives are known, to hold forecasts and alarms against."""

import numpy as np

from daq.reliability import LifeData
from daq.reliability.drift.forecast import forecast
from daq.reliability.drift.sums import Sums
from daq.reliability.lot_alarm import History
from tests.support.life import observed

START, LIMIT = 10.0, 20.0
SHAPES = {
    "line": lambda share: share,
    "sqrt": np.sqrt,
    "exponential": lambda share: 2**share - 1,
    "square": lambda share: share**2,
    "knee": lambda share: share**4,
    "power": lambda share: share**0.75,
    "flat": lambda share: 0 * share,
}


def readings(random, shape, crosses_h, hours, noise=0.1, correlation=0.0):
    """A row for each scan. Each point goes from START to LIMIT in its `crosses_h`."""
    errors = random.normal(0, noise, (len(hours), len(crosses_h)))
    for row in range(1, len(hours)):
        errors[row] = correlation * errors[row - 1] + np.sqrt(1 - correlation**2) * errors[row]
    return START + (LIMIT - START) * SHAPES[shape](hours[:, None] / crosses_h) + errors


def summed(hours, values, sums=None):
    sums, usable = sums or Sums(values.shape[1]), np.ones(values.shape[1], bool)
    for time, row in zip(hours, values, strict=True):
        sums.add(time * usable, row, usable)
    return sums


def forecast_of(sums):
    points = (blocks := sums.blocks()).shape[2]
    return forecast(blocks, np.full(points, -np.inf), np.full(points, LIMIT))


def coverage(shape, seeds, points=20, scans=75, **noise):
    """Of forecasts made at 300 h, of crossings at 600 to 1200 h: the shares given and covered."""
    given = covered = 0
    for seed in range(seeds):
        random, hours = np.random.default_rng(seed), np.linspace(0, 300, scans)
        truth = random.uniform(600, 1200, points)
        found = forecast_of(summed(hours, readings(random, shape, truth, hours, **noise)))
        given += np.isfinite(found.crosses).sum()
        covered += ((found.earliest <= truth) & (truth <= found.latest)).sum()
    return given / (seeds * points), covered / max(given, 1)


def screened(random, units, worse=1.0):
    """Lives of which a tenth end in a 100 h screen, most of them early."""
    return 100 * (random.exponential(1, units) / (0.105 * worse)) ** 2


def alarm_share(seeds, worse=1.0, lots=10, units=50, scatter=0.0, false_alarm=0.05):
    """Of runs in which the alarm ever sounds, if it is asked at every failure."""
    sounded = 0
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        ratios = np.exp(scatter * random.normal(size=lots + 1) - scatter**2 / 2)
        past = observed(np.concatenate([screened(random, units, one) for one in ratios[1:]]), 100, 1)
        history = History(past, np.repeat(np.arange(lots), units))
        found = np.ceil(screened(random, units, worse * ratios[0]))
        looks = (LifeData(np.minimum(found, now), found <= now) for now in np.unique(found[found <= 100]))
        sounded += any(history.weigh(lot).evidence >= 1 / false_alarm for lot in looks)
    return sounded / seeds
